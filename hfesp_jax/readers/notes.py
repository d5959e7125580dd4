"""What a reader guessed or left out. The library gives these as warnings."""

import warnings
from collections.abc import Iterable

from ..errors import quote

_MOST_NAMED = 8


class LeftOut(UserWarning):
    """`what` is a sheet, row or column, for the command's account of the file."""

    def __init__(self, what: str, why: str = "") -> None:
        super().__init__(what, why)
        self.what, self.why = what, why

    def __str__(self) -> str:
        return self.why or f"left out {self.what}"


def note(text: str) -> None:
    warnings.warn(text, stacklevel=2)


def leave_out(what: str, why: str) -> None:
    warnings.warn(LeftOut(what, f"left out {what}: {why}"), stacklevel=2)


def some(names: Iterable[object]) -> str:
    given = list(names)
    rest = f" and {len(given) - _MOST_NAMED:,} more" if len(given) > _MOST_NAMED else ""
    return ", ".join(map(quote, given[:_MOST_NAMED])) + rest
