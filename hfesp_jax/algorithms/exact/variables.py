"""The decision variables of the CP-SAT model. An instance gets only those that its rules need."""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from ortools.sat.python.cp_model import CpModel, IntVar, LinearExpr, LinearExprT

from ...model.instance.instance import Instance, ticks_of
from ...model.ticks.calendar import Calendar
from ...model.ticks.plant import NO_RESTART
from ...model.ticks.ticks import INELIGIBLE
from .scope import Scope


class Times(NamedTuple):
    """The moments of one operation. Two that the rules always make equal are one variable."""

    setup_start: IntVar
    start: IntVar
    end: IntVar
    leave: IntVar


class Assignment(NamedTuple):
    """An operation on one of the machines that can do it."""

    job: int
    machine: int  # numbered through all stages, as the modes are
    times: Times  # the operation's, whichever machine it takes
    chosen: IntVar
    modes: dict[int, IntVar]  # whether it runs in each mode, which is this machine at one of its speeds
    restart: IntVar | None  # whether the machine was off before it; None where that is not decided here
    # For each job that may precede it, and for `FIRST`, whether it comes straight after that. This is empty on
    # a machine whose order of jobs the model does not decide.
    follows: dict[int, IntVar]


FIRST = -1  # stands for the job before a machine's first


class Variables:
    """The CP-SAT model with its variables, and the expressions that several rules share.

    With `restarts`, the model decides when machines are switched off. With `priced_gaps`, it knows each
    operation's predecessor on every machine that draws power when idle.
    """

    def __init__(self, instance: Instance, scope: Scope, restarts: bool, priced_gaps: bool) -> None:
        self.instance, self.scope, self.horizon, self.model = instance, scope, scope.horizon, CpModel()
        ticks = self.ticks = ticks_of(instance)
        plant = self.plant = ticks.plant
        self.stage_of: list[int] = np.repeat(np.arange(len(instance.stages)), instance.machine_counts).tolist()
        self.routes: list[list[int]] = [np.flatnonzero(visits).tolist() for visits in plant.visits]

        self.work_power = ticks.work_power_table()

        # The next attributes have an entry for each machine.
        can_do = (ticks.times != INELIGIBLE) & plant.visits[:, self.stage_of]
        self.jobs_of: list[list[int]] = [np.flatnonzero(column).tolist() for column in can_do.T]
        longest_setups = self.longest_setups = plant.longest_setups(slice(None)) * can_do
        self.can_restart = (plant.restart_energy != NO_RESTART) & restarts
        # Whether the model decides which job follows which on the machine.
        self.is_sequenced = longest_setups.any(axis=0) | self.can_restart
        # A machine with a base load draws at least its idle power all the time that it is in use, and its
        # operations add to that.
        self.has_base_load = ~self.can_restart & (self._least_power() >= ticks.idle_power)
        gaps_matter = priced_gaps | (scope.has_peak & ~self.has_base_load)
        self.is_sequenced |= (ticks.idle_power > 0) & gaps_matter

        # An operation that is kept may have begun in a downtime, so that even a set-up of 0 takes time.
        has_setup = (longest_setups > 0) | (plant.pauses & plant.before.exists)
        # The window of each moment that has one, by the variable's index.
        self._bounds: dict[int, tuple[int, int]] = {}
        self.makespan = self.new_time()
        self.highest_peak = self._highest_peak() if scope.has_peak else 0
        # The peak is in ticks of a metering interval's energy. If only the grid's limit counts, it is fixed at
        # that limit.
        self.peak = self.model.new_int_var(
            0 if scope.measures_peak else self.highest_peak, self.highest_peak, ""
        )
        self.times = {
            (job, stage): self._times(job, stage, has_setup[job, machines].any())
            for stage, machines in enumerate(ticks.stage_slices())
            for job in np.flatnonzero(plant.visits[:, stage]).tolist()
        }
        self.on_machine: list[list[Assignment]] = []
        self.of_operation: dict[tuple[int, int], list[Assignment]] = {key: [] for key in self.times}
        self._working_times: dict[tuple[int, Calendar], IntVar] = {}
        self._spans: dict[int, tuple[IntVar, IntVar]] = {}
        self._is_by: dict[tuple[int, int], IntVar] = {}

    def _least_power(self) -> np.ndarray:
        """Return each machine's least power, whether it idles, sets up or works."""
        ticks, modes = self.ticks, self.ticks.modes
        least = np.where(self.longest_setups.any(axis=0), self.plant.setup_power, ticks.idle_power)
        working = np.where(modes.times > 0, self.work_power, ticks.idle_power[modes.machine])
        np.minimum.at(least, modes.machine, working.min(axis=0))
        return least

    def _highest_peak(self) -> int:
        """Return an upper bound on the energy in one metering interval."""
        ticks, plant = self.ticks, self.plant
        most = np.maximum(ticks.idle_power, plant.setup_power)
        np.maximum.at(most, ticks.modes.machine, self.work_power.max(axis=0))
        restarts = int(plant.visits.sum()) * max(int(plant.restart_energy.max()), 0)
        possible = sum(most.tolist()) * int(plant.metering.interval) + restarts
        return possible if plant.metering.most_energy is None else min(possible, plant.metering.most_energy)

    def add_assignments(self) -> None:
        """Add the variables for the choice of machines and of their sequences.

        This is a step of its own, so that the caller can first refuse an instance that would need too many.
        """
        for machine, jobs in enumerate(self.jobs_of):
            assignments = {job: self._assignment(job, machine) for job in jobs}
            if self.is_sequenced[machine]:
                meet = self.scope.windows.meeting(self.stage_of[machine])[np.ix_(jobs, jobs)]
                pairs = [(jobs[one], jobs[other]) for one, other in np.argwhere(meet).tolist() if one != other]
                for before, job in (*pairs, *((FIRST, job) for job in jobs)):
                    assignments[job].follows[before] = self.new_flag()
            self.on_machine.append(list(assignments.values()))
            for job, assignment in assignments.items():
                self.of_operation[job, self.stage_of[machine]].append(assignment)

    def _times(self, job: int, stage: int, has_setup: bool) -> Times:
        """Make the variables for one operation's moments."""
        start, end = self.new_moment(job, stage), self.new_moment(job, stage)
        leaves_at_once = self.plant.buffer_slots[stage] is None or stage == self.routes[job][-1]
        setup_start = self.new_moment(job, stage) if has_setup else start
        return Times(setup_start, start, end, end if leaves_at_once else self.new_moment(job, stage))

    def _assignment(self, job: int, machine: int) -> Assignment:
        """Make the variables for the job's operation on one machine."""
        modes, chosen = self.ticks.modes, self.new_flag()
        speeds = np.flatnonzero((modes.machine == machine) & (modes.times[job] != INELIGIBLE)).tolist()
        flags = {mode: chosen if len(speeds) == 1 else self.new_flag() for mode in speeds}
        restart = self.new_flag() if self.can_restart[machine] else None
        return Assignment(job, machine, self.times[job, self.stage_of[machine]], chosen, flags, restart, {})

    def new_time(self, least: int = 0) -> IntVar:
        """Return a new variable for a time, from `least` up to the horizon."""
        return self.model.new_int_var(least, max(least, self.horizon), "")

    def new_moment(self, job: int, stage: int) -> IntVar:
        """Return a new variable for a time within that operation's window."""
        opens, closes = (int(edge[job, stage]) for edge in self.scope.windows)
        moment = self.model.new_int_var(opens, closes, "")
        self._bounds[moment.index] = opens, closes
        return moment

    def bounds(self, moment: IntVar) -> tuple[int, int]:
        """Return the earliest and the latest value that a moment's variable can take."""
        return self._bounds.get(moment.index, (0, self.horizon))

    def new_flag(self) -> IntVar:
        """Return a new Boolean variable."""
        return self.model.new_bool_var("")

    def assignments(self) -> Iterator[Assignment]:
        """Yield every operation on every machine that can do it, machine by machine."""
        return (assignment for assignments in self.on_machine for assignment in assignments)

    def links(self) -> Iterator[tuple[int, Times, LinearExprT]]:
        """Yield the stage, the times and the departure of each operation after which its job goes on."""
        transport = self.ticks.clock_shift.tolist()
        for job, route in enumerate(self.routes):
            for stage, onward in pairwise(route):
                departure = self.arrival(job, onward) - (transport[onward] - transport[stage])
                yield stage, self.times[job, stage], departure

    def arrival(self, job: int, stage: int) -> IntVar:
        """Return when the job must be at the stage: for the set-up if that needs it, else for the start."""
        times = self.times[job, stage]
        return times.setup_start if self.plant.needs_job[stage] else times.start

    def last_end(self, job: int) -> IntVar:
        """Return the end of the job's last operation."""
        return self.times[job, self.routes[job][-1]].end

    def span(self, machine: int) -> tuple[IntVar, IntVar]:
        """Return a moment no later than the machine's first set-up, and one no earlier than its last end."""
        if machine not in self._spans:
            model = self.model
            first, last = self._spans[machine] = self.new_time(), self.new_time()
            for assignment in self.on_machine[machine]:
                model.add(first <= assignment.times.setup_start).only_enforce_if(assignment.chosen)
                model.add(last >= assignment.times.end).only_enforce_if(assignment.chosen)
            model.add(first + self.busy_time(machine) <= last)
            model.add(last <= self.makespan)
        return self._spans[machine]

    def is_by(self, moment: IntVar, time: int) -> IntVar:
        """Return a flag that says whether the moment is no later than that time."""
        if (key := (moment.index, time)) not in self._is_by:
            flag = self._is_by[key] = self.new_flag()
            self.model.add(moment <= time).only_enforce_if(flag)
            self.model.add(moment > time).only_enforce_if(~flag)
        return self._is_by[key]

    def busy_time(self, machine: int) -> LinearExprT:
        """Return the working time of all the machine's set-ups and processing."""
        assignments = self.on_machine[machine]
        return LinearExpr.sum(
            [self.setup_time(option) + self.processing_time(option) for option in assignments]
        )

    def predecessors(self, assignment: Assignment) -> Iterator[tuple[Times, IntVar]]:
        """Yield the times of each operation that may come straight before, and whether it does."""
        stage = self.stage_of[assignment.machine]
        return ((self.times[job, stage], flag) for job, flag in assignment.follows.items() if job != FIRST)

    def processing_time(self, assignment: Assignment) -> LinearExprT:
        """Return an expression that is 0 unless the assignment is chosen."""
        times = self.ticks.modes.times[assignment.job]
        return sum(int(times[mode]) * flag for mode, flag in assignment.modes.items())

    def setup_time(self, assignment: Assignment) -> LinearExprT:
        """Return an expression that is 0 unless the assignment is chosen.

        If the assignment never has a set-up, the result is the plain number 0.
        """
        plant = self.plant
        from_family = plant.setups[plant.table[assignment.machine], :, plant.family[assignment.job]].tolist()
        times = (from_family[-1 if job == FIRST else plant.family[job]] for job in assignment.follows)
        return sum(time * flag for time, flag in zip(times, assignment.follows.values(), strict=True) if time)

    def working_time(self, moment: IntVar, machine: int) -> IntVar:
        """Return a variable for the time up to that moment in which the machine is not down."""
        calendar = self.plant.calendars[machine]
        if not len(calendar):
            return moment
        if (key := (moment.index, calendar)) not in self._working_times:
            model, worked, lost = self.model, self.new_time(), self.new_time()
            model.add(moment == worked + lost)
            earliest, latest = self.bounds(moment)
            first, last = calendar.ends.searchsorted(earliest), calendar.starts.searchsorted(latest, "right")
            losses = calendar.lost[first : last + 1].tolist()
            model.add_linear_constraint(lost, losses[0], losses[-1])
            # Before a downtime, only the earlier ones can have been lost. After it, it has been lost too.
            downtimes = zip(calendar.stops[first:last].tolist(), pairwise(losses), strict=True)
            for stop, (lost_before, lost_after) in downtimes:
                is_before, is_after = self.new_flag(), self.new_flag()
                model.add(worked < stop).only_enforce_if(is_before)
                model.add(worked >= stop).only_enforce_if(~is_before)
                model.add(lost <= lost_before).only_enforce_if(is_before)
                model.add(worked > stop).only_enforce_if(is_after)
                model.add(worked <= stop).only_enforce_if(~is_after)
                model.add(lost >= lost_after).only_enforce_if(is_after)
            self._working_times[key] = worked
        return self._working_times[key]
