"""A scheduling problem, checked as it is built."""

import hashlib
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np

from .. import limits
from ..errors import InputError, quote
from .numbers import Number, exact, whole
from .ticks import Ticks, in_ticks
from .units import Units

BUFFERS = ("unlimited", "blocking")


@dataclass(frozen=True)
class Machine:
    name: str
    processing_power: Number = 0
    idle_power: Number = 0


@dataclass(frozen=True)
class Stage:
    """`buffer` and `transport_time` describe the link to the next stage; the last stage's do nothing."""

    name: str
    machines: Sequence[Machine]
    buffer: str = "unlimited"
    transport_time: Number = 0


@dataclass(frozen=True)
class Job:
    """`times[stage][machine]`, with None for a machine that cannot do the job."""

    name: str
    times: Sequence[Sequence[Number | None]]
    release_time: Number = 0


@dataclass(frozen=True, repr=False)
class Instance:
    """Jobs that pass through stages of unrelated parallel machines. Immutable."""

    stages: Sequence[Stage]
    jobs: Sequence[Job]
    name: str = "instance"
    units: Units | None = field(default=None, compare=False)  # they change no number
    _ticks: Ticks = field(init=False, compare=False)

    def __post_init__(self) -> None:
        require_name(self.name, "the instance")
        if not isinstance(self.units, Units | None):
            raise InputError(f"units: expected Units, found {quote(self.units)}")
        if self.units == Units():
            object.__setattr__(self, "units", None)
        given_stages = _named(self.stages, Stage, "stages")
        given_jobs = _named(self.jobs, Job, "jobs")
        stages = tuple(_checked_stage(stage) for stage in given_stages)
        limits.require_size(len(given_jobs), len(stages), sum(len(stage.machines) for stage in stages))
        object.__setattr__(self, "name", plain_name(self.name))
        object.__setattr__(self, "stages", stages)
        object.__setattr__(self, "jobs", tuple(_checked_job(job, stages) for job in given_jobs))
        object.__setattr__(self, "_ticks", in_ticks(self.stages, self.jobs))

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Another release's pickle may hold other ticks, so they are made anew.
        vars(self).update(state, _ticks=in_ticks(state["stages"], state["jobs"]))

    def __repr__(self) -> str:
        return f"Instance({self.name!r}, {len(self.jobs)} jobs, machines per stage {self.machine_counts})"

    @property
    def machine_counts(self) -> tuple[int, ...]:
        return tuple(len(stage.machines) for stage in self.stages)

    @property
    def blocking(self) -> tuple[bool, ...]:
        """For each stage, whether a job holds its machine until it can move on. False for the last."""
        return (*(stage.buffer == "blocking" for stage in self.stages[:-1]), False)

    def with_blocking(self, after: Literal["all", "none"] | Iterable[int]) -> "Instance":
        """A copy that blocks after the given stages, counted from 1, and has buffers elsewhere.

        A truth value for each stage, as `blocking` gives, serves too.
        """
        links = range(1, len(self.stages))
        if isinstance(after, str) and after in ("all", "none"):
            chosen = set(links) if after == "all" else set()
        elif isinstance(after, Iterable) and not isinstance(after, str):
            given = list(after)
            if given and all(isinstance(each, bool | np.bool_) for each in given):
                if len(given) not in (len(links), len(self.stages)):
                    raise InputError(f"blocking: expected {len(self.stages)} truth values, found {len(given)}")
                given = [number for number, blocks in enumerate(given, 1) if blocks]
            chosen = {whole(number, "blocking", 1) for number in given}
        else:
            raise InputError(f"blocking: expected 'all', 'none' or stage numbers, found {quote(after)}")
        if beyond := chosen.difference(links):
            raise InputError(f"blocking: no stage follows stage {min(beyond)}; there are {len(self.stages)}")
        stages = [replace(self.stages[number - 1], buffer=BUFFERS[number in chosen]) for number in links]
        return Instance([*stages, self.stages[-1]], self.jobs, self.name, self.units)


def ticks_of(instance: Instance) -> Ticks:
    return instance._ticks


