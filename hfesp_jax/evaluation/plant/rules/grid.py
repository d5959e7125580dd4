"""The grid: the peak power, its limit, and the demand charge.

Each lane keeps the energy that is *reserved* in each metering interval. A later job can make a machine idle in
earlier intervals, so the reservation starts with every machine's idle power, and an operation adds what it
draws beyond idling. The operation takes the first time at which no interval then passes its *ceiling*: the
power limit, unless a search has set another. At the end, the idle power of the times when machines were off is
taken out again, which gives the true peak.

`model/simulation/power_bookings.py` does the same in plain Python.
"""

from collections.abc import Collection
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from jax import Array

from ....model.simulation import power_bookings
from ....model.ticks.plant import NO_RESTART
from ....model.ticks.ticks import Ticks, bits_for
from ..columns import Index, MachineScores, MachineTimes, Score, ScoreEntries, Time, Values
from ..measures import Goal, breach_plus, with_breach
from ..shop import BREACH, Job, Operation, Plant, Rule, Shop
from . import restarts
from .buffers import vacant_from
from .downtime import MachineClock, calendars_of, first_moment, put_off, shown_starts, working_time
from .energy import UNUSED, PowerState, PowerTable, surplus_powers

_FEWEST_INTERVALS = 128  # the least capacity of the state
_JUST_OVER_ONE = np.float32(1 + 2**-21)  # makes up for the rounding of a float's quotient
_CEILING_STEPS = 2**20  # the most steps from 0 up to the ceiling that holds nothing back


class GridTable(NamedTuple):
    """The metering intervals and their limits. Each energy is that of one interval."""

    reserved: ScoreEntries  # in each interval, before any job is placed
    intervals: Index  # their number
    origin: Time  # when the first interval begins
    length: Time  # of an interval
    most_energy: Score  # that the power limit allows
    unlimited: Score  # a ceiling that holds nothing back
    ceiling_step: Score  # a search counts ceilings in these
    idling: Score  # the most that is reserved for idle power
    idle_power: MachineScores  # that is reserved for each machine
    idle_from: MachineTimes  # the time from which that is reserved
    earlier_peak: Score  # the most in any interval before the first, if a plan is under way
    peak_price: Score  # what the demand charge makes each tick of energy cost in the peak's interval


class GridState(NamedTuple):
    """The energy in each metering interval, in ticks."""

    reserved: Array  # [intervals, lanes]
    unspent: Array | None  # the part of that saved by restarts, or by working below the idle power


class _Demand(NamedTuple):
    """The power that an operation takes beyond idling: in its set-up, and then in its work.

    Each field is `[lanes]`. Times are on the machine's clock, and `setup` and `work` are lengths.
    """

    begin: Array
    setup: Array
    setup_power: Array
    work: Array
    work_power: Array
    restart_energy: Array  # used at the moment at which it begins, if there is a restart
    restarts_from: Array  # there is one if it begins no sooner than this
    is_there: Array  # False in the lanes that have no such operation

    def within_first(self, ticks: Array) -> Array:
        """Its energy in so many ticks from its beginning, a restart aside."""
        in_setup = ticks.clip(0, self.setup) * self.setup_power
        return in_setup + (ticks - self.setup).clip(0, self.work) * self.work_power

    @property
    def restart(self) -> Array:
        """The energy of its restart, or 0 if it begins too soon for one."""
        return self.restart_energy * (self.begin >= self.restarts_from)

    @property
    def span(self) -> Array:
        """The ticks that it touches, which is one even if it takes no time."""
        return (self.setup + self.work).clip(1) * self.is_there

    def between(self, first: Array, last: Array) -> Array:
        """Its energy from so many ticks after its beginning until so many."""
        return self.within_first(last) - self.within_first(first) + self.restart * (first == 0)


