"""What `solve` and `replan` do with a result: choose a plan, write the folder and print the summary."""

import sys
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path

import hfesp_jax as hf

from ..backend.cores import core_count
from ..model.checking.measure_limits import excess_over, missed_limits_text
from ..model.results.choice import goal_under_limits
from ..model.results.result import chosen_plan
from ..model.wording.summary import gain_of, plan_name, scores_of, states_gain
from ..search.signals import deferred_signals
from ..writers import folder
from ..writers.painter import Painter, paint_here, second_process
from .account import not_valid
from .options import goal


def painter_for(writes: bool = True) -> AbstractContextManager[Painter]:
    """Return the context in which the workbook and the pictures are made.

    Enter it before the search, so that a second process can load the drawing library in the meantime.
    """
    worth_a_process = writes and core_count() > 1 and "matplotlib" not in sys.modules
    return second_process() if worth_a_process else nullcontext(paint_here)


def plan_to_hand_out(result: hf.Result, best: str | None) -> tuple[hf.Schedule, hf.InputError | None]:
    """Return the plan to write, and an error if it is not what was asked for.

    The caller raises that error once the files are written, so that the search is not lost.
    """
    if result.broken_rules:
        return result.schedules[0], not_valid(result)
    if excess_over(nearest := result.schedules[0], result.limits):
        return nearest, hf.InputError(missed_limits_text(nearest, result.limits))
    usual = (
        chosen_plan(result)
        if result.chosen
        else result.best(goal_under_limits(result.objectives, result.limits))
    )
    try:
        return usual if best is None else result.best(goal(best)), None
    except hf.InputError as error:  # such as too high a number
        return usual, error


def hand_out(result: hf.Result, out: Path, chosen: hf.Schedule, painter: Painter) -> None:
    """Write the folder, and print the summary even if that fails."""
    try:
        with deferred_signals():
            written = folder.save_with(painter, result, out, chosen, rescue=True)
    finally:
        print(result.summary(chosen))
    gain = "" if states_gain(result) else f", {gain_of(result, chosen)}"
    print(f"chosen: {scores_of(result, chosen)}; {plan_name(result, chosen)}{gain}")
    print(f"wrote to {out}: {', '.join(path.name for path in written)}")
