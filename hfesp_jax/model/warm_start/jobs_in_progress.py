"""Moves on the jobs that hold a machine or a buffer slot, or must not wait, when a plan is made anew.

Nothing can be planned behind such jobs until they have moved on. So they go first, each as soon as it can and
by preference on the machines of the earlier plan, up to a stage after which they may wait at will.
"""

from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from itertools import pairwise
from random import Random

from ...errors import InputError, quote
from ..instance.instance import Instance, Job, ticks_of
from ..simulation.shop_floor import Placement, ShopFloor
from ..timetable.queues import by_machine, in_service_order
from ..timetable.schedule import Operation, mode_of
from ..values.numbers import Number, as_fraction, from_ticks, to_ticks
from .begun_operations import Routes, faults_of, routes_in, tidied, with_predecessors
from .remaining_instance import behind, rests_of

_TRIES = 24  # all but the first two choose some modes at random
_ANY_MACHINE = 0.3  # the chance of a random mode, for each operation


def with_jobs_moved_on(
    instance: Instance,
    kept: Sequence[Operation],
    earlier: Sequence[Operation],
    now: Number,
    restart_measure: str,
) -> list[Operation]:
    """The `kept` operations, and the further ones that the jobs in progress must do before they may wait.

    Several greedy attempts come first, and then the earlier plan's own operations. If none of those keeps the
    rules, an attempt that only misses latest ends or pins will do.
    """
    routes, old = routes_in(instance, kept), routes_in(instance, earlier)
    rests = filter(None, rests_of(instance, routes).values())
    forced_parts = [forced for rest in rests if (forced := _forced_part(instance, rest, routes[rest.name]))]
    if not forced_parts:
        return list(kept)
    part, first_faults = behind(instance, forced_parts, kept, now), list[str]()
    nearest: list[Operation] = []
    for attempt in range(_TRIES):
        attempted = tidied(
            instance, _Attempt(part, kept, routes, old, attempt).operations(restart_measure), now
        )
        if not (faults := faults_of(instance, attempted)):
            return attempted
        first_faults = first_faults or faults
        if not nearest and _only_misses_orders(instance, attempted):
            nearest = attempted
    ahead = [
        (forced.name, stage.name)
        for forced in forced_parts
        for stage, row in zip(instance.stages, forced.times, strict=True)
        if row
    ]
    attempted = tidied(
        instance, with_predecessors(instance, earlier, [*ahead, *(visit[:2] for visit in kept)]), now
    )
    if {*ahead} <= {visit[:2] for visit in attempted} and not faults_of(instance, attempted):
        return attempted
    if nearest:
        return nearest
    raise InputError(
        f"no plan was found: the jobs under way, such as {quote(forced_parts[0].name)}, cannot all move on; "
        f"in the first attempt, {first_faults[0]}"
    )


def _only_misses_orders(instance: Instance, operations: Sequence[Operation]) -> bool:
    """Whether the operations would keep the rules if there were no latest ends and no pins."""
    if not ticks_of(instance).plant.orders.can_be_broken:
        return False
    jobs = [replace(job, latest_end=None, pins=None) for job in instance.jobs]
    return not faults_of(replace(instance, jobs=jobs), operations)


def _forced_part(instance: Instance, rest: Job, route: dict[int, Operation]) -> Job | None:
    """The rest of a job up to the first stage after which it may wait; None if it may wait where it is."""
    plant = ticks_of(instance).plant
    may_wait = [plant.may_wait_after(stage) for stage in range(len(instance.stages))]
    if not route or may_wait[max(route)]:
        return None
    last = next((n for n, row in enumerate(rest.times) if row and may_wait[n]), len(may_wait))
    return replace(rest, times=[row if n <= last else None for n, row in enumerate(rest.times)])


