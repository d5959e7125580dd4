"""A scheduling problem, which is checked as it is built, and the copies of it that solvers need.

An instance keeps its parts in one plain form, and beside them the same numbers as `Ticks`.
"""

import hashlib
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, fields, replace
from typing import Literal, TypeVar
from weakref import WeakKeyDictionary

import numpy as np

from ... import limits
from ...errors import InputError, quote
from ..ticks.calendar import Calendar
from ..ticks.horizons import shifts_of
from ..ticks.shift_calendars import ShiftTicks
from ..ticks.ticks import Ticks, in_ticks
from ..values.names import listed, plain_name, require_name
from ..values.numbers import Number, as_fraction, as_text, exact, to_ticks, whole
from ..values.units import Units
from ..values.validation import Tables, checked_details, checked_downtime, checked_flag, optional
from .grid import Grid
from .order_rules import checked_after, checked_pins, require_pins_apart, require_possible_precedence
from .parts import Job as Job
from .parts import Machine as Machine
from .parts import Stage as Stage
from .past import Past
from .resources import Resource, checked_needs, checked_resource
from .shifts import checked_shifts
from .speeds import checked_speeds
from .tariff import Tariff

Named = TypeVar("Named", Stage, Machine, Job, Resource)

BUFFERS = ("unlimited", "blocking")
# The copies that `for_measures` has made, by the ticks of the instance that each was made from.
_copies: "WeakKeyDictionary[Ticks, Instance]" = WeakKeyDictionary()


@dataclass(frozen=True, repr=False)
class Instance:
    """Jobs that pass through stages of unrelated parallel machines. Immutable."""

    stages: Sequence[Stage]
    jobs: Sequence[Job]
    name: str = "instance"
    units: Units | None = field(default=None, compare=False)  # they change no number, but place the shifts
    tariff: Tariff | None = field(default=None, kw_only=True)
    resources: Sequence[Resource] = field(default=(), kw_only=True)
    grid: Grid | None = field(default=None, kw_only=True)
    _ticks: Ticks = field(init=False, compare=False)
    _clock_of_shifts: tuple[object, ...] | None = field(default=None, init=False)  # see `__post_init__`
    _counts_peak: bool = field(default=False, init=False, compare=False)  # see `for_measures`

    def __post_init__(self) -> None:
        require_name(self.name, "the instance")
        if not isinstance(self.units, Units | None):
            raise InputError(f"units: expected Units, found {quote(self.units)}")
        if not isinstance(self.tariff, Tariff | None):
            raise InputError(f"tariff: expected a Tariff, found {quote(self.tariff)}")
        if self.units == Units():
            object.__setattr__(self, "units", None)
        if not isinstance(self.grid, Grid | None):
            raise InputError(f"grid: expected a Grid, found {quote(self.grid)}")
        if self.grid == Grid():
            object.__setattr__(self, "grid", None)
        object.__setattr__(self, "resources", _checked_resources(self.resources))
        given_stages = _named(self.stages, Stage, "stages")
        given_jobs = _named(self.jobs, Job, "jobs")
        tables = Tables(), Tables(keeps_zeros=True)
        stages = tuple(_checked_stage(stage, *tables, self.resources) for stage in given_stages)
        limits.require_size(len(given_jobs), len(stages), sum(len(stage.machines) for stage in stages))
        object.__setattr__(self, "name", plain_name(self.name))
        object.__setattr__(self, "stages", stages)
        object.__setattr__(self, "jobs", tuple(_checked_job(job, stages) for job in given_jobs))
        require_possible_precedence(self.jobs)
        require_pins_apart(self.stages, self.jobs)
        _require_possible_waits(self.stages, self.jobs)
        object.__setattr__(self, "_ticks", in_ticks(self))
        if self.units and has_shifts(self):
            # Units do not count when instances are compared, except for the clock that places their shifts.
            object.__setattr__(
                self, "_clock_of_shifts", (self.units.time, self.units.start, self.units.time_zone)
            )

    def __getstate__(self) -> dict[str, object]:
        """A pickle leaves out the ticks, whose classes would otherwise have to keep their names for ever."""
        return {name: value for name, value in vars(self).items() if name != "_ticks"}

    def __setstate__(self, state: dict[str, object]) -> None:
        # The pickles of releases 0.1.0 and 0.2.0 hold ticks of another form, which are replaced.
        vars(self).update(state)
        vars(self).update(_ticks=in_ticks(self))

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
            if given and all(isinstance(entry, bool | np.bool_) for entry in given):
                if len(given) not in (len(links), len(self.stages)):
                    raise InputError(f"blocking: expected {len(self.stages)} truth values, found {len(given)}")
                given = [number for number, blocks in enumerate(given, 1) if blocks]
            chosen = {whole(number, "blocking", 1) for number in given}
        else:
            raise InputError(f"blocking: expected 'all', 'none' or stage numbers, found {quote(after)}")
        if beyond := chosen.difference(links):
            raise InputError(f"blocking: no stage follows stage {min(beyond)}; there are {len(self.stages)}")
        stages = []
        for number, stage in zip(links, self.stages, strict=False):
            if number in chosen:
                stage = replace(stage, buffer="blocking")
            elif stage.buffer == "blocking":  # a buffer with slots keeps them
                stage = replace(stage, buffer="unlimited")
            stages.append(stage)
        return replace(self, stages=[*stages, self.stages[-1]])


