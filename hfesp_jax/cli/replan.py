"""`hfesp replan`."""

import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Annotated

from typer import Context, Exit, Option

import hfesp_jax as hf

from ..files.disk import writable_folder
from ..model.results.choice import require_choice
from ..readers.limit_values import read_typed_limits
from ..readers.read import holds_a_result
from ..search.replanning import Request, replanned
from ..search.settings import Settings
from ..writers import folder
from .account import read_aloud
from .handing_out import hand_out, painter_for, plan_to_hand_out
from .options import goal, reads_instance, typed_limits


@reads_instance
def replan(
    read: Callable[..., hf.Instance],
    context: Context,
    plan: Annotated[Path, Option(help="The plan that was handed out: a result.json or a timetable.")],
    now: Annotated[str, Option(metavar="TIME|DATE", help="Whatever began before this is fact.")],
    actuals: Annotated[
        Path | None, Option(help="Rows that replace the plan's: job, machine or stage, and start or end.")
    ] = None,
    freeze: Annotated[
        str | None,
        Option(
            metavar="DURATION", help="What was to begin within this, such as 4h, keeps its machine and order."
        ),
    ] = None,
    interrupted: Annotated[
        str | None,
        Option(
            metavar="resume|restart",
            help="What an operation does after a breakdown has cut into it. "
            "[default: resume if its machine pauses]",
        ),
    ] = None,
    out: Annotated[Path, Option(help="The folder for the results.")] = Path("out"),
    best: Annotated[
        str | None, Option(metavar="MEASURE|N", help="The plan to write out. [default: 1, the repair]")
    ] = None,
    objectives: Annotated[
        str | None,
        Option(metavar="FIRST,SECOND", help="The measures of the other plans, such as changes,cost."),
    ] = None,
    limit: Annotated[
        list[str] | None,
        Option(metavar="MEASURE=VALUE", help="The most that a measure may be, as in changes=20; may repeat."),
    ] = None,
    time_limit: Annotated[
        float | None,
        Option(help="The seconds for a full search beside the repair. [default: a short local search]"),
    ] = None,
    seed: Annotated[int | None, Option(help="The seed of that search. [default: 0]")] = None,
) -> None:
    """Repair a plan that is under way, after a breakdown, an overrun or a new order."""
    require_choice(goal(best))
    typed = typed_limits(limit or [])
    search = None
    if time_limit is not None:
        search = Settings(context.obj, seeds=None if seed is None else [seed], time_limit=time_limit)
    with painter_for() as painter:
        earlier = hf.read_result(plan) if holds_a_result(plan) else None
        plans_units = earlier.instance.units if earlier else None
        if plans_units and plans_units.start and not context.params["clock_start"]:
            read = partial(_read_with_fallback_clock, read, plans_units.start.isoformat())
        instance = read_aloud(read)
        request = Request(now, actuals, freeze, interrupted, objectives, read_typed_limits(typed, instance))
        writable_folder(out, folder.NAMES)
        search = search and replace(search, reserve=partial(folder.writing_seconds, instance))
        try:
            result, status = replanned(instance, earlier or plan, request, search), 0
        except hf.Interrupted as interrupt:
            result, status = interrupt.result, 128 + interrupt.signal_number
        chosen, missed = plan_to_hand_out(result, best)
        hand_out(result, out, chosen, painter)
    raise missed or Exit(status)


def _read_with_fallback_clock(read: Callable[..., hf.Instance], clock_start: str) -> hf.Instance:
    """Read the file as it stands; or, if that fails, with this start of the clock, which an export seldom has.

    The notes of a failed attempt are dropped, since the second attempt gives them again.
    """
    try:
        with warnings.catch_warnings(record=True, action="always") as notes:
            instance = read()
    except hf.InputError:
        return read(clock_start=clock_start)
    for note in notes or ():
        warnings.warn(note.message, stacklevel=2)
    return instance
