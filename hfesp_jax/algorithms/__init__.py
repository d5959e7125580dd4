"""Search algorithms, a module or a folder each. Naming one does not start JAX."""

from importlib import import_module

from ..errors import InputError, quote
from .base import Algorithm, Defaults

DEFAULT, EXACT = "anneal", "exact"
_MODULES = {DEFAULT: "anneal.method", "imoma": "imoma", "nsga2": "nsga2", "insga2": "insga2", "isfla": "isfla"}
NAMES = tuple(_MODULES)


def require_name(name: str, known: tuple[str, ...] = (*NAMES, EXACT)) -> None:
    if name not in known:
        raise InputError(f"algorithm: expected one of {', '.join(known)}, found {quote(name)}")


def algorithm(name: str) -> Algorithm:
    """A built-in algorithm's pure `init` and `step`. "exact" has none."""
    require_name(name, NAMES)
    return import_module(f".{_MODULES[name]}", __name__).ALGORITHM


def defaults_of(given: str | Algorithm) -> Defaults:
    """An algorithm with a folder of its own may keep `DEFAULTS` at the top of it."""
    if isinstance(given, Algorithm):
        return given._defaults
    folder = _MODULES.get(given, "").rpartition(".")[0]
    return import_module(f".{folder}", __name__).DEFAULTS if folder else Defaults()
