"""What a search found, and how."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from importlib.metadata import PackageNotFoundError, version
from typing import Any, NamedTuple

import numpy as np

from .choice import choose
from .instance import Instance
from .numbers import Number, as_fraction, as_text, exact_array
from .schedule import Schedule


class Milestone(NamedTuple):
    """The two ends of the front at some moment of a run."""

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


@dataclass(frozen=True, repr=False)
class Result:
    """A front of timetables, by rising makespan."""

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

    @property
    def front(self) -> np.ndarray:
        """`[solutions, 2]`: makespan and energy."""
        return front_array([(schedule.makespan, schedule.energy) for schedule in self.schedules])

    def __repr__(self) -> str:
        return f"Result({self.instance.name!r}, {self.algorithm!r}, {len(self.schedules)} solutions)"

    def best(self, goal: str | None = None, *, deadline: Any = None) -> Schedule:
        """The fastest schedule ("makespan"), the one of least "energy", or the "knee".

        With a `deadline`, the choice is among those that meet it, and the default is the least energy.
        """
        return choose(self.schedules, goal, deadline)

    def summary(self) -> str:
        """The front as a table, and a few lines on the run."""
        rows = [("solution", "makespan", "energy")]
        rows += [(str(n), as_text(s.makespan), as_text(s.energy)) for n, s in enumerate(self.schedules, 1)]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines = ["  ".join(cell.rjust(width) for cell, width in zip(row, widths, strict=True)) for row in rows]
        if self.proven:
            lines += ["", "optimal: this front is proven complete"]
        elif self.algorithm == "exact":
            lines += ["", "this front is not proven complete"]
        elif self.bound:
            lines += ["", *self._gaps(self.bound)]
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
        fastest, frugal = self.schedules[0], self.schedules[-1]
        yield _gap("makespan", fastest.makespan, bound.makespan)
        if fastest.energy:
            yield _gap("energy", frugal.energy, bound.energy)
            if len(self.schedules) > 1 and fastest.makespan in (curve := dict(bound.curve)):
                yield _gap(
                    f"energy at makespan {as_text(fastest.makespan)}", fastest.energy, curve[fastest.makespan]
                )


def _gap(what: str, found: Number, least: Number) -> str:
    tenths = -(1000 * (as_fraction(least) - as_fraction(found)) // (as_fraction(found) or 1))  # rounded up
    verdict = f"gap {tenths / 10:.1f}%" if tenths else "optimal"
    return f"{what}: best {as_text(found)}, lower bound {as_text(least)}, {verdict}"


def front_array(points: Sequence[tuple[Number, Number]]) -> np.ndarray:
    return exact_array([value for point in points for value in point]).reshape(-1, 2)


def versions(*packages: str) -> dict[str, str]:
    """Ours, NumPy's and those of `packages`, where they are installed."""
    found = {}
    for package in "hfesp-jax", "numpy", *packages:
        with suppress(PackageNotFoundError):
            found[package] = version(package)
    return found
