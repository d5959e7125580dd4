"""The cost of energy under prices that change over time.

It is counted as the energy is in `energy.py`, but with each tick at its price.

The *cumulative price* at a moment is the sum of the prices of all ticks before it. So a steady power costs that
power times the difference between two lookups.
"""

from collections.abc import Collection
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from jax import Array

from ....model.ticks.calendar import Calendar
from ....model.ticks.ticks import Ticks
from .. import timelines
from ..columns import Index, MachineIndices, ScoreEntries, Time, Values
from ..line import last_feasible_time, latest_time
from ..measures import Goal
from ..shop import Job, Operation, Plant, Rule, Shop
from ..timelines import Timeline
from . import downtime
from .energy import idling, surplus_powers


class TariffTable(NamedTuple):
    """The prices as timelines, of which number 0 is the cumulative price.

    If they are sampled, each further one is that price by the clock of some machines, without their downtime.
    Otherwise timeline 1 + n is the part of the cumulative price that falls into the downtime of calendar n.
    """

    cumulative_prices: ScoreEntries  # the table of all timelines
    timeline: MachineIndices  # where in that table each machine's timeline begins
    span: Time  # the period, or the end of a series
    repeats: Index  # whether `span` is a period
    grain: Time  # the price changes only at multiples of this


@dataclass(frozen=True)
class Tariff(Rule):
    """Counts the measure "cost". It forbids nothing."""

    sampled: bool  # whether the timelines have an entry for every tick
    table = TariffTable

    @classmethod
    def needed(cls, ticks: Ticks, measures: Collection[str]) -> Self | None:
        """A plant has the rule if it has prices, draws power, and the cost is among the measures."""
        if not (ticks.plant.rates and ticks.energy_bound and "cost" in measures):
            return None
        return cls(len(_clocks(ticks)) * _sampling(ticks)[0] <= timelines.MOST_SAMPLES)

    def values(self, ticks: Ticks) -> Values:
        """The entries of `TariffTable`."""
        rates, latest = ticks.plant.rates, latest_time(ticks)
        assert rates
        table, timeline_numbers = _sampled_prices(ticks) if self.sampled else _piecewise_prices(ticks)
        return {
            "cumulative_prices": table,
            "timeline": np.array(timeline_numbers) * timelines.stride_of(table),
            "span": min(rates.span, latest),
            "repeats": rates.repeats,
            "grain": min(int(np.gcd.reduce(rates.starts, initial=rates.span)), latest),
        }

    def commit(self, plant: Plant, shop: Shop, job: Job, operation: Operation) -> Shop:
        """Adds the cost of what the operation draws beyond its machine's idle power."""

        def with_cost(total: Array) -> Array:
            setup_surplus, work_surplus = surplus_powers(plant, operation)
            prices, end = prices_of(plant, operation), operation.clock + operation.duration
            at_start = cumulative_price_on(plant, prices, end - operation.time)
            surplus = (cumulative_price_on(plant, prices, end) - at_start) * work_surplus
            if operation.family is not None:  # the plant has set-ups
                at_setup_start = cumulative_price_on(plant, prices, operation.clock - operation.lead)
                surplus += (at_start - at_setup_start) * setup_surplus
            return total + plant.arrays.where(operation.visits, surplus, 0)

        cost = plant.layout.when(plant.table(Goal).counts_cost, with_cost, shop.totals["cost"])
        return shop._replace(totals=shop.totals | {"cost": cost})

    def finish(self, plant: Plant, shop: Shop) -> Shop:
        """Adds the cost of every machine's idle power, for the whole time that it is on."""
        return shop.adding("cost", idling(plant, shop, cumulative_cost))


class MachinePrices(NamedTuple):
    """What `cumulative_price_on` needs to know of a machine."""

    timeline: Array
    pauses_for: Array | None
    stops_for: Array | None


def prices_of(plant: Plant, operation: Operation) -> MachinePrices:
    """The timeline and the calendar of the operation's machine."""
    timeline = plant.of_machine(plant.table(TariffTable).timeline, operation)
    return MachinePrices(timeline, operation.pauses_for, operation.stops_for)


def cumulative_cost(plant: Plant, machine: Array, clock: Array) -> Array:
    """`cumulative_price_on` for one machine, in the form that `energy.idling` takes."""
    timeline = plant.at(plant.table(TariffTable).timeline, machine)
    return cumulative_price_on(plant, MachinePrices(timeline, *downtime.calendars_of(plant, machine)), clock)


