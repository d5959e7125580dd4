"""Search algorithms, a module each."""

from importlib import import_module

from ..errors import InputError, quote
from .base import Algorithm

NAMES = ("imoma", "nsga2", "insga2", "isfla")


def require_name(name: str) -> None:
    if name not in NAMES:
        raise InputError(f"algorithm: expected one of {', '.join(NAMES)}, found {quote(name)}")


def algorithm(name: str) -> Algorithm:
    """A built-in algorithm's pure `init` and `step`."""
    require_name(name)
    return import_module(f".{name}", __name__).ALGORITHM
