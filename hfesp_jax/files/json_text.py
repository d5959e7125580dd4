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
from ..model.numbers import as_text
from .text import keyword

_STRING = re.compile(r'"(?:[^"\\]++|\\.)*+"?', re.DOTALL)
_LINE_WIDTH = 140


class Verbatim(str):
    """JSON text that `dumps` copies as it is."""


def loads(text: str) -> Any:
    brackets = np.frombuffer(re.sub(r"[^\[\]{}]+", "", _STRING.sub("", text)).encode(), np.uint8)
    opening = (brackets == ord("[")) | (brackets == ord("{"))
    depth = np.cumsum(np.where(opening, np.int8(1), np.int8(-1)), dtype=np.int32).max(initial=0)
    limits.require_at_most(int(depth), limits.NESTING, "depth of nesting")
    try:
        return json.loads(text, parse_float=Decimal, object_pairs_hook=_without_repeats)
    except json.JSONDecodeError as error:
        raise InputError(f"line {error.lineno}, column {error.colno}: not valid JSON: {error.msg}") from None
    except InputError:
        raise
    except (ValueError, ArithmeticError):
        raise InputError("a number has too many digits") from None


class _Repeated(dict[str, Any]):
    """An object with a key twice. The parser does not know its place, so `fields` complains."""

    key = ""


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(plain := dict(pairs)) == len(pairs):
        return plain
    marked = _Repeated(pairs)
    marked.key = next(key for key, _ in pairs if plain.pop(key, marked) is marked)
    return marked


def fields(
    value: Any, place: str, required: Collection[str], optional: Collection[str] | None = ()
) -> dict[str, Any]:
    """An object's entries under their plain keys. With `optional=None`, any other key is allowed."""
    if not isinstance(value, dict):
        raise InputError(f"{place}: expected an object, found {quote(value)}")
    require_no_repeats(value, place)
    found = {}
    for given, entry in value.items():
        key = given if given in required else keyword(given)
        if optional is not None and key not in required and key not in optional:
            known = [*required, *optional]
            close = difflib.get_close_matches(key[:50], known, 1)
            hint = f"did you mean {close[0]!r}?" if close else f"known keys: {', '.join(known)}"
            raise InputError(f"{place}: unknown key {quote(given)}; {hint}")
        if key in found:
            raise InputError(f"{place}: the key {quote(key)} appears twice")
        found[key] = entry
    for key in required:
        if key not in found:
            raise InputError(f"{place}: the key {key!r} is missing")
    return found


def require_no_repeats(value: Any, place: str) -> None:
    if isinstance(value, _Repeated):
        raise InputError(f"{place}: the key {quote(value.key)} appears twice")


def require_format(document: Any, newest: int) -> None:
    """Before any other key is judged, since a later format may have new ones."""
    number = fields(document, "top level", (), None).get("format", 1)
    if isinstance(number, bool) or number not in range(1, newest + 1):
        raise InputError(f"format: {quote(number)} is not known; this version reads up to format {newest}")


def dumps(value: Any, indent: str = "") -> str:
    """One line for whatever is short or holds no objects."""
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
        ends, parts = "{}", [f"{dumps(key)}: {dumps(entry, inner)}" for key, entry in value.items()]
    else:
        ends, parts = "[]", [dumps(entry, inner) for entry in value]
    scalars = ends == "[]" and not any(isinstance(entry, dict | list | tuple | Verbatim) for entry in value)
    if scalars or sum(map(len, parts)) < _LINE_WIDTH:
        return ends[0] + ", ".join(parts) + ends[1]
    return f"{ends[0]}\n{inner}" + f",\n{inner}".join(parts) + f"\n{indent}{ends[1]}"
