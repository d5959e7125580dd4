"""A plant's integer model, with all the rules and any objectives. Times are ticks on the plant's clock."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from itertools import pairwise, permutations
from typing import Any, NamedTuple

import numpy as np
from ortools.sat.python import cp_model

from ... import limits
from ...model.calendar import Calendar
from ...model.instance import Instance, ticks_of
from ...model.numbers import to_ticks
from ...model.objectives import Objectives
from ...model.schedule import Operation, Schedule, mode_numbers, mode_of, routes_of
from ...model.ticks import INELIGIBLE
from ...model.timings import Moments, from_moments
from .meter import Meter
from .metered import Queue, metered

_MOST_CHOICES = 400_000


class _Operation(NamedTuple):
    setup_start: Any
    start: Any
    end: Any
    leave: Any


class PlantModel:
    def __init__(self, instance: Instance, objectives: Objectives, kept: Sequence[Operation] = ()) -> None:
        """All but the `kept` operations begin from the `now` of the instance's past."""
        ticks = self.ticks = ticks_of(instance)
        self.instance, self.plant, self.model = instance, ticks.plant, cp_model.CpModel()
        (measure, self.bill), until = objectives, self.plant.until
        timed = self.bill == "cost" or self.plant.has_restarts
        self.horizon = (ticks.proof_horizon if timed else ticks.horizon) + int(ticks.clock_shift[-1])
        self.horizon = self.horizon if until is None else min(self.horizon, until)
        self.meter = (
            Meter(self.model, self.plant.rates if self.bill == "cost" else None, self.horizon)
            if timed
            else None
        )
        stage_of = np.repeat(np.arange(len(instance.stages)), instance.machine_counts)
        able = (ticks.times != INELIGIBLE) & self.plant.visits[:, stage_of]
        self._require_size(able.sum(axis=0).tolist())
        self.operations = {
            (job, stage): _Operation(*(self._moment() for _ in range(4)))
            for job, stage in np.argwhere(self.plant.visits).tolist()
        }
        self.uses = {(job, machine): self.model.new_bool_var("") for job, machine in np.argwhere(able).tolist()}
        self.modes = {pair: self._modes(*pair) for pair in self.uses}
        self.restarts: dict[tuple[int, int], Any] = {}  # as `uses`
        self.worked: dict[tuple[int, Calendar], Any] = {}
        self.stays: dict[int, list[Any]] = defaultdict(list)
        ends = [self._route(job) for job in range(len(instance.jobs))]
        for stage, stays in self.stays.items():
            self.model.add_cumulative(stays, [1] * len(stays), self.plant.places[stage])
        self.makespan = self._moment()
        self.model.add_max_equality(self.makespan, ends)
        self.energy = sum(
            self._machine(stage, machine, np.flatnonzero(able[:, machine]).tolist())
            for machine, stage in enumerate(stage_of.tolist())
        )
        self.time, self.most_time = self._measure(measure, ends)
        self.most_energy = ticks.most(self.bill) * -(-self.horizon // max(ticks.horizon, 1) or -1)
        if self.plant.before.exists:
            self._keep(kept)

    def _modes(self, job: int, machine: int) -> dict[int, Any]:
        """Whether the job takes each of the machine's."""
        modes, used = self.ticks.modes, self.uses[job, machine]
        own = np.flatnonzero((modes.machine == machine) & (modes.times[job] != INELIGIBLE)).tolist()
        if len(own) == 1:
            return {own[0]: used}
        chosen = {mode: self.model.new_bool_var("") for mode in own}
        self.model.add(sum(chosen.values()) == used)
        return chosen

    def _keep(self, kept: Sequence[Operation]) -> None:
        model, ticks, visits = self.model, self.ticks, {visit[:2]: visit for visit in kept}
        for (job, number), own in self.operations.items():
            stage = self.instance.stages[number]
            if (visit := visits.get((self.instance.jobs[job].name, stage.name))) is None:
                model.add(own.setup_start >= self.plant.before.now)
                continue
            machine = [each.name for each in stage.machines].index(visit.machine)
            pair, mode = (job, ticks.offsets[number] + machine), mode_of(stage, machine, visit.speed)
            model.add(self.modes[pair][ticks.modes.offsets[number] + mode] == 1)
            if pair in self.restarts:
                model.add(self.restarts[pair] == int(visit.restart))
            for variable, time in zip(own, (visit.setup_start, visit.start, visit.end), strict=False):
                model.add(variable == to_ticks(time, ticks.time_digits))

    def _require_size(self, jobs: list[int]) -> None:
        plant = self.plant
        sizes = zip(jobs, plant.table, plant.calendars, strict=True)
        choices = sum(
            n * (n + self.meter.size(own) if self.meter else n * bool(plant.setups[table].any()) + len(own))
            for n, table, own in sizes
        )
        limits.require_at_most(
            choices, _MOST_CHOICES, "set-ups, downtimes and prices to weigh, for the exact algorithm"
        )

    def _moment(self) -> Any:
        return self.model.new_int_var(0, self.horizon, "")

    def _route(self, job: int) -> Any:
        """Gives the job's last end."""
        model, plant, shift = self.model, self.plant, self.ticks.clock_shift.tolist()
        route = {stage: self.operations[job, stage] for stage in np.flatnonzero(plant.visits[job]).tolist()}
        arrivals = {n: each.setup_start if plant.needs_job[n] else each.start for n, each in route.items()}
        model.add(arrivals[min(route)] >= int(self.ticks.release[job]))
        for stage, own in route.items():
            machines = range(*self.ticks.offsets[stage : stage + 2])
            model.add_exactly_one(self.uses[job, each] for each in machines if (job, each) in self.uses)
            for earlier, later in pairwise(own):
                model.add(earlier <= later)
            if plant.places[stage] is None or stage == max(route):
                model.add(own.leave == own.end)
        for stage, onward in pairwise(route):
            own, departure = route[stage], arrivals[onward] - shift[onward] + shift[stage]
            model.add(own.leave == departure if plant.places[stage] == 0 else own.leave <= departure)
            if (wait := plant.max_wait[stage]) is not None:
                model.add(departure <= own.end + min(wait, self.horizon))
            if plant.places[stage]:
                self.stays[stage].append(model.new_interval_var(own.leave, self._moment(), departure, ""))
        return route[max(route)].end

    def _working_time(self, moment: Any, calendar: Calendar) -> Any:
        """Before each downtime at most so much is lost, and after it at least so much."""
        if not len(calendar):
            return moment
        if (key := (moment.index, calendar)) not in self.worked:
            model, worked, lost = self.model, self._moment(), self._moment()
            model.add(moment == worked + lost)
            model.add(lost <= int(calendar.lost[-1]))
            for stop, (before, after) in zip(
                calendar.stops.tolist(), pairwise(calendar.lost.tolist()), strict=True
            ):
                for away, bound, other in (
                    (worked < stop, lost <= before, worked >= stop),
                    (worked > stop, lost >= after, worked <= stop),
                ):
                    literal = model.new_bool_var("")
                    model.add(away).only_enforce_if(literal)
                    model.add(bound).only_enforce_if(literal)
                    model.add(other).only_enforce_if(~literal)
            self.worked[key] = worked
        return self.worked[key]

    def _machine(self, stage: int, machine: int, jobs: list[int]) -> Any:
        """Gives its energy or cost."""
        model, plant, ticks = self.model, self.plant, self.ticks
        calendar, (setups, follows) = plant.calendars[machine], self._setups(stage, machine, jobs)
        first, last, idle = self._moment(), self._moment(), self._moment()
        holds, runs, busy, work = [], [], 0, 0
        for job in jobs:
            own, used, time = (
                self.operations[job, stage],
                self.uses[job, machine],
                int(ticks.times[job, machine]),
            )
            setup_start, start, end = (
                self._working_time(x, calendar) if plant.pauses[machine] else x for x in own[:3]
            )
            model.add(start == setup_start + setups[job]).only_enforce_if(used)
            for mode, chosen in self.modes[job, machine].items():
                model.add(end == start + (length := int(ticks.modes.times[job, mode]))).only_enforce_if(chosen)
                busy, work = busy + length * chosen, work + length * int(ticks.modes.power[mode]) * chosen
            model.add(first <= own.setup_start).only_enforce_if(used)
            model.add(last >= own.end).only_enforce_if(used)
            held = model.new_int_var(time, max(time, self.horizon), "")
            holds.append(model.new_optional_interval_var(own.setup_start, held, own.leave, used, ""))
            if len(calendar) and not plant.pauses[machine]:
                runs.append(self._run(own, used, time))
        model.add_no_overlap(holds)
        if runs:
            intervals = zip(calendar.starts.tolist(), (calendar.ends - calendar.starts).tolist(), strict=True)
            model.add_no_overlap([*runs, *(model.new_fixed_size_interval_var(*each, "") for each in intervals)])
        setting = sum(setups.values())
        model.add(last <= self.makespan)
        if self.meter:
            model.add(busy + setting <= self.makespan)
            operations = {job: self.operations[job, stage] for job in jobs}
            modes = {job: self.modes[job, machine] for job in jobs}
            bill, restarts = metered(self.meter, ticks, machine, Queue(operations, modes, setups, follows))
            self.restarts |= {(job, machine): each for job, each in restarts.items()}
            return bill
        model.add(
            self._working_time(first, calendar) + setting + busy + idle == self._working_time(last, calendar)
        )
        return work + setting * int(plant.setup_power[machine]) + idle * int(ticks.idle_power[machine])

    def _run(self, own: _Operation, used: Any, time: int) -> Any:
        """What no downtime may overlap. An operation of no length overlaps nothing."""
        model, lasts = self.model, used
        if not time:
            lasts = model.new_bool_var("")
            model.add(own.end == own.setup_start).only_enforce_if(used, ~lasts)
        return model.new_optional_interval_var(
            own.setup_start, model.new_int_var(time, max(time, self.horizon), ""), own.end, lasts, ""
        )

    def _setups(self, stage: int, machine: int, jobs: list[int]) -> tuple[dict[int, Any], dict[int, Any]]:
        """Each job's set-up time, and `Queue.follows`, from a circuit through node 0 and the machine's jobs."""
        model, table, family = self.model, self.plant.setups[self.plant.table[machine]], self.plant.family
        setups: dict[int, Any] = dict.fromkeys(jobs, 0)
        order: dict[int, dict[int, Any]] = {job: {} for job in jobs}
        has_setups, gaps_count = (
            table[:, family[jobs]].any(),
            self.ticks.idle_power[machine] or self.plant.restart_energy[machine] >= 0,
        )
        if not (has_setups or (self.meter and gaps_count)):
            return setups, order
        arcs = [(0, 0, unused := model.new_bool_var(""))]
        for job in jobs:
            model.add_implication(unused, ~self.uses[job, machine])
            arcs += [(job + 1, job + 1, ~self.uses[job, machine]), (job + 1, 0, model.new_bool_var(""))]
            arcs.append((0, job + 1, leads := model.new_bool_var("")))
            setups[job] += int(table[-1, family[job]]) * leads
        for before, job in permutations(jobs, 2):
            arcs.append((before + 1, job + 1, follows := model.new_bool_var("")))
            order[job][before] = follows
            setups[job] += int(table[family[before], family[job]]) * follows
            model.add(
                self.operations[before, stage].leave <= self.operations[job, stage].setup_start
            ).only_enforce_if(follows)
        model.add_circuit(arcs)
        return setups if has_setups else dict.fromkeys(jobs, 0), order

    def _measure(self, measure: str, ends: list[Any]) -> tuple[Any, int]:
        """And the most that it can be."""
        if measure == "makespan":
            return self.makespan, self.horizon
        dates = self.plant.due if measure == "tardiness" else self.ticks.release.tolist()
        total, most = 0, 0
        for end, date, weight in zip(ends, dates, self.plant.weight, strict=True):
            if date is not None and date < self.horizon:
                late = self.model.new_int_var(0, self.horizon - date, "")
                self.model.add(late >= end - date)
                total, most = total + weight * late, most + weight * (self.horizon - date)
        return total + 0 * self.makespan, most

    def schedule(self, value: Callable[[Any], int]) -> Schedule:
        modes, shape = self.ticks.modes, self.plant.visits.shape
        chosen, moments, restarts = (
            np.zeros(shape, np.int64),
            np.zeros((4, *shape), np.int64),
            np.zeros(shape, bool),
        )
        for (job, stage), own in self.operations.items():
            moments[:, job, stage] = list(map(value, own))
            machines = range(*self.ticks.offsets[stage : stage + 2])
            pair = next((job, each) for each in machines if value(self.uses.get((job, each), 0)))
            chosen[job, stage] = (
                next(n for n, each in self.modes[pair].items() if value(each)) - modes.offsets[stage]
            )
            restarts[job, stage] = value(self.restarts.get(pair, 0))
        return from_moments(self.instance, chosen, Moments(*moments), self.bill, restarts)

    def hint(self, model: Any, schedule: Schedule) -> None:
        routes = routes_of(schedule)
        chosen = mode_numbers(self.instance, routes) + self.ticks.modes.offsets[:-1]
        for (job, machine), used in self.uses.items():
            model.add_hint(used, machine in self.ticks.modes.machine[chosen[job]])
            for mode, each in self.modes[job, machine].items() if len(self.modes[job, machine]) > 1 else ():
                model.add_hint(each, mode in chosen[job])
        for (job, stage), own in self.operations.items():
            for name, variable in own._asdict().items():
                model.add_hint(variable, to_ticks(getattr(routes[job][stage], name), self.ticks.time_digits))
