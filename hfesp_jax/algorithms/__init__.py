"""The search algorithms, each in a module or a folder of its own.

An algorithm's module is imported only when the algorithm is built, so checking a name does not start JAX.
"""

from functools import cache
from importlib import import_module

from ..errors import InputError, quote
from .base import Algorithm, Defaults
from .parameters import full_name, parsed

DEFAULT, EXACT = "anneal", "exact"
_MODULES = {DEFAULT: "anneal.method", "imoma": "imoma", "nsga2": "nsga2", "insga2": "insga2", "isfla": "isfla"}
NAMES = tuple(_MODULES)


def algorithm(name: str, **parameters: bool | int | float) -> Algorithm:
    """Return a built-in algorithm's pure `init` and `step`, with any of its parameters set.

    The algorithm "exact" has no such functions, and is refused.
    """
    if name == EXACT:
        raise InputError(f"algorithm: expected one of {', '.join(NAMES)}, found {quote(name)}")
    return _built(full_name(name, parameters))


@cache
def _built(name: str) -> Algorithm:
    """Build the algorithm with this full name. The cache makes equal names give the same functions."""
    bare_name, values = parsed(name)
    built: Algorithm = import_module(f".{_MODULES[bare_name]}", __name__).build(name, **values)
    return built


def is_built_in(given: Algorithm) -> bool:
    """Tell whether the algorithm is one of ours, and not a user's that may have taken the same name."""
    try:
        return given == algorithm(given.name)
    except InputError:
        return False


def defaults_of(given: str | Algorithm) -> Defaults:
    """Return the default settings of a run with this algorithm, without starting JAX.

    An algorithm with a folder of its own keeps them as `DEFAULTS` in that folder's `__init__.py`.
    """
    if isinstance(given, Algorithm):
        return given._defaults
    folder = _MODULES.get(parsed(given)[0], "").rpartition(".")[0]
    return import_module(f".{folder}", __name__).DEFAULTS if folder else Defaults()
