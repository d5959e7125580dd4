"""`read` and `write`: choose the format, and name the file in any error."""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Literal

from .. import limits
from ..errors import InputError, quote
from ..model.instance import Instance
from ..model.result import Result
from . import csv_text, instance_json, json_text, result_json
from .disk import PathLike, as_path, blaming, read_bytes, write_bytes, write_text
from .grid import TableOptions
from .layouts import LAYOUTS, read_layout
from .matrix import fits_matrix, matrix_sheets
from .table import REQUIRED, read_table, table_rows
from .text import decode_text

READ_FORMATS = "json", "csv", "xlsx", *LAYOUTS
WRITE_FORMATS = "json", "csv", "xlsx", "xlsx-table"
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


def write(subject: Instance | Result, path: PathLike, *, format: str | None = None) -> None:
    """Write a result as JSON, or an instance as "json", "csv", "xlsx" (a matrix) or "xlsx-table".

    Without a `format`, the file's ending decides.
    """
    format = format or as_path(path).suffix.lower()[1:] or "json"
    if not isinstance(subject, Instance | Result):
        raise InputError(f"write: expected an Instance or a Result, found {quote(subject)}")
    if format not in (known := WRITE_FORMATS if isinstance(subject, Instance) else ("json",)):
        raise InputError(f"{path}: cannot write the format {quote(format)}; choose from {', '.join(known)}")
    if isinstance(subject, Result):
        write_text(path, result_json.to_text(subject))
    elif format == "json":
        write_text(path, instance_json.to_text(subject))
    elif format == "csv":
        write_bytes(path, csv_text.to_bytes(table_rows(subject)))
    else:
        from . import workbook

        as_matrix = format == "xlsx" and fits_matrix(subject)
        write_bytes(
            path, workbook.to_bytes(matrix_sheets(subject) if as_matrix else {"instance": table_rows(subject)})
        )
