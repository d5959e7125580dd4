"""A comparison's runs on disk, a file each."""

import hashlib
import re
from pathlib import Path
from typing import Any

from .. import limits
from ..errors import InputError
from ..files import json_text
from ..files.disk import blaming, read_bytes, write_text
from ..files.text import decode_text
from ..model.names import listed
from ..model.numbers import exact, whole
from ..model.objectives import USUAL, Objectives, names_of
from ..model.result import front_array
from ..readers.result_json import stored_score
from .results import Run

FORMAT = 1


def objective_keys(objectives: Objectives) -> dict[str, str]:
    """The objectives among a run's settings. A file's name depends on these keys, so they cannot change."""
    names = names_of(objectives)
    entries = zip(("measure", "bill"), names[:2], USUAL, strict=True)
    further = {f"objective {number}": name for number, name in enumerate(names[2:], 3)}
    return {key: name for key, name, usual in entries if name != usual} | further


def path_for(folder: Path, instance: str, settings: dict[str, Any]) -> Path:
    """Named after all that decides a run, so that one with other settings is never taken for it."""
    label = re.sub(r"[^\w.-]+", "_", f"{instance[:30]}-{settings['algorithm'][:30]}")
    return folder / f"{label}-{hashlib.sha256(json_text.dumps(settings).encode()).hexdigest()[:16]}.json"


def save(path: Path, run: Run, settings: dict[str, Any]) -> None:
    document = {"format": FORMAT, "settings": settings, **run._asdict(), "front": run.front.tolist()}
    write_text(path, json_text.dumps(document) + "\n")


def load(path: Path, instance: str, algorithm: str, seed: int, objectives: int) -> Run:
    with blaming(f"{path} (delete it to repeat the run)"):
        document = json_text.loads(decode_text(read_bytes(path, limits.INSTANCE_BYTES)))
        json_text.require_format(document, FORMAT)
        given = json_text.fields(document, "top level", Run._fields, None)
        points = [
            [stored_score(each, "front") for each in listed(point, "front")]
            for point in listed(given["front"], "front")
        ]
        if any(len(point) != objectives for point in points):
            raise InputError(f"front: expected {objectives} numbers for each point")
        front = front_array(points, objectives)
        generations, evaluations = (whole(given[key], key) for key in ("generations", "evaluations"))
        return Run(
            instance,
            algorithm,
            seed,
            front,
            generations,
            evaluations,
            float(exact(given["seconds"], "seconds")),
        )
