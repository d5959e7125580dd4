"""The measures that a front can be over: one of time, and then the *bill*, which is energy or cost."""

from typing import Any

from ..errors import InputError, quote
from .instance import Instance, has_due_dates

TIME_MEASURES, BILLS = ("makespan", "tardiness", "flow_time"), ("energy", "cost")
USUAL = "makespan", "energy"

Objectives = tuple[str, str]


def named_objectives(given: Any) -> tuple[str | None, str | None]:
    """From a pair, or from text such as "tardiness,cost". Either may be left out."""
    if given is None:
        return None, None
    names = given.split(",") if isinstance(given, str) else given if isinstance(given, list | tuple) else ()
    words = ["_".join(str(name).lower().replace("-", " ").split()) for name in names if name is not None]
    time = words.pop(0) if words and words[0] in TIME_MEASURES else None
    bill = words.pop(0) if words and words[0] in BILLS else None
    if words or not (time or bill):
        raise InputError(
            f"objectives: expected one of {', '.join(TIME_MEASURES)}, then energy or cost; found {quote(given)}"
        )
    return time, bill


def checked_objectives(given: Any, instance: Instance) -> Objectives:
    time, bill = named_objectives(given)
    if time == "tardiness" and not has_due_dates(instance):
        raise InputError("objectives: tardiness needs due dates, and no job has one")
    if bill == "cost" and instance.tariff is None:
        raise InputError("objectives: cost needs a tariff, and the instance has none; see --tariff")
    return time or "makespan", bill or usual_bill(instance)


def usual_bill(instance: Instance) -> str:
    return "energy" if instance.tariff is None else "cost"


def measures_defined(instance: Instance) -> tuple[str, ...]:
    bills = BILLS[: 1 + (instance.tariff is not None)]
    return "makespan", *["tardiness"] * has_due_dates(instance), "flow_time", *bills


def in_words(measure: str) -> str:
    return measure.replace("_", " ")
