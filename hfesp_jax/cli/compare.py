"""`hfesp compare`: two plans side by side."""

from pathlib import Path
from typing import Annotated, TypeVar

from typer import Argument, Option

import hfesp_jax as hf

from ..model.wording.side_by_side import SideBySide
from .options import reads_instance
from .plan_files import (
    PlanFile,
    Read,
    is_result,
    no_instance,
    plan_of_result,
    plan_of_timetable,
    require_options_used,
)

_MOST_ORDERS = 20  # that are listed without --all

Value = TypeVar("Value")


@reads_instance
def compare(
    read: Read,
    file: Annotated[Path, Argument(metavar="A", help="A result.json, or a timetable in CSV or a workbook.")],
    other: Annotated[Path, Argument(metavar="B", help="Likewise. Differences are B less A.")],
    instance: Annotated[
        list[Path] | None,
        Option(
            metavar="FILE",
            help="The instance of the timetables, or given twice, of each. "
            "[default: that of the result beside the timetable]",
        ),
    ] = None,
    best: Annotated[
        list[str] | None,
        Option(
            metavar="MEASURE|knee|N",
            help="Another plan of the results, or given twice, of each. [default: the chosen ones]",
        ),
    ] = None,
    all_orders: Annotated[
        bool, Option("--all", help=f"List every order that differs, and not only {_MOST_ORDERS}.")
    ] = False,
) -> None:
    """Set two plans side by side: each measure, and the orders that differ."""
    require_options_used(read, instance or [])
    first, second = _sources(read, [file, other], instance or [], best or [])
    lines = SideBySide(first.plan, second.plan).lines(None if all_orders else _MOST_ORDERS)
    print(f"A: {first.title()}", f"B: {second.title()}", "", *lines, sep="\n")


def _sources(read: Read, paths: list[Path], instances: list[Path], bests: list[str]) -> list[PlanFile]:
    """Read the two plans.

    A timetable with no `--instance` takes the instance of the result on the other side.
    """
    results = [side for side, path in enumerate(paths) if is_result(path)]
    timetables = [side for side in range(len(paths)) if side not in results]
    best_of = _for_each(results, bests, "--best", "result")
    if timetables and not instances:
        instances = [paths[side] for side in results]
    instance_of = _for_each(timetables, instances, "--instance", "timetable")
    if timetables and not instance_of:
        raise no_instance(paths[timetables[0]])
    return [
        plan_of_result(path, best_of.get(side))
        if side in results
        else plan_of_timetable(path, instance_of[side], read)
        for side, path in enumerate(paths)
    ]


def _for_each(sides: list[int], values: list[Value], option: str, kind: str) -> dict[int, Value]:
    """Assign an option's values to the sides, 0 for A and 1 for B. One value serves all, and two go in turn."""
    if values and not sides:
        raise hf.InputError(f"{option}: it is for a {kind}, and neither file is one")
    if len(values) > len(sides):
        raise hf.InputError(f"{option}: give it once, or once for each {kind}; it is given {len(values)} times")
    return dict(zip(sides, values * len(sides), strict=False))
