"""What the readers of workbooks have in common."""

import io
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Protocol

from ... import limits
from ...errors import InputError, quote
from .grid import Grid

ZIP, OLD_OFFICE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


class Book(Protocol):
    """Sheets are read when asked for, so that one that is not needed can hold anything."""

    names: list[str]

    def top(self, name: str, rows: int) -> Grid: ...

    def grid(self, name: str) -> Grid: ...


@contextmanager
def unreadable_as(kind: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of styles and extensions, which do not matter here
            yield
    except (InputError, MemoryError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a damaged file fails in many ways, and Rust's panic is no Exception
        raise InputError(f"not a readable {kind} workbook: {quote(error)}") from None


def checked_archive(data: bytes) -> zipfile.ZipFile:
    archive = zipfile.ZipFile(io.BytesIO(data))
    unpacked = sum(entry.file_size for entry in archive.infolist())
    limits.require_at_most(unpacked, limits.WORKBOOK_BYTES, "bytes when unpacked")
    return archive
