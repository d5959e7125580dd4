"""The algorithms' parameters, with their defaults and ranges.

A parameter that differs from its default becomes part of the algorithm's name, as in "imoma(alpha=0.5)". In
that way results, checkpoints and comparisons all record it.
"""

import math
import re
from collections.abc import Mapping
from numbers import Integral, Real
from typing import NamedTuple

from ..errors import InputError, quote

Value = bool | int | float


class Parameter(NamedTuple):
    """A parameter's default, and the range that a number must lie in."""

    default: Value  # its type is the parameter's type
    least: float = 0
    most: float = 1


_ON = Parameter(True)
PARAMETERS: dict[str, dict[str, Parameter]] = {
    "anneal": {
        "heat": Parameter(1.0, 0.001, 1000),
        **dict.fromkeys(("construction", "prices", "smoothing", "waiting", "operation_order"), _ON),
        **dict.fromkeys(("dispatch", "insertion"), _ON),
    },
    "imoma": {
        "alpha": Parameter(0.9),
        "temperature": Parameter(10_000.0, 0, 1e30),
        "cooling": Parameter(0.95, 0.001),
        "moves": Parameter(1, 0, 16),
        **dict.fromkeys(("tent_start", "adaptive_probabilities", "adaptive_choice", "annealing"), _ON),
    },
    "nsga2": {"crossover": Parameter(0.8), "mutation": Parameter(0.3)},
    "insga2": {"alpha": Parameter(0.8), "front_ratio": Parameter(0.5, 0.001, 0.999)},
    "isfla": {"memeplex_size": Parameter(5, 2, 10**6), "perturbations": Parameter(5, 1, 100)},
    "exact": {},
}
_NAME = re.compile(r"(\w+)(?:\((.*)\))?")
_TRUTHS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}


def parsed(name: object, given: Mapping[str, object] | None = None) -> tuple[str, dict[str, Value]]:
    """Return the algorithm's bare name and the values of all its parameters.

    A value in `given` overrides one in the name, which overrides the default.
    """
    match = _NAME.fullmatch(name) if isinstance(name, str) else None
    if not match or match[1] not in PARAMETERS:
        raise InputError(f"algorithm: expected one of {', '.join(PARAMETERS)}, found {quote(name)}")
    if not isinstance(given, Mapping | None):
        raise InputError(f"parameters: expected names and values, found {quote(given)}")
    known = PARAMETERS[match[1]]
    in_name = from_text(match[2].split(",") if match[2] else [])
    values = {key: parameter.default for key, parameter in known.items()}
    for key, value in (in_name | dict(given or {})).items():
        if key not in known:
            raise InputError(f"parameters: {match[1]} has no {quote(key)}; it has {', '.join(known) or 'none'}")
        values[key] = _checked(key, value, known[key])
    return match[1], values


def full_name(name: object, given: Mapping[str, object] | None = None) -> str:
    """Return the name with the parameters that differ from their defaults, in a fixed order."""
    bare, values = parsed(name, given)
    changed = [f"{key}={value}" for key, value in values.items() if value != PARAMETERS[bare][key].default]
    return f"{bare}({', '.join(changed)})" if changed else bare


def from_text(pairs: list[str]) -> dict[str, Value | str]:
    """Read entries such as "alpha=0.5". Text that is neither a number nor a truth value stays text."""
    values: dict[str, Value | str] = {}
    for key, sign, text in (map(str.strip, pair.partition("=")) for pair in pairs):
        if not sign:
            raise InputError(f"parameters: expected NAME=VALUE, found {quote(key)}")
        try:
            value: Value | str = int(text) if text.isdecimal() else float(text)
        except ValueError:
            value = _TRUTHS.get(text.lower(), text)
        values[key.replace("-", "_")] = value
    return values


def _checked(key: str, value: object, parameter: Parameter) -> Value:
    """Return the value in the parameter's own type, or raise an error that says what was expected."""
    kind = type(parameter.default)
    if kind is bool:
        if isinstance(value, Integral) and value in (0, 1):
            return bool(value)
        expected = "true or false"
    else:
        is_number = isinstance(value, Integral if kind is int else Real) and not isinstance(value, bool)
        if is_number and isinstance(value, Real) and _is_in_range(value, parameter):
            return int(value) if isinstance(value, Integral) and kind is int else float(value)
        noun = "a whole number" if kind is int else "a number"
        expected = f"{noun} from {parameter.least:g} to {parameter.most:g}"
    raise InputError(f"parameters, {key}: expected {expected}, found {quote(value)}")


def _is_in_range(value: Real, parameter: Parameter) -> bool:
    """Tell whether a number is finite and within the parameter's range, ends included."""
    return not value < parameter.least and value <= parameter.most and math.isfinite(value)
