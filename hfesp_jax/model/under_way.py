"""Jobs that hold a machine or a place, or must not wait, when a plan is made anew.

Nothing can be planned behind them until they have moved on. So they go first, each as soon as it can and by
preference on the machines of the earlier plan, up to a stage after which they may wait at will.
"""

from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from itertools import pairwise
from random import Random

from ..errors import InputError, quote
from .instance import Instance, Job, ticks_of
from .kept import Routes, faults_of, routes_in, tidied, with_forerunners
from .numbers import Number, as_fraction, from_ticks, to_ticks
from .placing import Floor, Stay
from .queues import by_machine, in_service_order
from .remainder import behind, rests_of
from .schedule import Operation, mode_of

_TRIES = 24  # all but the first two with some machines and turns drawn at random
_ANY_MACHINE = 0.3  # the chance of that, for each operation


def moved_on(
    instance: Instance, kept: Sequence[Operation], earlier: Sequence[Operation], now: Number, bill: str
) -> list[Operation]:
    """`kept`, and those jobs' next operations."""
    routes, old = routes_in(instance, kept), routes_in(instance, earlier)
    rests = filter(None, rests_of(instance, routes).values())
    legs = [leg for rest in rests if (leg := _next_legs(instance, rest, routes[rest.name]))]
    if not legs:
        return list(kept)
    part, first_faults = behind(instance, legs, kept, now), list[str]()
    nearest: list[Operation] = []
    for attempt in range(_TRIES):
        found = tidied(instance, _Attempt(part, kept, routes, old, attempt).operations(bill), now)
        if not (faults := faults_of(instance, found)):
            return found
        first_faults = first_faults or faults
        if not nearest and _only_misses_orders(instance, found):
            nearest = found
    ahead = [
        (leg.name, stage.name)
        for leg in legs
        for stage, row in zip(instance.stages, leg.times, strict=True)
        if row
    ]
    found = tidied(instance, with_forerunners(instance, earlier, [*ahead, *(visit[:2] for visit in kept)]), now)
    if {*ahead} <= {visit[:2] for visit in found} and not faults_of(instance, found):
        return found
    if nearest:
        return nearest
    raise InputError(
        f"no plan was found: the jobs under way, such as {quote(legs[0].name)}, cannot all move on; "
        f"in the first attempt, {first_faults[0]}"
    )


def _only_misses_orders(instance: Instance, operations: Sequence[Operation]) -> bool:
    """Whether they would keep the rules, but for latest ends and pins."""
    if not ticks_of(instance).plant.orders.can_be_broken:
        return False
    jobs = [replace(job, latest_end=None, pins=None) for job in instance.jobs]
    return not faults_of(replace(instance, jobs=jobs), operations)


def _next_legs(instance: Instance, rest: Job, route: dict[int, Operation]) -> Job | None:
    plant = ticks_of(instance).plant
    is_loose = [
        places is None and wait is None for places, wait in zip(plant.places, plant.max_wait, strict=True)
    ]
    if not route or is_loose[max(route)]:
        return None
    last = next((n for n, row in enumerate(rest.times) if row and is_loose[n]), len(is_loose))
    return replace(rest, times=[row if n <= last else None for n, row in enumerate(rest.times)])


class _Attempt:
    def __init__(
        self, part: Instance, kept: Sequence[Operation], routes: Routes, old: Routes, number: int
    ) -> None:
        self.part, self.floor, self.routes, self.old = part, Floor(part), routes, old
        self.number, self.random, self.digits = number, Random(number), ticks_of(part).time_digits
        self.kept = {visit[:2]: visit for visit in kept}
        queues = map(in_service_order, by_machine(kept).values())
        self.needed_at = {a[:2]: b.setup_start for queue in queues for a, b in pairwise(queue)}

    def operations(self, bill: str) -> list[Operation]:
        arrivals = {}
        for job in sorted(range(len(self.part.jobs)), key=self._turn):
            route = self.floor.route(job, self._modes(job))
            self.floor.place(job, route)
            self._release(job, onward := min(route), route[onward])
            arrivals[self.part.jobs[job].name, self.part.stages[onward].name] = onward, route[onward]
        new = self.floor.schedule(bill).operations
        return [
            *self.kept.values(),
            *(self._at_once(v, *arrivals[v[:2]]) if v[:2] in arrivals else v for v in new),
        ]

    def _turn(self, job: int) -> tuple[int, Fraction | float]:
        """From the end of the line, so that every machine ahead of a job has been freed."""
        name, onward = self.part.jobs[job].name, self.floor.stages_of(job)[0]
        stage, visit = max(self.routes[name].items())
        planned = as_fraction(self.old[name][onward].start if onward in self.old[name] else visit.end)
        return -stage, self.random.random() if self.number % 4 == 3 else planned

    def _modes(self, job: int) -> dict[int, int]:
        floor, modes, stages = self.floor, {}, self.floor.stages_of(job)
        ready = int(floor.ticks.release[job]) - floor.shift[stages[0]]
        for stage in stages:
            options = [
                floor.earliest(job, stage, n, floor.reachable(job, stage, ready))
                for n in floor.eligible(job, stage)
            ]
            usual, in_time = self._planned(job, stage)
            if self.number > 1 and self.random.random() < _ANY_MACHINE:
                best = self.random.choice(options)
            elif self.number % 2:
                best = min(options, key=lambda each: (each.arrival, each.mode != usual, each.end))
            else:
                best = min(options, key=lambda each: (max(each.end, in_time), each.mode != usual, each.end))
            modes[stage], ready = best.mode, best.end - floor.shift[stage]
        return modes

    def _planned(self, job: int, stage: int) -> tuple[int, int]:
        """The earlier plan's mode and end."""
        visit, own = self.old[self.part.jobs[job].name].get(stage), self.part.stages[stage]
        if visit is None or visit.machine not in (names := [each.name for each in own.machines]):
            return -1, 0
        mode = self.floor.modes.offsets[stage] + mode_of(own, names.index(visit.machine), visit.speed)
        return mode, to_ticks(visit.end, self.digits)

    def _release(self, job: int, onward: int, after: Stay) -> None:
        floor, (stage, visit) = self.floor, max(self.routes[self.part.jobs[job].name].items())
        departure, end = floor.departure(stage, onward, after), to_ticks(visit.end, self.digits)
        if visit[:2] in self.needed_at:
            leave = min(departure, to_ticks(self.needed_at[visit[:2]], self.digits))
            if (places := floor.places[stage]) and leave < departure:
                places[places.index(min(places))] = max(departure, min(places))
        else:
            names = [each.name for each in self.part.stages[stage].machines]
            floor.depart(
                job,
                stage,
                Stay(machine := floor.ticks.offsets[stage] + names.index(visit.machine), 0, end, 0, 0),
                departure,
            )
            leave = floor.free_at[machine]
        self.kept[visit[:2]] = visit._replace(leave=from_ticks(leave, self.digits))

    def _at_once(self, visit: Operation, stage: int, stay: Stay) -> Operation:
        """A timetable lets a job's first arrival slip past downtime, but this job is not new."""
        moment, needs_job = from_ticks(stay.arrival, self.digits), self.floor.plant.needs_job[stage]
        return visit._replace(
            setup_start=moment if needs_job or not stay.setup else visit.setup_start,
            start=visit.start if needs_job and stay.setup else moment,
        )
