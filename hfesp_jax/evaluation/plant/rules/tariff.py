"""The cost of energy under prices that change over time: as `energy`, but with each tick at its price."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from jax import Array

from ....model.calendar import Calendar
from ....model.ticks import Ticks
from .. import timelines
from ..columns import Index, MachineIndices, ScoreEntries, Time, Values
from ..line import last_feasible_time, latest_time
from ..measures import Goal
from ..shop import Job, Operation, Plant, Rule, Shop
from ..timelines import Timeline
from . import downtime
from .energy import idling, surplus_powers


class TariffTable(NamedTuple):
    """Timeline 0 is the cumulative price.

    If they are sampled, each further one is that price by some machines' own clock, without their downtime.
    Otherwise timeline 1 + n is the part of it that falls into the downtime of calendar n.
    """

    readings: ScoreEntries
    timeline: MachineIndices  # its own
    span: Time  # the period, or the end of a series
    repeats: Index
    grain: Time  # the price changes only at multiples of this


@dataclass(frozen=True)
class Tariff(Rule):
    sampled: bool
    table = TariffTable

    @classmethod
    def needed(cls, ticks: Ticks, measures: Collection[str]) -> Self | None:
        if not (ticks.plant.rates and ticks.energy_bound and "cost" in measures):
            return None
        return cls(len(_clocks(ticks)) * _sampling(ticks)[0] <= timelines.MOST_SAMPLES)

    def values(self, ticks: Ticks) -> Values:
        plant, rates, latest, clocks = ticks.plant, ticks.plant.rates, latest_time(ticks), _clocks(ticks)
        assert rates
        if self.sampled:
            length, period = _sampling(ticks)
            times = np.arange(length)
            prices, samples = rates.up_to(times), []
            for calendar, pauses in clocks:
                moments = calendar.earliest(times) if pauses else times
                samples.append(rates.metered(calendar, moments) if len(calendar) else prices)
            readings = timelines.sampled_table(samples, period, int(rates.sums[-1]) * bool(period))
            own_clocks = zip(plant.calendars, plant.pauses.tolist(), strict=True)
            numbers = [clocks.index(each) if len(each[0]) else 0 for each in own_clocks]
        else:
            cycle = (0, rates.span, int(rates.sums[-1])) if rates.repeats else (0, 0, 0)
            lost = [
                downtime.steps(each.starts, rates.lost(each)) for each in downtime.distinct_calendars(ticks)
            ]
            prices = Timeline(rates.starts, rates.sums[:-1], rates.prices, *cycle)
            readings = timelines.piecewise_table([prices, *lost], latest)
            numbers = (1 + downtime.calendar_numbers(ticks)).tolist()
        return {
            "readings": readings,
            "timeline": np.array(numbers) * timelines.stride_of(readings),
            "span": min(rates.span, latest),
            "repeats": rates.repeats,
            "grain": min(int(np.gcd.reduce(rates.starts, initial=rates.span)), latest),
        }

    def commit(self, plant: Plant, shop: Shop, job: Job, operation: Operation) -> Shop:
        def with_cost(total: Array) -> Array:
            setting, working = surplus_powers(plant, operation)
            meter, end = meter_of(plant, operation), operation.clock + operation.stay
            at_start = reading(plant, meter, end - operation.time)
            surplus = (reading(plant, meter, end) - at_start) * working
            if operation.family is not None:
                surplus += (at_start - reading(plant, meter, operation.clock - operation.lead)) * setting
            return total + plant.arrays.where(operation.visits, surplus, 0)

        cost = plant.layout.when(plant.table(Goal).counts_cost, with_cost, shop.totals["cost"])
        return shop._replace(totals=shop.totals | {"cost": cost})

    def finish(self, plant: Plant, shop: Shop) -> Shop:
        return shop.adding("cost", idling(plant, shop, cost_meter))


class MachineMeter(NamedTuple):
    """What `reading` needs to know of a machine."""

    timeline: Array
    pauses_for: Array | None
    stops_for: Array | None


def meter_of(plant: Plant, operation: Operation) -> MachineMeter:
    timeline = plant.of_machine(plant.table(TariffTable).timeline, operation)
    return MachineMeter(timeline, operation.pauses_for, operation.stops_for)


def cost_meter(plant: Plant, machine: Array, clock: Array) -> Array:
    timeline = plant.at(plant.table(TariffTable).timeline, machine)
    return reading(plant, MachineMeter(timeline, *downtime.calendars_of(plant, machine)), clock)


def reading(plant: Plant, meter: MachineMeter, clock: Array) -> Array:
    """What a power of 1 on a machine has cost by a time on its own clock."""
    rule = plant.rule(Tariff)
    assert rule
    if rule.sampled:
        return _look_up(plant, meter.timeline, clock)
    if meter.pauses_for is None or meter.stops_for is None:
        return cumulative_price(plant, clock)
    calendar = meter.pauses_for + meter.stops_for  # one of them is 0
    moment = downtime.first_moment(plant, meter.pauses_for, clock)
    resumed = plant.arrays.maximum(moment, downtime.up_since(plant, calendar, moment))
    return cumulative_price(plant, resumed) - _look_up(plant, meter.timeline, moment)


def cumulative_price(plant: Plant, moment: Array) -> Array:
    return _look_up(plant, 0, moment)


def price(plant: Plant, moment: Array) -> Array:
    return cumulative_price(plant, moment + 1) - cumulative_price(plant, moment)


def _look_up(plant: Plant, timeline: Array | int, moment: Array) -> Array:
    rule = plant.rule(Tariff)
    assert rule
    readings = plant.table(TariffTable).readings
    if rule.sampled:
        return timelines.repeating_value_at(plant, readings, timeline, moment)
    return timelines.value_at(plant, readings, False, timeline, moment)


def _clocks(ticks: Ticks) -> list[tuple[Calendar, bool]]:
    """The distinct calendars, each with whether machines pause for it. The first has no downtime."""
    pairs = zip(ticks.plant.calendars, ticks.plant.pauses.tolist(), strict=True)
    return [(Calendar([]), False), *dict.fromkeys(pair for pair in pairs if len(pair[0]))]


def _sampling(ticks: Ticks) -> tuple[int, int]:
    """How many ticks a sampled timeline needs, and its period or 0. After the last downtime, all repeat."""
    rates, latest = ticks.plant.rates, latest_time(ticks)
    assert rates
    repeating = ticks.plant.last_downtime + timelines.SPARE_PERIODS * rates.span
    if rates.repeats and repeating < latest < timelines.MOST_PERIODS * rates.span:
        return repeating, rates.span
    return last_feasible_time(ticks) + 2, 0  # what a later plan costs does not matter