@dataclass(frozen=True)
class Grid(Rule):
    """An operation waits until every metering interval that it touches has enough energy left for it."""

    intervals: int  # the capacity of the state
    spends_all: bool  # whether operations use all that they reserve, so that the state needs no `unspent`
    table = GridTable
    delays = shares = True

    @classmethod
    def needed(cls, ticks: Ticks, measures: Collection[str]) -> Self | None:
        """A plant has the rule if its power is limited, or if one of the measures depends on the peak."""
        if not power_bookings.is_metered(ticks, measures):
            return None
        power_bookings.require_enough_intervals(ticks)
        plant, count = ticks.plant, len(power_bookings.intervals_in_reach(ticks))
        frugal_job, modes = int(plant.orders.power_factor.argmin()), np.arange(len(ticks.modes.power))
        draws_little = (ticks.work_power(frugal_job, modes) < ticks.idle_power[ticks.modes.machine]).any()
        draws_little |= plant.setups.any() and (plant.setup_power < ticks.idle_power).any()
        can_restart = (plant.least_gap != NO_RESTART).any()
        return cls(max(1 << bits_for(count), _FEWEST_INTERVALS), not (draws_little or can_restart))

    @property
    def rows_of_state(self) -> int:
        """Each lane keeps `reserved`, and perhaps `unspent`, for every interval."""
        return self.intervals * (1 if self.spends_all else 2)

    def values(self, ticks: Ticks) -> Values:
        """The entries of `GridTable`."""
        plant, intervals = ticks.plant, power_bookings.intervals_in_reach(ticks)
        length, lead = int(plant.metering.interval), int(plant.metering.lead)
        most_energy = plant.metering.most_energy
        unlimited = power_bookings.most_possible_energy(ticks)
        idle_power = power_bookings.reserved_idle_power(ticks)
        reserved = np.zeros(self.intervals, np.int64)
        reserved[: len(intervals)] = power_bookings.reserved_energy(ticks, intervals.start, len(intervals))
        return {
            "reserved": reserved,
            "intervals": len(intervals),
            "origin": intervals.start * length - lead,
            "length": length,
            "most_energy": unlimited if most_energy is None else min(most_energy, unlimited),
            "unlimited": unlimited,
            "ceiling_step": unlimited // _CEILING_STEPS + 1,
            "idling": int(idle_power.sum()) * length,
            "idle_power": idle_power,
            "idle_from": power_bookings.reserved_from(ticks),
            "earlier_peak": power_bookings.earlier_peak(ticks),
            "peak_price": plant.rates.peak_price if plant.rates else 0,
        }

    def start(self, plant: Plant, shop: Shop) -> Shop:
        """Adds the energy that is reserved before any job is placed."""
        nothing = plant.arrays.zeros((self.intervals, shop.lanes), plant.shape.score_type)
        reserved = nothing + plant.table(GridTable).reserved[: self.intervals, None]
        return shop.having(GridState(reserved, None if self.spends_all else nothing))

    def prepare(self, plant: Plant, shop: Shop, operation: Operation) -> Operation:
        """Gives the operation the power limit as its ceiling. A search may then set another."""
        ceiling = plant.arrays.broadcast_to(plant.table(GridTable).most_energy, operation.listed_time.shape)
        return operation._replace(ceiling=ceiling)

    def delay(self, plant: Plant, shop: Shop, operation: Operation) -> Operation:
        """Moves the operation to the first time at which it stays under its ceiling in every interval."""
        assert operation.ceiling is not None

        def past_full_intervals(machine_time: Array) -> Array:
            demand, reserved = _reserved_demand(plant, shop, operation), shop.state(GridState).reserved
            ceiling = _possible_ceiling(plant, demand, operation)
            setup_start = _first_fit(plant, MachineClock.of(plant, operation), demand, reserved, ceiling)
            return setup_start + operation.lead

        may_bind = (operation.ceiling < plant.table(GridTable).unlimited) & operation.visits
        machine_time = plant.layout.when(plant.layout.any_lane(may_bind), past_full_intervals, operation.clock)
        return put_off(plant, operation, machine_time)

    def book(self, plant: Plant, shop: Shop, operation: Operation) -> Shop:
        """Reserves the operation's energy."""
        return _with_demand(plant, shop, operation, 1)

    def withdraw(self, plant: Plant, shop: Shop, before: Shop, operation: Operation) -> Shop:
        """Gives the operation's reservation back."""
        return _with_demand(plant, shop, operation, -1)

    def commit(self, plant: Plant, shop: Shop, job: Job, operation: Operation) -> Shop:
        """Reserves the operation's energy, and notes the part of that which will not be drawn."""
        shop = self.book(plant, shop, operation)
        state = shop.state(GridState)
        if state.unspent is None:
            return shop
        return shop.having(state._replace(unspent=_with_savings(plant, shop, operation, state.unspent)))

    def finish(self, plant: Plant, shop: Shop) -> Shop:
        """Finds the peak, adds the demand charge to the cost, and any excess over the limit to the breach."""
        table, arrays, layout, state = plant.table(GridTable), plant.arrays, plant.layout, shop.state(GridState)
        makespan, end = shop.totals["makespan"], table.origin + table.intervals * table.length
        last = _interval_at(plant, arrays.minimum(makespan, end - 1).astype(plant.shape.time_type))

        def read(energy: Array) -> tuple[Array, Array]:
            """The peak, and the sum of what is above the limit."""

            def with_interval(interval: Array, so_far: tuple[Array, Array]) -> tuple[Array, Array]:
                peak, excess = so_far
                unspent = 0 if state.unspent is None else layout.row(state.unspent, interval)
                used = arrays.where(interval <= last, layout.row(energy, interval) - unspent, 0)
                return arrays.maximum(peak, used), breach_plus(plant, excess, used - table.most_energy)

            nothing = 0 * shop.totals[BREACH]
            return layout.loop(0, layout.most(last) + 1, with_interval, (nothing + table.earlier_peak, nothing))

        # Where only the limit matters, a plan that keeps it with all idle power set aside needs no closer look.
        goal = plant.table(Goal)
        counts_peak = (goal.counts_peak > 0) | ((goal.counts_cost > 0) & (table.peak_price > 0))
        estimate = layout.when(~counts_peak, lambda _: read(state.reserved), (0 * makespan, 0 * makespan))
        is_in_doubt = counts_peak | layout.any_lane(estimate[1] > 0)
        peak, excess = layout.when(is_in_doubt, lambda _: read(_without_time_off(plant, shop, last)), estimate)
        shop = shop._replace(totals=shop.totals | {"peak_power": peak}).adding("cost", table.peak_price * peak)
        # Beyond its last interval, nothing is known of a plan.
        return with_breach(plant, with_breach(plant, shop, excess), makespan - end)


