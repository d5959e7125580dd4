"""Search algorithms, a module or a folder each. Naming one does not start JAX."""

from functools import cache
from importlib import import_module
from typing import Any

from ..errors import InputError, quote
from .base import Algorithm, Defaults
from .parameters import full_name, parsed

DEFAULT, EXACT = "anneal", "exact"
_MODULES = {DEFAULT: "anneal.method", "imoma": "imoma", "nsga2": "nsga2", "insga2": "insga2", "isfla": "isfla"}
NAMES = tuple(_MODULES)


def algorithm(name: str, **parameters: Any) -> Algorithm:
    """A built-in algorithm's pure `init` and `step`, with any of its parameters set. "exact" has none."""
    if name == EXACT:
        raise InputError(f"algorithm: expected one of {', '.join(NAMES)}, found {quote(name)}")
    return _built(full_name(name, parameters))


@cache
def _built(name: str) -> Algorithm:
    bare, values = parsed(name)
    return import_module(f".{_MODULES[bare]}", __name__).build(name, **values)


def is_built_in(given: Algorithm) -> bool:
    try:
        return given == algorithm(given.name)
    except InputError:
        return False


def defaults_of(given: str | Algorithm) -> Defaults:
    """An algorithm with a folder of its own may keep `DEFAULTS` at the top of it."""
    if isinstance(given, Algorithm):
        return given._defaults
    folder = _MODULES.get(parsed(given)[0], "").rpartition(".")[0]
    return import_module(f".{folder}", __name__).DEFAULTS if folder else Defaults()