def digest(instance: Instance) -> str:
    """Tells instances apart by their numbers alone, so that renaming loses no checkpoint."""
    ticks = instance._ticks
    hashed = hashlib.sha256(
        repr((ticks.offsets, instance.blocking, ticks.time_digits, ticks.energy_digits)).encode()
    )
    for values in ticks.times, ticks.release, ticks.clock_shift, ticks.processing_power, ticks.idle_power:
        hashed.update(values.astype("<i8").tobytes())
    return hashed.hexdigest()


def require_instance(value: Any) -> Instance:
    if not isinstance(value, Instance):
        raise InputError(f"instance: expected an Instance, as `read` returns, found {quote(value)}")
    return value


def listed(value: Any, place: str) -> Sequence[Any]:
    if isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim > 0):
        return value  # type: ignore[return-value]
    raise InputError(f"{place}: expected a list, found {quote(value)}")


def plain_name(name: str) -> str:
    """Names that look the same are the same: no outer spaces, and accents composed."""
    return unicodedata.normalize("NFC", str(name).strip())


def require_name(name: Any, place: str) -> None:
    if not isinstance(name, str) or not name.strip():
        raise InputError(f"{place}: the name must be text and not empty, found {quote(name)}")
    limits.require_at_most(len(name), limits.NAME, f"{place}: the length of the name")
    # These cannot be written to a workbook, and would act on a terminal.
    if any(c < " " or "\x7f" <= c <= "\x9f" or "\ud800" <= c <= "\udfff" or c in "\ufffe\uffff" for c in name):
        raise InputError(f"{place}: the name {quote(name)} holds a line break or a control character")


def _named(items: Any, kind: type, place: str) -> Sequence[Any]:
    if len(listed(items, place)) == 0:
        raise InputError(f"{place}: there must be at least one")
    seen: dict[str, int] = {}
    for index, item in enumerate(items):
        if not isinstance(item, kind):
            raise InputError(f"{place}[{index}]: expected a {kind.__name__}, found {quote(item)}")
        name = item.name  # type: ignore[attr-defined]
        require_name(name, f"{place}[{index}]")
        if seen.setdefault(name := plain_name(name), index) != index:
            raise InputError(f"{place}[{index}]: the name {quote(name)} repeats that of entry {seen[name]}")
    return items


def _checked_stage(stage: Stage) -> Stage:
    place = f"stage {quote(stage.name)}"
    if not isinstance(stage.buffer, str) or stage.buffer not in BUFFERS:
        raise InputError(f"{place}, buffer: expected 'unlimited' or 'blocking', found {quote(stage.buffer)}")
    machines = tuple(
        Machine(
            plain_name(machine.name),
            exact(machine.processing_power, f"{place}, machine {quote(machine.name)}, processing_power"),
            exact(machine.idle_power, f"{place}, machine {quote(machine.name)}, idle_power"),
        )
        for machine in _named(stage.machines, Machine, f"{place}, machines")
    )
    transport = exact(stage.transport_time, f"{place}, transport_time")
    return Stage(plain_name(stage.name), machines, str(stage.buffer), transport)


def _checked_job(job: Job, stages: Sequence[Stage]) -> Job:
    place = f"job {quote(job.name)}"
    rows = listed(job.times, f"{place}, times")
    if len(rows) != len(stages):
        raise InputError(f"{place}, times: expected {len(stages)} rows, one per stage, found {len(rows)}")
    times = tuple(
        _checked_times(row, stage, f"{place}, stage {quote(stage.name)}")
        for row, stage in zip(rows, stages, strict=True)
    )
    return Job(plain_name(job.name), times, exact(job.release_time, f"{place}, release_time"))


def _checked_times(row: Any, stage: Stage, place: str) -> tuple[Number | None, ...]:
    if len(listed(row, f"{place}, times")) != len(stage.machines):
        raise InputError(f"{place}: expected {len(stage.machines)} times, one per machine, found {len(row)}")
    times = tuple(
        None if time is None else exact(time, f"{place}, machine {quote(machine.name)}, time")
        for time, machine in zip(row, stage.machines, strict=True)
    )
    if all(time is None for time in times):
        raise InputError(f"{place}: no eligible machine; give a time for at least one")
    return times