def _interval_at(plant: Plant, moment: Array) -> Array:
    """The number of the interval that holds a moment, or of the first or last if it lies outside them.

    It divides in floats, which is quick and at most one off, and then corrects that.
    """
    table, arrays = plant.table(GridTable), plant.arrays
    elapsed = arrays.clip(moment - table.origin, 0, table.intervals * table.length - 1)
    guess = (elapsed.astype(np.float32) * (1 / table.length.astype(np.float32))).astype(elapsed.dtype)
    rest = elapsed - guess * table.length
    return (guess + (rest >= table.length) - (rest < 0)).astype(np.int32)


def _first_fit(plant: Plant, clock: MachineClock, demand: _Demand, reserved: Array, ceiling: Array) -> Array:
    """The earliest beginning, from the demand's own on, at which it stays under the ceiling in every interval.

    Each lane looks at its intervals from the last to the first, so that a full one lets it jump far. After a
    jump it looks at all of them again.
    """
    table, arrays = plant.table(GridTable), plant.arrays

    def one_interval(state: tuple[Array, Array]) -> tuple[tuple[Array, Array], Array]:
        begin, unseen = state  # the ticks from the beginning on that are not yet known to fit
        moved, moment = demand._replace(begin=begin), clock.moment_of(begin + (unseen - 1).clip(0))
        interval = _interval_at(plant, moment)
        edge = table.origin + (interval + 1) * table.length
        # The interval's two ends, in ticks from the demand's beginning.
        first, last = ((clock.time_at(end) - begin).clip(0) for end in ((edge - table.length).clip(0), edge))
        available = arrays.maximum(ceiling - plant.in_own_lane(reserved, interval), 0)
        is_full = (unseen > 0) & (moment < edge) & (moved.between(first, last) > available)

        def jumped(begin: Array) -> Array:
            may_remain = _most_before_edge(plant, moved, first, last, available)
            return begin + is_full * (last - may_remain).clip(1)

        still_unseen = arrays.where(moment < edge, first, last)  # beyond the last interval, anything fits
        unseen = arrays.where(is_full, demand.span, arrays.minimum(unseen, still_unseen))
        return (plant.layout.when(plant.layout.any_lane(is_full), jumped, begin), unseen), unseen > 0

    return plant.layout.until_settled(one_interval, (demand.begin, demand.span))[0]


def _added(plant: Plant, energy: Array, clock: MachineClock, demand: _Demand, sign: int = 1) -> Array:
    """`energy[intervals, lanes]` with the demand added, or taken out if `sign` is -1.

    Intervals in which the machine is down throughout are passed over.
    """
    table = plant.table(GridTable)

    def one_interval(state: tuple[Array, Array]) -> tuple[tuple[Array, Array], Array]:
        energy, first = state
        moment = clock.moment_of(demand.begin + first)
        interval = _interval_at(plant, moment)
        edge = table.origin + (interval + 1) * table.length
        is_within = (first < demand.span) & (moment < edge)
        last = plant.arrays.where(is_within, clock.time_at(edge) - demand.begin, demand.span)
        energy = plant.layout.added(energy, interval, sign * demand.between(first, last) * is_within)
        return (energy, last), last < demand.span

    return plant.layout.until_settled(one_interval, (energy, 0 * demand.span))[0]


