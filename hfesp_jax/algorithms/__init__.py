"""Search algorithms, a module each."""

from importlib import import_module

from ..errors import InputError, quote
from .base import Algorithm

NAMES = ("anneal", "imoma", "nsga2", "insga2", "isfla")


def require_name(name: str, known: tuple[str, ...] = (*NAMES, "exact")) -> None:
    if name not in known:
        raise InputError(f"algorithm: expected one of {', '.join(known)}, found {quote(name)}")


def algorithm(name: str) -> Algorithm:
    """A built-in algorithm's pure `init` and `step`. "exact" has none."""
    require_name(name, NAMES)
    return import_module(".anneal.solver" if name == "anneal" else f".{name}", __name__).ALGORITHM
