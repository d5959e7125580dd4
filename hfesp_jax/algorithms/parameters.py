"""The algorithms' parameters. Those that are set become part of a name, as in "imoma(alpha=0.5)".

So a result, a checkpoint and a comparison all record them.
"""

import math
import re
from collections.abc import Mapping
from numbers import Integral, Real
from typing import Any, NamedTuple

from ..errors import InputError, quote


class Parameter(NamedTuple):
    default: bool | int | float  # which gives the type too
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


def parsed(name: Any, given: Mapping[str, Any] | None = None) -> tuple[str, dict[str, Any]]:
    """The bare name, and all its parameters: those `given`, else those in the name, else the defaults."""
    found = _NAME.fullmatch(name) if isinstance(name, str) else None
    if not found or found[1] not in PARAMETERS:
        raise InputError(f"algorithm: expected one of {', '.join(PARAMETERS)}, found {quote(name)}")
    if not isinstance(given, Mapping | None):
        raise InputError(f"parameters: expected names and values, found {quote(given)}")
    known, own = PARAMETERS[found[1]], from_text(found[2].split(",") if found[2] else [])
    values = {key: each.default for key, each in known.items()}
    for key, value in (own | dict(given or {})).items():
        if key not in known:
            raise InputError(f"parameters: {found[1]} has no {quote(key)}; it has {', '.join(known) or 'none'}")
        values[key] = _checked(key, value, known[key])
    return found[1], values


def full_name(name: Any, given: Mapping[str, Any] | None = None) -> str:
    bare, values = parsed(name, given)
    changed = [f"{key}={value}" for key, value in values.items() if value != PARAMETERS[bare][key].default]
    return f"{bare}({', '.join(changed)})" if changed else bare


def from_text(pairs: list[str]) -> dict[str, Any]:
    """From entries such as "alpha=0.5"."""
    values: dict[str, Any] = {}
    for key, sign, text in (map(str.strip, pair.partition("=")) for pair in pairs):
        if not sign:
            raise InputError(f"parameters: expected NAME=VALUE, found {quote(key)}")
        try:
            value: Any = int(text) if text.isdecimal() else float(text)
        except ValueError:
            value = _TRUTHS.get(text.lower(), text)
        values[key.replace("-", "_")] = value
    return values


def _checked(key: str, value: Any, parameter: Parameter) -> Any:
    kind = type(parameter.default)
    if kind is bool:
        fits, expected = isinstance(value, Integral) and value in (0, 1), "true or false"
    else:
        fits = isinstance(value, Integral if kind is int else Real) and not isinstance(value, bool)
        fits = fits and parameter.least <= value <= parameter.most and math.isfinite(value)
        expected = f"a {'whole ' * (kind is int)}number from {parameter.least:g} to {parameter.most:g}"
    if not fits:
        raise InputError(f"parameters, {key}: expected {expected}, found {quote(value)}")
    return kind(value)
