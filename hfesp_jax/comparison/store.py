"""Keeps a comparison's runs on disk, each in a JSON file, so that an interrupted comparison can go on."""

import hashlib
import re
from collections.abc import Mapping
from pathlib import Path

from .. import limits
from ..errors import InputError
from ..files import json_text
from ..files.disk import naming_file_in_errors, read_bytes, write_text
from ..files.text import decode_text
from ..model.instance.objectives import USUAL, Objectives, names_of
from ..model.results.result import front_array
from ..model.values.names import listed
from ..model.values.numbers import exact, whole
from ..readers.result_json import stored_score
from .results import Run

FORMAT = 1


def objective_keys(objectives: Objectives) -> dict[str, str]:
    """The entries for the objectives in a run's identity. The usual objectives have none.

    A file's name depends on these keys, so they must never change.
    """
    names = names_of(objectives)
    keys = {
        key: name
        for key, name, usual in zip(("measure", "bill"), names[:2], USUAL, strict=True)
        if name != usual
    }
    return keys | {f"objective {number}": name for number, name in enumerate(names[2:], 3)}


def path_for(folder: Path, instance: str, identity: Mapping[str, object]) -> Path:
    """The file for a run.

    `identity` is all that decides the run, so one with other settings has another file.
    """
    algorithm = str(identity["algorithm"])
    label = re.sub(r"[^\w.-]+", "_", f"{instance[:30]}-{algorithm[:30]}")
    digest = hashlib.sha256(json_text.dumps(identity).encode()).hexdigest()
    return folder / f"{label}-{digest[:16]}.json"


def save(path: Path, run: Run, identity: Mapping[str, object]) -> None:
    """Write a run to its file, with the settings that identify it."""
    document = {"format": FORMAT, "settings": identity, **run._asdict(), "front": run.front.tolist()}
    write_text(path, json_text.dumps(document) + "\n")


def load(path: Path, instance: str, algorithm: str, seed: int, objectives: int) -> Run:
    """The run that `save` wrote, whose points must each have so many `objectives`."""
    with naming_file_in_errors(f"{path} (delete it to repeat the run)"):
        document = json_text.loads(decode_text(read_bytes(path, limits.INSTANCE_BYTES)))
        json_text.require_format(document, FORMAT)
        given = json_text.fields(document, "top level", Run._fields, None)
        points = [
            [stored_score(score, "front") for score in listed(point, "front")]
            for point in listed(given["front"], "front")
        ]
        if any(len(point) != objectives for point in points):
            raise InputError(f"front: expected {objectives} numbers for each point")
        front = front_array(points, objectives)
        generations, evaluations = (whole(given[key], key) for key in ("generations", "evaluations"))
        seconds = float(exact(given["seconds"], "seconds"))
        return Run(instance, algorithm, seed, front, generations, evaluations, seconds)
