"""The grid: the peak power, its limit, and the demand charge. `model/headroom.py` explains the scheme.

Each lane has the energy that is spoken for in each metering interval. That starts with every machine's idle
power, and an operation adds what it draws beyond idling. The operation takes the first time at which no
interval then passes its *ceiling*: the power limit, unless a search has set another. At the end, the idle
power of the times when machines were off is taken out again, which gives the true peak.
"""

from collections.abc import Collection
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from jax import Array

from ....model import headroom
from ....model.plant import NO_RESTART
from ....model.ticks import Ticks, bits_for
from ..columns import Index, MachineScores, MachineTimes, Score, ScoreEntries, Time, Values
from ..measures import Goal, breach_plus, with_breach
from ..shop import BREACH, Job, Operation, Plant, Rule, Shop
from . import restarts
from .buffers import vacant_from
from .downtime import OwnClock, calendars_of, first_moment, put_off, shown_starts, working_time
from .energy import UNUSED, PowerState, PowerTable, surplus_powers

_FEWEST_INTERVALS = 128  # that the state has room for
_JUST_OVER_ONE = np.float32(1 + 2**-21)  # makes up for the rounding of a float's quotient
_CEILING_STEPS = 2**20  # at most, up to the ceiling that holds nothing back


class GridTable(NamedTuple):
    """Energies are those of one interval."""

    reserved: ScoreEntries  # in each interval, before any job is placed
    intervals: Index
    origin: Time  # when the first begins
    length: Time
    most_energy: Score  # that the power limit allows
    unlimited: Score  # a ceiling that holds nothing back
    ceiling_step: Score  # a search counts ceilings in these
    idling: Score  # the most that is set aside
    idle_power: MachineScores  # that is set aside, ...
    idle_from: MachineTimes  # ... from this time on
    earlier_peak: Score  # before the first interval
    peak_price: Score  # what the demand charge makes each tick of energy cost in the peak's interval


class GridState(NamedTuple):
    spoken_for: Array  # [intervals, lanes]
    unspent: Array | None  # likewise, the part of that which machines save by restarts or by drawing little


