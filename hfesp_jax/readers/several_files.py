"""Several files as the sheets of one workbook."""

import re
from dataclasses import replace
from itertools import islice
from pathlib import Path

from ..errors import InputError
from ..files.text import unused_name
from .formats import csv_text
from .formats.books import Book
from .formats.grid import Grid
from .notes import leave_out, quoted_names
from .options import TableOptions
from .sheets.sections import Sections, has_sections, is_a_sheet_name
from .sheets.text_tables import table_delimiter

_ENDINGS = ".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xls", ".ods"
_MOST_WORDS = 3  # in the name of a sheet that we know


class SeveralFiles(Book):
    """A workbook made of the sheets of several files. `title` is what messages call them together."""

    def __init__(self, title: str) -> None:
        self.title, self.names = title, list[str]()
        self._sheets: dict[str, tuple[Book, str]] = {}
        self._named_files: list[list[str]] = []

    def add(self, stem: str, book: Book, is_named: bool) -> None:
        """Adds the sheets of one file, whose name without its ending is `stem`.

        A file's only sheet goes by the file's name, unless it has a name of its own that we know. `is_named`
        says that the user gave the file itself, and not just its folder.
        """
        first = len(self.names)
        for original_name in book.names:
            keeps_its_name = len(book.names) > 1 or is_a_sheet_name(original_name)
            name = original_name if keeps_its_name else _sheet_named_in(stem)
            name = unused_name(name, self._sheets)
            self.names.append(name)
            self._sheets[name] = book, original_name
        if is_named:
            self._named_files.append(self.names[first:])

    def named_files(self) -> list[list[str]]:
        return self._named_files

    def top(self, name: str, rows: int) -> Grid:
        book, original_name = self._sheets[name]
        return replace(book.top(original_name, rows), sheet=name)

    def grid(self, name: str) -> Grid:
        book, original_name = self._sheets[name]
        return replace(book.grid(original_name), sheet=name)

    def row_count(self, name: str) -> int:
        book, original_name = self._sheets[name]
        return book.row_count(original_name)


class _OneTable(Book):
    """A CSV file as a workbook with one sheet, which has no name."""

    def __init__(self, text: str, options: TableOptions) -> None:
        self.names, self._text = [""], text
        self._delimiter = table_delimiter(text, options) or csv_text.headed_delimiter(text)

    def top(self, name: str, rows: int) -> Grid:
        return Grid(list(islice(csv_text.rows_of(self._text, self._delimiter), rows)))

    def grid(self, name: str) -> Grid:
        return csv_text.grid_of(self._text, self._delimiter)

    def row_count(self, name: str) -> int:
        return csv_text.line_count(self._text)


def text_book(text: str, options: TableOptions) -> Book:
    if not text.strip():
        raise InputError("the file is empty")
    if re.match(r'\s*\{\s*"', text):
        raise InputError("a JSON file holds a whole instance, and cannot be read beside other files")
    return Sections(text, options) if has_sections(text) else _OneTable(text, options)


def tables_in(folder: Path) -> list[Path]:
    """The CSV files and workbooks in a folder, without hidden files and office programs' lock files."""
    try:
        files = sorted(path for path in folder.iterdir() if path.is_file() and path.name[0] not in ".~")
    except OSError as error:
        raise InputError(f"{folder}: cannot be read: {error.strerror}") from None
    tables = [path for path in files if path.suffix.lower() in _ENDINGS]
    if not tables:
        raise InputError(f"{folder}: cannot be read: it is a folder with no CSV file or workbook")
    if others := [path.name for path in files if path not in tables]:
        leave_out(f"the files {quoted_names(others)}", "they are neither CSV files nor workbooks")
    return tables


def _sheet_named_in(stem: str) -> str:
    """The known sheet name within a file name such as "2027-05-03_export_orders", or else all of it."""
    words = re.findall(r"[^\W\d_]+", stem)
    if stem.startswith("#") or is_a_sheet_name(stem):
        return stem
    for first in range(len(words)):
        for length in range(_MOST_WORDS, 0, -1):
            if is_a_sheet_name(name := " ".join(words[first : first + length])):
                return name
    return stem