def ticks_of(instance: Instance) -> Ticks:
    return instance._ticks


def with_past(instance: Instance, past: Past) -> Instance:
    """A copy for a search alone, whose plans go behind that past and include its measures."""
    return _with_other_ticks(instance, past)


def with_decimals(instance: Instance, decimals: int) -> Instance:
    """A copy whose ticks of time have at least so many decimal places."""
    if decimals <= instance._ticks.time_digits:
        return instance
    return _with_other_ticks(instance, least_decimals=decimals)


def for_measures(instance: Instance, measures: Iterable[object]) -> Instance:
    """The instance as solvers need it for these measures: itself, or an equal copy.

    Only the plant engine counts the peak power, and by intervals of whole ticks. So for that measure a copy is
    marked as needing the engine, and a quarter of an hour may give it finer ticks.
    """
    counts_peak = "peak_power" in measures
    if counts_peak == instance._counts_peak:
        return instance
    if instance._ticks not in _copies:  # kept, so that a research loop finds its programs and arrays again
        _copies[instance._ticks] = _with_other_ticks(instance, _counts_peak=counts_peak)
    return _copies[instance._ticks]


def with_jobs(instance: Instance, jobs: Sequence[Job], resources: Sequence[Resource] | None = None) -> Instance:
    """A copy with only these jobs, which may be parts of its own.

    Pins and precedence are dropped where they name a stage or a job that is gone.
    """
    names = {job.name for job in jobs}

    def trimmed(job: Job) -> Job:
        visited = {stage.name for stage, row in zip(instance.stages, job.times, strict=True) if row}
        pins = {stage: pin for stage, pin in (job.pins or {}).items() if stage in visited}
        return replace(job, after=[name for name in job.after if name in names], pins=pins)

    trimmed_jobs = [trimmed(job) if job.after or job.pins else job for job in jobs]
    return replace(
        instance, jobs=trimmed_jobs, resources=instance.resources if resources is None else resources
    )


def with_placeholders(instance: Instance, jobs: int) -> Instance:
    """A copy for a device alone, padded to that number of jobs with jobs that skip every stage."""
    placeholder = Job("", (None,) * len(instance.stages), weight=0)
    if jobs <= len(instance.jobs):
        return instance
    added = [placeholder] * (jobs - len(instance.jobs))
    return _with_other_ticks(
        instance, least_decimals=instance._ticks.time_digits, jobs=(*instance.jobs, *added)
    )


def _with_other_ticks(
    instance: Instance, past: Past | None = None, least_decimals: int = 0, **changes: object
) -> Instance:
    """A copy with these attributes changed, which is not checked again."""
    copy = object.__new__(Instance)
    vars(copy).update(vars(instance), **changes)
    vars(copy).update(_ticks=in_ticks(copy, past, least_decimals))
    return copy


def digest(instance: Instance, calendars: Sequence[Calendar] | None = None) -> str:
    """A hash that tells instances apart by their numbers alone, so that renaming loses no checkpoint.

    With `calendars`, it is the hash of an instance whose machines have those instead.
    """
    ticks = instance._ticks
    plant = ticks.plant if calendars is None else replace(ticks.plant, calendars=tuple(calendars))
    hashed = hashlib.sha256(
        repr((ticks.offsets, instance.blocking, ticks.time_digits, ticks.energy_digits)).encode()
    )
    for values in ticks.times, ticks.release, ticks.clock_shift, ticks.processing_power, ticks.idle_power:
        hashed.update(values.astype("<i8").tobytes())
    mode_tables = (ticks.modes.machine, ticks.modes.times, ticks.modes.power) if plant.has_speeds else ()
    for numbers in (*plant.digest_numbers(), *mode_tables):
        hashed.update(np.asarray(numbers, "<i8").tobytes())
    return hashed.hexdigest()


def plant_rules(part: Job | Stage | Machine) -> dict[str, object]:
    """The part's fields beyond the paper's shop, without those that have their default."""
    further = (entry for entry in fields(part) if entry.kw_only)
    return {entry.name: value for entry in further if (value := getattr(part, entry.name)) != entry.default}


