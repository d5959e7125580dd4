"""An instance as one table, or as the sheets of a matrix."""

from collections.abc import Iterator, Sequence
from typing import Any

from ..files.headings import meanings
from ..files.tables import FIELDS, NOT_ELIGIBLE, OF_JOB, OF_MACHINE, OF_STAGE, UNIT_FIELDS
from ..files.totals import is_called_a_statistic, is_called_a_total, totals_among
from ..model.instance import Instance
from ..model.numbers import as_fraction
from .documents import units_entries


def table_rows(instance: Instance) -> Iterator[tuple[Any, ...]]:
    """Each fact once, so that a change is one edit. The first job lists all machines, to fix their order."""
    own = _of_instance(instance)
    yield *FIELDS[:-1], *own
    whole = list(own.values())
    for number, job in enumerate(instance.jobs):
        release: Any = job.release_time
        for stage, times in zip(instance.stages, job.times, strict=True):
            link: tuple[Any, ...] = (None, None) if number else (stage.buffer, stage.transport_time)
            for machine, time in zip(stage.machines, times, strict=True):
                if time is not None or number == 0:
                    powers = (None, None) if number else (machine.processing_power, machine.idle_power)
                    shown = NOT_ELIGIBLE if time is None else time
                    yield job.name, stage.name, machine.name, shown, release, *link, *powers, *whole
                    whole, release, link = [None] * len(own), None, (None, None)


def _of_instance(instance: Instance) -> dict[str, Any]:
    units = units_entries(instance.units) if instance.units else {}
    names = dict(zip(("time", "power", "start"), UNIT_FIELDS, strict=True))
    return {"instance": instance.name} | {names[key]: value for key, value in units.items()}


def fits_matrix(instance: Instance) -> bool:
    """A name like a heading would be taken for one, and a job that seems to sum up others for a total."""
    jobs = [job.name for job in instance.jobs]
    machines = [machine.name for stage in instance.stages for machine in stage.machines]
    if any(map(meanings, jobs + machines)) or any(
        is_called_a_total(x) or is_called_a_statistic(x) for x in jobs
    ):
        return False
    lines = [[time and as_fraction(time) for row in job.times for time in row] for job in instance.jobs]
    return not any(totals_among(jobs, lines))


def matrix_sheets(instance: Instance) -> dict[str, list[Sequence[Any]]]:
    machines = [
        (m.name, stage.name, m.processing_power, m.idle_power)
        for stage in instance.stages
        for m in stage.machines
    ]
    times = [
        (job.name, job.release_time, *(time for row in job.times for time in row)) for job in instance.jobs
    ]
    own = _of_instance(instance)
    stages = [
        (s.name, s.buffer, s.transport_time, *(None if n else value for value in own.values()))
        for n, s in enumerate(instance.stages)
    ]
    return {
        "times": [("job", *OF_JOB, *(machine[0] for machine in machines)), *times],
        "machines": [("machine", "stage", *OF_MACHINE), *machines],
        "stages": [("stage", *OF_STAGE, *own), *stages],
    }
