"""Recognises the columns and rows of a matrix that hold numbers but no times, such as quantities."""

import re
import statistics
from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction

from ...files import headings
from ...files.text import keyword
from ...files.totals import is_called_a_total
from ..formats.grid import Cell
from ..unsupported_features import asks_for_unsupported_feature
from .quantities import DAY_NUMBERS

# A heading is of no stage if it ends in one of these words, or has one of the parts, symbols or units below.
_OTHER_WORDS = """due duedate deadline date delivery qty quantity amount pieces pcs count size volume
    priority prio weight customer client note notes comment comments remark remarks description family
    colour color status cost price value revenue setup changeover rank termin datum frist fällig fälligkeit
    menge anzahl stück priorität gewicht kunde bemerkung kommentar notiz beschreibung familie farbe kosten
    preis wert rüstzeit
    start begin by rush urgent urgency pallets units items usage week cumulative tardiness lateness slack margin
    profit penalty energy temperature length width height thickness beginn woche eilig paletten energie
    litres liters litre liter gallons tonnes tons kg kilos kilograms mass bottles cases boxes cartons packs
    diameter area metres meters predecessor predecessors successor successors after follows parent factor
    crew operators workers staff lot lotsize batchsize vorgänger nachfolger tonnen masse"""
_OTHER_PARTS = re.compile(
    "termin$|datum$|menge$|zahl$|größe$|grösse$|^(pieces|pcs|units|stück)_(per|pro|je)_|"
    "交期|交货|截止|日期|期限|数量|件数|批量|优先|权重|客户|备注|说明|描述|颜色|状态|成本|价格|单价|金额|开始|能耗|重量|累计"
)
_OTHER_ANYWHERE = {"due", "qty", "quantity", "deadline", "priority", "latest", "predecessor", "depends"}
_OTHER_SYMBOLS = "dj di wj wi dd"
_OTHER_UNITS = "kg g t l ml hl m mm cm m2 m3 pcs pc stk stück % € $ ¥ eur usd °c kwh 件 个 吨 元 千克"
_ENDS = "end finish ende 结束 完工"  # these are moments if a start stands beside them, and else stages
_START = re.compile("start|begin|开始")
_OF_MACHINES = """capacity setup setuptime changeover cost costs rate speed efficiency utilisation utilization
    availability energy oee kapazität rüstzeit auslastung kosten verfügbarkeit 产能 利用率 成本 效率 换型时间"""
_COUNTS = """machines numberofmachines noofmachines #machines machinecount parallelmachines maschinen
    anzahlmaschinen maschinenanzahl maschinenzahl 机器数 机器数量 设备数 设备数量"""
# Headings that follow one of these patterns say by that alone that they are stages or machines.
_PATTERNS = (
    re.compile(r"(m|mc|machine|maschine|s|stage|stufe|p|op|step|工序|阶段|机器|设备)_?\d+(_\d+)?"),
    re.compile(r".+(time|zeit|dauer|时间|工时)"),
)
_DATES = DAY_NUMBERS, range(20_000_101, 21_000_101)  # the latter as 20270104
FAR_LARGER = 50  # order numbers and dates are at least this many times as large as processing times
_FEWEST_COUNTED = 4


def column_reason(heading: Cell, others: Iterable[Cell]) -> str | None:
    """Why a column is no stage, by its heading and those of the `others` that hold numbers."""
    text, unit, unknown = headings.split(heading)
    meanings = headings.meanings(heading).keys()
    if text.startswith("#") and not text[1:].strip()[:1].isdigit():  # "#2" may be a machine
        return "its heading starts with #"
    if is_called_a_total(text):  # which arithmetic will judge
        return None
    has_other_words = (
        means_something_else(heading)
        or asks_for_unsupported_feature(heading)
        or headings.squeezed(text) in _OTHER_SYMBOLS.split()
    )
    has_other_unit = headings.power_unit(unit or "") or keyword(unknown or "") in _OTHER_UNITS.split()
    is_another_field = meanings & {"job", "processing_power", "idle_power"} or meanings == {headings.SEQUENCE}
    is_an_end = keyword(text) in _ENDS.split() and any(_START.match(_word(other)) for other in others)
    if has_other_words or has_other_unit or is_another_field or is_an_end:
        return "by its heading it is no stage; rename it if it is one"
    return None


def unlike_the_rest(given: Sequence[Cell]) -> list[int]:
    """The indices of the few headings that break the pattern of the others."""
    for pattern in _PATTERNS:
        odd = [index for index, heading in enumerate(given) if not pattern.fullmatch(_word(heading))]
        if 2 * len(odd) < len(given):
            return odd
    return []


def means_something_else(heading: Cell) -> bool:
    """Whether a heading speaks of something that is no processing time, such as a date or a quantity."""
    text = headings.split(heading).text
    words = re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text).casefold())
    # "Weight check" and "Colour mixing" are stages: there the telling word does not come last.
    last = words[-2:] if words[-1:] == ["time"] else words[-1:]
    return bool(
        {*last} & {*_OTHER_WORDS.split()} or {*words} & _OTHER_ANYWHERE or _OTHER_PARTS.search(keyword(text))
    )


def by_values(columns: Mapping[int, list[Fraction]]) -> tuple[dict[int, str], dict[int, str]]:
    """Judges columns of numbers without units by their values.

    Returns two sets of reasons, by column: for those that surely hold no times, and for those that may not.
    """
    medians = {column: statistics.median(values) for column, values in columns.items() if values}
    sure, doubtful = {}, {}
    if len(medians) < 2:  # there is nothing to compare with
        return {}, {}
    for column in medians:
        values, rest = columns[column], [median for other, median in medians.items() if other != column]
        is_large = 0 < FAR_LARGER * statistics.median(rest) < min(values)
        if is_large and any(all(int(value) in days for value in values) for days in _DATES):
            sure[column] = "its numbers look like dates"
        elif len(values) >= _FEWEST_COUNTED and values == list(range(1, len(values) + 1)):
            doubtful[column] = "it only counts the rows"
        elif is_large and FAR_LARGER * max(rest) < min(values):
            doubtful[column] = "its numbers are far larger than the others"
        elif {*values} == {0, 1} and min(rest) > 1:
            doubtful[column] = "it holds only 0 and 1"
    return sure, doubtful


def describes_machines(label: str) -> bool:
    """Whether a row's label, such as "capacity", shows that it describes the machines and is no job."""
    word = headings.squeezed(headings.split(label).text)
    return word in _OF_MACHINES.split() or (word.endswith("capacity") and asks_for_unsupported_feature(label))


def counts_machines(label: str) -> bool:
    return headings.squeezed(label) in _COUNTS.split()


def _word(heading: Cell) -> str:
    return keyword(headings.split(heading).text)
