"""Benchmark files that hold many instances: Taillard's, and the OR-Library's."""

import re

from ...errors import InputError, quote
from ..notes import quoted_names

_NAMED = re.compile(r"^[ \t]*instance[ \t]+(\S+)[ \t]*$", re.IGNORECASE | re.MULTILINE)
_TITLED = re.compile(r"^[ \t]*number of jobs\b", re.IGNORECASE | re.MULTILINE)
_RULE = re.compile(r"^[ \t]*\+{5}.*", re.MULTILINE)


def choose_instance(text: str, wanted: object) -> tuple[str, str | None]:
    """The text of the `wanted` instance, and its name if it has one.

    Empty lines before it keep its line numbers as they are in the file.
    """
    marks = list(_NAMED.finditer(text)) or list(_TITLED.finditer(text))
    names = [mark[1] if mark.re is _NAMED else str(number) for number, mark in enumerate(marks, 1)]
    if len(marks) < 2 and not _NAMED.search(text):
        if wanted not in (None, 1, "1"):
            raise InputError(f"instance: the file holds one instance, and not {quote(wanted)}")
        return text, None
    listing = f"a number from 1 to {len(names)}" + (
        f" or a name: {quoted_names(names)}" if marks[0].re is _NAMED else ""
    )
    if wanted is None and len(marks) > 1:
        raise InputError(f"the file holds {len(marks)} instances; choose one with --instance, by {listing}")
    keys = {str(number): number for number in range(1, len(names) + 1)}
    keys |= {name.casefold(): number for number, name in enumerate(names, 1)}
    if not (number := keys.get(str(1 if wanted is None else wanted).strip().casefold())):
        raise InputError(f"instance: expected {listing}; found {quote(wanted)}")
    start, end = marks[number - 1].start(), marks[number].start() if number < len(marks) else len(text)
    instance_text = "\n" * text.count("\n", 0, start) + _RULE.sub("", text[start:end])
    return instance_text, names[number - 1] if marks[0].re is _NAMED else None