def _with_demand(plant: Plant, shop: Shop, operation: Operation, sign: int) -> Shop:
    """The shop with the operation's energy reserved, or given back if `sign` is -1."""
    state, demand = shop.state(GridState), _reserved_demand(plant, shop, operation)
    reserved = _added(plant, state.reserved, MachineClock.of(plant, operation), demand, sign)
    return shop.having(state._replace(reserved=reserved))


def _reserved_demand(plant: Plant, shop: Shop, operation: Operation) -> _Demand:
    """What an operation reserves, which includes a restart wherever the gap allows one, even at a loss."""
    arrays, begin = plant.arrays, operation.clock - operation.lead
    setup_surplus, work_surplus = surplus_powers(plant, operation)
    setup_surplus = setup_surplus.clip(0) * (operation.setup > 0)
    work_surplus = work_surplus.clip(0) * (operation.time > 0)
    demand = _Demand(
        begin=begin,
        setup=operation.setup,
        setup_power=setup_surplus,
        work=operation.time,
        work_power=work_surplus,
        restart_energy=0 * work_surplus,
        restarts_from=0 * begin,
        is_there=operation.listed_time >= 0,
    )
    if not plant.rule(restarts.Restarts):
        return demand
    table = plant.table(restarts.RestartTable)
    columns = table.energy, table.least_gap, shop.state(PowerState).on_since
    energy, least_gap, on_since = plant.of_machine(columns, operation)
    energy = energy * (on_since != UNUSED)
    gap_is_long_enough = vacant_from(plant, shop, operation) + arrays.maximum(least_gap, 1)
    from_gap = MachineClock.of(plant, operation).time_at(gap_is_long_enough)
    return demand._replace(restart_energy=energy, restarts_from=from_gap)


def _possible_ceiling(plant: Plant, demand: _Demand, operation: Operation) -> Array:
    """The operation's ceiling or, if it could never fit under that, one under which it can run alone.

    It may fit by lying across the edge between two intervals, so a few likely places for that edge are tried.
    """
    assert operation.ceiling is not None
    table, arrays, length = plant.table(GridTable), plant.arrays, demand.setup + demand.work
    whole = demand.within_first(length)
    in_whole_interval = arrays.maximum(demand.setup_power, demand.work_power) * table.length
    alone = table.idling + arrays.minimum(whole, in_whole_interval) + demand.restart_energy

    def need_with_edge_after(ticks: Array) -> Array:
        before = demand.within_first(ticks)
        first_part = arrays.minimum(before, in_whole_interval) + demand.restart_energy
        return arrays.maximum(first_part, arrays.minimum(whole - before, in_whole_interval))

    def raised(ceiling: Array) -> Array:
        edges = (
            arrays.ones_like(length),
            demand.setup,
            (length + 1) >> 1,
            demand.setup + ((demand.work + 1) >> 1),
        )
        least_need = plant.layout.fold(arrays.minimum, list(map(need_with_edge_after, edges)))
        return arrays.where(table.idling + least_need > ceiling, alone, ceiling)

    return plant.layout.when(plant.layout.any_lane(alone > operation.ceiling), raised, operation.ceiling)


def _most_before_edge(plant: Plant, demand: _Demand, first: Array, last: Array, available: Array) -> Array:
    """How many of the demand's ticks may lie before the end of an interval with too little energy `available`.

    The interval lies from `first` to `last` ticks after the demand's beginning. After the move, the interval
    either holds that beginning, or the demand `fills` it with the end of a set-up and the start of processing,
    which draws more. The answer may be too high, which only costs another look.
    """
    arrays, width, rise = plant.arrays, last - first, demand.work_power - demand.setup_power
    left_after_setup_power = available - demand.setup_power * width
    left_after_restart = available - demand.restart
    fills = (first > 0) & (rise > 0) & (left_after_setup_power >= rise * (width + 1 - demand.setup).clip(0))
    reaches_work = left_after_restart >= demand.setup_power * demand.setup
    energy = arrays.where(
        fills, left_after_setup_power, left_after_restart - reaches_work * demand.setup_power * demand.setup
    )
    power = arrays.where(fills, rise, arrays.where(reaches_work, demand.work_power, demand.setup_power))
    ticks = (fills | reaches_work) * demand.setup + _ticks_within(plant, energy.clip(0), power, last)
    return arrays.where(fills, ticks, arrays.minimum(ticks, width) * (left_after_restart >= 0))


