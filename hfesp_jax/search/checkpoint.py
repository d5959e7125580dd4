"""Checkpoints: a zip of `checkpoint.json` and the raw little-endian arrays of each island's state."""

import math
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field, fields
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import limits
from ..errors import InputError, quote
from ..files import json_text
from ..files.disk import naming_file_in_errors, replacing
from ..model.checking.measure_limits import Limits
from ..model.instance.objectives import USUAL
from ..model.results.result import Milestone
from ..model.values.names import listed
from ..model.values.numbers import exact, whole
from ..readers.result_json import milestone, stored_limits, stored_objectives

if TYPE_CHECKING:
    from jax import ShapeDtypeStruct

FORMAT = 3  # an algorithm converts the states of earlier formats in `Method.migrated`
_HEADER = "checkpoint.json"
_MOST_HEADER_BYTES = 2**20


@dataclass(frozen=True)
class Header:
    """What a checkpoint holds besides the arrays: which run it is of, and how far that has come."""

    instance: str  # its digest
    algorithm: str
    seed: int
    population: int
    islands: int  # of all processes
    # The run's budget.
    generations: int | None
    evaluations: int | None
    time_limit: float | None
    # How far the run has come.
    generation: int
    progress: float
    seconds: float
    counts: list[int]  # evaluations, for each island of this process
    capacities: list[int]  # of their archives
    history: list[Milestone]
    objectives: tuple[str, ...] = USUAL  # by name
    limits: Limits = field(default_factory=dict)
    format: int = FORMAT


def save(path: Path, header: Header, arrays: Mapping[str, np.ndarray]) -> None:
    document = {"format": FORMAT, **asdict(header), "history": [step._asdict() for step in header.history]}
    with replacing(path) as file, zipfile.ZipFile(file, "w") as archive:
        archive.writestr(_HEADER, json_text.dumps(document))
        for name, values in arrays.items():
            archive.writestr(name, values.astype(values.dtype.newbyteorder("<")).tobytes())


def read_header(path: Path) -> Header:
    with _opened(path) as archive:
        limits.require_at_most(archive.getinfo(_HEADER).file_size, _MOST_HEADER_BYTES, "bytes of the header")
        document = json_text.loads(archive.read(_HEADER).decode())
        json_text.require_format(document, FORMAT)
        names = [entry.name for entry in fields(Header)]
        given = json_text.fields(_in_newest_form(document), "header", names)
        return Header(**{name: _checked(name, given[name]) for name in names})


def _in_newest_form(document: dict[str, object]) -> dict[str, object]:
    """Convert a header of an earlier format.

    Format 1 names no objectives, and format 2 has a key for each of its two. Neither has limits.
    """
    if document.get("format", 1) == FORMAT:
        return document
    header = {"format": 1, "limits": {}} | document
    objectives = [header.pop("measure", USUAL[0]), header.pop("bill", USUAL[1])]
    return header | {"objectives": objectives}


def read_arrays(path: Path, expected: Mapping[str, "ShapeDtypeStruct"]) -> dict[str, np.ndarray]:
    """Read the arrays that `expected` names.

    Their shapes and types are the expected ones, so a damaged file cannot make us allocate a huge array.
    """
    arrays = {}
    with _opened(path) as archive:
        for name, outline in expected.items():
            size = math.prod(outline.shape) * outline.dtype.itemsize
            if name not in archive.namelist() or archive.getinfo(name).file_size != size:
                raise InputError(f"its state does not fit this algorithm's, at {quote(name)}")
            stored = np.frombuffer(archive.read(name), outline.dtype.newbyteorder("<"))
            arrays[name] = stored.astype(outline.dtype).reshape(outline.shape)
    return arrays


def _checked(name: str, value: object) -> Any:
    """Validate the JSON value of a field of `Header`, and return it in that field's type."""
    if value is None and name in ("generations", "evaluations", "time_limit"):
        return None
    match name:
        case "instance" | "algorithm":
            return str(value)
        case "objectives":
            return stored_objectives(value)
        case "limits":
            return stored_limits(value)
        case "time_limit" | "progress" | "seconds":
            return float(exact(value, name))
        case "counts" | "capacities":
            return [whole(count, name, 1) for count in listed(value, name)]
        case "history":
            return list(map(milestone, listed(value, name)))
    return whole(value, name)


@contextmanager
def _opened(path: Path) -> Iterator[zipfile.ZipFile]:
    """Open a checkpoint, and turn any failure while it is read into an error that names the file."""
    with naming_file_in_errors(path):
        try:
            with zipfile.ZipFile(path) as archive:
                yield archive
        except (InputError, MemoryError):
            raise
        except FileNotFoundError:
            raise InputError("there is no checkpoint to resume") from None
        except Exception as error:  # zipfile checks each entry's CRC, and fails in many ways
            raise InputError(f"damaged, or not a checkpoint: {quote(error)}") from None
