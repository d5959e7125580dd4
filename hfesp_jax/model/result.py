"""What a search found, and how."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from importlib.metadata import PackageNotFoundError, version
from typing import Any, NamedTuple

import numpy as np

from .choice import choose
from .display import Display, labelled
from .gains import Earlier, gain_text, has_saving, moves_text
from .instance import Instance
from .numbers import Number, as_fraction, as_text, exact_array
from .objectives import BILLS, USUAL, in_words
from .schedule import Schedule, chromosome_of, machine_numbers, routes_of

_MOST_SHOWN = 15  # points of a front in a summary


class Milestone(NamedTuple):
    """The two ends of the front at some moment of a run. The last two are the run's objectives."""

    generation: int
    evaluations: int
    seconds: float
    makespan: Number
    energy: Number


class Bound(NamedTuple):
    """Certified lower bounds on any timetable of the instance. Where the objective is cost, so is `energy`."""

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
    earlier: Earlier | None = None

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
        """The schedule that is least in a measure, such as "makespan" or "cost"; the "knee"; or a number's.

        Numbers count from 1, which is the default. With a `deadline` for the makespan, the choice is among
        those that meet it, and the default is the least in the second objective.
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
        for name in dict.fromkeys([*self.objectives, *display.measures]):
            if name in BILLS:
                columns[labelled(name, display.unit_of(name))] = [
                    as_text(display.energy(getattr(s, name))) for s in plans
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

    def _gaps(self, bound: Bound) -> Iterator[str]:
        (measure, bill), display = self.objectives, Display(self.instance)
        (time, most), least = point_of(self.schedules[0], self.objectives), getattr(self.schedules[-1], bill)
        text, curve = partial(display.bill_text, bill), dict(bound.curve)
        if measure == "makespan":
            yield _gap("makespan", time, bound.makespan, display.duration_text)
        if self.schedules[0].energy:
            yield _gap(bill, least, bound.energy, text)
            if len(self.schedules) > 1 and measure == "makespan" and time in curve:
                yield _gap(f"{bill} at makespan {display.duration_text(time)}", most, curve[time], text)

    def _gains(self, chosen: Schedule) -> Iterator[str]:
        """The first plan saves nothing over itself, so the last stands in for it."""
        number = self.schedules.index(chosen)
        if has_saving(self) and (self.earlier and self.earlier.measures):
            yield f"solution {number + 1} {gain_text(self, chosen)}"
        elif has_saving(self) and (shown := number or len(self.schedules) - 1):
            yield f"solution {shown + 1} {gain_text(self, self.schedules[shown])}"
        if self.earlier:
            yield f"solution {number + 1} against the earlier plan: {moves_text(self.earlier, chosen)}"


def _gap(what: str, found: Number, least: Number, text: Callable[[Number], str]) -> str:
    tenths = -(
        1000 * (as_fraction(least) - as_fraction(found)) // (max(as_fraction(found), -as_fraction(found)) or 1)
    )  # rounded up
    # Prices below 0 can put a bound on the other side of 0, where a share means nothing.
    verdict = ", optimal" if not tenths else f", gap {tenths / 10:.1f}%" * (not least < 0 <= found)
    return f"{what}: best {text(found)}, lower bound {text(least)}{verdict}"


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
