"""An instance as one table, or as the sheets of a matrix."""

from collections.abc import Iterator, Sequence
from typing import Any

from ..files.tables import FIELDS, NOT_ELIGIBLE, OF_JOB, OF_MACHINE, OF_STAGE, TOTALS, field_named
from ..files.text import keyword
from ..model.instance import Instance


def table_rows(instance: Instance) -> Iterator[tuple[Any, ...]]:
    """Each fact once, so that a change is one edit. The first job lists all machines, to fix their order."""
    yield FIELDS
    name: str | None = instance.name
    for number, job in enumerate(instance.jobs):
        release: Any = job.release_time
        for stage, times in zip(instance.stages, job.times, strict=True):
            link: tuple[Any, ...] = (None, None) if number else (stage.buffer, stage.transport_time)
            for machine, time in zip(stage.machines, times, strict=True):
                if time is not None or number == 0:
                    powers = (None, None) if number else (machine.processing_power, machine.idle_power)
                    shown = NOT_ELIGIBLE if time is None else time
                    yield job.name, stage.name, machine.name, shown, release, *link, *powers, name
                    name, release, link = None, None, (None, None)


def fits_matrix(instance: Instance) -> bool:
    """A machine named like a column would be taken for that, and so would a job named like a sum."""
    if any(keyword(job.name) in TOTALS for job in instance.jobs):
        return False
    return not any(field_named(machine.name) for stage in instance.stages for machine in stage.machines)


def matrix_sheets(instance: Instance) -> dict[str, list[Sequence[Any]]]:
    machines = [
        (m.name, stage.name, m.processing_power, m.idle_power)
        for stage in instance.stages
        for m in stage.machines
    ]
    times = [
        (job.name, job.release_time, *(time for row in job.times for time in row)) for job in instance.jobs
    ]
    stages = [
        (s.name, s.buffer, s.transport_time, None if n else instance.name)
        for n, s in enumerate(instance.stages)
    ]
    return {
        "times": [("job", *OF_JOB, *(machine[0] for machine in machines)), *times],
        "machines": [("machine", "stage", *OF_MACHINE), *machines],
        "stages": [("stage", *OF_STAGE, "instance"), *stages],
    }
