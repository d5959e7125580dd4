"""One job at a time under all the rules, in plain Python: the definition of what their decoders compute.

Times are ticks on the plant's own clock, and machines and modes are numbered through all stages. Arrays are
read with `item`, which gives Python's integers: arithmetic on NumPy's is several times slower.
"""

from bisect import bisect_left
from collections.abc import Mapping
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from .instance import Instance, ticks_of
from .schedule import Schedule
from .ticks import INELIGIBLE
from .timings import Stays, from_stays


class Stay(NamedTuple):
    machine: int
    arrival: int
    end: int
    setup: int
    mode: int


class Floor:
    """The machines and buffers, after the operations that have been placed. Each new one goes behind those."""

    def __init__(self, instance: Instance) -> None:
        self.instance, self.ticks = instance, ticks_of(instance)
        self.plant, self.shift = self.ticks.plant, self.ticks.clock_shift.tolist()
        self.modes, before = self.ticks.modes, self.plant.before
        self.free_at, self.now = before.leave.tolist(), before.now
        self.family = before.family.tolist()  # of each machine's last job
        self.places = list(map(list, before.places))  # when each is free
        self.machines = np.zeros(self.plant.visits.shape, np.int64)
        self.stays = np.zeros((4, *self.machines.shape), np.int64)

    def stages_of(self, job: int) -> list[int]:
        return [stage for stage, visits in enumerate(self.plant.visits[job].tolist()) if visits]

    def eligible(self, job: int, stage: int) -> list[int]:
        modes = range(*self.modes.offsets[stage : stage + 2])
        return [mode for mode in modes if self.modes.times.item(job, mode) != INELIGIBLE]

    def earliest(self, job: int, stage: int, mode: int, ready: int) -> Stay:
        """The operation in that mode, as early as it can be if the job is at the stage from `ready` on."""
        plant, machine = self.plant, self.modes.machine.item(mode)
        free_at = max(self.free_at[machine], self.now)
        calendar, time = plant.calendars[machine], self.modes.times.item(job, mode)
        setup = plant.setups.item(plant.table.item(machine), self.family[machine], plant.family.item(job))
        # The machine's work before the job arrives, and after.
        before, after = (0, setup + time) if plant.needs_job[stage] else (setup, time)
        if plant.pauses[machine]:
            arrival = max(ready, calendar.end_of_work(free_at, before))
            return Stay(machine, arrival, calendar.end_of_work(arrival, after), setup, mode)
        begin = calendar.first_window(max(free_at, ready - before), before + after)
        return Stay(machine, begin + before, begin + before + after, setup, mode)

    def route(self, job: int, machines: Mapping[int, int], arrival: int | None = None) -> dict[int, Stay]:
        """By stage, like the modes in `machines`. A job that would wait too long starts that stage later.

        It can be at the first of them from `arrival` on, or else from its release.
        """
        arrival = int(self.ticks.release[job]) if arrival is None else arrival
        held_back = dict.fromkeys(machines, 0)
        while True:
            route, ready = {}, arrival - self.shift[min(machines)]
            for stage, machine in machines.items():
                route[stage] = self.earliest(
                    job, stage, machine, max(ready + self.shift[stage], held_back[stage])
                )
                ready = route[stage].end - self.shift[stage]
            too_soon = {
                stage: least
                for stage, onward in pairwise(route)
                if (wait := self.plant.max_wait[stage]) is not None
                and (least := self.departure(stage, onward, route[onward]) - wait) > route[stage].end
            }
            if not too_soon:
                return route
            stage = max(too_soon)
            held_back[stage] = self._ending_from(job, stage, machines[stage], too_soon[stage])

    def _ending_from(self, job: int, stage: int, machine: int, end: int) -> int:
        """The least time to be ready at, for an operation to end no sooner than that."""
        return bisect_left(range(end), end, key=lambda ready: self.earliest(job, stage, machine, ready).end)

    def departure(self, stage: int, onward: int, after: Stay) -> int:
        return after.arrival - self.shift[onward] + self.shift[stage]

    def enter(self, job: int, stage: int, stay: Stay) -> None:
        self.machines[job, stage] = stay.mode - self.modes.offsets[stage]
        self.stays[:, job, stage] = stay.arrival, stay.end, stay.end, stay.setup
        self.free_at[stay.machine], self.family[stay.machine] = stay.end, int(self.plant.family[job])

    def depart(self, job: int, stage: int, stay: Stay, departure: int) -> None:
        """The job leaves its machine for the first place that is free, or else when it departs."""
        if self.plant.places[stage] is not None:
            places = self.places[stage]
            leave = min(departure, max(stay.end, min(places, default=departure)))
            if leave < departure:
                places[places.index(min(places))] = departure
            self.free_at[stay.machine] = self.stays[2, job, stage] = leave

    def place(self, job: int, route: Mapping[int, Stay]) -> None:
        for stage, stay in route.items():
            self.enter(job, stage, stay)
        for stage, onward in pairwise(route):
            self.depart(job, stage, route[stage], self.departure(stage, onward, route[onward]))

    def schedule(self, bill: str | None = None) -> Schedule:
        return from_stays(self.instance, self.machines, Stays(*self.stays), bill)
