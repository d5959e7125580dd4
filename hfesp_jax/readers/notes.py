"""What a reader guessed or left out. The library gives these as warnings."""

import warnings
from collections.abc import Iterable

from ..errors import quote
from ..model.wording.phrases import first_few

_MOST_NAMED = 8


class LeftOut(UserWarning):
    """A warning that a sheet, row or column was not used.

    `what` names it, for the command's summary of the file.
    """

    def __init__(self, what: str, why: str = "") -> None:
        super().__init__(what, why)
        self.what, self.why = what, why

    def __str__(self) -> str:
        return self.why or f"left out {self.what}"


def note(text: str) -> None:
    warnings.warn(text, stacklevel=2)


def leave_out(what: str, why: str) -> None:
    warnings.warn(LeftOut(what, f"left out {what}: {why}"), stacklevel=2)


def quoted_names(names: Iterable[object]) -> str:
    """The first few names in quotes, for a message."""
    return ", ".join(first_few([quote(name) for name in names], _MOST_NAMED))
