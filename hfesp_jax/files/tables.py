"""The conventions of our tables, in CSV and in workbooks."""

import re

# The fields of the paper's shop. `RULE_FIELDS` are those of a plant's further rules.
FIELDS = (
    "job", "stage", "machine", "processing_time", "release_time", "buffer", "transport_time",
    "processing_power", "idle_power",
)  # fmt: skip
PIN_FIELDS = "pinned_stage", "pinned_machine", "pinned_start"
RESOURCE_FIELDS = "setup_resources", "work_resources"  # these list the resources that a machine needs
LIMIT_FIELDS = "latest_end", "after", "power_factor", *PIN_FIELDS, "min_wait", *RESOURCE_FIELDS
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
    *LIMIT_FIELDS,
)
# The fields that describe a job, a stage and a machine.
JOB_FIELDS = "release_time", "family", "due_date", "weight", "latest_end", "after", "power_factor", *PIN_FIELDS
STAGE_FIELDS = "buffer", "transport_time", "max_wait", "setup_needs_job", "min_wait"
MACHINE_FIELDS = (
    "processing_power",
    "idle_power",
    "setup_power",
    "pauses",
    "restart_energy",
    "restart_time",
    *RESOURCE_FIELDS,
)
ENDS = "due_date", "latest_end"  # for which a date alone means the end of that day
MAY_BE_DATES = "release_time", *ENDS, "pinned_start", "down_time"
MOMENTS = *MAY_BE_DATES, "shift_time"  # the times that count from the plan's start, as opposed to durations
UNIT_FIELDS = "time_unit", "power_unit", "clock_start", "time_zone"
MERGE = "merge_machines"  # whether a name that stands at several stages is one machine
INSTANCE_FIELDS = ("instance", *UNIT_FIELDS, MERGE)
# A name such as "M1" only numbers the machines of its own stage, so at two stages it is not one machine.
NUMBERED_MACHINE = re.compile(r"(m|mc|machine|maschine|机器|设备)?\W?\d+|((machine|maschine)\W)?[a-z]", re.I)
NOT_ELIGIBLE = "-"
LAST_ROW = 1_048_576  # of a sheet
# A spreadsheet would run a name that starts like this as a formula. In CSV, an apostrophe keeps it text.
NEEDS_GUARD = re.compile(r"'*[=+\-@]")


def kind_of(field: str) -> str:
    """Returns "time", "power" or "energy" for a field that has a unit, and else the last word of its name."""
    return "time" if field in (*MOMENTS, "max_wait", "min_wait") else field.rpartition("_")[2]


def letters(column: int) -> str:
    """A spreadsheet's name for a column that is counted from 0: A, B, ..., Z, AA, and so on."""
    return (letters(column // 26 - 1) if column >= 26 else "") + chr(ord("A") + column % 26)