class _Draw(NamedTuple):
    """What a machine takes beyond idling, with times on its own clock. Each field is `[lanes]`."""

    begin: Array
    setup: Array
    setup_power: Array
    work: Array
    work_power: Array
    restart_energy: Array  # at its beginning, ...
    restarts_from: Array  # ... if that is no sooner than this
    is_there: Array  # False in the lanes that have no such operation

    def within_first(self, ticks: Array) -> Array:
        """Its energy in so many ticks from its beginning, a restart aside."""
        return (
            ticks.clip(0, self.setup) * self.setup_power
            + (ticks - self.setup).clip(0, self.work) * self.work_power
        )

    @property
    def restart(self) -> Array:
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
    intervals: int
    spends_all: bool  # whether the state can do without `unspent`
    table = GridTable
    delays = shares = True

    @classmethod
    def needed(cls, ticks: Ticks, measures: Collection[str]) -> Self | None:
        if not headroom.is_metered(ticks, measures):
            return None
        headroom.require_enough_intervals(ticks)
        plant, count = ticks.plant, len(headroom.intervals_in_reach(ticks))
        frugal_job, modes = int(plant.orders.power_factor.argmin()), np.arange(len(ticks.modes.power))
        draws_little = (ticks.work_power(frugal_job, modes) < ticks.idle_power[ticks.modes.machine]).any()
        draws_little |= plant.setups.any() and (plant.setup_power < ticks.idle_power).any()
        room = max(1 << bits_for(count), _FEWEST_INTERVALS)
        return cls(room, not (draws_little or (plant.least_gap != NO_RESTART).any()))

    @property
    def rows_of_state(self) -> int:
        return self.intervals * (1 if self.spends_all else 2)

    def values(self, ticks: Ticks) -> Values:
        plant, intervals = ticks.plant, headroom.intervals_in_reach(ticks)
        length, lead = int(plant.metering.interval), int(plant.metering.lead)
        most_energy = plant.metering.most_energy
        unlimited, idle_power = headroom.most_possible_energy(ticks), headroom.reserved_idle_power(ticks)
        reserved = np.zeros(self.intervals, np.int64)
        reserved[: len(intervals)] = headroom.reserved_energy(ticks, intervals.start, len(intervals))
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
            "idle_from": headroom.reserved_from(ticks),
            "earlier_peak": headroom.earlier_peak(ticks),
            "peak_price": plant.rates.peak_price if plant.rates else 0,
        }

    def start(self, plant: Plant, shop: Shop) -> Shop:
        nothing = plant.arrays.zeros((self.intervals, shop.lanes), plant.shape.score_type)
        spoken_for = nothing + plant.table(GridTable).reserved[: self.intervals, None]
        return shop.having(GridState(spoken_for, None if self.spends_all else nothing))

    def prepare(self, plant: Plant, shop: Shop, operation: Operation) -> Operation:
        ceiling = plant.arrays.broadcast_to(plant.table(GridTable).most_energy, operation.entry.shape)
        return operation._replace(ceiling=ceiling)

    def delay(self, plant: Plant, shop: Shop, operation: Operation) -> Operation:
        assert operation.ceiling is not None

        def past_full_intervals(own_clock: Array) -> Array:
            draw, spoken_for = _reserved_draw(plant, shop, operation), shop.state(GridState).spoken_for
            ceiling = _possible_ceiling(plant, draw, operation)
            return _first_fit(plant, OwnClock.of(plant, operation), draw, spoken_for, ceiling) + operation.lead

        may_bind = (operation.ceiling < plant.table(GridTable).unlimited) & operation.visits
        own_clock = plant.layout.when(plant.layout.any_lane(may_bind), past_full_intervals, operation.clock)
        return put_off(plant, operation, own_clock)

    def book(self, plant: Plant, shop: Shop, operation: Operation) -> Shop:
        return _with_draw(plant, shop, operation, 1)

    def withdraw(self, plant: Plant, shop: Shop, before: Shop, operation: Operation) -> Shop:
        return _with_draw(plant, shop, operation, -1)

    def commit(self, plant: Plant, shop: Shop, job: Job, operation: Operation) -> Shop:
        shop = self.book(plant, shop, operation)
        state = shop.state(GridState)
        if state.unspent is None:
            return shop
        return shop.having(state._replace(unspent=_with_savings(plant, shop, operation, state.unspent)))

    def finish(self, plant: Plant, shop: Shop) -> Shop:
        table, arrays, layout, state = plant.table(GridTable), plant.arrays, plant.layout, shop.state(GridState)
        makespan, end = shop.totals["makespan"], table.origin + table.intervals * table.length
        last = _interval_at(plant, arrays.minimum(makespan, end - 1).astype(plant.shape.time_type))

        def read(energy: Array) -> tuple[Array, Array]:
            """The peak, and the sum of what is above the limit."""

            def with_interval(interval: Array, found: tuple[Array, Array]) -> tuple[Array, Array]:
                unspent = 0 if state.unspent is None else layout.row(state.unspent, interval)
                own = arrays.where(interval <= last, layout.row(energy, interval) - unspent, 0)
                return arrays.maximum(found[0], own), breach_plus(plant, found[1], own - table.most_energy)

            nothing = 0 * shop.totals[BREACH]
            return layout.loop(0, layout.most(last) + 1, with_interval, (nothing + table.earlier_peak, nothing))

        # Where only the limit matters, a plan that keeps it with all idle power set aside needs no closer look.
        goal = plant.table(Goal)
        counts_peak = (goal.counts_peak > 0) | ((goal.counts_cost > 0) & (table.peak_price > 0))
        found = layout.when(~counts_peak, lambda _: read(state.spoken_for), (0 * makespan, 0 * makespan))
        is_in_doubt = counts_peak | layout.any_lane(found[1] > 0)
        peak, excess = layout.when(is_in_doubt, lambda _: read(_without_time_off(plant, shop, last)), found)
        shop = shop._replace(totals=shop.totals | {"peak_power": peak}).adding("cost", table.peak_price * peak)
        # Beyond its last interval, nothing is known of a plan.
        return with_breach(plant, with_breach(plant, shop, excess), makespan - end)


def _interval_at(plant: Plant, moment: Array) -> Array:
    """The number of the one that holds it, or of the last. A float's quotient is quick, and one off at most."""
    table, arrays = plant.table(GridTable), plant.arrays
    elapsed = arrays.clip(moment - table.origin, 0, table.intervals * table.length - 1)
    guess = (elapsed.astype(np.float32) * (1 / table.length.astype(np.float32))).astype(elapsed.dtype)
    rest = elapsed - guess * table.length
    return (guess + (rest >= table.length) - (rest < 0)).astype(np.int32)


