"""An instance as a CP-SAT model, and the conversions between the model's solutions and timetables."""

from collections.abc import Callable, Collection, Sequence
from itertools import pairwise

import numpy as np
from ortools.sat.python.cp_model import CpModel, IntVar

from ... import limits
from ...errors import InputError
from ...model.instance.instance import Instance, ticks_of
from ...model.instance.objectives import ENERGY_MEASURES, default_energy_measure, in_words
from ...model.ticks.calendar import Calendar
from ...model.timetable.energy_costs import MachineSequences
from ...model.timetable.from_decoder import Moments, from_moments
from ...model.timetable.queues import by_machine, in_service_order
from ...model.timetable.schedule import Operation, Schedule, mode_of
from ...model.values.numbers import to_ticks
from .cumulative_price import CumulativePrice
from .measures import MEASURES
from .nearby import size_of
from .rules import RULES
from .scope import scope_of
from .variables import FIRST, Assignment, Times, Variables

EXACT_IN_A_FLOAT = 2**53  # CP-SAT's bounds on a sum are floats
_MOST_TIMES, _MOST_CHOICES = 50_000, 400_000


class Model:
    """A model with an expression for the makespan and for each of the named `measures`.

    When planning again, the `kept` operations stay as they are, and all others begin from the instance's `now`
    on. If the model would be too large, it holds only the timetables `near` a plan; see `nearby.py`.
    """

    def __init__(
        self,
        instance: Instance,
        measures: Collection[str],
        kept: Sequence[Operation] = (),
        near: Schedule | None = None,
    ) -> None:
        ticks = ticks_of(instance)
        limits.require_at_most(ticks.times.size, _MOST_TIMES, "jobs × machines, for the exact algorithm")
        scope = scope_of(instance, measures, near)
        self.scope, self.plan = scope, near
        self._restarts_matter = scope.has_peak or any(name in ENERGY_MEASURES for name in measures)
        decides_restarts = self._restarts_matter or any(operation.restart for operation in kept)
        has_prices = (
            "cost" in measures and ticks.plant.rates is not None and bool(ticks.plant.rates.prices.any())
        )
        shop = self.shop = Variables(instance, scope, decides_restarts, priced_gaps=has_prices)
        _require_size(shop, measures)

        shop.add_assignments()
        for rule in RULES:
            rule(shop)
        self._job_numbers = {job.name: number for number, job in enumerate(instance.jobs)}
        self._stage_numbers = {stage.name: number for number, stage in enumerate(instance.stages)}
        self._kept = {self._key(operation): operation for operation in kept}
        if ticks.plant.before.exists:
            self._keep_what_has_begun()
        self.measures = {
            name: MEASURES[name].expression(shop) for name in dict.fromkeys(["makespan", *measures])
        }

    def near(self, plan: Schedule) -> "Model":
        """Build the same model around another plan."""
        return Model(self.shop.instance, self.measures, list(self._kept.values()), plan)

    def copy(self) -> CpModel:
        """Return a copy to add an objective and limits to. The variables and measures serve for every copy."""
        return self.shop.model.clone()

    def schedule(self, value: Callable[[IntVar], int]) -> Schedule:
        """Return the timetable of a solution, in which `value` gives each variable's value."""
        shop, shape = self.shop, self.shop.plant.visits.shape
        modes = np.zeros(shape, np.int64)
        times = np.zeros((len(Times._fields), *shape), np.int64)
        restarts = np.zeros(shape, bool)
        for (job, stage), options in shop.of_operation.items():
            chosen = next(option for option in options if value(option.chosen))
            mode = next(mode for mode, flag in chosen.modes.items() if value(flag))
            modes[job, stage] = mode - shop.ticks.modes.offsets[stage]
            times[:, job, stage] = list(map(value, chosen.times))
            restarts[job, stage] = chosen.restart is not None and value(chosen.restart)
        if not self._restarts_matter:
            # No measure depends on the restarts, so those that pay are made.
            restarts = MachineSequences(shop.ticks, modes, Moments(*times)).best_restarts(
                default_energy_measure(shop.instance)
            )
            for key, operation in self._kept.items():
                restarts[key] = operation.restart
        return from_moments(shop.instance, modes, Moments(*times), restarts=restarts)

    def hint(self, copy: CpModel, schedule: Schedule) -> None:
        """Suggest the schedule to CP-SAT as a first solution of that copy of the model."""
        hints: dict[int, tuple[IntVar, int]] = {}  # by index, since CP-SAT refuses two for one variable
        previous = {
            self._key(operation): self._key(before)[0]
            for queue in by_machine(schedule.operations).values()
            for before, operation in pairwise(in_service_order(queue))
        }
        for operation in schedule.operations:
            key, (chosen, mode) = self._key(operation), self._choice(operation)
            values = list(zip(self.shop.times[key], self._times(operation), strict=True))
            for option in self.shop.of_operation[key]:
                values.append((option.chosen, option is chosen))
                values += [(flag, number == mode) for number, flag in option.modes.items()]
                before = previous.get(key, FIRST) if option is chosen else None
                values += [(flag, job == before) for job, flag in option.follows.items()]
                if option.restart is not None:
                    values.append((option.restart, option is chosen and operation.restart))
            hints |= {variable.index: (variable, int(value)) for variable, value in values}
        for variable, value in hints.values():
            copy.add_hint(variable, value)

    def _keep_what_has_begun(self) -> None:
        """Fix the kept operations up to their ends. One may still leave its machine at another time."""
        model = self.shop.model
        for key, times in self.shop.times.items():
            if (operation := self._kept.get(key)) is None:
                model.add(times.setup_start >= self.shop.plant.before.now)
                continue
            chosen, mode = self._choice(operation)
            model.add(chosen.modes[mode] == 1)
            if chosen.restart is not None:
                model.add(chosen.restart == int(operation.restart))
            for variable, time in zip(times[:3], self._times(operation)[:3], strict=True):
                model.add(variable == time)

    def _key(self, operation: Operation) -> tuple[int, int]:
        """Return the numbers of the operation's job and stage."""
        return self._job_numbers[operation.job], self._stage_numbers[operation.stage]

    def _choice(self, operation: Operation) -> tuple[Assignment, int]:
        """Return the assignment that the operation has, and its mode."""
        job, number = self._key(operation)
        stage = self.shop.instance.stages[number]
        machine = [candidate.name for candidate in stage.machines].index(operation.machine)
        mode = self.shop.ticks.modes.offsets[number] + mode_of(stage, machine, operation.speed)
        return next(option for option in self.shop.of_operation[job, number] if mode in option.modes), mode

    def _times(self, operation: Operation) -> list[int]:
        """Return the operation's moments in ticks, in the order of `Times`."""
        return [to_ticks(getattr(operation, name), self.shop.ticks.time_digits) for name in Times._fields]


