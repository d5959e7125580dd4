"""An instance's rules beyond the paper's shop, in ticks: set-ups, buffers, calendars, restarts and the rest."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ... import limits
from ...errors import quote
from ..instance.parts import Job, Machine, Stage
from ..instance.past import LastJob, Past
from ..values.numbers import Number, digits_of, to_ticks
from .calendar import Calendar
from .metering import Load, Metering
from .order_ticks import OrderTicks, order_ticks
from .resource_ticks import Supply
from .tariff_ticks import Rates

NO_RESTART = -1  # in place of a restart's energy, for a machine that cannot be switched off
# Stored checkpoints name their instance by a digest of these measures of its past, so the list must not grow.
_DIGESTED_MEASURES = "tardiness", "flow_time", "energy", "cost"


class PastTicks(NamedTuple):
    """A `Past` in ticks. If none `exists`, no machine or buffer slot has been used."""

    exists: bool
    now: int
    family: np.ndarray  # [machines], the family of each one's last job; -1 for an unused machine
    end: np.ndarray  # [machines], that job's end; 0 for an unused machine
    leave: np.ndarray  # [machines], when that job leaves
    slots_free_at: list[list[int]]  # for each stage, when each of its buffer slots is free, the earliest first
    measures: Mapping[str, int]  # see `Past.measures`
    load: Load | None = None  # pickles of release 0.2.0 have none


@dataclass(frozen=True, eq=False)
class Plant:
    """The rules in ticks. Every instance has one; in the paper's shop its entries have no effect."""

    visits: np.ndarray  # [jobs, stages], false where the job skips the stage
    family: np.ndarray  # [jobs], an index into `setups`; 0 for all families that no table names
    setups: np.ndarray  # [tables, from, to]; the last `from` is that of a machine's first job
    table: np.ndarray  # [machines], which table of `setups` each uses
    setup_power: np.ndarray  # [machines]
    needs_job: tuple[bool, ...]  # [stages], whether a set-up must wait for its job to arrive
    buffer_slots: tuple[int | None, ...]  # [stages], the buffer slots: None for unlimited, and 0 for blocking
    max_wait: tuple[int | None, ...]  # [stages]
    calendars: tuple[Calendar, ...]  # [machines]; equal calendars are one object
    pauses: np.ndarray  # [machines], whether work stops for downtime and goes on; false without downtime
    due: tuple[int | None, ...]  # [jobs]
    weight: tuple[int, ...]  # [jobs], in ticks of `weight_digits`
    weight_digits: int
    has_speeds: bool
    restart_energy: np.ndarray  # [machines], or `NO_RESTART`
    restart_time: np.ndarray  # [machines]
    rates: Rates | None  # the tariff and the demand charge
    before: PastTicks  # what the operations that have begun leave behind
    orders: OrderTicks
    metering: Metering
    # [machines]: the shortest gap in which a decoder switches each off, or `NO_RESTART`. Under a power
    # limit that is at least a tick, and a machine stays on if its restart alone might break the limit.
    least_gap: np.ndarray
    supplies: tuple[Supply, ...] = ()  # the resources that some machine takes
    counts_peak: bool = False  # whether the peak power is an objective, or has a limit
    # The calendars and supplies hold any shifts up to this tick, far beyond the horizon.
    shifts_until: int | None = None

    @cached_property
    def has_restarts(self) -> bool:
        return bool((self.restart_energy != NO_RESTART).any())

    @property
    def until(self) -> int | None:
        """The tick at which the tariff's prices end, if they do not repeat."""
        return self.rates.until if self.rates else None

    @cached_property
    def is_paper_shop(self) -> bool:
        """Whether the decoders of the paper's shop serve it. Due dates and weights only judge a plan."""
        if self.has_speeds or self.has_restarts or self.rates or self.before.exists:
            return False
        if self.orders.exist or self.counts_peak:
            return False
        return not (self.setups.any() or self.last_downtime or self.needs_row_order or not self.visits.all())

    @cached_property
    def needs_row_order(self) -> bool:
        """Whether it has a rule that first come, first served cannot keep."""
        ties_jobs = self.has_shared_limits or len(self.orders.precedence) > 0
        return ties_jobs or any(self.buffer_slots) or any(wait is not None for wait in self.max_wait)

    @property
    def has_shared_limits(self) -> bool:
        """Whether machines compete for a resource or for power."""
        return bool(self.supplies) or self.metering.most_energy is not None

    @property
    def can_be_broken(self) -> bool:
        """Whether it has a rule that a decoder cannot always keep."""
        return self.has_shared_limits or self.orders.can_be_broken

    def may_wait_after(self, stage: int) -> bool:
        """Whether a job can wait at will after that stage: no buffer can fill up, and no wait is limited."""
        return self.buffer_slots[stage] is None and self.max_wait[stage] is None

    @cached_property
    def tied_until(self) -> list[int]:
        """For each stage, the first stage beyond its tied group.

        A limit on the wait after a stage ties that stage to the next, and on through any that some job skips.
        """
        tied, group_ends, stages = False, [], len(self.max_wait)
        for stage, wait in enumerate(self.max_wait):
            tied = wait is not None or (tied and not self.visits[:, stage].all())
            if not tied or stage + 1 == stages:
                group_ends.append(stage + 1)
        return [next(end for end in group_ends if end > stage) for stage in range(stages)]

    @cached_property
    def last_downtime(self) -> int:
        """The end of the latest downtime of any machine, or 0."""
        return max(int(calendar.resumed[-1]) for calendar in self.calendars)

    @property
    def ends_of_routes(self) -> tuple[np.ndarray, np.ndarray]:
        """Each job's first stage, and each job's last. Both are 0 for a placeholder, which visits none."""
        return self.visits.argmax(axis=1), (self.visits * np.arange(self.visits.shape[1])).max(axis=1)

    def longest_setups(self, machines: slice) -> np.ndarray:
        """`[jobs, machines]`: the longest set-up that each job can need on each of these machines."""
        longest: np.ndarray = self.setups.max(axis=1)[self.table[machines]][:, self.family].T
        return longest

    def most_setting(self, stage: int, machines: slice) -> int:
        """The most time that a stage's set-ups can take in all."""
        if not self.setups.any():
            return 0
        return sum(self.longest_setups(machines).max(axis=1)[self.visits[:, stage]].tolist())

    def digest_numbers(self) -> Iterator[ArrayLike]:
        """The numbers that tell two plants apart, for a checkpoint's digest. The paper's shop has none."""
        if not self.is_paper_shop:
            yield from (self.visits, self.family, self.setups, self.table, self.setup_power, self.pauses)
            yield self.needs_job
            yield [-1 if limit is None else limit for limit in (*self.buffer_slots, *self.max_wait)]
            yield from ([len(calendar), *calendar.starts, *calendar.ends] for calendar in self.calendars)
        if self.has_restarts:
            yield from (self.restart_energy, self.restart_time)
        if rates := self.rates:
            yield from (rates.starts, rates.prices)
            yield [rates.span, rates.repeats, rates.digits]
            if rates.peak_price:
                yield [rates.peak_price, rates.divisor]
        yield from (*self.orders.numbers(), *self.metering.numbers())
        yield from (values for supply in self.supplies for values in supply.numbers())
        if (before := self.before).exists:
            sums = [value for name, value in before.measures.items() if name in _DIGESTED_MEASURES]
            yield [before.now, *sums]
            yield from (before.family, before.end, before.leave)
            yield from before.slots_free_at
        if any(due is not None for due in self.due) or {*self.weight} != {1} or self.weight_digits:
            yield [self.weight_digits, *self.weight, *(2**62 if due is None else due for due in self.due)]


