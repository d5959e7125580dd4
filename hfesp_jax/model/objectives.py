"""The measures of a timetable by name, which of them an instance defines, and the two that a front is over."""

import difflib

from ..errors import InputError, quote
from .instance import Instance, has_due_dates, has_setups

MEASURES = ("makespan", "tardiness", "late_jobs", "max_tardiness", "flow_time", "setup_time", "energy", "cost")
BILLS = "energy", "cost"
DUE_DATE_MEASURES = "tardiness", "late_jobs", "max_tardiness"
DURATIONS = "makespan", "tardiness", "max_tardiness", "flow_time", "setup_time"  # in the unit of time
USUAL = "makespan", "energy"

Objectives = tuple[str, str]


def measure_named(given: object, place: str) -> str:
    """The measure that a user means, whatever the case and with spaces or hyphens for underscores."""
    name = "_".join(str(given).lower().replace("set-up", "setup").replace("-", " ").split())
    if name in MEASURES:
        return name
    nearest = difflib.get_close_matches(name[:50], MEASURES, 1)
    advice = f"; did you mean {nearest[0]}?" if nearest else ""
    raise InputError(f"{place}: expected one of {', '.join(MEASURES)}, found {quote(given)}{advice}")


def named_objectives(given: object) -> tuple[str | None, str | None]:
    """From a pair, or from text such as "tardiness,cost". None stands for an objective that is left out.

    Energy or cost on its own is the second objective. Any other measure on its own is the first.
    """
    if given is None:
        return None, None
    items = given.split(",") if isinstance(given, str) else given if isinstance(given, list | tuple) else ()
    names = [measure_named(item, "objectives") for item in items if item is not None]
    if len(names) == 1:
        return (None, names[0]) if names[0] in BILLS else (names[0], None)
    if len(names) == 2 and names[0] != names[1]:
        return names[0], names[1]
    if len(items) == 2 and not names:
        return None, None
    raise InputError(
        f"objectives: expected two different measures, such as late_jobs,cost; found {quote(given)}"
    )


def checked_objectives(given: object, instance: Instance) -> Objectives:
    """Two measures that the instance defines, in the order given, with defaults for those left out."""
    first, second = named_objectives(given)
    objectives = first or "makespan", second or usual_bill(instance)
    for name in objectives:
        require_defined(name, instance, "objectives")
    return objectives


def require_defined(measure: str, instance: Instance, place: str) -> None:
    if lacking := _lacking_data(measure, instance):
        raise InputError(f"{place}: {measure} needs {lacking}")


def measures_defined(instance: Instance) -> tuple[str, ...]:
    return tuple(name for name in MEASURES if not _lacking_data(name, instance))


def _lacking_data(measure: str, instance: Instance) -> str | None:
    if measure in DUE_DATE_MEASURES and not has_due_dates(instance):
        return "due dates, and no job has one"
    if measure == "setup_time" and not has_setups(instance):
        return "set-up times, and the instance has none"
    if measure == "cost" and instance.tariff is None:
        return "a tariff, and the instance has none; see --tariff"
    return None


def usual_bill(instance: Instance) -> str:
    return "energy" if instance.tariff is None else "cost"


def bill_for(instance: Instance, objectives: Objectives) -> str:
    """The measure, "energy" or "cost", that decides in which gaps a machine is switched off."""
    if "cost" in objectives:
        return "cost"
    return "energy" if "energy" in objectives else usual_bill(instance)


def in_words(measure: str) -> str:
    return "set-up time" if measure == "setup_time" else measure.replace("_", " ")