def _first_fit(plant: Plant, clock: OwnClock, draw: _Draw, spoken_for: Array, ceiling: Array) -> Array:
    """The earliest beginning, from the draw's own on, at which every interval has room for it.

    Each lane looks at its intervals from the last to the first, so that a full one lets it jump far.
    """
    table, arrays = plant.table(GridTable), plant.arrays

    def one_interval(state: tuple[Array, Array]) -> tuple[tuple[Array, Array], Array]:
        begin, unseen = state  # the ticks from the beginning on that are not yet known to fit
        moved, moment = draw._replace(begin=begin), clock.moment_of(begin + (unseen - 1).clip(0))
        interval = _interval_at(plant, moment)
        edge = table.origin + (interval + 1) * table.length
        first, last = ((clock.time_at(each) - begin).clip(0) for each in ((edge - table.length).clip(0), edge))
        room = arrays.maximum(ceiling - plant.in_own_lane(spoken_for, interval), 0)
        is_full = (unseen > 0) & (moment < edge) & (moved.between(first, last) > room)

        def jumped(begin: Array) -> Array:
            return begin + is_full * (last - _most_before_edge(plant, moved, first, last, room)).clip(1)

        still_unseen = arrays.where(moment < edge, first, last)  # beyond the last interval, anything fits
        unseen = arrays.where(is_full, draw.span, arrays.minimum(unseen, still_unseen))
        return (plant.layout.when(plant.layout.any_lane(is_full), jumped, begin), unseen), unseen > 0

    return plant.layout.until_settled(one_interval, (draw.begin, draw.span))[0]


def _added(plant: Plant, energy: Array, clock: OwnClock, draw: _Draw, sign: int = 1) -> Array:
    """With the draw in its intervals. Those in which the machine is down throughout are passed over."""
    table = plant.table(GridTable)

    def one_interval(state: tuple[Array, Array]) -> tuple[tuple[Array, Array], Array]:
        energy, first = state
        moment = clock.moment_of(draw.begin + first)
        interval = _interval_at(plant, moment)
        edge = table.origin + (interval + 1) * table.length
        is_within = (first < draw.span) & (moment < edge)
        last = plant.arrays.where(is_within, clock.time_at(edge) - draw.begin, draw.span)
        energy = plant.layout.added(energy, interval, sign * draw.between(first, last) * is_within)
        return (energy, last), last < draw.span

    return plant.layout.until_settled(one_interval, (energy, 0 * draw.span))[0]


def _with_draw(plant: Plant, shop: Shop, operation: Operation, sign: int) -> Shop:
    state, draw = shop.state(GridState), _reserved_draw(plant, shop, operation)
    spoken_for = _added(plant, state.spoken_for, OwnClock.of(plant, operation), draw, sign)
    return shop.having(state._replace(spoken_for=spoken_for))


def _reserved_draw(plant: Plant, shop: Shop, operation: Operation) -> _Draw:
    """With a restart wherever the gap allows one, whether or not that pays."""
    arrays, begin = plant.arrays, operation.clock - operation.lead
    setting, working = surplus_powers(plant, operation)
    setting, working = setting.clip(0) * (operation.setup > 0), working.clip(0) * (operation.time > 0)
    draw = _Draw(
        begin, operation.setup, setting, operation.time, working, 0 * working, 0 * begin, operation.entry >= 0
    )
    if not plant.rule(restarts.Restarts):
        return draw
    table = plant.table(restarts.RestartTable)
    columns = table.energy, table.least_gap, shop.state(PowerState).on_since
    energy, least_gap, on_since = plant.of_machine(columns, operation)
    energy = energy * (on_since != UNUSED)
    gap_is_long_enough = vacant_from(plant, shop, operation) + arrays.maximum(least_gap, 1)
    from_gap = OwnClock.of(plant, operation).time_at(gap_is_long_enough)
    return draw._replace(restart_energy=energy, restarts_from=from_gap)


def _possible_ceiling(plant: Plant, draw: _Draw, operation: Operation) -> Array:
    """An operation that could never fit under its own ceiling gets one under which it can run alone."""
    assert operation.ceiling is not None
    table, arrays, length = plant.table(GridTable), plant.arrays, draw.setup + draw.work
    whole = draw.within_first(length)
    in_whole_interval = arrays.maximum(draw.setup_power, draw.work_power) * table.length
    alone = table.idling + arrays.minimum(whole, in_whole_interval) + draw.restart_energy

    def need_with_edge_after(ticks: Array) -> Array:
        before = draw.within_first(ticks)
        first_part = arrays.minimum(before, in_whole_interval) + draw.restart_energy
        return arrays.maximum(first_part, arrays.minimum(whole - before, in_whole_interval))

    def raised(ceiling: Array) -> Array:
        edges = arrays.ones_like(length), draw.setup, (length + 1) >> 1, draw.setup + ((draw.work + 1) >> 1)
        least_need = plant.layout.fold(arrays.minimum, list(map(need_with_edge_after, edges)))
        return arrays.where(table.idling + least_need > ceiling, alone, ceiling)

    return plant.layout.when(plant.layout.any_lane(alone > operation.ceiling), raised, operation.ceiling)