def _require_size(shop: Variables, measures: Collection[str]) -> None:
    """Refuse an instance whose measures CP-SAT would round, or whose model would be too large."""
    for name in measures:
        if MEASURES[name].size(shop) >= EXACT_IN_A_FLOAT:
            raise InputError(
                f"algorithm 'exact': {in_words(name)} could pass 2**53 ticks, beyond what CP-SAT can prove"
            )

    def downtimes(calendar: Calendar) -> int:
        return int(calendar.starts.searchsorted(shop.horizon)) if shop.scope.is_nearby else len(calendar)

    stretches = CumulativePrice(shop, shop.plant.rates).stretches if "cost" in measures else downtimes
    choices = 0
    for jobs, is_sequenced, calendar in zip(shop.jobs_of, shop.is_sequenced, shop.plant.calendars, strict=True):
        choices += len(jobs) * stretches(calendar)
        if is_sequenced and not shop.scope.is_nearby:
            choices += len(jobs) ** 2  # any job may follow any other
    if shop.scope.sums_intervals:
        choices += size_of(shop.ticks, shop.scope.windows, sums_intervals=True).overlaps
    limits.require_at_most(
        choices,
        _MOST_CHOICES,
        "set-ups, downtimes, prices and metering intervals to weigh, for the exact algorithm",
    )
