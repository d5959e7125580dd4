"""The values of limits, which may be numbers, durations such as "2 h", or for the makespan a date."""

from collections.abc import Mapping
from datetime import date

from ..errors import InputError, quote
from ..model.display import Display
from ..model.instance import Instance
from ..model.measure_limits import checked_limit
from ..model.numbers import Number, as_fraction
from ..model.objectives import DURATIONS, require_defined
from .timetable import read_duration, read_moment


def read_limits(given: Mapping[str, object], deadline: object, instance: Instance) -> dict[str, Number]:
    """The limits in the instance's own numbers. A deadline is one of them: a limit on the makespan."""
    limits: dict[str, Number] = {}
    for measure, value in given.items():
        require_defined(measure, instance, "limits")
        limits[measure] = _value(measure, value, instance, f"the limit on {measure}")
    if deadline is not None:
        latest = read_moment(deadline, instance, "deadline")
        if as_fraction(limits.setdefault("makespan", latest)) != as_fraction(latest):
            other = Display(instance).moment_text(limits["makespan"])
            raise InputError(
                f"deadline: {quote(deadline)} differs from the limit on makespan, {other}; give only one"
            )
    return limits


def _value(measure: str, value: object, instance: Instance, place: str) -> Number:
    if measure == "makespan":
        return read_moment(value, instance, place)
    if measure in DURATIONS and isinstance(value, str | date):
        return read_duration(value, instance, place)
    return checked_limit(measure, value, place)
