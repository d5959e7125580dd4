"""`write`: an instance or a result to one file."""

from ..errors import InputError, quote
from ..files.disk import PathLike, as_path, replacing, write_bytes, write_text
from ..model.instance.instance import Instance
from ..model.results.result import Result
from . import csv_text, documents
from .instance_tables import fits_matrix, matrix_sheets, rule_sheets, table_rows

WRITE_FORMATS = "json", "csv", "xlsx", "xlsx-table"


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
        with replacing(path) as file:
            file.writelines(documents.result_pieces(subject))
    elif format == "json":
        write_text(path, documents.instance_text(subject))
    elif format == "csv":
        write_bytes(path, csv_text.in_sections({"instance": table_rows(subject), **rule_sheets(subject)}))
    else:
        from . import workbook

        as_matrix = format == "xlsx" and fits_matrix(subject)
        sheets = matrix_sheets(subject) if as_matrix else {"instance": list(table_rows(subject))}
        write_bytes(path, workbook.to_bytes({**sheets, **rule_sheets(subject)}))
