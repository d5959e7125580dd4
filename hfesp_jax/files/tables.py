"""The conventions of our tables, in CSV and in workbooks."""

import re

FIELDS = (
    "job", "stage", "machine", "processing_time", "release_time", "buffer", "transport_time",
    "processing_power", "idle_power", "instance",
)  # fmt: skip
OF_JOB = ("release_time",)
OF_STAGE = "buffer", "transport_time"
OF_MACHINE = "processing_power", "idle_power"
UNIT_FIELDS = "time_unit", "power_unit", "clock_start"
OF_INSTANCE = ("instance", *UNIT_FIELDS)
NOT_ELIGIBLE = "-"
LAST_ROW = 1_048_576  # of a sheet
# A spreadsheet would run a name that starts so; in CSV an apostrophe keeps it text.
NEEDS_GUARD = re.compile(r"'*[=+\-@]")


def letters(column: int) -> str:
    return (letters(column // 26 - 1) if column >= 26 else "") + chr(ord("A") + column % 26)
