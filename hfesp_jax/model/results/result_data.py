"""The fields of a `Result`. They stand apart from its methods, since those call code that reads the fields."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from ..checking.measure_limits import Limits
from ..instance.instance import Instance
from ..instance.objectives import USUAL
from ..timetable.earlier_plan import Earlier
from ..timetable.schedule import Schedule
from ..values.numbers import Number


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
    """Certified lower bounds on any plan of the instance.

    There are none unless the second objective is energy or cost; `energy` and `curve` bound that one.
    """

    makespan: Number
    energy: Number
    curve: Sequence[tuple[Number, Number]]  # (m, e): whatever ends by m uses at least e


@dataclass(frozen=True, repr=False)
class ResultData:
    """The plans that a run found, and the facts of that run."""

    instance: Instance
    schedules: Sequence[Schedule]
    algorithm: str = ""
    seed: int = 0
    population: int = 0
    generations: int = 0  # the number that were run
    evaluations: int = 0
    seconds: float = 0.0  # the time of the search, without compiling
    compile_seconds: float = 0.0
    device: str = ""
    stopped_by: str = ""
    proven: bool = False  # whether it is proven that no plan within the limits is missing from the front
    bound: Bound | None = None
    notes: Sequence[str] = ()
    history: Sequence[Milestone] = ()
    versions: Mapping[str, str] = field(default_factory=dict)
    objectives: tuple[str, ...] = USUAL  # by name
    earlier: Earlier | None = None  # the plan that the search or the repair started from
    # Every schedule keeps these. If none was found that does, the only schedule is the nearest.
    limits: Limits = field(default_factory=dict)
    # If no plan was found that keeps the rules, the only schedule is the nearest. These are its faults.
    broken_rules: Sequence[str] = ()
    # The number, from 1, of the plan that was handed out; None if that was not recorded.
    chosen: int | None = None
