"""Finding what a name refers to, whatever its letter case and spaces; and else the nearest name."""

import difflib
from collections.abc import Collection, Iterable
from functools import lru_cache
from itertools import islice

from ..errors import InputError, quote
from ..files.text import folded
from ..model.wording.phrases import first_few
from .notes import note, quoted_names

_MOST_COMPARED, _LONGEST_COMPARED = 2000, 60  # names, and characters of each


def matching(name: str, known: Collection[str]) -> list[str]:
    """The name itself if it is known, and else all that differ from it only in letter case and spaces."""
    return [name] if name in known else [candidate for candidate in known if folded(candidate) == folded(name)]


def known_spelling(name: str, known: Collection[str]) -> str:
    """The first known name that is `matching`, or the name as it is if it is new."""
    return next(iter(matching(name, known)), name)


def nearest(name: str, known: Iterable[str], cutoff: float = 0.6) -> str | None:
    """The known name that is most like this one, if its similarity, from 0 to 1, reaches the `cutoff`."""
    by_form = {_short(candidate): candidate for candidate in islice(known, _MOST_COMPARED) if candidate != name}
    close = difflib.get_close_matches(_short(name), by_form, 1, cutoff)
    return by_form[close[0]] if close else None


def suggestion(name: str, known: Iterable[str]) -> str:
    """A "did you mean" to follow a name in a message. It is empty if no known name is close."""
    close = nearest(name, known)
    return "" if close is None else f" (did you mean {quote(close)}?)"


def with_suggestions(names: Collection[str], known: Collection[str], most: int = 8) -> str:
    """Lists the first names for a message, each with the known name that it may stand for."""
    shown = first_few(list(names), most)
    shown[:most] = [quote(name) + suggestion(name, known) for name in shown[:most]]
    return ", ".join(shown)


def no_such(kind: str, name: str, known: Collection[str], place: str) -> InputError:
    """The error for a name that is not known, with the nearest and the first few that are."""
    return InputError(
        f"{place}: there is no {kind} {quote(name)}{suggestion(name, known)} among {quoted_names(known)}"
    )


class Respellings:
    """Gives one note for each name that is read as another."""

    def __init__(self) -> None:
        self._noted: set[tuple[str, str]] = set()

    def tell(self, written: str, meant: str, place: str) -> None:
        """Notes that `written` is read as `meant`, unless they are equal or that has been noted already."""
        if written != meant and (written, meant) not in self._noted:
            self._noted.add((written, meant))
            note(f"{place}: {quote(written)} is read as {quote(meant)}")

    def meant(self, kind: str, written: str, known: Collection[str], place: str) -> str:
        """The known name that a cell refers to. `kind` is what the error calls it, if there is none."""
        if not (matches := matching(written, known)):
            raise no_such(kind, written, known, place)
        self.tell(written, matches[0], place)
        return matches[0]


@lru_cache(maxsize=4096)
def _short(name: str) -> str:
    return folded(name[:_LONGEST_COMPARED])
