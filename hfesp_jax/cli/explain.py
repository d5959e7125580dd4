"""`hfesp explain`: where an order's time goes in a plan."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import hfesp_jax as hf

from ..model.explaining.explanation import Explainer
from ..model.instance.instance import has_due_dates
from ..model.wording.lateness import lateness_text
from ..model.wording.phrases import length_text, table_lines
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


@reads_instance
def explain(
    read: Read,
    file: Annotated[
        Path, Argument(help="A result.json; or, with --instance, a timetable in CSV or a workbook.")
    ],
    order: Annotated[
        str | None, Argument(help="The job's name. Without one, all late orders, briefly.")
    ] = None,
    best: Annotated[
        str | None,
        Option(metavar="MEASURE|knee|N", help="Another of the result's plans. [default: the chosen one]"),
    ] = None,
    instance: Annotated[
        Path | None, Option(help="The file of the timetable's instance, or a result.json.")
    ] = None,
) -> None:
    """Say why an order is late: split its time into work, set-ups and each cause of waiting."""
    require_options_used(read, [instance] if instance else [])
    source = _source(read, file, best, instance)
    explainer = Explainer(source.plan)
    lines = _late_orders(source.plan, explainer) if order is None else explainer.of(order).lines()
    print(source.title(), *lines, sep="\n")


def _source(read: Read, file: Path, best: str | None, instance: Path | None) -> PlanFile:
    if is_result(file):
        if instance is not None:
            raise hf.InputError(f"--instance: {file} is a result, which has its own; this is for a timetable")
        return plan_of_result(file, best)
    if instance is None:
        raise no_instance(file)
    if best is not None:
        raise hf.InputError(f"--best: {file} is a timetable, which holds only one plan")
    return plan_of_timetable(file, instance, read)


def _late_orders(plan: hf.Schedule, explainer: Explainer) -> list[str]:
    if not has_due_dates(plan.instance):
        return ["no order has a due date; name an order to see where its time goes"]
    rows = [
        [late.job, length_text(late.delay, plan.instance.units), late.brief()]
        for late in map(explainer.of, explainer.late_orders())
    ]
    if not rows:
        return [lateness_text(plan)]
    table = table_lines([["order", "late by", "its time from release to end"], *rows], text_columns=(0, 2))
    return [lateness_text(plan), "", *table]
