"""A plan: its operations and its measures.

The functions below read and set what a `Schedule` carries for the package's own use, so that the public class
needs no further attributes.
"""

from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from functools import cached_property
from types import MappingProxyType

import numpy as np

from ..instance.instance import Instance, has_cost, ticks_of
from ..instance.objectives import ALL_MEASURES, MEASURES
from ..instance.parts import Stage
from ..instance.speeds import modes_of, speed_number
from ..ticks.metering import Peak
from ..values.numbers import Number, as_fraction, from_ticks, plainest, reported
from ..values.units import kwh_factor
from .earlier_plan import Earlier
from .measures import cost_of, job_measures, setup_time_of
from .operation import Operation as Operation
from .peak_power import plain_peak

_DECIMALS = 9  # of kWh and money, since a sixtieth has no end


class Schedule:
    """A plan. Its `operations` run job by job and stage by stage; a skipped stage has none."""

    _order: np.ndarray | None = None  # the job order of the chromosome that it was decoded from
    _breach = 0  # see `breach_of`
    _earlier: Earlier | None = None  # see `earlier_of`
    _count_changes: "Callable[[Schedule], int] | None" = None
    own_objectives: Mapping[str, Number] = MappingProxyType({})  # by name, the value of each `hf.Objective`

    def __init__(
        self,
        instance: Instance,
        makespan: Number,
        energy: Number,
        operations: Sequence[Operation] | Callable[[], Sequence[Operation]],
        *,
        tardiness: Number | None = None,
        flow_time: Number | None = None,
        cost: Number | None = None,
        late_jobs: Number | None = None,
        max_tardiness: Number | None = None,
        setup_time: Number | None = None,
        peak_power: Number | None = None,
    ) -> None:
        self.instance = instance
        self.makespan = makespan
        self.energy = energy
        self._operations = operations
        # A measure that is not stated is worked out from the operations when it is first asked for.
        stated = {
            "tardiness": tardiness,
            "late_jobs": late_jobs,
            "max_tardiness": max_tardiness,
            "flow_time": flow_time,
            "setup_time": setup_time,
            "cost": cost,
            "peak_power": peak_power,
        }
        vars(self).update({name: value for name, value in stated.items() if value is not None})

    @cached_property
    def operations(self) -> tuple[Operation, ...]:
        # Built on first use: a front of large timetables holds millions of them.
        return tuple(self._operations() if callable(self._operations) else self._operations)

    @cached_property
    def _job_measures(self) -> dict[str, Fraction | int]:
        """The four measures that follow from the jobs' ends, which one pass works out together."""
        return job_measures(self.instance, self.operations)

    @cached_property
    def tardiness(self) -> Number:
        """The sum of each job's weight times its last end's distance past its due date."""
        return plainest(self._job_measures["tardiness"])

    @cached_property
    def late_jobs(self) -> Number:
        """The number of jobs that end after their due dates, whatever their weights."""
        return plainest(self._job_measures["late_jobs"])

    @cached_property
    def max_tardiness(self) -> Number:
        """The longest time by which a job ends after its due date, whatever its weight."""
        return plainest(self._job_measures["max_tardiness"])

    @cached_property
    def flow_time(self) -> Number:
        """The sum of each job's weight times the time from its release to its last end."""
        return plainest(self._job_measures["flow_time"])

    @cached_property
    def setup_time(self) -> Number:
        """The working time of all set-ups."""
        return plainest(setup_time_of(self.instance, self.operations))

    @cached_property
    def cost(self) -> Number | None:
        """Power times price, over time, and the demand charge. None without a tariff or such a charge."""
        return reported(cost_of(self.instance, self.operations)) if has_cost(self.instance) else None

    @cached_property
    def peak_power(self) -> Number:
        """The greatest mean power of one metering interval; the nearest float, if its decimals have no end."""
        return reported(peak_in(self).power)

    @cached_property
    def changes(self) -> int | None:
        """The operations, not yet begun and in the earlier plan too, whose machine or start differs from it.

        None if there is no earlier plan.
        """
        return None if self._count_changes is None else self._count_changes(self)

    @property
    def kwh(self) -> Number | None:
        """The energy in kWh, to 9 decimal places. None unless times and powers have units."""
        return self._for_each_kwh(self.energy)

    @property
    def money(self) -> Number | None:
        """The cost in the tariff's currency, to 9 decimal places. None without units or a tariff."""
        return self._for_each_kwh(self.cost)

    def _for_each_kwh(self, value: Number | None) -> Number | None:
        factor = kwh_factor(self.instance.units)
        if factor is None or value is None:
            return None
        return plainest(round(as_fraction(value) * factor, _DECIMALS))

    def __repr__(self) -> str:
        cost = "" if self.cost is None else f", cost={self.cost}"
        return f"Schedule(makespan={self.makespan}, energy={self.energy}{cost})"

    def __eq__(self, other: object) -> bool:
        fields = ("makespan", "energy", "instance", "operations")
        return isinstance(other, Schedule) and all(getattr(self, f) == getattr(other, f) for f in fields)

    def __hash__(self) -> int:
        return hash((self.makespan, self.energy))


