"""What a search found, and how."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from importlib.metadata import PackageNotFoundError, version
from typing import Any, NamedTuple

import numpy as np

from .changes import change_lines
from .choice import choose
from .display import Display
from .earlier import Earlier
from .gains import gain_text, has_saving
from .instance import Instance
from .measure_limits import Limits
from .numbers import Number, as_fraction, exact_array
from .objectives import USUAL, Objectives, names_of
from .schedule import Schedule, chromosome_of, machine_numbers, routes_of, value_of, with_earlier

_MOST_SHOWN = 15  # points of a front in a summary
_MOST_FAULTS = 10  # that are listed for a plan that is not valid
_ALWAYS_SHOWN = "makespan", "tardiness", "energy", "cost"  # in a summary, if the instance defines them


class Milestone(NamedTuple):
    """The ends of the front at some moment of a run.

    `first` and `second` are the least values of the run's first two objectives. The fields `makespan` and
    `energy` hold the same two values, whatever the objectives are.
    """

    generation: int
    evaluations: int
    seconds: float
    makespan: Number
    energy: Number

    @property
    def first(self) -> Number:
        return self.makespan

    @property
    def second(self) -> Number:
        return self.energy


class Bound(NamedTuple):
    """Certified lower bounds on any timetable of the instance.

    There are none unless the second objective is energy or cost; `energy` and `curve` bound that one.
    """

    makespan: Number
    energy: Number
    curve: Sequence[tuple[Number, Number]]  # (m, e): whatever ends by m uses at least e


class Progress(NamedTuple):
    """What a callback sees."""

    generation: int
    evaluations: int
    seconds: float
    share: float  # of the budget
    front: np.ndarray


class Timetables(NamedTuple):
    """Each `[solutions, jobs, stages]`. Machines count from 0 within their stage; -1 marks a skip."""

    machine: np.ndarray
    start: np.ndarray
    end: np.ndarray
    leave: np.ndarray


@dataclass(frozen=True, repr=False)
class Result:
    """A front of timetables, by the rise of its first objective."""

    instance: Instance
    schedules: Sequence[Schedule]
    algorithm: str = ""
    seed: int = 0
    population: int = 0
    generations: int = 0  # that were run
    evaluations: int = 0
    seconds: float = 0.0  # of search, compiling aside
    compile_seconds: float = 0.0
    device: str = ""
    stopped_by: str = ""
    proven: bool = False  # that no timetable within the limits is missing from the front
    bound: Bound | None = None
    notes: Sequence[str] = ()
    history: Sequence[Milestone] = ()
    versions: Mapping[str, str] = field(default_factory=dict)
    objectives: tuple[str, ...] = USUAL  # by name
    earlier: Earlier | None = None
    # Every schedule keeps these. If none was found that does, the only schedule is the nearest.
    limits: Limits = field(default_factory=dict)
    # If no timetable was found that keeps the rules, the only schedule is the nearest. These are its faults.
    broken_rules: Sequence[str] = ()
    # The number, from 1, of the plan that was handed out; None if that was not recorded.
    chosen: int | None = None

    def __post_init__(self) -> None:
        for schedule in self.schedules if self.earlier else ():
            with_earlier(schedule, self.earlier)

    def __setstate__(self, state: dict[str, object]) -> None:
        vars(self).update({"limits": {}} | state)  # the pickles of earlier releases have none
        self.__post_init__()

    @property
    def front(self) -> np.ndarray:
        """`[solutions, objectives]`."""
        return front_array([point_of(each, self.objectives) for each in self.schedules], len(self.objectives))

    @property
    def chromosomes(self) -> tuple[np.ndarray, np.ndarray]:
        """`order[solutions, jobs]` and `machines[solutions, jobs, stages]`, as `evaluate` takes them.

        Those of "anneal" and "exact" may score worse than their timetables, which wait and overtake at will.
        """
        order, machines = zip(*map(chromosome_of, self.schedules), strict=True)
        return np.stack(order), np.stack(machines)

    @property
    def timetables(self) -> Timetables:
        routes = list(map(routes_of, self.schedules))
        machine = np.stack([machine_numbers(self.instance, each, skipped=-1) for each in routes])
        visits = (route.get(stage) for each in routes for route in each for stage in range(machine.shape[2]))
        times = exact_array([time for visit in visits for time in (visit[3:] if visit else (-1, -1, -1))])
        return Timetables(machine, *np.moveaxis(times.reshape(*machine.shape, 3), -1, 0))

    def __repr__(self) -> str:
        return f"Result({self.instance.name!r}, {self.algorithm!r}, {len(self.schedules)} solutions)"

    def best(self, goal: str | int | None = None, *, deadline: Any = None) -> Schedule:
        """The schedule that is least in a measure or an objective, by its name; the "knee"; or a number's.

        Numbers count from 1, which is the default. With a `deadline`, which is a makespan, a datetime or its
        ISO text, the choice is among those that meet it, and the default is the least in the second objective;
        or in the first, if the second is the makespan.
        """
        return choose(self.schedules, goal, deadline, self.objectives)

    def summary(self, chosen: Schedule | None = None) -> str:
        """A table of up to 15 points of the front, the `chosen` one among them, and some lines on the run."""
        count, display = len(self.schedules), Display(self.instance)
        shown = set(np.linspace(0, count - 1, min(count, _MOST_SHOWN)).round().astype(int).tolist())
        if chosen is not None and (own := self.schedules.index(chosen)) not in shown:
            shown = shown - {min(shown - {0, count - 1}, key=lambda other: abs(other - own))} | {own}
        indices = sorted(shown)
        plans = [self.schedules[index] for index in indices]
        columns = {"solution": [str(index + 1) for index in indices]}
        usual = [name for name in _ALWAYS_SHOWN if name in display.measures]
        for name in (*self.objectives, *self.limits, *usual):
            columns[display.heading(name)] = [display.rounded_text(name, value_of(s, name)) for s in plans]
        if display.start:
            columns["ends"] = [display.moment_text(each.makespan) for each in plans]
        if states_peak(self):
            peaks = [display.rounded_text("peak_power", each.peak_power) for each in plans]
            columns[display.heading("peak_power")] = peaks
        cells = [[heading, *values] for heading, values in columns.items()]
        aligned = [[cell.rjust(max(map(len, column))) for cell in column] for column in cells]
        lines = list(map("  ".join, zip(*aligned, strict=True)))
        if len(shown) < count:
            lines.append(f"({len(shown)} of {count} solutions)")
        if self.broken_rules:
            heading, *faults = invalidity_lines(self)
            lines += ["", heading, *(f"  {fault}" for fault in faults)]
        if states_peak(self):
            plan = chosen or self.schedules[0]
            lines += ["", f"solution {self.schedules.index(plan) + 1} has {display.peak_text(plan)}"]
        if self.limits:
            lines += ["", f"limits: {display.limits_text(self.limits)}"]
        if not self.broken_rules and (quality := self._quality()):
            lines += ["", *quality]
        if gains := list(self._gains(chosen or self.schedules[0])):
            lines += ["", *gains]
        if self.algorithm:
            work = f"{self.generations:,} generations, {self.evaluations:,} evaluations, " * bool(
                self.evaluations
            )
            timing = f"{self.seconds:.2f} s after {self.compile_seconds:.2f} s of setting up"
            lines += ["", f"{self.algorithm}, seed {self.seed}: {work}{timing}", f"device: {self.device}"]
        if self.stopped_by == "interrupt":
            lines.append("interrupted: this is the front so far")
        return "\n".join([*lines, *(f"note: {note}" for note in self.notes)])

    def _quality(self) -> list[str]:
        if self.proven:
            return ["optimal: this front is proven complete" + " within the limits" * bool(self.limits)]
        if self.algorithm == "exact":
            return ["this front is not proven complete"]
        return list(self._gaps(self.bound)) if self.bound else []

    def _gaps(self, bound: Bound) -> Iterator[str]:
        (first, bill), display = self.objectives, Display(self.instance)
        first_plan, last_plan = self.schedules[0], self.schedules[-1]
        text, curve = partial(display.amount_text, bill), dict(bound.curve)
        if first == "makespan":
            yield _gap("makespan", first_plan.makespan, bound.makespan, display.duration_text)
        if first_plan.energy:
            yield _gap(bill, getattr(last_plan, bill), bound.energy, text)
            if len(self.schedules) > 1 and first == "makespan" and first_plan.makespan in curve:
                what = f"{bill} at makespan {display.duration_text(first_plan.makespan)}"
                yield _gap(what, getattr(first_plan, bill), curve[first_plan.makespan], text)

    def _gains(self, chosen: Schedule) -> Iterator[str]:
        """The first plan saves nothing over itself, so the last stands in for it."""
        number = self.schedules.index(chosen)
        if self.earlier and self.earlier.measures and not self.broken_rules:
            yield f"solution {number + 1} {gain_of(self, chosen)}"
        elif has_saving(self.instance, self.earlier) and (shown := number or len(self.schedules) - 1):
            yield f"solution {shown + 1} {gain_of(self, self.schedules[shown])}"
        if self.earlier:
            yield from change_lines(self.schedules, chosen, self.objectives)


def _gap(what: str, found: Number, least: Number, text: Callable[[Number], str]) -> str:
    tenths = -(
        1000 * (as_fraction(least) - as_fraction(found)) // (max(as_fraction(found), -as_fraction(found)) or 1)
    )  # rounded up
    # Prices below 0 can put a bound on the other side of 0, where a share means nothing.
    verdict = ", optimal" if not tenths else f", gap {tenths / 10:.1f}%" * (not least < 0 <= found)
    return f"{what}: best {text(found)}, lower bound {text(least)}{verdict}"


def chosen_plan(result: Result) -> Schedule:
    """The plan that was handed out; where the result does not say which, its first."""
    return result.schedules[(result.chosen or 1) - 1]


def states_peak(result: Result) -> bool:
    return Display(result.instance).states_peak or "peak_power" in (*result.objectives, *result.limits)


def invalidity_lines(result: Result, most: int = _MOST_FAULTS) -> list[str]:
    """A heading, and then the first of the nearest plan's faults. Empty for a result that keeps the rules."""
    if not (count := len(result.broken_rules)):
        return []
    heading = (
        f"NOT VALID: this is only the nearest plan, with {count:,} violation{'s' * (count > 1)} of the rules"
    )
    return [heading, *result.broken_rules[:most], *[f"and {count - most:,} more"] * (count > most)]


def gain_of(result: Result, plan: Schedule) -> str:
    if result.broken_rules:
        return "the nearest plan found, which is not valid"
    return gain_text(plan, result.schedules[0], result.objectives, result.earlier)


def scores_of(result: Result, plan: Schedule) -> str:
    """The plan's objectives, its measures that have limits, and whatever else a planner will ask."""
    return Display(result.instance).plan_text(plan, (*result.objectives, *result.limits))


def point_of(schedule: Schedule, objectives: Objectives) -> tuple[Number, ...]:
    return tuple(value_of(schedule, name) for name in names_of(objectives))


def front_array(points: Sequence[Sequence[Number]], objectives: int) -> np.ndarray:
    return exact_array([value for point in points for value in point]).reshape(-1, objectives)


def versions(*packages: str) -> dict[str, str]:
    """Ours, NumPy's and those of `packages`, where they are installed."""
    found = {}
    for package in "hfesp-jax", "numpy", *packages:
        with suppress(PackageNotFoundError):
            found[package] = version(package)
    return found
