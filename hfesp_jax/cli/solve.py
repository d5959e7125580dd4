"""`hfesp solve`."""

import sys
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Annotated

from typer import Context, Exit, Option

import hfesp_jax as hf

from ..algorithms import NAMES
from ..algorithms.parameters import from_text
from ..backend.cores import core_count
from ..files.disk import writable_folder
from ..model.choice import goal_under_limits, require_choice
from ..model.display import Display
from ..model.gains import has_saving
from ..model.measure_limits import excess_over, missed_limits_text
from ..model.objectives import MEASURES, checked_objectives, names_of
from ..model.result import gain_of, scores_of
from ..readers.connection import aligned
from ..readers.limit_values import read_typed_limits
from ..run import solve as solve_instance
from ..search.checkpoint import read_header
from ..search.settings import Settings, with_parameters
from ..search.signals import deferred_signals
from ..writers import folder
from ..writers.painter import paint_here, second_process
from ..writers.progress import progress_bar
from .account import not_valid, read_aloud
from .hosts import join_hosts, leave_hosts
from .options import Best, goal, reads_instance, typed_limits


@reads_instance
def solve(
    read: Callable[[], hf.Instance],
    context: Context,
    out: Annotated[Path, Option(help="The folder for the results.")] = Path("out"),
    time_limit: Annotated[
        float | None, Option(help="In seconds, from the command's start. [default: 10]")
    ] = None,
    best: Best = None,
    limit: Annotated[
        list[str] | None,
        Option(
            metavar="MEASURE=VALUE",
            help="The most that a measure may be, as in late_jobs=0; may repeat. Where the instance has units, "
            "in kWh, in money, as a duration such as '2 h', or as a power such as 1.2MW.",
        ),
    ] = None,
    deadline: Annotated[
        str | None, Option(metavar="TIME|DATE", help="When the plan must end; a limit on the makespan.")
    ] = None,
    objectives: Annotated[
        str | None,
        Option(
            metavar="FIRST,SECOND",
            help=f"Two of {', '.join(MEASURES)}; or more, for the paper's algorithms. "
            "[default: makespan, and energy or with a tariff cost]",
        ),
    ] = None,
    start: Annotated[
        Path | None, Option(help="A result.json or a timetable to start from, perhaps of other jobs.")
    ] = None,
    now: Annotated[
        str | None, Option(metavar="TIME|DATE", help="What has begun before this in --start stays as it is.")
    ] = None,
    algorithm: Annotated[str | None, Option(help=f"{', '.join(NAMES)} or exact. [default: anneal]")] = None,
    parameter: Annotated[
        list[str] | None, Option(metavar="NAME=VALUE", help="Of the algorithm; may repeat.")
    ] = None,
    seed: Annotated[int | None, Option(help="[default: 0]")] = None,
    population: Annotated[int | None, Option(help="On each device; for anneal, its chains.")] = None,
    generations: Annotated[int | None, Option(help="A budget that gives the same result each time.")] = None,
    device: Annotated[str, Option(metavar="auto|cpu|gpu|all")] = "auto",
    checkpoint: Annotated[Path | None, Option(help="A file to save the search to, now and then.")] = None,
    checkpoint_every: Annotated[float, Option(help="In seconds.")] = 30.0,
    resume: Annotated[bool, Option("--resume", help="Carry on from the checkpoint.")] = False,
    coordinator: Annotated[str | None, Option(metavar="HOST:PORT|slurm", help="To span several hosts.")] = None,
    processes: Annotated[int | None, Option(help="How many take part.")] = None,
    process_id: Annotated[
        int | None, Option(help="From 0; process 0 coordinates and writes the results.")
    ] = None,
    peer_timeout: Annotated[float, Option(help="The seconds to wait for another process.")] = 60.0,
) -> None:
    """Find the best trade-offs between two measures, such as the makespan and the energy."""
    settings = Settings(
        context.obj,  # when the process started
        with_parameters(algorithm, from_text(parameter or [])),
        None if seed is None else [seed],
        population,
        generations,
        time_limit,
        device=device,
        callback_every=None,
        peer_timeout=peer_timeout,
        checkpoint=checkpoint,
        checkpoint_every=checkpoint_every,
        resume=resume,
        objectives=objectives,
        start=start or (),
        now=now,
        deadline=deadline,
    )
    require_choice(goal(best))
    typed = typed_limits(limit or [])
    if coordinator is None and (processes, process_id) != (None, None):
        raise hf.InputError("--processes and --process-id need --coordinator")
    instance = read_aloud(read, aloud=not process_id)
    if not instance.grid and "peak_power" in (*typed, *_objectives(instance, settings)):
        instance = aligned(instance)
    settings = replace(settings, limits=read_typed_limits(typed, instance))
    settings.with_defaults(instance)  # refuses such as too large a population before anything slow
    writable_folder(out, folder.NAMES)
    rank = join_hosts(coordinator, processes, process_id, peer_timeout) if coordinator else 0
    worth_a_process = rank == 0 and core_count() > 1 and "matplotlib" not in sys.modules
    with second_process() if worth_a_process else nullcontext(paint_here) as painter:
        result, status = _search(instance, replace(settings, reserve=partial(folder.writing_seconds, instance)))
        if coordinator:
            leave_hosts(peer_timeout)
        if rank > 0:
            raise Exit(status)

        chosen, missed = _choice(result, best)
        try:
            with deferred_signals():
                written = folder.save_with(painter, result, out, chosen, rescue=True)
        finally:
            print(result.summary(chosen))
    in_summary = has_saving(instance, result.earlier) and not result.broken_rules
    gain = "" if in_summary else f", {gain_of(result, chosen)}"
    print(f"chosen: {scores_of(result, chosen)}; solution {result.schedules.index(chosen) + 1}{gain}")
    print(f"wrote to {out}: {', '.join(path.name for path in written)}")
    raise missed or Exit(status)


def _choice(result: hf.Result, best: str | None) -> tuple[hf.Schedule, hf.InputError | None]:
    """The plan to write, and why it is not the one that was asked for. That must not cost the search."""
    if result.broken_rules:
        return result.schedules[0], not_valid(result)
    if excess_over(nearest := result.schedules[0], result.limits):
        return nearest, hf.InputError(missed_limits_text(nearest, result.limits))
    usual = result.best(goal_under_limits(result.objectives, result.limits))
    try:
        return usual if best is None else result.best(goal(best)), None
    except hf.InputError as error:  # such as too high a number
        return usual, error


def _objectives(instance: hf.Instance, settings: Settings) -> tuple[str, ...]:
    """A search that resumes goes on with those of its checkpoint."""
    if settings.resume and settings.checkpoint.is_file():
        return read_header(settings.checkpoint).objectives
    return names_of(checked_objectives(settings.objectives, instance))


def _search(instance: hf.Instance, settings: Settings) -> tuple[hf.Result, int]:
    display, objectives = Display(instance), _objectives(instance, settings)
    with progress_bar("compiling") as show:

        def report(progress: hf.Progress) -> None:
            if not len(progress.front):
                return show(progress.share, f"generation {progress.generation:,}, no valid plan yet")
            least = dict(zip(objectives, progress.front.min(axis=0).tolist(), strict=False))
            ends = display.scores_text(least)
            show(
                progress.share,
                f"generation {progress.generation:,}, front of {len(progress.front)}, best {ends}",
            )

        try:
            return solve_instance(instance, replace(settings, callback=report))[0], 0
        except hf.Interrupted as interrupt:
            return interrupt.result, 128 + interrupt.signal_number