class _Attempt:
    """One greedy placement of the jobs in progress.

    Attempts with an even number keep an operation's old mode unless another ends sooner and the old one would
    end later than planned. Those with an odd number take the earliest arrival. From number 2 on, some modes are
    random, and in every fourth attempt so is the order of the jobs at a stage.
    """

    def __init__(
        self, part: Instance, kept: Sequence[Operation], routes: Routes, old: Routes, number: int
    ) -> None:
        self.part, self.floor, self.routes, self.old = part, ShopFloor(part), routes, old
        self.number, self.random, self.digits = number, Random(number), ticks_of(part).time_digits
        self.kept = {visit[:2]: visit for visit in kept}
        queues = map(in_service_order, by_machine(kept).values())
        self.needed_at = {a[:2]: b.setup_start for queue in queues for a, b in pairwise(queue)}

    def operations(self, restart_measure: str) -> list[Operation]:
        arrivals = {}
        for job in sorted(range(len(self.part.jobs)), key=self._turn):
            route = self.floor.route(job, self._modes(job))
            self.floor.place(job, route)
            onward = min(route)
            self._leave_kept_machine(job, onward, route[onward])
            arrivals[self.part.jobs[job].name, self.part.stages[onward].name] = onward, route[onward]
        new = self.floor.schedule(restart_measure).operations
        return [
            *self.kept.values(),
            *(self._at_once(visit, *arrivals[visit[:2]]) if visit[:2] in arrivals else visit for visit in new),
        ]

    def _turn(self, job: int) -> tuple[int, Fraction | float]:
        """A job's sort key.

        Jobs go from the end of the line, so that every machine ahead of one has been freed.
        """
        name, onward = self.part.jobs[job].name, self.floor.stages_of(job)[0]
        stage, visit = max(self.routes[name].items())
        planned = as_fraction(self.old[name][onward].start if onward in self.old[name] else visit.end)
        return -stage, self.random.random() if self.number % 4 == 3 else planned

    def _modes(self, job: int) -> dict[int, int]:
        floor, modes, stages = self.floor, {}, self.floor.stages_of(job)
        ready = int(floor.ticks.release[job]) - floor.shift[stages[0]]
        for stage in stages:
            options = [
                floor.earliest(job, stage, mode, floor.reachable(job, stage, ready))
                for mode in floor.eligible(job, stage)
            ]
            old_mode, old_end = self._planned(job, stage)
            if self.number > 1 and self.random.random() < _ANY_MACHINE:
                best = self.random.choice(options)
            elif self.number % 2:
                best = min(options, key=lambda option: (option.arrival, option.mode != old_mode, option.end))
            else:
                best = min(
                    options, key=lambda option: (max(option.end, old_end), option.mode != old_mode, option.end)
                )
            modes[stage], ready = best.mode, best.end - floor.shift[stage]
        return modes

    def _planned(self, job: int, stage: int) -> tuple[int, int]:
        """The operation's mode and end in the earlier plan; -1 and 0 if it had none that still exists."""
        visit, stated_stage = self.old[self.part.jobs[job].name].get(stage), self.part.stages[stage]
        if visit is None or visit.machine not in (names := [machine.name for machine in stated_stage.machines]):
            return -1, 0
        mode = self.floor.modes.offsets[stage] + mode_of(stated_stage, names.index(visit.machine), visit.speed)
        return mode, to_ticks(visit.end, self.digits)

    def _leave_kept_machine(self, job: int, onward: int, after: Placement) -> None:
        """Sets when the job leaves the machine of its last kept operation, given its next one, `after`."""
        floor, (stage, visit) = self.floor, max(self.routes[self.part.jobs[job].name].items())
        departure, end = floor.departure(stage, onward, after), to_ticks(visit.end, self.digits)
        if visit[:2] in self.needed_at:
            leave = min(departure, to_ticks(self.needed_at[visit[:2]], self.digits))
            if (slots := floor.slots_free_at[stage]) and leave < departure:
                slots[slots.index(min(slots))] = max(departure, min(slots))
        else:
            names = [option.name for option in self.part.stages[stage].machines]
            machine = floor.ticks.offsets[stage] + names.index(visit.machine)
            floor.depart(job, stage, Placement(machine, arrival=0, end=end, setup=0, mode=0), departure)
            leave = floor.free_at[machine]
        self.kept[visit[:2]] = visit._replace(leave=from_ticks(leave, self.digits))

    def _at_once(self, visit: Operation, stage: int, placement: Placement) -> Operation:
        """The job's first new operation, with its arrival exactly as it was placed.

        A plan lets a job's first arrival slip past downtime, but this job is already in the line.
        """
        moment, needs_job = from_ticks(placement.arrival, self.digits), self.floor.plant.needs_job[stage]
        return visit._replace(
            setup_start=moment if needs_job or not placement.setup else visit.setup_start,
            start=visit.start if needs_job and placement.setup else moment,
        )
