"""Places one job at a time under all the rules, in plain Python. It defines what the plant engine computes.

Times are ticks, with transport included, and machines and modes are numbered through all stages. A machine's
*own clock* is its working time if it pauses for downtime, and otherwise the plant's time. Arrays are read with
`item`, which gives Python's integers: arithmetic on NumPy's is several times slower.
"""

from bisect import bisect_left
from collections.abc import Iterator, Mapping
from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np

from ..instance.instance import Instance, ticks_of
from ..ticks.calendar import Calendar
from ..ticks.order_ticks import NOT_GIVEN
from ..ticks.plant import NO_RESTART
from ..ticks.resource_ticks import SETUP, WORK
from ..ticks.ticks import INELIGIBLE
from ..timetable.from_decoder import PlacementArrays, from_placements
from ..timetable.schedule import Schedule
from .power_bookings import ExtraPower, PowerBookings
from .resource_bookings import Bookings

# Where limits on waits tie stages together, a job's operations may compete with each other for a crew or for
# power, and hold each other back for ever. After so many rounds the job is left to wait too long.
MOST_ROUNDS_WITH_ITSELF = 24
_ALWAYS_UP = Calendar([])


class Placement(NamedTuple):
    """Where and when one operation takes place."""

    machine: int
    arrival: int  # of the job: its start, or its set-up's start where the set-up needs the job
    end: int
    setup: int  # the working time of its set-up
    mode: int