def uses_plant_rules(instance: Instance) -> bool:
    """Whether the instance states anything beyond the paper's shop. A job's details are no rule."""
    return (
        any(map(plant_rules, _stages_and_machines(instance)))
        or any(plant_rules(job).keys() - {"details"} for job in instance.jobs)
        or any(stage.buffer not in BUFFERS for stage in instance.stages)
        or any(None in job.times for job in instance.jobs)
        or instance.tariff is not None
        or has_orders_or_limits(instance)
    )


def has_orders_or_limits(instance: Instance) -> bool:
    """Whether the instance has a rule that format 2 lacks.

    Those are resources, a grid, a `min_wait`, a `family_setup`, and a job that asks for more than a due date.
    """
    asks = (
        job.latest_end is not None or job.after or job.pins or job.power_factor != 1 for job in instance.jobs
    )
    waits = any(stage.min_wait for stage in instance.stages)
    return bool(instance.resources or instance.grid or any(asks) or waits or has_family_setups(instance))


def has_family_setups(instance: Instance) -> bool:
    return any(owner.family_setup is not None for owner in _stages_and_machines(instance))


def _stages_and_machines(instance: Instance) -> list[Stage | Machine]:
    return [*instance.stages, *(machine for stage in instance.stages for machine in stage.machines)]


def has_cost(instance: Instance) -> bool:
    return bool(instance.tariff or (instance.grid and instance.grid.demand_charge))


def has_due_dates(instance: Instance) -> bool:
    in_the_past = "tardiness" in instance._ticks.plant.before.measures
    return in_the_past or any(job.due_date is not None for job in instance.jobs)


def has_shifts(instance: Instance) -> bool:
    """Whether any machine or resource has shifts."""
    machines = (machine for stage in instance.stages for machine in stage.machines)
    return any(owner.shifts for owner in machines) or any(owner.shifts for owner in instance.resources)


def calendars_until(instance: Instance, moment: Number) -> Sequence[Calendar]:
    """Each machine's calendar, with its shifts up to that moment, which may be later than any search looks."""
    ticks = instance._ticks
    until = to_ticks(moment, ticks.time_digits) + 1
    if ticks.plant.shifts_until is None or until <= ticks.plant.shifts_until:
        return ticks.plant.calendars
    shifts = ShiftTicks(shifts_of(instance.stages), instance.units, ticks.time_digits)
    return shifts.written_out(ticks.plant.calendars, until)


def has_setups(instance: Instance) -> bool:
    """Whether any stage or machine has a table of set-up times."""
    owners = _stages_and_machines(instance)
    return any(owner.setup_times or owner.initial_setup or owner.family_setup for owner in owners)


def require_instance(value: object) -> Instance:
    if not isinstance(value, Instance):
        raise InputError(f"instance: expected an Instance, as `read` returns, found {quote(value)}")
    return value


def _named(items: Sequence[Named], kind: type[Named], place: str) -> Sequence[Named]:
    """Checks that there are some items, that they are of that kind, and that their names differ."""
    if len(listed(items, place)) == 0:
        raise InputError(f"{place}: there must be at least one")
    seen: dict[str, int] = {}
    for index, item in enumerate(items):
        if not isinstance(item, kind):
            raise InputError(f"{place}[{index}]: expected a {kind.__name__}, found {quote(item)}")
        name = item.name
        require_name(name, f"{place}[{index}]")
        if seen.setdefault(name := plain_name(name), index) != index:
            raise InputError(f"{place}[{index}]: the name {quote(name)} repeats that of entry {seen[name]}")
    return items


def _checked_resources(given: Sequence[Resource] | None) -> tuple[Resource, ...]:
    if given is None or len(listed(given, "resources")) == 0:
        return ()
    limits.require_at_most(len(given), limits.RESOURCES, "resources")
    return tuple(map(checked_resource, _named(given, Resource, "resources")))


def _require_possible_waits(stages: Sequence[Stage], jobs: Sequence[Job]) -> None:
    for number, stage in enumerate(stages):
        if stage.max_wait is None or as_fraction(stage.min_wait) <= as_fraction(stage.max_wait):
            continue
        if any(job.times[number] and any(job.times[number + 1 :]) for job in jobs):
            raise InputError(
                f"stage {quote(stage.name)}: its min_wait of {as_text(stage.min_wait)} is longer than its "
                f"max_wait of {as_text(stage.max_wait)}, so no job can go on"
            )


