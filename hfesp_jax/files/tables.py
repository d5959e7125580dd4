"""The conventions of our tables, in CSV and in workbooks."""

import re

FIELDS = (
    "job", "stage", "machine", "processing_time", "release_time", "buffer", "transport_time",
    "processing_power", "idle_power", "instance",
)  # fmt: skip
RULE_FIELDS = (
    "family",
    "due_date",
    "weight",
    "max_wait",
    "setup_needs_job",
    "setup_power",
    "pauses",
    "restart_energy",
    "restart_time",
)
OF_JOB = "release_time", "family", "due_date", "weight"
OF_STAGE = "buffer", "transport_time", "max_wait", "setup_needs_job"
OF_MACHINE = "processing_power", "idle_power", "setup_power", "pauses", "restart_energy", "restart_time"
MOMENTS = "release_time", "due_date", "down_time", "shift_time"  # the times that may be dates
UNIT_FIELDS = "time_unit", "power_unit", "clock_start", "time_zone"
OF_INSTANCE = ("instance", *UNIT_FIELDS)
NOT_ELIGIBLE = "-"
LAST_ROW = 1_048_576  # of a sheet
# A spreadsheet would run a name that starts so; in CSV an apostrophe keeps it text.
NEEDS_GUARD = re.compile(r"'*[=+\-@]")


def kind_of(field: str) -> str:
    """Which is "time", "power" or "energy" for those that have a unit."""
    return "time" if field in ("due_date", "max_wait") else field.rpartition("_")[2]


def letters(column: int) -> str:
    return (letters(column // 26 - 1) if column >= 26 else "") + chr(ord("A") + column % 26)
