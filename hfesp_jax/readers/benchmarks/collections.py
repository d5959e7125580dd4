"""Benchmark files that hold many instances: Taillard's, and the OR-Library's."""

import re

from ...errors import InputError, quote
from ..notes import quoted_names

_NAMED = re.compile(r"^[ \t]*instance[ \t]+(\S+)[ \t]*$", re.IGNORECASE | re.MULTILINE)
_TITLED = re.compile(r"^[ \t]*number of jobs\b", re.IGNORECASE | re.MULTILINE)
_RULED_LINE = re.compile(r"^[ \t]*\+{5}.*", re.MULTILINE)


def choose_instance(text: str, wanted: object) -> tuple[str, str | None]:
    """The text of the `wanted` instance, and its name if it has one.

    Empty lines before it keep its line numbers as they are in the file.
    """
    named_titles = list(_NAMED.finditer(text))
    titles = named_titles or list(_TITLED.finditer(text))
    if len(titles) < 2 and not named_titles:
        if wanted not in (None, 1, "1"):
            raise InputError(f"instance: the file holds one instance, and not {quote(wanted)}")
        return text, None
    names = [title[1] for title in named_titles]
    index = _index_of(wanted, len(titles), names)
    start = titles[index].start()
    end = titles[index + 1].start() if index + 1 < len(titles) else len(text)
    instance_text = "\n" * text.count("\n", 0, start) + _RULED_LINE.sub("", text[start:end])
    return instance_text, names[index] if names else None


def _index_of(wanted: object, count: int, names: list[str]) -> int:
    """The index of the instance that the user asks for, by its number from 1 or by one of the `names`."""
    choices = f"a number from 1 to {count}"
    if names:
        choices += f" or a name: {quoted_names(names)}"
    if wanted is None:
        if count > 1:
            raise InputError(f"the file holds {count} instances; choose one with --instance, by {choices}")
        return 0
    indices = {str(index + 1): index for index in range(count)}
    indices |= {name.casefold(): index for index, name in enumerate(names)}
    if (index := indices.get(str(wanted).strip().casefold())) is None:
        raise InputError(f"instance: expected {choices}; found {quote(wanted)}")
    return index