class StatedSetups(NamedTuple):
    """The tables that hold for a machine: its own, or else its stage's."""

    setup_times: Mapping[str, Mapping[str, Number]]
    initial_setup: Mapping[str, Number]
    family_setup: Mapping[str, Number]

    def families(self) -> set[str]:
        return set[str]().union(*self, *self.setup_times.values())


class _AfterAnyFamily(Mapping[str, Mapping[str, Number]]):
    """Set-up times `[from][to]` under a `family_setup`. Even a family that no table names has a row."""

    def __init__(self, stated: StatedSetups) -> None:
        self._stated = stated
        self._usual = dict(stated.family_setup.items())

    def __getitem__(self, before: str) -> Mapping[str, Number]:
        row = self._usual.copy()
        row.pop(before, None)
        row.update(self._stated.setup_times.get(before, {}))
        return row

    def __iter__(self) -> Iterator[str]:
        return iter(self._usual | dict.fromkeys(self._stated.setup_times))

    def __len__(self) -> int:
        return len(self._usual.keys() | self._stated.setup_times.keys())


def stated_setups(stage: Stage, machine: Machine) -> StatedSetups:
    pairs = ((getattr(machine, name), getattr(stage, name)) for name in StatedSetups._fields)
    return StatedSetups(
        *((of_stage if of_machine is None else of_machine) or {} for of_machine, of_stage in pairs)
    )