def _most_before_edge(plant: Plant, draw: _Draw, first: Array, last: Array, room: Array) -> Array:
    """How many of its ticks may lie before the end of an interval that has too little `room` for it.

    The interval lies from `first` to `last` ticks after its beginning. After the move, the interval either
    holds that beginning, or is filled with the end of a set-up and the start of processing, which draws more.
    The answer may be too high, which only costs another look.
    """
    arrays, width, rise = plant.arrays, last - first, draw.work_power - draw.setup_power
    over_setting, over_restart = room - draw.setup_power * width, room - draw.restart
    fills = (first > 0) & (rise > 0) & (over_setting >= rise * (width + 1 - draw.setup).clip(0))
    reaches_work = over_restart >= draw.setup_power * draw.setup
    energy = arrays.where(fills, over_setting, over_restart - reaches_work * draw.setup_power * draw.setup)
    power = arrays.where(fills, rise, arrays.where(reaches_work, draw.work_power, draw.setup_power))
    ticks = (fills | reaches_work) * draw.setup + _ticks_within(plant, energy.clip(0), power, last)
    return arrays.where(fills, ticks, arrays.minimum(ticks, width) * (over_restart >= 0))


def _ticks_within(plant: Plant, energy: Array, power: Array, most: Array) -> Array:
    """`energy // power` up to `most`, by floats, which are quicker. In the millions it may be too high."""
    quotient = energy.astype(np.float32) / plant.arrays.maximum(power, 1).astype(np.float32) * _JUST_OVER_ONE
    ticks = plant.arrays.minimum(quotient, most.astype(np.float32) * _JUST_OVER_ONE).astype(most.dtype)
    return plant.arrays.where(power > 0, ticks - (ticks * power > energy), most)


def _with_savings(plant: Plant, shop: Shop, operation: Operation, unspent: Array) -> Array:
    """With what was set aside for this operation, or for the gap before it, and is not drawn."""
    arrays, layout, clock = plant.arrays, plant.layout, OwnClock.of(plant, operation)
    reserved, (setting, working) = _reserved_draw(plant, shop, operation), surplus_powers(plant, operation)
    saved = reserved._replace(setup_power=(-setting).clip(0), work_power=(-working).clip(0))
    saves = saved.is_there & (saved.within_first(saved.setup + saved.work) + saved.restart > 0)
    unspent = layout.when(
        layout.any_lane(saves), lambda own: _added(plant, own, clock, saved._replace(is_there=saves)), unspent
    )
    if not plant.rule(restarts.Restarts):
        return unspent
    is_off = restarts.is_switched_off_before(plant, shop, operation)

    def with_gap(unspent: Array) -> Array:
        off, on = vacant_from(plant, shop, operation), shown_starts(plant, operation)[0]
        up_time = OwnClock.of_any_machine(plant, operation)
        idle, restart_energy = plant.of_machine(
            (plant.table(PowerTable).idle, plant.table(restarts.RestartTable).energy), operation
        )
        begin, nothing = up_time.time_at(off), 0 * idle
        gap = _Draw(begin, 0 * begin, nothing, up_time.time_at(on) - begin, idle, nothing, begin, is_off)
        unspent = _added(plant, unspent, up_time, gap)
        return layout.added(unspent, _interval_at(plant, on), arrays.where(is_off, -restart_energy, 0))

    return layout.when(layout.any_lane(is_off), with_gap, unspent)


def _without_time_off(plant: Plant, shop: Shop, last: Array) -> Array:
    """`spoken_for` up to each lane's `last` interval, less each machine's idling before it is on and after."""
    table, arrays, layout = plant.table(GridTable), plant.arrays, plant.layout
    count = layout.most(last) + 1

    def without_machine(machine: Array, energy: Array) -> Array:
        pauses_for, stops_for = calendars_of(plant, machine)
        calendar = None if pauses_for is None or stops_for is None else pauses_for + stops_for
        on_since, last_end = (layout.row(x, machine) for x in (shop.state(PowerState).on_since, shop.last_end))
        power, since = plant.at(table.idle_power, machine), plant.at(table.idle_from, machine) + 0 * last_end
        was_on = plant.at(plant.table(PowerTable).on_since, machine) != UNUSED
        is_unused, first_setup = on_since == UNUSED, first_moment(plant, pauses_for, on_since.clip(0))
        on = arrays.where(was_on | is_unused, since, arrays.maximum(first_setup, since))
        off = arrays.where(is_unused, since, last_end)

        def without(first: Array, stop: Array, begin: Array, end: Array, energy: Array) -> Array:
            """Less its idling from `begin` to `end`, in the intervals from `first` up to `stop`."""
            begin, end = (working_time(plant, calendar, each) for each in (begin, end))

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

    return layout.loop(0, plant.line.machines, without_machine, arrays.array(shop.state(GridState).spoken_for))
