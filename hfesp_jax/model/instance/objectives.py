"""The measures of a plan by name, which of them an instance defines, and the objectives of a front."""

import difflib
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from ...errors import InputError, quote
from ..values.names import require_name
from .instance import Instance, has_cost, has_due_dates, has_setups

if TYPE_CHECKING:
    from jax.typing import ArrayLike

MEASURES = (
    "makespan",
    "tardiness",
    "late_jobs",
    "max_tardiness",
    "flow_time",
    "setup_time",
    "energy",
    "cost",
    "peak_power",
)
# This measure is against an earlier plan. The others follow from a timetable alone, and decoders count them.
CHANGES = "changes"
ALL_MEASURES = (*MEASURES, CHANGES)
ENERGY_MEASURES = "energy", "cost"
DUE_DATE_MEASURES = "tardiness", "late_jobs", "max_tardiness"
DURATIONS = "makespan", "tardiness", "max_tardiness", "flow_time", "setup_time"  # in the unit of time
USUAL = "makespan", "energy"


@dataclass(frozen=True, eq=False, repr=False)
class Objective:
    """An objective of your own, for `objectives=`.

    Attributes:
        name: any text but a built-in measure's name. Results store the values under it.
        function: `(problem, timetable) -> number` to minimise, in `jax.numpy`, for one `Timetable`. Its value
            is reported as it is, so divide by `problem.ticks_per_time` for the instance's unit of time.
    """

    name: str
    function: Callable[..., "ArrayLike"]

    def __post_init__(self) -> None:
        require_name(self.name, "Objective")
        if _as_a_measure(self.name) in (*ALL_MEASURES, "knee"):
            raise InputError(f"Objective: the name {quote(self.name)} has a meaning already; choose another")
        if not callable(self.function):
            raise InputError(f"objective {quote(self.name)}: expected a function, found {quote(self.function)}")

    # Programs are compiled for an objective, so one that is made anew of the same function must find them.
    def __eq__(self, other: object) -> bool:
        return isinstance(other, Objective) and self.name == other.name and self.function is other.function

    def __hash__(self) -> int:
        return hash((self.name, id(self.function)))

    def __repr__(self) -> str:
        return f"Objective({self.name!r})"


Objectives = tuple[str | Objective, ...]  # two or more; a measure stands as its name


def names_of(objectives: Iterable[str | Objective]) -> tuple[str, ...]:
    return tuple(objective.name if isinstance(objective, Objective) else objective for objective in objectives)


def measures_among(objectives: Objectives) -> tuple[str, ...]:
    return tuple(
        objective for objective in objectives if isinstance(objective, str) and objective in ALL_MEASURES
    )


def user_objectives_among(objectives: Objectives) -> tuple[Objective, ...]:
    """The objectives that are a user's own functions."""
    return tuple(objective for objective in objectives if isinstance(objective, Objective))


def are_two_measures(objectives: Objectives) -> bool:
    return len(objectives) == len(measures_among(objectives)) == 2


def require_two_measures(objectives: Objectives, algorithm: str) -> None:
    if not are_two_measures(objectives):
        raise InputError(
            f"algorithm {quote(algorithm)} takes exactly two of the built-in measures; for "
            f"{', '.join(names_of(objectives))}, choose the algorithm 'nsga2' or 'imoma'"
        )


def _as_a_measure(given: object) -> str:
    return "_".join(str(given).lower().replace("set-up", "setup").replace("-", " ").split())


def measure_named(given: object, place: str) -> str:
    """The measure that a user means, whatever the case and with spaces or hyphens for underscores."""
    if (name := _as_a_measure(given)) in ALL_MEASURES:
        return name
    nearest = difflib.get_close_matches(name[:50], ALL_MEASURES, 1)
    advice = f"; did you mean {nearest[0]}?" if nearest else ""
    raise InputError(f"{place}: expected one of {', '.join(ALL_MEASURES)}, found {quote(given)}{advice}")


def named_objectives(given: object) -> tuple[str | Objective | None, ...]:
    """The objectives that a user names, in a list or in text such as "tardiness,cost".

    None stands for one of two that is left out. Energy or cost on its own is the second objective, and any
    other on its own is the first.
    """
    if given is None:
        return None, None
    items: Sequence[object]
    if isinstance(given, str):
        items = given.split(",")
    else:
        items = given if isinstance(given, list | tuple) else [given]
    named = [_objective_named(item) for item in items if item is not None]
    if len(named) == 1:
        return (None, named[0]) if named[0] in ENERGY_MEASURES else (named[0], None)
    if len(named) > 1 and len(set(names_of(named))) == len(named):
        return tuple(named)
    if len(items) == 2 and not named:
        return None, None
    raise InputError(
        f"objectives: expected two different measures or more, such as late_jobs,cost; found {quote(given)}"
    )


def _objective_named(given: object) -> str | Objective:
    if callable(given):
        raise InputError("objectives: give a function as hf.Objective(name, function)")
    return given if isinstance(given, Objective) else measure_named(given, "objectives")


def checked_objectives(given: object, instance: Instance, has_earlier_plan: bool = False) -> Objectives:
    """The objectives in the order given, with defaults for those left out.

    It is an error if the instance lacks the data for one of them.
    """
    first, second, *further = named_objectives(given)
    objectives = first or "makespan", second or default_energy_measure(instance), *filter(None, further)
    for name in measures_among(objectives):
        require_defined(name, instance, "objectives")
    if not has_earlier_plan:
        refuse_changes(objectives, "objectives")
    return objectives


def refuse_changes(measures: Iterable[object], place: str) -> None:
    if CHANGES in measures:
        raise InputError(f"{place}: {CHANGES} are counted against an earlier plan; see replan")


def require_defined(measure: str, instance: Instance, place: str) -> None:
    if lacking := _lacking_data(measure, instance):
        raise InputError(f"{place}: {measure} needs {lacking}")


def measures_defined(instance: Instance) -> tuple[str, ...]:
    return tuple(name for name in MEASURES if not _lacking_data(name, instance))


def _lacking_data(measure: str, instance: Instance) -> str | None:
    """What the instance lacks for that measure, in words for a message; None if it lacks nothing."""
    if measure in DUE_DATE_MEASURES and not has_due_dates(instance):
        return "due dates, and no job has one"
    if measure == "setup_time" and not has_setups(instance):
        return "set-up times, and the instance has none"
    if measure == "cost" and not has_cost(instance):
        return "a tariff, and the instance has none; see --tariff"
    return None


def default_energy_measure(instance: Instance) -> str:
    """The default second objective: the cost if there is a tariff, and otherwise the energy."""
    return "energy" if instance.tariff is None else "cost"


def restart_measure_for(instance: Instance, objectives: Objectives) -> str:
    """The measure, "energy" or "cost", that decides in which gaps a machine is switched off."""
    if "cost" in objectives:
        return "cost"
    return "energy" if "energy" in objectives else default_energy_measure(instance)


_IN_PLANNERS_WORDS = {"late_jobs": "late orders", "max_tardiness": "longest delay", "setup_time": "set-up time"}


def in_words(measure: str) -> str:
    """A measure's name as people read it. The name of a user's own objective stays as it is."""
    if measure in _IN_PLANNERS_WORDS:
        return _IN_PLANNERS_WORDS[measure]
    return measure.replace("_", " ") if measure in MEASURES else measure