def _operations(instance: Instance, machines: np.ndarray, moments: np.ndarray) -> list[Operation]:
    """The pickles of releases 0.1.0 and 0.2.0 name this function; nothing else calls it.

    They give `[job, stage]` modes, and `[job, stage, 5]` starts, ends, leaves, set-up starts and restarts.
    The first release gives only three of those.
    """
    digits = ticks_of(instance).time_digits
    names = [
        [(stage.machines[n].name, (speed and speed.name) or None) for n, speed in modes_of(stage)]
        for stage in instance.stages
    ]
    return [
        Operation(
            job.name,
            stage.name,
            mode_names[mode][0],
            *(from_ticks(time, digits) for time in times[:3]),
            setup_start=from_ticks(times[3], digits) if times[3:] and times[3] != times[0] else None,
            speed=mode_names[mode][1],
            restart=times[4:] == [1],
        )
        for job, used, rows in zip(instance.jobs, machines.tolist(), moments.tolist(), strict=True)
        for stage, mode_names, visited, mode, times in zip(
            instance.stages, names, job.times, used, rows, strict=True
        )
        if visited
    ]


def peak_in(schedule: Schedule) -> Peak:
    """The plan's peak interval. It comes from the plan's table if there is one, which is many times quicker."""
    of_table: Callable[[Instance], Peak] | None = getattr(schedule._operations, "peak", None)
    return of_table(schedule.instance) if of_table else plain_peak(schedule.instance, schedule.operations)


def breach_of(schedule: Schedule) -> int:
    """How far a decoder's plan is from keeping the hard rules, in ticks. It is 0 if the plan keeps them all."""
    return schedule._breach


def with_breach(schedule: Schedule, breach: int) -> Schedule:
    if breach:
        schedule._breach = breach
    return schedule


def earlier_of(schedule: Schedule) -> Earlier | None:
    """The plan that this one replaces, with the moment `now`; None unless it was planned again."""
    return schedule._earlier


def with_earlier(schedule: Schedule, earlier: Earlier, count_changes: Callable[[Schedule], int]) -> Schedule:
    """Tells a plan which one it replaces, and how to count its changes.

    A number of changes that a file has stated stays, for the check to judge.
    """
    if schedule._earlier is not earlier:
        if schedule._earlier is not None or vars(schedule).get("changes") is None:
            vars(schedule).pop("changes", None)
        schedule._earlier, schedule._count_changes = earlier, count_changes
    return schedule


def with_stated_changes(schedule: Schedule, changes: int) -> Schedule:
    schedule.changes = changes
    return schedule


def stated_measures(schedule: Schedule) -> dict[str, Number]:
    """The measures that the plan was given, or that have been worked out for it so far."""
    return {name: vars(schedule)[name] for name in MEASURES if vars(schedule).get(name) is not None}


def value_of(schedule: Schedule, name: str) -> Number:
    """The plan's value of a measure, or of a user's own objective."""
    return getattr(schedule, name) if name in ALL_MEASURES else schedule.own_objectives[name]


def with_own_objectives(schedule: Schedule, values: Mapping[str, Number]) -> Schedule:
    if values:
        schedule.own_objectives = dict(values)
    return schedule


def with_order(schedule: Schedule, order: np.ndarray | None) -> Schedule:
    """Records the job order that the plan was decoded from.

    It breaks ties, so the times alone do not tell it.
    """
    schedule._order = order
    return schedule


def known_order(schedule: Schedule) -> np.ndarray | None:
    return schedule._order


def routes_of(schedule: Schedule) -> list[dict[int, Operation]]:
    """For each job, its operations by their stages' numbers."""
    instance, visits = schedule.instance, {(visit.job, visit.stage): visit for visit in schedule.operations}
    return [
        {n: visits[job.name, stage.name] for n, stage in enumerate(instance.stages) if job.times[n] is not None}
        for job in instance.jobs
    ]


def machine_numbers(instance: Instance, routes: list[dict[int, Operation]], skipped: int = 0) -> np.ndarray:
    """Each operation's machine within its stage, `[jobs, stages]`, with `skipped` where there is none."""
    numbers = [{machine.name: n for n, machine in enumerate(stage.machines)} for stage in instance.stages]
    return np.array(
        [
            [number_of[route[n].machine] if n in route else skipped for n, number_of in enumerate(numbers)]
            for route in routes
        ],
        np.int32,
    )


def mode_of(stage: Stage, machine: int, speed: str | None) -> int:
    """The number, within the stage, of that machine at that speed."""
    return machine + len(stage.machines) * speed_number(stage.machines[machine], speed)


def mode_numbers(instance: Instance, routes: list[dict[int, Operation]]) -> np.ndarray:
    """Each operation's mode within its stage, `[jobs, stages]`."""
    modes = machine_numbers(instance, routes)
    for job, route in enumerate(routes if ticks_of(instance).plant.has_speeds else ()):
        for stage, visit in route.items():
            modes[job, stage] = mode_of(instance.stages[stage], modes[job, stage], visit.speed)
    return modes


def chromosome_of(schedule: Schedule) -> tuple[np.ndarray, np.ndarray]:
    """The chromosome that the plan was decoded from; or else its modes, with the jobs in order of starting."""
    routes, order = routes_of(schedule), known_order(schedule)
    if order is None:
        starts = [[(visit.start, visit.leave) for visit in route.values()] for route in routes]
        order = np.array(sorted(range(len(routes)), key=starts.__getitem__))
    return order.astype(np.int32), mode_numbers(schedule.instance, routes)[order]
