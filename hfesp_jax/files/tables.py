"""The conventions of our tables, in CSV and in workbooks."""

import re

from .text import keyword

FIELDS = (
    "job", "stage", "machine", "processing_time", "release_time", "buffer", "transport_time",
    "processing_power", "idle_power", "instance",
)  # fmt: skip
OF_JOB = ("release_time",)
OF_STAGE = "buffer", "transport_time"
OF_MACHINE = "processing_power", "idle_power"
NOT_ELIGIBLE = "-"
TOTALS = "total", "totals", "sum", "average", "summe", "合计", "总计", "平均"
LAST_ROW = 1_048_576  # of a sheet
# A spreadsheet would run a name that starts so; in CSV an apostrophe keeps it text.
NEEDS_GUARD = re.compile(r"'*[=+\-@]")
WITH_UNIT = re.compile(r"(.*?)_?[(\[](.*)[)\]]")


def field_named(heading: str) -> str | None:
    """The one of `FIELDS` that a heading spells, with or without a unit."""
    word = keyword(heading[:200])
    bare = (unit[1] if (unit := WITH_UNIT.fullmatch(word)) else word).replace("_", "")
    return next((name for name in FIELDS if name.replace("_", "") == bare), None)


def letters(column: int) -> str:
    return (letters(column // 26 - 1) if column >= 26 else "") + chr(ord("A") + column % 26)
