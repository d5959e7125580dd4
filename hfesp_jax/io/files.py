"""`read` and `write`: choose the format, and name the file in any error."""

from .. import limits
from ..errors import InputError, quote
from ..model.instance import Instance
from ..model.result import Result
from . import instance_json, json_text, result_json
from .disk import PathLike, as_path, blaming, read_bytes, write_text
from .text import decode_text


def read(path: PathLike, *, encoding: str | None = None) -> Instance:
    """Read an instance from a JSON file."""
    file = as_path(path)
    with blaming(path):
        text = decode_text(read_bytes(file, limits.INSTANCE_BYTES), encoding)
        return instance_json.from_document(json_text.loads(text))


def read_result(path: PathLike) -> Result:
    """Read a `result.json`. Its timetables are not judged here; `check` does that."""
    file = as_path(path)
    with blaming(path):
        return result_json.from_document(json_text.loads(decode_text(read_bytes(file, limits.RESULT_BYTES))))


def write(subject: Instance | Result, path: PathLike) -> None:
    """Write an instance or a result as JSON."""
    if not isinstance(subject, Instance | Result):
        raise InputError(f"write: expected an Instance or a Result, found {quote(subject)}")
    write_text(
        path, result_json.to_text(subject) if isinstance(subject, Result) else instance_json.to_text(subject)
    )
