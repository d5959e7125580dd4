"""Sheets of rows as an xlsx workbook."""

import io
import re
from collections.abc import Collection, Iterable, Mapping
from datetime import date, datetime, timedelta
from itertools import count

from xlsxwriter import Workbook
from xlsxwriter.worksheet import Worksheet

from .. import limits
from ..files.tables import LAST_ROW
from ..model.values.numbers import as_text
from ..model.wording.display import clock_text
from .cells import Cell, Row

# In characters.
_LONGEST_TITLE = 31
_LONGEST_PAGE_HEADING = 100
_WIDEST_COLUMN = 40
_ROWS_MEASURED = 200  # a column is made as wide as so many of its first cells need
_DIGITS_KEPT = 15  # a spreadsheet rounds a number with more digits, so that one is written as text
_WIDE_CHARACTER = re.compile("[^\0-\u2e7f]")  # such as a Chinese one, which takes two places
# A spreadsheet stores a date as the days since this one. That fails in 1900, which it takes for a leap year.
_DAY_ZERO, _DAY = datetime(1899, 12, 30), timedelta(days=1)
_RULED: dict[str, object] = {"bottom": 1, "bottom_color": "#BBBBBB"}


def to_bytes(
    sheets: Mapping[str, Iterable[Row]], to_print: Collection[str] = (), is_valid: bool = True
) -> bytes:
    """Return a workbook in which the first row of each sheet is its header.

    The sheets `to_print` are ruled, and have their names on each page. Pages are handed out one by one, so each
    page of a plan that is not valid says so.
    """
    with Workbook(data := io.BytesIO(), {"in_memory": True}) as book:
        titles = set[str]()
        plain, bold, ruled = _Pen(book, {}), _Pen(book, {"bold": True}), _Pen(book, _RULED)
        for name, (header, *rows) in sheets.items():
            limits.require_at_most(len(rows) + 1, LAST_ROW, "rows of a sheet")
            sheet = book.add_worksheet(_free_title(name, titles))
            _lay_out(sheet, [header, *rows[:_ROWS_MEASURED]], name if name in to_print else None)
            sheet.set_footer("&C&P / &N" if is_valid else "&L&BNOT VALID&B&C&P / &N")
            body_pen = ruled if name in to_print else plain
            for number, row in enumerate([header, *rows]):
                pen = bold if number == 0 else body_pen
                for column, value in enumerate(row):
                    pen.write(sheet, number, column, value)
    return data.getvalue()


def _free_title(name: str, taken: set[str]) -> str:
    """Return a title that spreadsheets allow and that is not yet taken, and add it to those taken."""
    plain = re.sub(r"[][:*?/\\]", "_", name)[:_LONGEST_TITLE].strip("' ") or "_"
    options = (plain if n == 1 else f"{plain[: _LONGEST_TITLE - 6]} ({n})" for n in count(1))
    title = next(option for option in options if option.casefold() not in {*taken, "history"})
    taken.add(title.casefold())
    return title


def _lay_out(sheet: Worksheet, top: list[Row], page_heading: str | None) -> None:
    """Freeze the header, set the sheet up for printing, and fit the columns to its `top` rows."""
    sheet.freeze_panes(1, 0)
    sheet.repeat_rows(0)
    sheet.fit_to_pages(1, 0)  # as many pages as it takes, each as wide as the table
    if page_heading:
        # The library would take "&G" and "&[Picture]" for its own, even behind an escape.
        text = re.sub(r"&(?=G|\[)", "& ", page_heading[:_LONGEST_PAGE_HEADING])
        sheet.set_header("&L&B " + text.replace("&", "&&"))
    for column, values in enumerate(zip(*top, strict=True)):
        widest = max(len(text) + len(_WIDE_CHARACTER.findall(text)) for text in map(str, values))
        sheet.set_column(column, column, min(widest + 3, _WIDEST_COLUMN))


class _Pen:
    """Writes cells of one look, each as what it is: text is never a formula or a link."""

    def __init__(self, book: Workbook, look: dict[str, object]) -> None:
        self.usual = book.add_format(look) if look else None
        self.guarded = book.add_format(look | {"quote_prefix": True})  # so that it stays text when edited
        self.day = book.add_format(look | {"num_format": "yyyy-mm-dd"})
        self.minutes, self.seconds = (
            book.add_format(look | {"num_format": "yyyy-mm-dd hh:mm" + more}) for more in ("", ":ss")
        )

    def write(self, sheet: Worksheet, row: int, column: int, value: Cell) -> None:
        if type(value) is int and abs(value) < 10**_DIGITS_KEPT:  # the commonest number needs no closer look
            sheet.write_number(row, column, value, self.usual)
        elif value is None:
            sheet.write_blank(row, column, None, self.usual)
        elif isinstance(value, datetime) and value.tzinfo:  # a date cell could not tell which hour it is
            sheet.write_string(row, column, clock_text(value), self.usual)
        elif isinstance(value, datetime):
            look = self.seconds if value.second else self.minutes
            if value.year > 1900:  # the library's own conversion is slow
                sheet.write_number(row, column, (value - _DAY_ZERO) / _DAY, look)
            else:
                sheet.write_datetime(row, column, value, look)
        elif isinstance(value, date):
            sheet.write_datetime(row, column, value, self.day)
        elif isinstance(value, str) and value.startswith("<r>"):  # the library would pass it on as XML
            sheet.write_rich_string(row, column, *value[:2], value[2:], *filter(None, [self.usual]))
        elif isinstance(value, str):
            sheet.write_string(row, column, value, self.guarded if value[:1] in "=+-@'" else self.usual)
        elif len((text := as_text(value)).replace(".", "").lstrip("0")) > _DIGITS_KEPT:
            sheet.write_string(row, column, text, self.usual)
        else:
            sheet.write_number(row, column, float(value), self.usual)