class ShopFloor:
    """The machines, buffers, resources and power after the operations that have been placed so far.

    Each new operation goes behind those on its machine. To add a whole job, time it with `route` and then
    record it with `place`. To add a single operation, use `earliest`, `enter` and `depart`.
    """

    def __init__(self, instance: Instance) -> None:
        self.instance, self.ticks = instance, ticks_of(instance)
        self.plant = self.ticks.plant
        self.shift: list[int] = self.ticks.clock_shift.tolist()  # the transport time on the way to each stage
        self.modes, before = self.ticks.modes, self.plant.before
        self.free_at, self.now = before.leave.tolist(), before.now
        self.family = before.family.tolist()  # of each machine's last job
        # For each stage, when each of its buffer slots is free.
        self.slots_free_at = list(map(list, before.slots_free_at))
        self.machines = np.zeros(self.plant.visits.shape, np.int64)
        self.placements = np.zeros((4, *self.machines.shape), np.int64)
        self.last_ends = [0] * len(self.machines)  # of each job that has been placed
        self.bookings = list(map(Bookings, self.plant.supplies))
        most_energy = self.plant.metering.most_energy
        self.power_bookings = None if most_energy is None else PowerBookings(self.ticks, most_energy)

    def stages_of(self, job: int) -> list[int]:
        return [stage for stage, visits in enumerate(self.plant.visits[job].tolist()) if visits]

    def eligible(self, job: int, stage: int) -> list[int]:
        """The modes in which the job can be processed at that stage."""
        modes = range(*self.modes.offsets[stage : stage + 2])
        return [mode for mode in modes if self.modes.times.item(job, mode) != INELIGIBLE]

    def reachable(self, job: int, stage: int, ready: int) -> int:
        """When the job can be at that stage.

        `ready` is its last end, less the transport time up to that end.
        """
        return ready + self.shift[stage] + int(self.plant.orders.cooling.item(job, stage))

    def earliest(self, job: int, stage: int, mode: int, ready: int) -> Placement:
        """The operation in that mode, as early as it can be if the job is at the stage from `ready` on."""
        placement = self.on_its_machine(job, stage, mode, ready)
        while (
            self.plant.has_shared_limits and (later := self._later_arrival(job, stage, placement)) is not None
        ):
            placement = self.on_its_machine(job, stage, mode, later)
        return placement

    def on_its_machine(self, job: int, stage: int, mode: int, ready: int) -> Placement:
        """The operation as early as its machine and its job allow, with no regard for resources or power."""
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
            return Placement(machine, arrival, calendar.end_of_work(arrival, after), setup, mode)
        begin = calendar.first_window(max(free_at, ready - before), before + after)
        return Placement(machine, begin + before, begin + before + after, setup, mode)

    def _ready_by_order(self, job: int, stage: int, machine: int, setup: int) -> int:
        """The earliest arrival that the job's pinned start allows, and those predecessors that are placed."""
        ready = max((self.last_ends[other] for other in self.plant.orders.predecessors[job]), default=0)
        if (pin := self.plant.orders.pinned_start.item(job, stage)) == NOT_GIVEN:
            return ready
        if setup and self.plant.needs_job[stage]:
            pauses_for = self._pauses_for(machine)
            pin = min(pin, pauses_for.stretch_from(max(pauses_for.working_time(pin) - setup, 0), 0)[0])
        return max(ready, pin)

    def route(self, job: int, modes: Mapping[int, int]) -> dict[int, Placement]:
        """Times all of a job's operations in the given modes. Both mappings are by stage.

        This books what they need of resources and power, so a call of `place` must follow.
        """
        route, ready = dict[int, Placement](), int(self.ticks.release[job]) - self.shift[min(modes)]
        for _, stages in groupby(modes, self.plant.tied_until.__getitem__):
            group = self._timed_together(job, {stage: modes[stage] for stage in stages}, ready)
            for stage, placement in group.items():
                self._book(job, stage, placement)
                route[stage], ready = placement, placement.end - self.shift[stage]
        return route

    def _timed_together(self, job: int, modes: Mapping[int, int], ready: int) -> dict[int, Placement]:
        """Times the operations of one group of stages that limits on waits tie together.

        They are timed without regard for each other's needs, and then with it. If that moves any of them, the
        new arrivals become their earliest ones, and the group is timed again.
        """
        held_back = dict.fromkeys(modes, 0)
        for _ in range(MOST_ROUNDS_WITH_ITSELF):
            group = self._within_waits(job, modes, ready, held_back)
            if len(group) == 1 or not self.plant.has_shared_limits:
                break
            alone, group = group, self._with_own_bookings(job, group, ready)
            if group == alone:
                break
            held_back = {stage: placement.arrival for stage, placement in group.items()}
        return group

    def _within_waits(
        self, job: int, modes: Mapping[int, int], first_ready: int, held_back: dict[int, int]
    ) -> dict[int, Placement]:
        """Times a tied group so that no wait is too long, by starting the stage before such a wait later.

        `held_back` has the earliest arrival at each stage, and is raised in place.
        """
        while True:
            group, ready = {}, first_ready
            for stage, mode in modes.items():
                group[stage] = self.earliest(
                    job, stage, mode, max(self.reachable(job, stage, ready), held_back[stage])
                )
                ready = group[stage].end - self.shift[stage]
            too_soon = {
                stage: least_end
                for stage, onward in pairwise(group)
                if (wait := self.plant.max_wait[stage]) is not None
                and (least_end := self.departure(stage, onward, group[onward]) - wait) > group[stage].end
            }
            if not too_soon:
                return group
            stage = max(too_soon)
            held_back[stage] = self._ending_from(job, stage, modes[stage], too_soon[stage])

    def _with_own_bookings(self, job: int, group: Mapping[int, Placement], ready: int) -> dict[int, Placement]:
        """Moves each operation of a group on until it is clear of what the job's earlier ones take.

        The bookings that this needs are made on copies, and are then thrown away.
        """
        lasting_bookings = self.bookings, self.power_bookings
        self.bookings = [bookings.copy() for bookings in self.bookings]
        self.power_bookings = self.power_bookings and self.power_bookings.copy()
        moved = {}
        for stage, placement in group.items():
            moved[stage] = self.earliest(
                job, stage, placement.mode, max(self.reachable(job, stage, ready), placement.arrival)
            )
            self._book(job, stage, moved[stage])
            ready = moved[stage].end - self.shift[stage]
        self.bookings, self.power_bookings = lasting_bookings
        return moved

    def _pauses_for(self, machine: int) -> Calendar:
        """The calendar whose working time is the machine's own clock."""
        return self.plant.calendars[machine] if self.plant.pauses[machine] else _ALWAYS_UP

    def _begin(self, stage: int, placement: Placement) -> int:
        """When the operation's set-up begins, on the machine's own clock."""
        lead = 0 if self.plant.needs_job[stage] else placement.setup
        return self._pauses_for(placement.machine).working_time(placement.arrival) - lead

    def _uses(self, job: int, placement: Placement) -> Iterator[tuple[Bookings, int, int, int]]:
        """What the operation holds: a resource, the time after its set-up begins, the duration and the amount.

        A need beyond a resource's capacity is left out, since it could never be met. It counts as a breach.
        """
        work = self.modes.times.item(job, placement.mode)
        phases = (SETUP, 0, placement.setup), (WORK, placement.setup, work)
        for bookings in self.bookings:
            for phase, offset, length in phases:
                amount = bookings.supply.needs.item(phase, placement.machine)
                if length and 0 < amount <= bookings.capacity:
                    yield bookings, offset, length, amount

    def _extra_power(self, job: int, placement: Placement) -> ExtraPower:
        """What the operation draws beyond its machine's idle power."""
        plant, machine = self.plant, placement.machine
        idle_power = self.ticks.idle_power.item(machine)
        setup_power = plant.setup_power.item(machine)
        work_power = int(self.ticks.work_power(job, placement.mode))
        work = self.modes.times.item(job, placement.mode)
        may_restart = self.family[machine] >= 0 and plant.least_gap[machine] != NO_RESTART
        earliest_restart = self.free_at[machine] + plant.least_gap.item(machine)
        return ExtraPower(
            setup=placement.setup,
            setup_power=max(setup_power - idle_power, 0) if placement.setup else 0,
            work=work,
            work_power=max(work_power - idle_power, 0) if work else 0,
            restart_energy=plant.restart_energy.item(machine) if may_restart else 0,
            restarts_from=self._pauses_for(machine).working_time(earliest_restart),
        )

    def _later_arrival(self, job: int, stage: int, placement: Placement) -> int | None:
        """None if the operation fits as it is.

        Otherwise, an arrival before which a resource or power is short.
        """
        pauses_for, begin = self._pauses_for(placement.machine), self._begin(stage, placement)
        later = None
        if self.power_bookings:
            later = self.power_bookings.later_begin(pauses_for, begin, self._extra_power(job, placement))
        for bookings, offset, length, amount in self._uses(job, placement):
            if (until := bookings.blocked_until(pauses_for, begin + offset, length, amount)) is not None:
                later = max(later or 0, pauses_for.working_time(until) - offset)
        return None if later is None else pauses_for.end_of_work(placement.arrival, later - begin)

    def _book(self, job: int, stage: int, placement: Placement) -> None:
        if not self.plant.has_shared_limits:
            return
        pauses_for, begin = self._pauses_for(placement.machine), self._begin(stage, placement)
        for bookings, offset, length, amount in self._uses(job, placement):
            bookings.book(pauses_for, begin + offset, length, amount)
        if self.power_bookings:
            self.power_bookings.book(pauses_for, begin, self._extra_power(job, placement))

    def _ending_from(self, job: int, stage: int, mode: int, end: int) -> int:
        """The earliest time at which the job may be ready, if the operation is to end no sooner than `end`."""
        return bisect_left(range(end), end, key=lambda ready: self.earliest(job, stage, mode, ready).end)

    def departure(self, stage: int, onward: int, after: Placement) -> int:
        """When a job departs from `stage`, if its next operation is `after`, at the stage `onward`."""
        return after.arrival - self.shift[onward] + self.shift[stage]

    def enter(self, job: int, stage: int, placement: Placement) -> None:
        """Records an operation. Its job counts as leaving the machine at its end, until `depart` says more."""
        self.machines[job, stage] = placement.mode - self.modes.offsets[stage]
        self.placements[:, job, stage] = placement.arrival, placement.end, placement.end, placement.setup
        self.last_ends[job] = placement.end
        self.free_at[placement.machine], self.family[placement.machine] = (
            placement.end,
            int(self.plant.family[job]),
        )

    def depart(self, job: int, stage: int, placement: Placement, departure: int) -> None:
        """Records when the job leaves its machine: for the first buffer slot that is free, or as it departs."""
        if self.plant.buffer_slots[stage] is not None:
            slots = self.slots_free_at[stage]
            leave = min(departure, max(placement.end, min(slots, default=departure)))
            if leave < departure:
                slots[slots.index(min(slots))] = departure
            self.free_at[placement.machine] = self.placements[2, job, stage] = leave

    def place(self, job: int, route: Mapping[int, Placement]) -> None:
        for stage, placement in route.items():
            self.enter(job, stage, placement)
        for stage, onward in pairwise(route):
            self.depart(job, stage, route[stage], self.departure(stage, onward, route[onward]))

    def schedule(self, restart_measure: str | None = None) -> Schedule:
        """The plan so far. Machines are switched off wherever that lowers the `restart_measure`."""
        return from_placements(self.instance, self.machines, PlacementArrays(*self.placements), restart_measure)
