"""What the readers of workbooks have in common."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date, datetime, time
from typing import Protocol

from ... import limits
from ...errors import InputError, quote
from .grid import Grid

ZIP, OLD_OFFICE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"  # the first bytes of xlsx and ods, and of xls
LONGEST_DURATION = 1000  # days; a date of before 1903 is a time cell such as 36:00
_LITERALS = re.compile(r'"[^"]*"|\[[^]]*]|\\.')  # within a number format


class Book(Protocol):
    """A workbook, or anything else with named sheets.

    Sheets are read only when asked for, so one that is not needed can hold anything. `top` reads a sheet's
    first filled rows, which is enough to tell what it holds, and `grid` reads all of it.
    """

    names: list[str]

    def top(self, name: str, rows: int) -> Grid: ...

    def grid(self, name: str) -> Grid: ...

    def row_count(self, name: str) -> int:
        """About how many rows are filled, as far as that is known without reading them; else 0."""
        return 0

    def named_files(self) -> list[list[str]]:
        """Where the book is made of several files, the sheets of each file that the user has named."""
        return []


@contextmanager
def unreadable_as(kind: str) -> Iterator[None]:
    """Turns any failure of a format's library into an `InputError` that names that kind of workbook."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of styles and extensions, which do not matter here
            yield
    except (InputError, MemoryError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a damaged file fails in many ways, and Rust's panic is no Exception
        raise InputError(f"not a readable {kind} workbook: {quote(error)}") from None


def shows_date(number_format: str) -> bool:
    return bool(re.search("[dy]", _LITERALS.sub("", number_format), re.IGNORECASE))


def as_shown(moment: datetime, number_format: str) -> date:
    """The moment as a date if its format shows no time of day, and else as it is.

    A date stands for the whole day, and only the format tells it from midnight.
    """
    shows_time = re.search("[hs]", _LITERALS.sub("", number_format), re.IGNORECASE)
    return moment if shows_time or moment.time() != time() else moment.date()


def checked_archive(data: bytes) -> zipfile.ZipFile:
    """Opens a zip archive, unless it would unpack to more than the limit."""
    archive = zipfile.ZipFile(io.BytesIO(data))
    unpacked = sum(entry.file_size for entry in archive.infolist())
    limits.require_at_most(unpacked, limits.WORKBOOK_BYTES, "bytes when unpacked")
    return archive
