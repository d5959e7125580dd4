"""`Result`: what a search found, and how. Its fields are in `result_data.py`."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from importlib.metadata import PackageNotFoundError, version
from typing import NamedTuple

import numpy as np

from ..instance.objectives import Objectives, names_of
from ..timetable.earlier_plan import is_repair
from ..timetable.schedule import Schedule, chromosome_of, machine_numbers, routes_of, value_of
from ..values.numbers import Number, exact_array
from ..wording.changes import link_to_earlier
from ..wording.summary import summary_text
from .choice import choose
from .result_data import Bound as Bound
from .result_data import Milestone as Milestone
from .result_data import ResultData


class Progress(NamedTuple):
    """What a callback sees."""

    generation: int
    evaluations: int
    seconds: float
    share: float  # the part of the budget that is used
    front: np.ndarray


class Timetables(NamedTuple):
    """A front's plans as arrays `[solutions, jobs, stages]`.

    Machines count from 0 within their stage, and -1 marks a skipped stage.
    """

    machine: np.ndarray
    start: np.ndarray
    end: np.ndarray
    leave: np.ndarray


@dataclass(frozen=True, repr=False)
class Result(ResultData):
    """A front of plans in rising order of the first objective, and the facts of the run that found it."""

    def __post_init__(self) -> None:
        if self.earlier:
            link_to_earlier(self.earlier, self.instance, self.schedules)

    def __setstate__(self, state: dict[str, object]) -> None:
        vars(self).update({"limits": {}} | state)  # the pickles of earlier releases have none
        self.__post_init__()

    @property
    def front(self) -> np.ndarray:
        """The plans' values of the objectives, `[solutions, objectives]`."""
        return front_array([point_of(plan, self.objectives) for plan in self.schedules], len(self.objectives))

    @property
    def chromosomes(self) -> tuple[np.ndarray, np.ndarray]:
        """`order[solutions, jobs]` and `machines[solutions, jobs, stages]`, as `evaluate` takes them.

        Those of "anneal" and "exact" may score worse than their timetables, which wait and overtake at will.
        """
        order, machines = zip(*map(chromosome_of, self.schedules), strict=True)
        return np.stack(order), np.stack(machines)

    @property
    def timetables(self) -> Timetables:
        plans = list(map(routes_of, self.schedules))
        machine = np.stack([machine_numbers(self.instance, routes, skipped=-1) for routes in plans])
        stages = range(len(self.instance.stages))
        visits = (route.get(stage) for routes in plans for route in routes for stage in stages)
        triples = ((visit.start, visit.end, visit.leave) if visit else (-1, -1, -1) for visit in visits)
        times = exact_array([time for triple in triples for time in triple]).reshape(*machine.shape, 3)
        return Timetables(machine, *np.moveaxis(times, -1, 0))

    def __repr__(self) -> str:
        return f"Result({self.instance.name!r}, {self.algorithm!r}, {len(self.schedules)} solutions)"

    def best(self, goal: str | int | None = None, *, deadline: Number | date | str | None = None) -> Schedule:
        """The plan that is least in the measure or objective of that name, the "knee", or the plan of that
        number.

        Numbers count from 1, which is the default. A `deadline` is a makespan, a datetime or its ISO text. With
        one, the choice is among the plans that meet it, and the default is the least in the second objective;
        or in the first, if the second is the makespan.
        """
        if goal is None and deadline is None and is_repair(self.earlier):
            return self.schedules[0]  # the repair, whatever the objectives are
        return choose(self.schedules, goal, deadline, self.objectives)

    def summary(self, chosen: Schedule | None = None) -> str:
        """A table of up to 15 plans of the front, some lines on the `chosen` one, and some on the run.

        Without a choice, it is the plan that was handed out, or else the first.
        """
        return summary_text(self, chosen or chosen_plan(self))


def chosen_plan(result: Result) -> Schedule:
    """The plan that was handed out; where the result does not say which, its first."""
    return result.schedules[(result.chosen or 1) - 1]


def point_of(schedule: Schedule, objectives: Objectives) -> tuple[Number, ...]:
    """The plan's values of these objectives."""
    return tuple(value_of(schedule, name) for name in names_of(objectives))


def front_array(points: Sequence[Sequence[Number]], objectives: int) -> np.ndarray:
    return exact_array([value for point in points for value in point]).reshape(-1, objectives)


def versions(*packages: str) -> dict[str, str]:
    """The versions of this package, of NumPy and of those `packages` that are installed."""
    installed = {}
    for package in "hfesp-jax", "numpy", *packages:
        with suppress(PackageNotFoundError):
            installed[package] = version(package)
    return installed
