"""What a cell of a CSV file or a workbook means: a name, a number or a keyword."""

import re
from collections.abc import Iterable
from decimal import Decimal, InvalidOperation

from ...errors import InputError, quote
from ...files.headings import NO, YES
from ...files.tables import NOT_ELIGIBLE
from ...files.text import keyword
from ...model.instance.instance import BUFFERS
from ...model.values.names import require_name
from ...model.values.numbers import Number, exact
from ..formats.grid import Cell, FaultyCell
from .quantities import with_ascii_digits

_BUFFER_WORDS = ("infinite", "unbegrenzt", "无限"), ("blockierend", "阻塞")
_UNIT = re.compile(r"(?<=\d)\s?[^\W\d_]{1,10}$")
_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_AMBIGUOUS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}", re.ASCII)  # 1,234: a fraction, or thousands?
# A number such as 1.234,5. The first group is the separator of thousands, and the third is the fraction.
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([., '’])\d{3}(\1\d{3})*(?!\1)([.,]\d+)?", re.ASCII)


def shown(value: object) -> str:
    """A cell as a spreadsheet shows it: 5.4, not 5.399999999999999."""
    return f"{value:.15g}" if isinstance(value, float) else str(value)


def name(value: Cell, place: str) -> str:
    if value is None:
        raise InputError(f"{place}: the name is missing")
    if isinstance(value, FaultyCell):
        raise InputError(f"{place}: expected a name, found {value}")
    if isinstance(value, bool) or not isinstance(value, str | int | float):
        raise InputError(f"{place}: expected a name, found {quote(value)}; format the cell as text")
    text = shown(value)
    require_name(text, place)
    return text


def flag(value: Cell, place: str) -> bool:
    if (word := keyword(shown(value))) not in (*YES, *NO):
        raise InputError(f"{place}: expected yes or no, found {quote(value)}")
    return word in YES


def buffer(value: Cell, place: str) -> str | int:
    """Reads a buffer as "unlimited", as "blocking", or as its number of slots."""
    if slots := re.fullmatch(r"(\d{1,18})(?:[.,]0)?", with_ascii_digits(shown(value)), re.ASCII):
        return int(slots[1]) or "blocking"
    for kind, words in zip(BUFFERS, _BUFFER_WORDS, strict=True):
        if keyword(str(value)) in (kind, *words):
            return kind
    raise InputError(
        f"{place}: expected 'unlimited' or 'blocking', or a number of places, found {quote(value)}"
    )


def is_dash(value: Cell) -> bool:
    """Whether the cell is a dash, which marks an ineligible machine or the absence of a value."""
    return value in (NOT_ELIGIBLE, "–", "—")


class NumberReader:
    """Reads the numbers of one table.

    Numbers such as 2,5 show which decimal mark an ambiguous one such as 1,250 uses.
    """

    def __init__(self, cells: Iterable[Cell], mark: str | None, point_is_usual: bool) -> None:
        texts = (_UNIT.sub("", with_ascii_digits(cell)) for cell in set(cells) if isinstance(cell, str))
        marks = set(map(_decimal_mark, texts)) - {None}
        self.mark = mark or (marks.pop() if len(marks) == 1 else None)
        self.point_is_safe = point_is_usual and "," not in marks

    def __call__(self, value: object, place: str) -> Number:
        if isinstance(value, float):
            return exact(float(shown(value)), place)
        if isinstance(value, FaultyCell):
            raise InputError(f"{place}: expected a number, found {value}")
        if not isinstance(value, str):
            return exact(value, place)
        text = with_ascii_digits(value)
        if _AMBIGUOUS.fullmatch(text):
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


def _decimal_mark(text: str) -> str | None:
    """The decimal mark that a number shows to be in use, or None if it does not tell."""
    if _AMBIGUOUS.fullmatch(text):
        return None
    if grouped := _GROUPED.fullmatch(text):
        return grouped[3][0] if grouped[3] else {".": ",", ",": "."}.get(grouped[1])
    if not _PLAIN.fullmatch(text.replace(",", ".")):
        return None
    return next((mark for mark in ".," if mark in text), None)
