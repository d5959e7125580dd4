"""The earlier times at which a crew, the power limit or the tariff keeps an operation from beginning."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from fractions import Fraction
from itertools import accumulate, pairwise
from math import floor, lcm

from ..instance.instance import ticks_of
from ..instance.resources import Resource, availability
from ..instance.tariff import Tariff
from ..ticks.metering import readings_of
from ..timetable.operation_table import table_of
from ..timetable.usage import ResourceUse
from ..values.numbers import as_fraction
from .linked_plan import LinkedPlan
from .spans import Span, Spans, where_positive
from .trial import Trial


class Crew:
    """How much of a resource the plan leaves free, from each moment on."""

    def __init__(self, plan: LinkedPlan, resource: Resource, use: ResourceUse) -> None:
        self.name, self.scale = resource.name, 10**use.digits
        refinement = 10 ** (plan.digits - table_of(plan.schedule).digits)
        supply = availability(resource, plan.instance.units, 0, Fraction(plan.last_moment, plan.scale))
        available = {plan.ticks(moment): int(amount * self.scale) for moment, amount in supply}
        moments = [moment * refinement for moment in use.moments.tolist()]
        held = dict(zip(moments, use.amounts.tolist(), strict=True))
        self.moments, self.free = sorted({*available, *held}), []
        now_available = now_held = 0
        for moment in self.moments:
            now_available, now_held = available.get(moment, now_available), held.get(moment, now_held)
            self.free.append(now_available - now_held)

    def short_for(self, trial: Trial) -> Iterator[Span]:
        """The earlier begins at which too little of the resource would be free for the operation."""
        machine, visit = trial.station.machine, trial.visit
        for_setup, for_work = (
            int(as_fraction((needs or {}).get(self.name, 0)) * self.scale)
            for needs in (machine.setup_resources, machine.work_resources)
        )
        phases = [(0, trial.setup, for_setup), (trial.setup, trial.length, for_work)]
        phases = [(begins, ends, need) for begins, ends, need in phases if need and begins < ends]
        if not phases:
            return
        # What the operation holds in its present place would be free if it moved.
        stretches = [
            (trial.moments[0], visit.setup_start, 0),
            (visit.setup_start, visit.start, for_setup),
            (visit.start, visit.end, for_work),
        ]
        for first, last, given_back in stretches:
            steps = range(bisect_right(self.moments, first), bisect_left(self.moments, last))
            edges = map(trial.station.working_time, [first, *(self.moments[step] for step in steps), last])
            for step, (since, until) in enumerate(pairwise(edges), steps.start - 1):
                for begins, ends, need in phases:
                    if since < until and self.free[step] + given_back < need:
                        yield since - ends + 1, until - begins


class PowerProfile:
    """The plan's energy in each metering interval."""

    def __init__(self, plan: LinkedPlan) -> None:
        instance = plan.instance
        ticks, load = ticks_of(instance), plan.table.load(instance)
        metering = ticks.plant.metering
        readings = readings_of(load, metering, plan.digits - ticks.time_digits)
        self.intervals, self.energies = readings.intervals.tolist(), readings.energy.tolist()
        self.length, self.lead = readings.length, int(metering.lead * plan.refinement)
        self.at_peak: int = max(self.energies)
        self.at_limit: int | None = None
        if instance.grid and instance.grid.max_power is not None:
            self.at_limit = floor(as_fraction(instance.grid.max_power) * 10**load.power_digits * self.length)

    def above(self, most: int, trial: Trial) -> Iterator[Span]:
        """The begins at which the operation would raise the energy of some interval to more than `most`."""
        *powers, restart_energy = trial.powers
        most_added = max(powers) * self.length + restart_energy
        first, last = ((moment + self.lead) // self.length for moment in trial.moments)
        # A reading holds for its own interval, and for those up to the next reading.
        readings = range(max(bisect_right(self.intervals, first) - 1, 0), bisect_right(self.intervals, last))
        for reading in readings:
            spare = max(most - self.energies[reading], 0)
            if spare < most_added:
                following = self.intervals[reading + 1] if reading + 1 < readings.stop else last + 1
                for interval in range(max(self.intervals[reading], first), following):
                    yield from self._overfilling(interval, spare, trial)

    def _overfilling(self, interval: int, spare: int, trial: Trial) -> Iterator[Span]:
        opens = trial.station.working_time(interval * self.length - self.lead)
        closes = trial.station.working_time((interval + 1) * self.length - self.lead)
        if opens == closes:
            return

        def ticks_inside(time: int) -> int:
            return min(max(time, opens), closes)

        def excess(begin: int) -> int:
            return trial.energy(begin, ticks_inside, trial.powers) - present - spare

        restarts_inside = (trial.visit.setup_start + self.lead) // self.length == interval
        present = trial.present_energy(ticks_inside, trial.powers, int(restarts_inside))
        yield from where_positive(excess, trial.bends([opens, closes]), trial.earlier_begins)


class Prices:
    """A tariff in whole numbers."""

    def __init__(self, plan: LinkedPlan, tariff: Tariff) -> None:
        prices = [as_fraction(price) for _, price in tariff.prices]
        scale = lcm(*(price.denominator for price in prices))
        self.prices = [int(price * scale) for price in prices]
        self.starts = [plan.ticks(start) for start, _ in tariff.prices]
        self.period = None if tariff.period is None else plan.ticks(tariff.period)

    def dearer_for(self, trial: Trial) -> Iterator[Span]:
        """The begins at which the operation would cost more, both on its own and with its machine's idling."""
        moments, prices = zip(*self._steps(*trial.moments), strict=True)
        if len(set(prices)) == 1:
            return
        edges = [trial.station.working_time(moment) for moment in moments]
        lengths = [until - since for since, until in pairwise(edges)]
        totals = [0, *accumulate(length * price for length, price in zip(lengths, prices, strict=False))]

        restart_price = prices[bisect_right(moments, trial.visit.setup_start) - 1]

        def price_up_to(time: int) -> int:
            step = bisect_right(edges, time) - 1
            return int(totals[step] + (time - edges[step]) * prices[step])

        def dearer(with_idling: bool) -> Iterator[Span]:
            powers = trial.powers if with_idling else trial.powers._replace(before=0, after=0)
            present = trial.present_energy(price_up_to, powers, restart_price)
            return where_positive(
                lambda begin: trial.energy(begin, price_up_to, powers) - present,
                trial.bends(edges),
                trial.earlier_begins,
            )

        with_idling = Spans(dearer(with_idling=True))
        for span in dearer(with_idling=False):
            yield from with_idling.inside(*span)

    def _steps(self, first: int, last: int) -> Iterator[tuple[int, int]]:
        """Each moment from which a price holds between those two, and that price. They begin with `first`."""
        origin = first - first % self.period if self.period else 0
        step = max(bisect_right(self.starts, first - origin) - 1, 0)
        yield first, self.prices[step]
        while len(self.starts) > 1:
            step += 1
            if step == len(self.starts):
                if not self.period:
                    return
                origin, step = origin + self.period, 0
            if origin + self.starts[step] > last:
                return
            yield origin + self.starts[step], self.prices[step]