def setup_tables_of(
    stage: Stage, machine: Machine
) -> tuple[Mapping[str, Mapping[str, Number]], Mapping[str, Number]]:
    """A machine's set-up times: `[from family][to family]`, and `[family]` before its first job."""
    stated = stated_setups(stage, machine)
    if not stated.family_setup:
        return stated.setup_times, stated.initial_setup
    return _AfterAnyFamily(stated), dict([*stated.family_setup.items(), *stated.initial_setup.items()])


def family_of(job: Job) -> str:
    return job.family or job.name


def rule_times(stages: Sequence[Stage], jobs: Sequence[Job]) -> Iterator[tuple[str, Number]]:
    """The due dates, limits on waits, set-up times, restart times and downtimes, each with its place."""
    yield from ((f"job {quote(job.name)}, due_date", job.due_date) for job in jobs if job.due_date is not None)
    seen = set()
    for stage in stages:
        if stage.max_wait is not None:
            yield f"stage {quote(stage.name)}, max_wait", stage.max_wait
        owners: list[Stage | Machine] = [stage, *stage.machines]
        for owner in owners:
            place = f"stage {quote(stage.name)}"
            if owner is not stage:
                place += f", machine {quote(owner.name)}"
            times = {*(owner.initial_setup or {}).values(), *(owner.family_setup or {}).values()}
            if id(owner.setup_times) not in seen:
                seen.add(id(owner.setup_times))
                times |= {time for row in (owner.setup_times or {}).values() for _, time in row.items()}
            yield from ((f"{place}, a set-up", time) for time in times)
            yield f"{place}, restart_time", getattr(owner, "restart_time", 0)
            yield from (
                (f"{place}, downtime", time) for pair in getattr(owner, "downtime", ()) for time in pair
            )


def measure_digits(time: int, energy: int, weight: int, price: int) -> dict[str, int]:
    """The decimal places of each measure's ticks, from those of the numbers that it is made of."""
    return {
        "makespan": time,
        "tardiness": time + weight,
        "late_jobs": 0,
        "max_tardiness": time,
        "flow_time": time + weight,
        "setup_time": time,
        "energy": energy,
        "cost": energy + price,
        "peak_power": energy - time,
    }


def plant_of(
    stages: Sequence[Stage],
    jobs: Sequence[Job],
    rates: Rates | None,
    metering: Metering,
    past: Past | None,
    tick: Mapping[Number, int],
    time_digits: int,
    power_digits: int,
) -> Plant:
    """The plant of these checked stages and jobs. `tick` maps each of the instance's times to its ticks."""
    machines, links = [machine for stage in stages for machine in stage.machines], stages[:-1]
    weight_digits = max(past.weight_digits if past else 0, *(digits_of(job.weight) for job in jobs))

    @cache
    def calendar(downtime: Sequence[Sequence[Number]]) -> Calendar:
        return Calendar([(tick[first], tick[last]) for first, last in downtime])

    def slot_count(stage: int, buffer: str | int) -> int | None:
        """A buffer with a slot for every job that could want one is as good as unlimited, which is None."""
        if isinstance(buffer, str):
            return 0 if buffer == "blocking" else None
        takers = len(jobs) + len(past.slots_free_at.get(stage, ()) if past else ())
        return None if buffer >= takers else buffer

    slots = (*(slot_count(number, stage.buffer) for number, stage in enumerate(links)), None)
    families = [*map(family_of, jobs), *(last.family for last in (past.machines.values() if past else ()))]
    family, setups, table = _setups(stages, families, tick)
    setup_power = (
        machine.idle_power if machine.setup_power is None else machine.setup_power for machine in machines
    )
    energy_digits = time_digits + power_digits
    restart_energy, restart_time = _restarts(machines, tick, energy_digits)
    digits = measure_digits(time_digits, energy_digits, weight_digits, rates.digits if rates else 0)
    so_far = {name: to_ticks(value, digits[name]) for name, value in (past.measures if past else {}).items()}
    if rates and "cost" in so_far:
        so_far["cost"] *= rates.divisor
    load = past.load.with_digits(time_digits, power_digits) if past and past.load else None
    visits = np.array([[row is not None for row in job.times] for job in jobs])
    # `np.int64` raises an OverflowError for a number that is too wide, which the caller reports.
    due = tuple(None if job.due_date is None else int(np.int64(tick[job.due_date])) for job in jobs)
    weight = tuple(int(np.int64(to_ticks(job.weight, weight_digits))) for job in jobs)
    max_wait = [None if stage.max_wait is None else min(tick[stage.max_wait], 2**62) for stage in links]
    return Plant(
        visits=visits,
        family=family[: len(jobs)],
        setups=setups,
        table=table,
        setup_power=np.array([to_ticks(power, power_digits) for power in setup_power], np.int64),
        needs_job=tuple(stage.setup_needs_job for stage in stages),
        buffer_slots=slots,
        max_wait=(*max_wait, None),
        calendars=tuple(calendar(machine.downtime) for machine in machines),
        pauses=np.array([machine.pauses and bool(machine.downtime) for machine in machines]),
        due=due,
        weight=weight,
        weight_digits=weight_digits,
        has_speeds=any(machine.speeds for machine in machines),
        restart_energy=restart_energy,
        restart_time=restart_time,
        rates=rates,
        before=_past_in_ticks(past, tick, len(machines), family[len(jobs) :], slots, so_far, load),
        orders=order_ticks(stages, jobs, visits, tick),
        metering=metering,
        least_gap=np.where(restart_energy == NO_RESTART, NO_RESTART, restart_time),
    )


