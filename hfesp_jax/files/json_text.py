"""JSON with exact numbers, and errors that name their place."""

import difflib
import json
import re
from collections.abc import Collection, Mapping
from decimal import Decimal
from typing import Any

import numpy as np

from .. import limits
from ..errors import InputError, quote
from ..model.values.numbers import as_text
from .text import keyword

_STRING = re.compile(r'"(?:[^"\\]++|\\.)*+"?', re.DOTALL)
_LINE_WIDTH = 140


class Verbatim(str):
    """JSON text that `dumps` copies as it is."""


def loads(text: str) -> Any:
    """Parses JSON, with fractions as exact `Decimal`s.

    The nesting is limited first, since the parser recurses.
    """
    brackets = np.frombuffer(re.sub(r"[^\[\]{}]+", "", _STRING.sub("", text)).encode(), np.uint8)
    opening = (brackets == ord("[")) | (brackets == ord("{"))
    depth = np.cumsum(np.where(opening, np.int8(1), np.int8(-1)), dtype=np.int32).max(initial=0)
    limits.require_at_most(int(depth), limits.NESTING, "depth of nesting")
    try:
        return json.loads(text, parse_float=Decimal, object_pairs_hook=_marking_repeats)
    except json.JSONDecodeError as error:
        raise InputError(f"line {error.lineno}, column {error.colno}: not valid JSON: {error.msg}") from None
    except InputError:
        raise
    except (ValueError, ArithmeticError):
        raise InputError("a number has too many digits") from None


class _Repeated(dict[str, object]):
    """An object with a key twice. The parser does not know its place, so `fields` complains."""

    key = ""


def _marking_repeats(pairs: list[tuple[str, object]]) -> dict[str, object]:
    """Builds a JSON object for the parser, as a `_Repeated` if it has a key twice."""
    entries = dict(pairs)
    if len(entries) == len(pairs):
        return entries
    seen = set()
    for key, _ in pairs:
        if key in seen:
            marked = _Repeated(pairs)
            marked.key = key
            return marked
        seen.add(key)
    return entries


def fields(
    value: object, place: str, required: Collection[str], optional: Collection[str] | None = ()
) -> dict[str, Any]:
    """Checks the keys of a JSON object, and returns its entries with the keys in our spelling.

    With `optional=None`, any other key is allowed. The values are unchecked and may be anything: the caller
    validates them, mostly by passing them to the model's constructors.
    """
    if not isinstance(value, dict):
        raise InputError(f"{place}: expected an object, found {quote(value)}")
    require_no_repeats(value, place)
    entries = {}
    for given, entry in value.items():
        key = given if given in required else keyword(given)
        if optional is not None and key not in required and key not in optional:
            known = [*required, *optional]
            close = difflib.get_close_matches(key[:50], known, 1)
            hint = f"did you mean {close[0]!r}?" if close else f"known keys: {', '.join(known)}"
            raise InputError(f"{place}: unknown key {quote(given)}; {hint}")
        if key in entries:
            raise InputError(f"{place}: the key {quote(key)} appears twice")
        entries[key] = entry
    for key in required:
        if key not in entries:
            raise InputError(f"{place}: the key {key!r} is missing")
    return entries


def require_no_repeats(value: object, place: str) -> None:
    if isinstance(value, _Repeated):
        raise InputError(f"{place}: the key {quote(value.key)} appears twice")


def require_format(document: object, newest: int) -> None:
    """Refuses a format newer than `newest`.

    Call it before checking other keys, since a later format may have new ones.
    """
    number = fields(document, "top level", (), None).get("format", 1)
    if isinstance(number, bool) or number not in range(1, newest + 1):
        raise InputError(f"format: {quote(number)} is not known; this version reads up to format {newest}")


def dumps(value: object, indent: str = "") -> str:
    """Writes JSON with exact numbers. A list of plain values, or anything short, goes on one line."""
    if type(value) is int:
        return str(value)
    if isinstance(value, Verbatim):
        return str(value)
    if isinstance(value, float | Decimal):
        return as_text(value)
    if not isinstance(value, Mapping | list | tuple):
        return json.dumps(value, ensure_ascii=False)
    inner = indent + " "
    if isinstance(value, Mapping):
        brackets, parts = "{}", [f"{dumps(key)}: {dumps(entry, inner)}" for key, entry in value.items()]
    else:
        brackets, parts = "[]", [dumps(entry, inner) for entry in value]
    opening, closing = brackets[0], brackets[1]
    holds_only_scalars = opening == "[" and not any(
        isinstance(entry, dict | list | tuple | Verbatim) for entry in value
    )
    if holds_only_scalars or sum(map(len, parts)) < _LINE_WIDTH:
        return opening + ", ".join(parts) + closing
    lines = f",\n{inner}".join(parts)
    return f"{opening}\n{inner}{lines}\n{indent}{closing}"
