"""A text file as a workbook: a line such as `[changeovers]` starts a further sheet."""

import re
from dataclasses import replace
from itertools import islice

from ...errors import InputError
from ...files import erp_headings
from ...files.headings import SHEETS, power_unit, time_unit
from ..formats import csv_text
from ..formats.books import Book
from ..formats.grid import Grid
from ..options import TableOptions
from .rule_sheets import sheet_kind
from .text_tables import table_delimiter, text_grid

_MARK = re.compile(r'^"?\[([^\]\n]{1,100})\]"?[",;\t| ]*$', re.MULTILINE)


def _marks(text: str) -> list[re.Match[str]]:
    """The lines such as `[changeovers]` that start a sheet.

    A name that we do not know starts a sheet too, or its rows would pass for those of the sheet before. Only as
    the file's first line is it a title.
    """
    return [mark for mark in _MARK.finditer(text) if is_a_sheet_name(mark[1]) or _is_another_sheet(mark, text)]


def is_a_sheet_name(name: str) -> bool:
    of_an_export = any(erp_headings.is_called(name, kind) for kind in erp_headings.SHEETS)
    return bool(sheet_kind(name)) or name.lower() in SHEETS or of_an_export


def _is_another_sheet(mark: re.Match[str], text: str) -> bool:
    is_a_name = re.match(r"#|[^\W\d]", mark[1]) and not (time_unit(mark[1]) or power_unit(mark[1]))
    return bool(is_a_name and re.compile(r"\w").search(text, 0, mark.start()))


def has_sections(text: str) -> bool:
    return bool(_marks(text))


class Sections(Book):
    """A text with sections, as a workbook. What stands before the first mark is the sheet "times"."""

    def __init__(self, text: str, options: TableOptions) -> None:
        marks, self.texts = _marks(text), dict[str, str]()
        starts, ends = [0, *(mark.end() for mark in marks)], [*(mark.start() for mark in marks), len(text)]
        for name, first, last in zip(["times", *(mark[1] for mark in marks)], starts, ends, strict=True):
            if re.search(r"\w", text[first:last]):
                line = text.count("\n", 0, first)
                if name in self.texts:
                    raise InputError(f"line {line + 1}: a second section [{name}]")
                self.texts[name] = "\n" * line + text[first:last]  # rows keep their numbers
        if not self.texts:
            raise InputError("its sections are empty")
        self.names, self.options = list(self.texts), options
        main = self.texts.get("times", text)
        if self.names[0] != "times":  # the marks themselves have no delimiter, and would outvote a short sheet
            main = max(self.texts.values(), key=len)
        self.delimiter = table_delimiter(main, options) or csv_text.matrix_delimiter(main)

    def grid(self, name: str) -> Grid:
        if name == "times":
            return replace(text_grid(self.texts[name], self.delimiter, self.options), sheet=name)
        return csv_text.grid_of(self.texts[name], self.delimiter, name)

    def top(self, name: str, rows: int) -> Grid:
        if name == "times":
            return replace(grid := self.grid(name), rows=grid.rows[:rows])
        return Grid(list(islice(csv_text.rows_of(self.texts[name], self.delimiter), rows)), name)

    def row_count(self, name: str) -> int:
        return csv_text.line_count(self.texts[name])