def _restarts(
    machines: Sequence[Machine], tick: Mapping[Number, int], energy_digits: int
) -> tuple[np.ndarray, np.ndarray]:
    """Each machine's energy and time for a restart. They are `NO_RESTART` and 0 if it must stay on."""
    energies, times = np.full(len(machines), NO_RESTART, np.int64), np.zeros(len(machines), np.int64)
    for number, machine in enumerate(machines):
        if machine.restart_energy is not None:
            energies[number] = to_ticks(machine.restart_energy, energy_digits)
            times[number] = tick[machine.restart_time]
    return energies, times


def _past_in_ticks(
    past: Past | None,
    tick: Mapping[Number, int],
    machines: int,
    families: np.ndarray,
    slots: Sequence[int | None],
    measures: Mapping[str, int],
    load: Load | None,
) -> PastTicks:
    """`families` are the numbers of the families of `past.machines`, and `slots` each stage's buffer slots."""
    used: Mapping[int, LastJob] = past.machines if past else {}
    table = np.array([(-1, 0, 0)] * machines, np.int64)
    for (machine, last), family in zip(used.items(), families, strict=True):
        table[machine] = family, tick[last.end], tick[last.leave]
    slots_free_at = []
    for stage, count in enumerate(slots):
        taken = sorted(tick[time] for time in (past.slots_free_at.get(stage, ()) if past else ()))
        slots_free_at.append(([0] * count + taken)[-count:] if count else [])
    family, end, leave = table.T
    return PastTicks(
        past is not None, tick[past.now] if past else 0, family, end, leave, slots_free_at, measures, load
    )


def _setups(
    stages: Sequence[Stage], families: Sequence[str], tick: Mapping[Number, int]
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The number of each of these families, and the arrays `Plant.setups` and `Plant.table`."""
    by_machine = [stated_setups(stage, machine) for stage in stages for machine in stage.machines]
    distinct: list[StatedSetups] = []
    for stated in by_machine:
        if stated not in distinct:
            distinct.append(stated)
    named = set[str]().union(*(stated.families() for stated in distinct))
    in_use = dict.fromkeys(family for family in families if family in named)
    number = {family: n for n, family in enumerate(in_use, 1)}
    limits.require_at_most(len(distinct) * len(number) ** 2, limits.SETUP_TIMES, "set-up tables × families²")
    setups = np.zeros((len(distinct), len(number) + 2, len(number) + 1), np.int64)
    for table, (between, initial, by_family) in zip(setups, distinct, strict=True):
        if by_family:
            table[:, 1:] = [tick[by_family[family]] if family in by_family else 0 for family in number]
            np.fill_diagonal(table, 0)
        rows = [(number[before], between[before]) for before in between if before in number]
        for row, times in [(-1, initial), *rows]:
            entries = {number[family]: tick[time] for family, time in times.items() if family in number}
            table[row, list(entries)] = list(entries.values())
    family = np.array([number.get(name, 0) for name in families])
    return family, setups, np.array([distinct.index(stated) for stated in by_machine])
