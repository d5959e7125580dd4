"""What the command says that it has read, so that a wrong guess is seen before the plan is."""

import warnings
from collections.abc import Callable, Iterator

from ..model.display import Display
from ..model.instance import Instance
from ..readers.notes import LeftOut, some

_MOST_LEFT_OUT = 30  # lines


def read_aloud(read: Callable[[], Instance], aloud: bool = True) -> Instance:
    """The reader's notes follow on standard error, also if it fails."""
    notes: list[warnings.WarningMessage] = []
    try:
        with warnings.catch_warnings(record=True, action="always") as notes:  # type: ignore[assignment]
            instance = read()
        if aloud:
            left_out = [note.message.what for note in notes if isinstance(note.message, LeftOut)]
            print("\n".join(_account(instance, left_out)), end="\n\n", flush=True)
        return instance
    finally:
        for note in notes:
            warnings.showwarning(note.message, note.category, note.filename, note.lineno)


def _account(instance: Instance, left_out: list[str]) -> Iterator[str]:
    jobs, units, display = instance.jobs, instance.units, Display(instance)
    yield f"read {_count(len(jobs), 'job')}: {some(job.name for job in jobs)}"
    for number, (stage, blocks) in enumerate(zip(instance.stages, instance.blocking, strict=True), 1):
        link = (
            ""
            if number == len(instance.stages)
            else f"; then {'blocking' if blocks else 'an unlimited buffer'}"
        )
        if link and stage.transport_time:
            link += f", transport {display.duration_text(stage.transport_time)}"
        machines = f"{_count(len(stage.machines), 'machine')}, {some(each.name for each in stage.machines)}"
        yield f"stage {number}, {stage.name}: {machines}{link}"
    powered = any(
        each.processing_power or each.idle_power for stage in instance.stages for each in stage.machines
    )
    time = f"times in {units.time}" if units and units.time else "times have no unit"
    power = (
        "no powers"
        if not powered
        else f"powers in {units.power}"
        if units and units.power
        else "powers have no unit"
    )
    yield f"units: {time}, {power}" + (f", time 0 is {display.moment_text(0)}" if display.start else "")
    yield from (f"left out: {what}" for what in left_out[:_MOST_LEFT_OUT])
    if len(left_out) > _MOST_LEFT_OUT:
        yield f"left out: {len(left_out) - _MOST_LEFT_OUT:,} more, each with a note"


def _count(number: int, thing: str) -> str:
    return f"{number:,} {thing}{'s' * (number != 1)}"
