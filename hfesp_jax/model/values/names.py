"""Checks on users' names and lists."""

import unicodedata
from collections.abc import Sequence
from typing import Any

import numpy as np

from ... import limits
from ...errors import InputError, quote


def listed(value: object, place: str) -> Sequence[Any]:
    """The value as it is, if it is a list, a tuple or an array."""
    if isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim > 0):
        return value  # type: ignore[return-value]
    raise InputError(f"{place}: expected a list, found {quote(value)}")


def plain_name(name: str) -> str:
    """The name with no outer spaces and with its accents composed, so that names that look equal are equal."""
    return unicodedata.normalize("NFC", str(name).strip())


def require_name(name: object, place: str) -> None:
    if not isinstance(name, str) or not name.strip():
        raise InputError(f"{place}: the name must be text and not empty, found {quote(name)}")
    limits.require_at_most(len(name), limits.NAME, f"{place}: the length of the name")
    # These cannot be written to a workbook, and would act on a terminal.
    if any(c < " " or "\x7f" <= c <= "\x9f" or "\ud800" <= c <= "\udfff" or c in "\ufffe\uffff" for c in name):
        raise InputError(f"{place}: the name {quote(name)} holds a line break or a control character")
