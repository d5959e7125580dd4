"""`read` and `read_result`: choose the format, and name the file in any error."""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Literal

from .. import limits
from ..errors import InputError, quote
from ..files import json_text
from ..files.disk import PathLike, as_path, blaming, read_bytes
from ..files.text import decode_text
from ..model.instance import Instance
from ..model.result import Result
from . import csv_text, instance_json, result_json
from .grid import TableOptions
from .layouts import LAYOUTS, read_layout
from .table import REQUIRED, read_table

READ_FORMATS = "json", "csv", "xlsx", *LAYOUTS
_ZIP, _OLD_OFFICE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


def read(
    path: PathLike,
    *,
    format: str | None = None,
    blocking: Literal["all", "none"] | Iterable[int] | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    columns: Mapping[str, str] | None = None,
    sheet: str | None = None,
    machines_sheet: str | None = None,
    stages_sheet: str | None = None,
    machines_per_stage: int | Sequence[int] | None = None,
) -> Instance:
    """Read an instance from JSON, CSV, xlsx or a benchmark's text. Most files need no option.

    Args:
        format: where the contents fit more than one.
        blocking: the stages, counted from 1, with no buffer after them, in place of the file's.
        encoding: of a text file that has no byte-order mark.
        decimal: "." or ",", for a number such as 1,250.
        columns: your headings for our columns, as in {"idle_power": "standby"}.
        sheet: of a workbook, the one with the table or with the job × machine times.
        machines_sheet: the one with a row for each machine.
        stages_sheet: the one with a row for each stage.
        machines_per_stage: one count or a count for each stage, where no column gives the machines' stages.
    """
    file, options = as_path(path), TableOptions(dict(columns or {}), decimal)
    if format not in (None, *READ_FORMATS):
        raise InputError(f"format: expected one of {', '.join(READ_FORMATS)}, found {quote(format)}")
    with blaming(path):
        data = read_bytes(file, limits.INSTANCE_BYTES)
        if data.startswith(_OLD_OFFICE):
            raise InputError("this is an xls file or has a password; save it as a plain xlsx workbook")
        if format == "xlsx" or (format is None and data.startswith(_ZIP)):
            from .sheets import read_workbook

            instance = read_workbook(data, sheet, machines_sheet, stages_sheet, machines_per_stage, options)
        elif sheet or machines_sheet or stages_sheet or machines_per_stage:
            raise InputError(
                "this is no workbook, so the options for sheets and machines per stage do not apply"
            )
        else:
            instance = _from_text(decode_text(data, encoding), format, file.suffix.lower(), options)
        return instance if blocking is None else instance.with_blocking(blocking)


def _from_text(text: str, format: str | None, suffix: str, options: TableOptions) -> Instance:
    if not text.strip():
        raise InputError("the file is empty")
    if format == "json" or (format is None and (suffix == ".json" or re.match(r'\s*\{\s*"', text))):
        return instance_json.from_document(json_text.loads(text))
    if format in (None, "csv"):
        if delimiter := csv_text.find_delimiter(text, options):
            return read_table(csv_text.read_grid(text, delimiter, options), options)
        if format or suffix in (".csv", ".tsv"):
            first = quote(text.lstrip().partition("\n")[0])
            raise InputError(
                f"no header with the columns {', '.join(REQUIRED)}; the file starts {first}; see --column"
            )
    return read_layout(text, format)


def read_result(path: PathLike) -> Result:
    """Read a `result.json`. Its timetables are not judged here; `check` does that."""
    file = as_path(path)
    with blaming(path):
        return result_json.from_document(json_text.loads(decode_text(read_bytes(file, limits.RESULT_BYTES))))
