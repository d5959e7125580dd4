"""Turns the orders' priorities into weights.

Systems differ on whether 1 is the most urgent, so a note says how they are read.
"""

import re
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

from ...errors import InputError, quote
from ...files.erp_headings import plain_word
from ...model.values.numbers import as_fraction
from ..formats.grid import Cell
from ..notes import note
from ..options import LARGER_FIRST, SMALLER_FIRST
from ..sheets import cells
from ..sheets.instance_builder import InstanceBuilder
from .orders import Order

# The words for each level of urgency, from the least urgent on.
_LEVELS = (
    "lowest verylow sehrniedrig",
    "low niedrig gering 低",
    "normal medium standard regular noturgent no false mittel nichtdringend nein falsch 中",
    "high important hoch wichtig 高",
    "urgent rush veryhigh yes true x dringend eilig eil sehrhoch ja wahr 紧急",
    "highest critical veryurgent emergency kritisch sehrdringend sofort",
)
_LEVEL_OF = {word: level for level, words in enumerate(_LEVELS) for word in words.split()}
_NORMAL = _LEVEL_OF["normal"]
_KEY_IN_HEADING = re.compile(r"(\d+)\s*(?:=|is|ist|:)\s*(most|least|top|[^\W\d_]+)", re.IGNORECASE)
_MOST_SHOWN = 6


class _Urgencies(NamedTuple):
    """The priorities on a scale on which the greater is the more urgent."""

    by_order: dict[str, Fraction]
    usual: Fraction  # that of an order with no priority
    advice: str  # for a user whose scale runs the other way


def state_weights(orders: Sequence[Order], builder: InstanceBuilder) -> None:
    """Gives the weight 1 to the least urgent priority that any order has, 2 to the next, and so on."""
    if any("weight" in order.table.columns for order in orders):
        return
    with_priority = [order for order in orders if order.cell("priority") is not None]
    if not with_priority:
        if builder.options.priority:
            raise InputError("priority: no order has one; name its column with --column priority=HEADING")
        return
    urgency, usual, advice = _urgencies(with_priority, builder.options.priority)
    levels = sorted({urgency.get(order.name, usual) for order in orders})
    weights = {level: weight for weight, level in enumerate(levels, 1)}
    shown: dict[int, str] = {}  # a priority of each weight, as the sheet has it
    for order in orders:
        weight, cell = weights[urgency.get(order.name, usual)], order.cell("priority")
        builder.state("weight", (order.name,), weight, order.place("priority"))
        if cell is not None or weight not in shown:
            shown[weight] = "none" if cell is None else quote(cells.shown(cell))
    if len(levels) > 1:
        pairs = [f"{shown[weight]} weighs {weight}" for weight in sorted(shown, reverse=True)]
        listed = pairs if len(pairs) <= _MOST_SHOWN else [*pairs[:2], "...", pairs[-1]]
        note(
            f"{with_priority[0].table.grid.place(None)}: priority {shown[len(levels)]} is taken as the most "
            f"urgent. In the weighted tardiness and flow time, {', '.join(listed)}{advice}"
        )


def _urgencies(orders: Sequence[Order], direction: str | None) -> _Urgencies:
    """Reads the priorities as words if all are, and else as numbers that run in the `direction`, if given."""
    levels = {order.name: level for order in orders if (level := _level(order.cell("priority"))) is not None}
    if len(levels) == len(orders):
        return _Urgencies({name: Fraction(level) for name, level in levels.items()}, Fraction(_NORMAL), "")
    _require_one_scale(orders)
    numbers = {order.name: _number(order) for order in orders}
    direction = direction or _direction(orders[0].table.heading("priority"), set(numbers.values()))
    sign, opposite = (1, SMALLER_FIRST) if direction == LARGER_FIRST else (-1, LARGER_FIRST)
    by_order = {name: sign * number for name, number in numbers.items()}
    advice = f"; if it is the other way round, give --priority {opposite}"
    return _Urgencies(by_order, min(by_order.values()), advice)


def _require_one_scale(orders: Sequence[Order]) -> None:
    """Refuses a sheet of numbers beside a sheet of words, and names both, since either may be the odd one."""
    by_words = [order for order in orders if str(order.cell("priority")).isalpha()]
    word = next((order for order in by_words if _level(order.cell("priority")) is not None), None)
    number = next((order for order in orders if str(order.cell("priority")).isdigit()), None)
    if word and number and word.table is not number.table:
        raise InputError(
            f"{number.place('priority')}: the priority {quote(number.cell('priority'))} cannot be ranked "
            f"against {quote(word.cell('priority'))} in {word.place('priority')}; "
            "use numbers on both sheets, or words such as urgent, high, normal and low"
        )


def _level(cell: Cell) -> int | None:
    """The level of urgency in a cell such as "High" or "1 - high", or None if it has no such word."""
    return _LEVEL_OF.get(plain_word(re.sub(r"[\W\d]+", "", str(cell))))


def _number(order: Order) -> Fraction:
    """An order's priority as a number. The classes A, B and C count as 1, 2 and 3."""
    cell, place = order.cell("priority"), order.place("priority")
    if re.fullmatch("[A-Z]", text := cells.shown(cell).upper()):
        return Fraction(ord(text) - ord("A") + 1)
    if labelled := re.fullmatch(r"(?:P|PRIO)?\s*(\d{1,9})(?:[\s:(-]+[^\W\d].*)?", text):
        return Fraction(int(labelled[1]))
    try:
        return Fraction(as_fraction(order.table.values.number(cell, place)))
    except InputError:
        raise InputError(
            f"{place}: expected priorities that are all numbers, or all words such as high, normal and low, "
            f"found {quote(cell)}; to plan without them, give --column priority="
        ) from None


def _direction(heading: Cell, numbers: set[Fraction]) -> str:
    """Whether smaller or larger numbers are more urgent.

    A heading such as "Priority (1 = low)" may tell, and a column of 0 and 1 marks the urgent orders.
    """
    if key := _KEY_IN_HEADING.search(str(heading)[:200]):
        word = plain_word(key[2])
        is_urgent = word in ("most", "top", "hoechste") or _LEVEL_OF.get(word, _NORMAL) > _NORMAL
        if is_urgent or word in ("least", "niedrigste", *_LEVEL_OF):
            return SMALLER_FIRST if is_urgent == (int(key[1]) <= 1) else LARGER_FIRST
    return LARGER_FIRST if numbers == {0, 1} else SMALLER_FIRST
