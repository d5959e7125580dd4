"""An order's priority as its weight. Systems differ on whether 1 is the most urgent, so a note tells."""

import re
from collections.abc import Sequence
from fractions import Fraction

from ...errors import InputError, quote
from ...files.erp_headings import plain_word
from ...model.values.numbers import as_fraction
from ..formats.grid import Cell
from ..notes import note
from ..options import LARGER_FIRST, SMALLER_FIRST
from ..sheets import cells
from ..sheets.instance_builder import InstanceBuilder
from .orders import Order

# The least urgent first.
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


def state_weights(orders: Sequence[Order], builder: InstanceBuilder) -> None:
    """The least urgent priority that any order has is the weight 1, the next 2, and so on."""
    if any("weight" in order.table.columns for order in orders):
        return
    given = [order for order in orders if order.cell("priority") is not None]
    if not given:
        if builder.options.priority:
            raise InputError("priority: no order has one; name its column with --column priority=HEADING")
        return
    by_words = all(_level(order.cell("priority")) is not None for order in given)
    if by_words:
        urgency = {order.name: Fraction(_level(order.cell("priority")) or 0) for order in given}
        usual, advice = Fraction(_NORMAL), ""
    else:
        _require_one_scale(given)
        numbers = {order.name: _number(order) for order in given}
        direction = builder.options.priority or _direction(
            given[0].table.heading("priority"), {*numbers.values()}
        )
        urgency = {name: number if direction == LARGER_FIRST else -number for name, number in numbers.items()}
        usual, opposite = min(urgency.values()), SMALLER_FIRST if direction == LARGER_FIRST else LARGER_FIRST
        advice = f"; if it is the other way round, give --priority {opposite}"
    levels = sorted({urgency.get(order.name, usual) for order in orders})
    weights = {level: weight for weight, level in enumerate(levels, 1)}
    shown: dict[int, str] = {}
    for order in orders:
        weight, cell = weights[urgency.get(order.name, usual)], order.cell("priority")
        builder.state("weight", (order.name,), weight, order.place("priority"))
        if cell is not None or weight not in shown:
            shown[weight] = "none" if cell is None else quote(cells.shown(cell))
    if len(levels) > 1:
        pairs = [f"{shown[weight]} weighs {weight}" for weight in sorted(shown, reverse=True)]
        listed = pairs if len(pairs) <= _MOST_SHOWN else [*pairs[:2], "...", pairs[-1]]
        note(
            f"{given[0].table.grid.place(None)}: priority {shown[len(levels)]} is taken as the most urgent. "
            f"In the weighted tardiness and flow time, {', '.join(listed)}{advice}"
        )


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
    """The classes A, B and C count like 1, 2 and 3."""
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
            "found "
            f"{quote(cell)}; to plan without them, give --column priority="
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
