"""Telling a remark or a label beside a rule from a column that could change the rule."""

import re
from collections.abc import Callable, Collection, Sequence
from contextlib import suppress

from ...errors import InputError
from ...files.headings import CLOSED, NO, YES, split, squeezed
from ...files.text import folded
from ..formats.grid import Cell
from . import days_and_hours, quantities

# Under a heading that ends in one of these words, anything is a remark.
_REMARKS = """note notes comment comments remark remarks reason why cause description text info bemerkung
    bemerkungen kommentar notiz grund beschreibung 备注 说明 原因 描述"""
# And under these, even numbers and dates only describe their row.
_LABELS = """label name title id no nr number code ticket order reference ref source author by responsible owner
    contact updated created shift band zone tier crew team staff headcount operators workers people hours
    duration length total bezeichnung nummer schicht tarif stunden dauer 名称 编号 班次 时长"""
# Under a heading with one of these words, even plain text may set a condition.
_CONDITIONS = """break breaks lunch repeat repeats recurrence recurring every frequency season valid except only
    month months week weeks day days unit pause pausen wiederholung saison gültig monat einheit
    machine machines stage stages family product maschine"""
_RULE_WORDS = (
    """daily weekly monthly yearly summer winter spring autumn odd even wöchentlich monatlich sommer"""
)
_AMOUNT = re.compile(r"[-+€$£¥]?\s?\d[\d.,:\s/-]*\s?[^\d\s]{0,8}")


def could_change_a_rule(heading: Cell, values: Sequence[Cell], names: Collection[str] = ()) -> bool:
    """Whether a column that no reader understood may state a condition, so that ignoring it is unsafe.

    `names` are the plant's stages, machines and families, folded. A column of them may narrow a rule.
    """
    words = re.findall(r"[^\W\d_]+", split(heading).text.casefold())
    last_word = words[-1] if words else ""
    if last_word in _REMARKS.split():
        return False
    holds_a_name = any(isinstance(value, str) and folded(value) in names for value in values)
    if holds_a_name or any(word in _CONDITIONS.split() for word in words):
        return True
    return last_word not in _LABELS.split() and any(map(_is_a_value, values))


def _is_a_value(cell: Cell) -> bool:
    """Whether a cell holds a number, a date, a day or a keyword, as opposed to free text."""
    if not isinstance(cell, str) or _AMOUNT.fullmatch(cell) or quantities.is_date(cell):
        return True
    if days_and_hours.is_time_of_day(cell) or squeezed(cell) in (*YES, *NO, *CLOSED[:2], *_RULE_WORDS.split()):
        return True
    return _is_read_by(days_and_hours.weekdays, cell) or _is_read_by(days_and_hours.months, cell)


def _is_read_by(reader: Callable[[Cell, str], list[int]], cell: str) -> bool:
    with suppress(InputError):
        return bool(reader(cell, ""))
    return False
