"""What a cell of a CSV file or a workbook means: a name, a number or a keyword."""

import re
import unicodedata
from collections.abc import Iterable
from decimal import Decimal, InvalidOperation
from typing import Any

from ..errors import InputError, quote
from ..files.tables import NOT_ELIGIBLE
from ..files.text import keyword
from ..model.instance import BUFFERS, require_name
from ..model.numbers import Number, exact

_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}", re.ASCII)  # 1,234: a fraction, or thousands?
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([., '’])\d{3}(\1\d{3})*(?!\1)([.,]\d+)?", re.ASCII)


def shown(value: Any) -> str:
    """A cell as a spreadsheet shows it: 5.4, not 5.399999999999999."""
    return f"{value:.15g}" if isinstance(value, float) else str(value)


def name(value: Any, place: str) -> str:
    if value is None:
        raise InputError(f"{place}: the name is missing")
    if isinstance(value, bool) or not isinstance(value, str | int | float):
        raise InputError(f"{place}: expected a name, found {quote(value)}; format the cell as text")
    text = shown(value)
    require_name(text, place)
    return text


def buffer(value: Any, place: str) -> str:
    if keyword(str(value)) not in BUFFERS:
        raise InputError(f"{place}: expected 'unlimited' or 'blocking', found {quote(value)}")
    return keyword(str(value))


def is_barred(value: Any) -> bool:
    return value in (NOT_ELIGIBLE, "–", "—")


class NumberReader:
    """Reads the numbers of one table. Those that are clear show which mark the unclear ones use."""

    def __init__(self, cells: Iterable[Any], mark: str | None, point_is_usual: bool) -> None:
        marks = {_decimal_mark(_tidy(cell)) for cell in set(cells) if isinstance(cell, str)} - {None}
        self.mark = mark or (marks.pop() if len(marks) == 1 else None)
        self.point_is_safe = point_is_usual and "," not in marks

    def __call__(self, value: Any, place: str) -> Number:
        if isinstance(value, float):
            return exact(float(shown(value)), place)
        if not isinstance(value, str):
            return exact(value, place)
        text = _tidy(value)
        if _EITHER.fullmatch(text):
            mark = self.mark or ("." if "." in text and self.point_is_safe else None)
            if mark is None:
                raise InputError(
                    f"{place}: {quote(value)} could be a fraction or thousands; give --decimal . or ,"
                )
            text = text if mark in text else re.sub("[.,]", "", text)
        elif grouped := _GROUPED.fullmatch(text):
            text = text.replace(grouped[1], "")
        text = text.replace(",", ".")
        try:
            if _PLAIN.fullmatch(text):
                return exact(Decimal(text), place)
        except InvalidOperation:
            pass
        raise InputError(f"{place}: expected a number, found {quote(value)}")


def _tidy(text: str) -> str:
    # Full-width digits and fixed spaces only: all of NFKC would read 2² as 22.
    wide = "".join(
        unicodedata.normalize("NFKC", c) if "\uff00" <= c <= "\uff5e" or c.isspace() else c for c in text
    )
    return wide.replace("−", "-")


def _decimal_mark(text: str) -> str | None:
    if _EITHER.fullmatch(text):
        return None
    if grouped := _GROUPED.fullmatch(text):
        return grouped[3][0] if grouped[3] else {".": ",", ",": "."}.get(grouped[1])
    return next((mark for mark in ".," if mark in text and _PLAIN.fullmatch(text.replace(",", "."))), None)