def cumulative_price_on(plant: Plant, prices: MachinePrices, clock: Array) -> Array:
    """What a power of 1 has cost by a time on a machine's clock, if it is not drawn during downtime."""
    rule = plant.rule(Tariff)
    assert rule
    if rule.sampled:
        return _look_up(plant, prices.timeline, clock)
    if prices.pauses_for is None or prices.stops_for is None:
        return cumulative_price(plant, clock)
    calendar = prices.pauses_for + prices.stops_for  # one of them is 0
    moment = downtime.first_moment(plant, prices.pauses_for, clock)
    # A downtime that has begun is taken off as a whole, so the price is read at its end.
    resumed = plant.arrays.maximum(moment, downtime.up_since(plant, calendar, moment))
    return cumulative_price(plant, resumed) - _look_up(plant, prices.timeline, moment)


def cumulative_price(plant: Plant, moment: Array) -> Array:
    """The sum of the prices of all ticks before a moment on the plant's clock."""
    return _look_up(plant, 0, moment)


def price(plant: Plant, moment: Array) -> Array:
    """The price of the tick that begins at a moment."""
    return cumulative_price(plant, moment + 1) - cumulative_price(plant, moment)


def _look_up(plant: Plant, timeline: Array | int, moment: Array) -> Array:
    """The value at a moment of the timeline that begins at that index of the table."""
    rule = plant.rule(Tariff)
    assert rule
    cumulative_prices = plant.table(TariffTable).cumulative_prices
    if rule.sampled:
        return timelines.repeating_value_at(plant, cumulative_prices, timeline, moment)
    return timelines.value_at(plant, cumulative_prices, False, timeline, moment)


def _sampled_prices(ticks: Ticks) -> tuple[np.ndarray, list[int]]:
    """The timelines with an entry for every tick, and the number of each machine's own."""
    plant, rates, clocks = ticks.plant, ticks.plant.rates, _clocks(ticks)
    assert rates
    length, period = _sampling(ticks)
    times = np.arange(length)
    without_downtime, samples = rates.up_to(times), []
    for calendar, pauses in clocks:
        moments = calendar.earliest(times) if pauses else times
        samples.append(
            rates.cumulative_price_while_up(calendar, moments) if len(calendar) else without_downtime
        )

    machine_clocks = zip(plant.calendars, plant.pauses.tolist(), strict=True)
    numbers = [clocks.index((calendar, pauses)) if len(calendar) else 0 for calendar, pauses in machine_clocks]
    return timelines.sampled_table(samples, period, int(rates.sums[-1]) if period else 0), numbers


def _piecewise_prices(ticks: Ticks) -> tuple[np.ndarray, list[int]]:
    """The timelines as straight pieces, and the number of each machine's own."""
    rates = ticks.plant.rates
    assert rates
    prices = Timeline(rates.starts, rates.sums[:-1], rates.prices)
    if rates.repeats:
        prices = prices._replace(period=rates.span, gain=int(rates.sums[-1]))
    in_downtime = [
        downtime.step_function(calendar.starts, rates.lost(calendar))
        for calendar in downtime.distinct_calendars(ticks)
    ]
    numbers = (1 + downtime.calendar_numbers(ticks)).tolist()
    return timelines.piecewise_table([prices, *in_downtime], latest_time(ticks)), numbers


def _clocks(ticks: Ticks) -> list[tuple[Calendar, bool]]:
    """The distinct calendars, each with whether machines pause for it. The first has no downtime."""
    pairs = zip(ticks.plant.calendars, ticks.plant.pauses.tolist(), strict=True)
    return [(Calendar([]), False), *dict.fromkeys(pair for pair in pairs if len(pair[0]))]


def _sampling(ticks: Ticks) -> tuple[int, int]:
    """How many ticks a sampled timeline needs, and its period or 0.

    Under a tariff that repeats, every machine's timeline does so too once the last downtime is over.
    """
    rates, latest = ticks.plant.rates, latest_time(ticks)
    assert rates
    repeating = ticks.plant.last_downtime + timelines.SPARE_PERIODS * rates.span
    if rates.repeats and repeating < latest < timelines.MOST_PERIODS * rates.span:
        return repeating, rates.span
    return last_feasible_time(ticks) + 2, 0  # what a later plan costs does not matter
