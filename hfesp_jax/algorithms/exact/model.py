"""The paper's integer model. Intervals that may not overlap take the place of its big-M constraints."""

from collections.abc import Callable
from typing import Any

import numpy as np
from ortools.sat.python import cp_model

from ...model.instance import Instance, ticks_of
from ...model.numbers import to_ticks
from ...model.schedule import Schedule, machine_numbers, routes_of
from ...model.ticks import INELIGIBLE
from ...model.timings import from_starts


class Model:
    """Times are ticks on a clock without transport."""

    def __init__(self, instance: Instance) -> None:
        ticks, self.instance = ticks_of(instance), instance
        model = self.model = cp_model.CpModel()

        def moment(earliest: int = 0) -> Any:
            return model.new_int_var(earliest, ticks.horizon, "")

        self.start = [[moment(release) for _ in instance.stages] for release in ticks.release.tolist()]
        end = [[moment() for _ in instance.stages] for _ in instance.jobs]
        self.uses: dict[tuple[int, int], Any] = {}
        self.makespan = moment()
        energies = []
        for stage, (low, high) in enumerate(zip(ticks.offsets, ticks.offsets[1:], strict=False)):
            holds: dict[int, list[Any]] = {machine: [] for machine in range(low, high)}
            spans = {machine: (moment(), moment()) for machine in holds}
            busy: dict[int, Any] = dict.fromkeys(holds, 0)
            for job, times in enumerate(ticks.times.tolist()):
                begins, ends = self.start[job][stage], end[job][stage]
                onward = self.start[job][stage + 1] if stage + 1 < len(instance.stages) else self.makespan
                model.add(onward >= ends)
                eligible = [machine for machine in holds if times[machine] != INELIGIBLE]
                for machine in eligible:
                    used = self.uses[job, machine] = model.new_bool_var("")
                    if instance.blocking[stage]:
                        hold = model.new_optional_interval_var(begins, moment(times[machine]), onward, used, "")
                    else:
                        hold = model.new_optional_fixed_size_interval_var(begins, times[machine], used, "")
                    holds[machine].append(hold)
                    busy[machine] += times[machine] * used
                    model.add(spans[machine][0] <= begins).only_enforce_if(used)
                    model.add(spans[machine][1] >= ends).only_enforce_if(used)
                model.add_exactly_one(self.uses[job, machine] for machine in eligible)
                model.add(
                    ends == begins + sum(times[machine] * self.uses[job, machine] for machine in eligible)
                )
            for machine, (first, last) in spans.items():
                model.add_no_overlap(holds[machine])
                idle = moment()
                model.add(first + busy[machine] + idle == last)
                model.add(last <= self.makespan)
                energies.append(
                    busy[machine] * int(ticks.processing_power[machine]) + idle * int(ticks.idle_power[machine])
                )
        self.energy, self.most_energy = sum(energies), ticks.energy_bound
        transport = int(ticks.clock_shift[-1])
        self.time, self.most_time = self.makespan + transport, ticks.horizon + transport

    def schedule(self, value: Callable[[Any], int]) -> Schedule:
        offsets = ticks_of(self.instance).offsets
        chosen = sorted(pair for pair, used in self.uses.items() if value(used))
        machines = np.array([machine for _, machine in chosen]).reshape(-1, len(offsets) - 1) - offsets[:-1]
        return from_starts(self.instance, machines, np.array([list(map(value, row)) for row in self.start]))

    def hint(self, model: Any, schedule: Schedule) -> None:
        """For a clone of the model."""
        ticks, routes = ticks_of(self.instance), routes_of(schedule)
        chosen = machine_numbers(self.instance, routes) + ticks.offsets[:-1]
        for (job, machine), used in self.uses.items():
            model.add_hint(used, machine in chosen[job])
        for variables, route in zip(self.start, routes, strict=True):
            for variable, visit, shift in zip(
                variables, route.values(), ticks.clock_shift.tolist(), strict=True
            ):
                model.add_hint(variable, to_ticks(visit.start, ticks.time_digits) - shift)
