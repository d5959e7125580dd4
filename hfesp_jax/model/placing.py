"""One job at a time under all the rules, in plain Python: the definition of what their decoders compute.

Times are ticks on the plant's own clock, and machines and modes are numbered through all stages. Arrays are
read with `item`, which gives Python's integers: arithmetic on NumPy's is several times slower.
"""

from bisect import bisect_left
from collections.abc import Iterator, Mapping
from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np

from .bookings import Bookings
from .calendar import Calendar
from .headroom import Draw, Headroom
from .instance import Instance, ticks_of
from .order_ticks import NOT_GIVEN
from .plant import NO_RESTART
from .resource_ticks import SETUP, WORK
from .schedule import Schedule
from .ticks import INELIGIBLE
from .timings import Stays, from_stays

# Where limits on waits tie stages together, a job's operations may compete with each other for a crew or for
# power, and hold each other back for ever. After so many rounds the job is left to wait too long.
MOST_ROUNDS_WITH_ITSELF = 24
_ALWAYS_UP = Calendar([])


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
        self.plant = self.ticks.plant
        self.shift: list[int] = self.ticks.clock_shift.tolist()  # the transport time on the way to each stage
        self.modes, before = self.ticks.modes, self.plant.before
        self.free_at, self.now = before.leave.tolist(), before.now
        self.family = before.family.tolist()  # of each machine's last job
        self.places = list(map(list, before.places))  # when each is free
        self.machines = np.zeros(self.plant.visits.shape, np.int64)
        self.stays = np.zeros((4, *self.machines.shape), np.int64)
        self.last_ends = [0] * len(self.machines)  # of each job that has been placed
        self.bookings = list(map(Bookings, self.plant.supplies))
        most_energy = self.plant.metering.most_energy
        self.headroom = None if most_energy is None else Headroom(self.ticks, most_energy)

    def stages_of(self, job: int) -> list[int]:
        return [stage for stage, visits in enumerate(self.plant.visits[job].tolist()) if visits]

    def eligible(self, job: int, stage: int) -> list[int]:
        modes = range(*self.modes.offsets[stage : stage + 2])
        return [mode for mode in modes if self.modes.times.item(job, mode) != INELIGIBLE]

    def reachable(self, job: int, stage: int, ready: int) -> int:
        """When the job can be at that stage. `ready` is its last end, less the transport up to there."""
        return ready + self.shift[stage] + int(self.plant.orders.cooling.item(job, stage))

    def earliest(self, job: int, stage: int, mode: int, ready: int) -> Stay:
        """The operation in that mode, as early as it can be if the job is at the stage from `ready` on."""
        stay = self.on_its_machine(job, stage, mode, ready)
        while self.plant.has_shared_limits and (later := self._later_arrival(job, stage, stay)) is not None:
            stay = self.on_its_machine(job, stage, mode, later)
        return stay

    def on_its_machine(self, job: int, stage: int, mode: int, ready: int) -> Stay:
        """As `earliest`, if there were enough of every resource and of power."""
        plant, machine = self.plant, self.modes.machine.item(mode)
        free_at = max(self.free_at[machine], self.now)
        calendar, time = plant.calendars[machine], self.modes.times.item(job, mode)
        setup = plant.setups.item(plant.table.item(machine), self.family[machine], plant.family.item(job))
        if plant.orders.can_be_broken:
            ready = max(ready, self._ready_by_order(job, stage, machine, setup))
        # The machine's work before the job arrives, and after.
        before, after = (0, setup + time) if plant.needs_job[stage] else (setup, time)
        if plant.pauses[machine]:
            arrival = max(ready, calendar.end_of_work(free_at, before))
            return Stay(machine, arrival, calendar.end_of_work(arrival, after), setup, mode)
        begin = calendar.first_window(max(free_at, ready - before), before + after)
        return Stay(machine, begin + before, begin + before + after, setup, mode)

    def _ready_by_order(self, job: int, stage: int, machine: int, setup: int) -> int:
        """After those of the jobs that it waits for that have been placed, and not before its pinned start."""
        ready = max((self.last_ends[other] for other in self.plant.orders.predecessors[job]), default=0)
        if (pin := self.plant.orders.pinned_start.item(job, stage)) == NOT_GIVEN:
            return ready
        if setup and self.plant.needs_job[stage]:
            pauses_for = self._pauses_for(machine)
            pin = min(pin, pauses_for.stretch_from(max(pauses_for.working_time(pin) - setup, 0), 0)[0])
        return max(ready, pin)

    def route(self, job: int, modes: Mapping[int, int]) -> dict[int, Stay]:
        """By stage, like the modes. It books what they need of resources and power, so `place` must follow."""
        route, ready = dict[int, Stay](), int(self.ticks.release[job]) - self.shift[min(modes)]
        for _, stages in groupby(modes, self.plant.tied_until.__getitem__):
            run = self._timed_together(job, {stage: modes[stage] for stage in stages}, ready)
            for stage, stay in run.items():
                self._book(job, stage, stay)
                route[stage], ready = stay, stay.end - self.shift[stage]
        return route

    def _timed_together(self, job: int, modes: Mapping[int, int], ready: int) -> dict[int, Stay]:
        """The operations at stages that limits on waits tie together."""
        held_back = dict.fromkeys(modes, 0)
        for _ in range(MOST_ROUNDS_WITH_ITSELF):
            run = self._within_waits(job, modes, ready, held_back)
            if len(run) == 1 or not self.plant.has_shared_limits:
                break
            alone, run = run, self._with_own_bookings(job, run, ready)
            if run == alone:
                break
            held_back = {stage: stay.arrival for stage, stay in run.items()}
        return run

    def _within_waits(
        self, job: int, modes: Mapping[int, int], first_ready: int, held_back: dict[int, int]
    ) -> dict[int, Stay]:
        """A job that would wait too long starts that stage later."""
        while True:
            run, ready = {}, first_ready
            for stage, mode in modes.items():
                run[stage] = self.earliest(
                    job, stage, mode, max(self.reachable(job, stage, ready), held_back[stage])
                )
                ready = run[stage].end - self.shift[stage]
            too_soon = {
                stage: least
                for stage, onward in pairwise(run)
                if (wait := self.plant.max_wait[stage]) is not None
                and (least := self.departure(stage, onward, run[onward]) - wait) > run[stage].end
            }
            if not too_soon:
                return run
            stage = max(too_soon)
            held_back[stage] = self._ending_from(job, stage, modes[stage], too_soon[stage])

    def _with_own_bookings(self, job: int, run: Mapping[int, Stay], ready: int) -> dict[int, Stay]:
        """Each operation no sooner than it is, and clear of what the job's earlier ones take."""
        kept, moved = (self.bookings, self.headroom), {}
        self.bookings, self.headroom = (
            [each.copy() for each in self.bookings],
            self.headroom and self.headroom.copy(),
        )
        for stage, stay in run.items():
            moved[stage] = self.earliest(
                job, stage, stay.mode, max(self.reachable(job, stage, ready), stay.arrival)
            )
            self._book(job, stage, moved[stage])
            ready = moved[stage].end - self.shift[stage]
        self.bookings, self.headroom = kept
        return moved

    def _pauses_for(self, machine: int) -> Calendar:
        """Its working time is the machine's *own clock*."""
        return self.plant.calendars[machine] if self.plant.pauses[machine] else _ALWAYS_UP

    def _begin(self, stage: int, stay: Stay) -> int:
        """Of its set-up, on the machine's own clock."""
        lead = 0 if self.plant.needs_job[stage] else stay.setup
        return self._pauses_for(stay.machine).working_time(stay.arrival) - lead

    def _uses(self, job: int, stay: Stay) -> Iterator[tuple[Bookings, int, int, int]]:
        """What it holds: how long after its beginning, for how long, and how much. Never more than there is."""
        phases = (SETUP, 0, stay.setup), (WORK, stay.setup, self.modes.times.item(job, stay.mode))
        for bookings in self.bookings:
            for phase, offset, length in phases:
                if (
                    length
                    and 0 < (amount := bookings.supply.needs.item(phase, stay.machine)) <= bookings.capacity
                ):
                    yield bookings, offset, length, amount

    def _draw(self, job: int, stay: Stay) -> Draw:
        plant, machine, idle = self.plant, stay.machine, self.ticks.idle_power.item(stay.machine)
        setting, working = (
            plant.setup_power.item(machine) - idle,
            int(self.ticks.work_power(job, stay.mode)) - idle,
        )
        may_restart = self.family[machine] >= 0 and plant.least_gap[machine] != NO_RESTART
        time = self.modes.times.item(job, stay.mode)
        return Draw(
            stay.setup,
            max(setting, 0) * bool(stay.setup),
            time,
            max(working, 0) * bool(time),
            plant.restart_energy.item(machine) if may_restart else 0,
            self._pauses_for(machine).working_time(self.free_at[machine] + plant.least_gap.item(machine)),
        )

    def _later_arrival(self, job: int, stage: int, stay: Stay) -> int | None:
        """One before which a resource or the power is short; None if the operation fits as it is."""
        pauses_for, begin = self._pauses_for(stay.machine), self._begin(stage, stay)
        later = self.headroom.later_begin(pauses_for, begin, self._draw(job, stay)) if self.headroom else None
        for bookings, offset, length, amount in self._uses(job, stay):
            if (until := bookings.blocked_until(pauses_for, begin + offset, length, amount)) is not None:
                later = max(later or 0, pauses_for.working_time(until) - offset)
        return None if later is None else pauses_for.end_of_work(stay.arrival, later - begin)

    def _book(self, job: int, stage: int, stay: Stay) -> None:
        if not self.plant.has_shared_limits:
            return
        pauses_for, begin = self._pauses_for(stay.machine), self._begin(stage, stay)
        for bookings, offset, length, amount in self._uses(job, stay):
            bookings.book(pauses_for, begin + offset, length, amount)
        if self.headroom:
            self.headroom.book(pauses_for, begin, self._draw(job, stay))

    def _ending_from(self, job: int, stage: int, machine: int, end: int) -> int:
        """The least time to be ready at, for an operation to end no sooner than that."""
        return bisect_left(range(end), end, key=lambda ready: self.earliest(job, stage, machine, ready).end)

    def departure(self, stage: int, onward: int, after: Stay) -> int:
        return after.arrival - self.shift[onward] + self.shift[stage]

    def enter(self, job: int, stage: int, stay: Stay) -> None:
        self.machines[job, stage] = stay.mode - self.modes.offsets[stage]
        self.stays[:, job, stage] = stay.arrival, stay.end, stay.end, stay.setup
        self.last_ends[job] = stay.end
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