def _checked_stage(stage: Stage, usual: Tables, with_zeros: Tables, resources: Sequence[Resource]) -> Stage:
    """A checked copy of the stage. Its set-up tables are checked by `usual`, or by `with_zeros`."""
    place = f"stage {quote(stage.name)}"
    machines = _named(stage.machines, Machine, f"{place}, machines")
    # Beside a `family_setup`, a time of 0 is an exception to it.
    tables = with_zeros if stage.family_setup or any(machine.family_setup for machine in machines) else usual
    return Stage(
        plain_name(stage.name),
        tuple(
            _checked_machine(machine, f"{place}, machine {quote(machine.name)}", tables, resources)
            for machine in machines
        ),
        _checked_buffer(stage.buffer, place),
        exact(stage.transport_time, f"{place}, transport_time"),
        max_wait=optional(stage.max_wait, f"{place}, max_wait"),
        setup_times=tables.between(stage.setup_times, place) or None,
        initial_setup=tables.initial(stage.initial_setup, place) or None,
        setup_needs_job=checked_flag(stage.setup_needs_job, f"{place}, setup_needs_job"),
        min_wait=optional(stage.min_wait, f"{place}, min_wait") or 0,
        family_setup=tables.by_family(stage.family_setup, place) or None,
    )


def _checked_buffer(buffer: object, place: str) -> str | int:
    if isinstance(buffer, str) and buffer in BUFFERS:
        return str(buffer)
    with suppress(InputError):
        if isinstance(slots := exact(buffer, place), int):
            return slots or "blocking"
    raise InputError(
        f"{place}, buffer: expected 'unlimited' or 'blocking', or a number of places, found {quote(buffer)}"
    )


def _checked_machine(machine: Machine, place: str, tables: Tables, resources: Sequence[Resource]) -> Machine:
    power = exact(machine.processing_power, f"{place}, processing_power")
    return Machine(
        plain_name(machine.name),
        power,
        exact(machine.idle_power, f"{place}, idle_power"),
        setup_power=optional(machine.setup_power, f"{place}, setup_power"),
        setup_times=tables.between(machine.setup_times, place),
        initial_setup=tables.initial(machine.initial_setup, place),
        downtime=checked_downtime(machine.downtime, f"{place}, downtime"),
        shifts=checked_shifts(machine.shifts, f"{place}, shifts"),
        pauses=checked_flag(machine.pauses, f"{place}, pauses"),
        speeds=checked_speeds(machine.speeds, power, f"{place}, speeds"),
        restart_energy=optional(machine.restart_energy, f"{place}, restart_energy"),
        restart_time=exact(machine.restart_time, f"{place}, restart_time"),
        setup_resources=checked_needs(machine.setup_resources, resources, f"{place}, setup_resources"),
        work_resources=checked_needs(machine.work_resources, resources, f"{place}, work_resources"),
        family_setup=tables.by_family(machine.family_setup, place),
    )


def _checked_job(job: Job, stages: Sequence[Stage]) -> Job:
    place = f"job {quote(job.name)}"
    rows = listed(job.times, f"{place}, times")
    if len(rows) != len(stages):
        raise InputError(f"{place}, times: expected {len(stages)} rows, one per stage, found {len(rows)}")
    times = tuple(
        None if row is None else _checked_times(row, stage, f"{place}, stage {quote(stage.name)}")
        for row, stage in zip(rows, stages, strict=True)
    )
    if not any(times):
        raise InputError(f"{place}: it skips every stage; give a time for at least one")
    if job.family is not None:
        require_name(job.family, f"{place}, family")
    return Job(
        plain_name(job.name),
        times,
        exact(job.release_time, f"{place}, release_time"),
        family=job.family and plain_name(job.family),
        due_date=optional(job.due_date, f"{place}, due_date", signed=True),  # an order may be overdue at 0
        weight=exact(job.weight, f"{place}, weight"),
        latest_end=optional(job.latest_end, f"{place}, latest_end"),
        after=checked_after(job.after, f"{place}, after"),
        pins=checked_pins(job.pins, times, stages, f"{place}, pins"),
        power_factor=exact(job.power_factor, f"{place}, power_factor"),
        details=checked_details(job.details, f"{place}, details"),
    )


def _checked_times(given: object, stage: Stage, place: str) -> tuple[Number | None, ...]:
    row = listed(given, f"{place}, times")
    if len(row) != len(stage.machines):
        raise InputError(f"{place}: expected {len(stage.machines)} times, one per machine, found {len(row)}")
    times = tuple(
        None if time is None else exact(time, f"{place}, machine {quote(machine.name)}, time")
        for time, machine in zip(row, stage.machines, strict=True)
    )
    if all(time is None for time in times):
        raise InputError(f"{place}: no eligible machine; give a time for at least one")
    return times
