"""What a search found, and how."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from importlib.metadata import PackageNotFoundError, version
from typing import Any, NamedTuple

import numpy as np

from .choice import choose
from .display import Display, labelled
from .instance import Instance
from .numbers import Number, as_fraction, as_text, exact_array, plainest
from .objectives import USUAL, in_words
from .schedule import Schedule, chromosome_of, machine_numbers, routes_of

_MOST_SHOWN = 15  # points of a front in a summary


class Milestone(NamedTuple):
    """The two ends of the front at some moment of a run. `makespan` is the run's measure of time."""

    generation: int
    evaluations: int
    seconds: float
    makespan: Number
    energy: Number


class Bound(NamedTuple):
    """Certified lower bounds on any timetable of the instance."""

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
    proven: bool = False  # that no timetable is missing from the front
    bound: Bound | None = None
    notes: Sequence[str] = ()
    history: Sequence[Milestone] = ()
    versions: Mapping[str, str] = field(default_factory=dict)
    objectives: tuple[str, str] = USUAL

    @property
    def front(self) -> np.ndarray:
        """`[solutions, 2]`: the two `objectives`."""
        return front_array([point_of(schedule, self.objectives) for schedule in self.schedules])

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
        """The schedule of least "makespan", "tardiness", "flow_time" or "energy", the "knee", or a number's.

        Numbers count from 1, which is the default. With a `deadline` for the makespan, the choice is among
        those that meet it, and the default is the least energy.
        """
        return choose(self.schedules, goal, deadline, self.objectives[0])

    def summary(self, chosen: Schedule | None = None) -> str:
        """A table of up to 15 points of the front, the `chosen` one among them, and some lines on the run."""
        count, display = len(self.schedules), Display(self.instance)
        shown = set(np.linspace(0, count - 1, min(count, _MOST_SHOWN)).round().astype(int).tolist())
        if chosen is not None and (own := self.schedules.index(chosen)) not in shown:
            shown = shown - {min(shown - {0, count - 1}, key=lambda other: abs(other - own))} | {own}
        indices = sorted(shown)
        plans = [self.schedules[index] for index in indices]
        columns = {"solution": [str(index + 1) for index in indices]}
        for name in dict.fromkeys([*self.objectives, *display.measures]):
            if name == "energy":
                columns[labelled(name, display.energy_unit)] = [
                    as_text(display.energy(s.energy)) for s in plans
                ]
            elif name != "flow_time" or name in self.objectives:
                columns[labelled(in_words(name), display.time_unit)] = [
                    as_text(getattr(s, name)) for s in plans
                ]
        if display.start:
            columns["ends"] = [display.moment_text(each.makespan) for each in plans]
        cells = [[heading, *values] for heading, values in columns.items()]
        aligned = [[cell.rjust(max(map(len, column))) for cell in column] for column in cells]
        lines = list(map("  ".join, zip(*aligned, strict=True)))
        if len(shown) < count:
            lines.append(f"({len(shown)} of {count} solutions)")
        if self.proven:
            lines += ["", "optimal: this front is proven complete"]
        elif self.algorithm == "exact":
            lines += ["", "this front is not proven complete"]
        elif self.bound and (gaps := list(self._gaps(self.bound))):
            lines += ["", *gaps]
        if self.algorithm:
            work = f"{self.generations:,} generations, {self.evaluations:,} evaluations, " * bool(
                self.evaluations
            )
            timing = f"{self.seconds:.2f} s after {self.compile_seconds:.2f} s of setting up"
            lines += ["", f"{self.algorithm}, seed {self.seed}: {work}{timing}", f"device: {self.device}"]
        if self.stopped_by == "interrupt":
            lines.append("interrupted: this is the front so far")
        return "\n".join([*lines, *(f"note: {note}" for note in self.notes)])

    def _gaps(self, bound: Bound) -> Iterator[str]:
        fastest, frugal, display = self.schedules[0], self.schedules[-1], Display(self.instance)
        if self.objectives == USUAL:
            yield _gap("makespan", fastest.makespan, bound.makespan, display.duration_text)
        if fastest.energy:
            yield _gap("energy", frugal.energy, bound.energy, display.energy_text)
            curve = dict(bound.curve)
            if len(self.schedules) > 1 and self.objectives == USUAL and fastest.makespan in curve:
                what = f"energy at makespan {display.duration_text(fastest.makespan)}"
                yield _gap(what, fastest.energy, curve[fastest.makespan], display.energy_text)


def gain_text(result: Result, chosen: Schedule) -> str:
    """What a plan gains over the first of the front, and what that costs."""
    first, display, measure = result.schedules[0], Display(result.instance), result.objectives[0]
    best = "the fastest plan" if measure == "makespan" else f"the plan of least {in_words(measure)}"
    if not (delay := as_fraction(getattr(chosen, measure)) - as_fraction(getattr(first, measure))):
        return f"{best} found"
    saved, lost = as_fraction(first.energy) - as_fraction(chosen.energy), display.duration_text(plainest(delay))
    share = float(100 * saved / (as_fraction(first.energy) or 1))
    price = f"ends {lost} later" if measure == "makespan" else f"{lost} more {in_words(measure)}"
    return f"{display.energy_text(saved)} ({share:.1f}%) less energy than {best}, and {price}"


def _gap(what: str, found: Number, least: Number, text: Callable[[Number], str]) -> str:
    tenths = -(1000 * (as_fraction(least) - as_fraction(found)) // (as_fraction(found) or 1))  # rounded up
    verdict = f"gap {tenths / 10:.1f}%" if tenths else "optimal"
    return f"{what}: best {text(found)}, lower bound {text(least)}, {verdict}"


def point_of(schedule: Schedule, objectives: tuple[str, str]) -> tuple[Number, Number]:
    return getattr(schedule, objectives[0]), getattr(schedule, objectives[1])


def front_array(points: Sequence[tuple[Number, Number]]) -> np.ndarray:
    return exact_array([value for point in points for value in point]).reshape(-1, 2)


def versions(*packages: str) -> dict[str, str]:
    """Ours, NumPy's and those of `packages`, where they are installed."""
    found = {}
    for package in "hfesp-jax", "numpy", *packages:
        with suppress(PackageNotFoundError):
            found[package] = version(package)
    return found
