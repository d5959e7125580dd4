"""The commands that make and check files: `convert`, `generate`, `check` and `report`. None starts JAX."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

import hfesp_jax as hf

from ..model.checking.check import judged
from ..model.instance.instance import has_due_dates
from ..model.replanning.notes import notes_on_the_past
from ..model.results.choice import goal_under_limits
from ..model.results.result import chosen_plan
from ..model.values.numbers import as_fraction
from ..model.wording.display import Display
from ..model.wording.lateness import lateness_text
from ..model.wording.summary import states_peak
from ..readers.grid_connection import typed_connection, with_connection
from ..readers.limit_values import read_deadline
from ..readers.read import holds_a_result
from ..readers.timetable import read_moment, read_timetable
from ..writers.documents import instance_text
from ..writers.folder import save
from ..writers.write import WRITE_FORMATS
from .account import not_valid, read_aloud
from .options import (
    Blocking,
    DemandCharge,
    MaxPower,
    best_option,
    blocking_stages,
    goal,
    one_or_each,
    reads_instance,
)


@reads_instance
def convert(
    read: Callable[[], hf.Instance],
    target: Annotated[Path, Argument(help="The file to write: .json, .csv or .xlsx.")],
    to: Annotated[
        str | None, Option(metavar="|".join(WRITE_FORMATS), help="In place of the file's ending.")
    ] = None,
) -> None:
    """Write an instance in another format, without loss."""
    # Nothing but the file itself may go to a pipe.
    hf.write(read_aloud(read, aloud=target.is_file() or not target.exists()), target, format=to)
    print(f"wrote {target}")


def generate(
    jobs: int = 20,
    stages: int = 3,
    machines: Annotated[
        str, Option(metavar="N[,N...]", help="The number of machines, for all stages or for each.")
    ] = "4",
    seed: int = 0,
    blocking: Blocking = None,
    out: Annotated[Path | None, Option(help="The file to write; without it, JSON is printed.")] = None,
) -> None:
    """Make a random instance by the paper's recipe."""
    instance = hf.generate(
        jobs, stages, one_or_each(machines, "--machines"), seed, blocking=blocking_stages(blocking)
    )
    if out is None:
        print(instance_text(instance), end="")
    else:
        hf.write(instance, out)
        print(f"wrote {out}")


@reads_instance
def check(
    read: Callable[..., hf.Instance],
    file: Annotated[
        Path, Argument(help="A result.json; or, with --instance, a timetable in CSV or a workbook.")
    ],
    instance: Annotated[
        Path | None, Option(help="The file of the timetable's instance, or a result.json.")
    ] = None,
    now: Annotated[
        str | None,
        Option(metavar="TIME|DATE", help="For a timetable: what began before this is fact, as in replan."),
    ] = None,
    max_power: MaxPower = None,
    demand_charge: DemandCharge = None,
) -> None:
    """Verify timetables against the rules, and name each violation."""
    if instance is None:
        if file.suffix.lower() in (".csv", ".xlsx", ".xls", ".ods"):
            raise hf.InputError(f"{file}: a timetable needs its instance; give --instance FILE")
        if (max_power, demand_charge) != (None, None):
            raise hf.InputError(
                f"{file}: a result is checked by its own rules; for --max-power or --demand-charge, "
                "check its timetable.csv with --instance"
            )
        if now is not None:
            raise hf.InputError(f"{file}: a result knows when it was planned again; --now is for a timetable")
        result = hf.read_result(file)
        faults, subject = hf.check(result), f"plans: {len(result.schedules)}"
        if has_due_dates(result.instance):
            print(f"plan {result.chosen or 1}: {lateness_text(chosen_plan(result))}")
        peaks = _highest_peak(result) if states_peak(result) else None
    else:
        if holds_a_result(instance):
            plant = with_connection(
                hf.read_result(instance).instance, *typed_connection(max_power, demand_charge)
            )
        else:
            plant = read(instance, max_power=max_power, demand_charge=demand_charge)
        schedule = read_timetable(file, plant)
        faults, in_the_past = judged(schedule, None if now is None else read_moment(now, plant, "--now"))
        display = Display(plant)
        subject = display.plan_text(schedule)
        for note in notes_on_the_past(in_the_past):
            print("note:", note)
        peaks = display.peak_text(schedule) if display.states_peak else None
    for line in filter(None, (*faults, peaks)):
        print(line)
    print(f"{file}: {subject}, violations: {len(faults)}")
    if faults:
        raise Exit(1)


def _highest_peak(result: hf.Result) -> str:
    peaks = [as_fraction(plan.peak_power) for plan in result.schedules]
    index = peaks.index(max(peaks))
    among = ", whose peak is the highest," if len(peaks) > 1 else ""
    return f"plan {index + 1}{among} has {Display(result.instance).peak_text(result.schedules[index])}"


def report(
    file: Annotated[Path, Argument(help="A result.json.")],
    best: Annotated[str | None, best_option("the one that was handed out")] = None,
    deadline: Annotated[
        str | None, Option(metavar="TIME|DATE", help="Choose among the plans that end by then.")
    ] = None,
    out: Annotated[Path | None, Option(help="The folder to write to. [default: the result's]")] = None,
) -> None:
    """Make the report, the timetable and the pictures again, perhaps for another choice."""
    result = hf.read_result(file)
    # A result may say itself that its plan breaks rules. Any other violation means that it was edited.
    # Stored results hold these texts, so a change to the wording of the check needs a migration.
    admitted = {f"plan 1: {fault}" for fault in result.broken_rules}
    if faults := [fault for fault in hf.check(result) if fault not in admitted]:
        raise hf.InputError(f"{file}: {faults[0]}; hfesp check names all violations")
    latest = None if deadline is None else read_deadline(deadline, result.instance)
    limited = [*result.limits] if latest is None else [*result.limits, "makespan"]
    if best is not None:
        chosen = result.best(goal(best), deadline=latest)
    elif result.chosen and latest is None:
        chosen = chosen_plan(result)
    else:
        chosen = result.best(goal_under_limits(result.objectives, limited), deadline=latest)
    folder = out or file.parent
    print(f"wrote to {folder}: {', '.join(path.name for path in save(result, folder, chosen))}")
    if result.broken_rules:
        raise not_valid(result)