def _ticks_within(plant: Plant, energy: Array, power: Array, most: Array) -> Array:
    """`energy // power` up to `most`, by floats, which are quicker. In the millions it may be too high."""
    quotient = energy.astype(np.float32) / plant.arrays.maximum(power, 1).astype(np.float32) * _JUST_OVER_ONE
    ticks = plant.arrays.minimum(quotient, most.astype(np.float32) * _JUST_OVER_ONE).astype(most.dtype)
    return plant.arrays.where(power > 0, ticks - (ticks * power > energy), most)


def _with_savings(plant: Plant, shop: Shop, operation: Operation, unspent: Array) -> Array:
    """`unspent` with what was reserved for this operation, or for the gap before it, and is not drawn."""
    arrays, layout, clock = plant.arrays, plant.layout, MachineClock.of(plant, operation)
    reserved = _reserved_demand(plant, shop, operation)
    setup_surplus, work_surplus = surplus_powers(plant, operation)
    saved = reserved._replace(setup_power=(-setup_surplus).clip(0), work_power=(-work_surplus).clip(0))
    saves = saved.is_there & (saved.within_first(saved.setup + saved.work) + saved.restart > 0)

    def with_saved(unspent: Array) -> Array:
        return _added(plant, unspent, clock, saved._replace(is_there=saves))

    unspent = layout.when(layout.any_lane(saves), with_saved, unspent)
    if not plant.rule(restarts.Restarts):
        return unspent
    is_off = restarts.is_switched_off_before(plant, shop, operation)

    def with_gap(unspent: Array) -> Array:
        """A machine that is off saves its idle power, but spends the restart that counted as saved above."""
        off, on = vacant_from(plant, shop, operation), shown_starts(plant, operation)[0]
        up_time = MachineClock.of_any_machine(plant, operation)
        idle, restart_energy = plant.of_machine(
            (plant.table(PowerTable).idle, plant.table(restarts.RestartTable).energy), operation
        )
        begin, nothing = up_time.time_at(off), 0 * idle
        gap = _Demand(
            begin=begin,
            setup=0 * begin,
            setup_power=nothing,
            work=up_time.time_at(on) - begin,
            work_power=idle,
            restart_energy=nothing,
            restarts_from=begin,
            is_there=is_off,
        )
        unspent = _added(plant, unspent, up_time, gap)
        return layout.added(unspent, _interval_at(plant, on), arrays.where(is_off, -restart_energy, 0))

    return layout.when(layout.any_lane(is_off), with_gap, unspent)


def _without_time_off(plant: Plant, shop: Shop, last: Array) -> Array:
    """The reserved energy up to each lane's `last` interval, less the idle power of machines that are off.

    A machine is off before its first set-up, and after its last end.
    """
    table, arrays, layout = plant.table(GridTable), plant.arrays, plant.layout
    count = layout.most(last) + 1

    def without_machine(machine: Array, energy: Array) -> Array:
        pauses_for, stops_for = calendars_of(plant, machine)
        calendar = None if pauses_for is None or stops_for is None else pauses_for + stops_for
        on_since, last_end = (
            layout.row(state, machine) for state in (shop.state(PowerState).on_since, shop.last_end)
        )
        power, since = plant.at(table.idle_power, machine), plant.at(table.idle_from, machine) + 0 * last_end
        was_on = plant.at(plant.table(PowerTable).on_since, machine) != UNUSED
        is_unused, first_setup = on_since == UNUSED, first_moment(plant, pauses_for, on_since.clip(0))
        on = arrays.where(was_on | is_unused, since, arrays.maximum(first_setup, since))
        off = arrays.where(is_unused, since, last_end)

        def without(first: Array, stop: Array, begin: Array, end: Array, energy: Array) -> Array:
            """Takes out the machine's idling from `begin` to `end`, in the intervals `range(first, stop)`."""
            begin, end = (working_time(plant, calendar, moment) for moment in (begin, end))

            def off_time_before(interval: Array) -> Array:
                edge = (table.origin + interval * table.length).clip(0)
                return arrays.clip(working_time(plant, calendar, edge[None]), begin, end)

            def without_interval(interval: Array, energy: Array) -> Array:
                off_time = off_time_before(interval + 1) - off_time_before(interval)
                return layout.added(energy, interval, -power * off_time)

            return layout.loop(first, arrays.where(power > 0, stop, first), without_interval, energy)

        energy = without(0 * count, layout.most(_interval_at(plant, on)) + 1, since, on, energy)
        first_off = -layout.most(-_interval_at(plant, off))  # the least of all lanes
        return without(first_off, count, off, arrays.maximum(table.origin + count * table.length, off), energy)

    return layout.loop(0, plant.line.machines, without_machine, arrays.array(shop.state(GridState).reserved))
