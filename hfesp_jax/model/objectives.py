"""The measures that a front can be over."""

from typing import Any

from ..errors import InputError, quote
from .instance import Instance, has_due_dates

TIME_MEASURES = "makespan", "tardiness", "flow_time"
USUAL = "makespan", "energy"


def checked_objectives(given: Any, instance: Instance | None = None) -> tuple[str, str]:
    """From a pair, or from text such as "tardiness,energy". Energy may be left out."""
    if given is None:
        return USUAL
    names = given.split(",") if isinstance(given, str) else given if isinstance(given, list | tuple) else ()
    words = ["_".join(str(name).lower().replace("-", " ").split()) for name in names]
    if not words or words[0] not in TIME_MEASURES or words[1:] not in ([], ["energy"]):
        raise InputError(
            f"objectives: expected one of {', '.join(TIME_MEASURES)}, then energy; found {quote(given)}"
        )
    if words[0] == "tardiness" and instance and not has_due_dates(instance):
        raise InputError("objectives: tardiness needs due dates, and no job has one")
    return words[0], "energy"


def measures_defined(instance: Instance) -> tuple[str, ...]:
    return "makespan", *["tardiness"] * has_due_dates(instance), "flow_time", "energy"


def in_words(measure: str) -> str:
    return measure.replace("_", " ")
