"""An instance as JSON."""

import hashlib
from dataclasses import asdict
from typing import Any

from .. import limits
from ..model.instance import Instance, Job, Machine, Stage, listed
from .json_text import dumps, fields, require_format
from .text import keyword

FORMAT = 1


def from_document(document: Any) -> Instance:
    require_format(document, FORMAT)
    top = fields(document, "top level", ("stages", "jobs"), ("format", "name"))
    limits.require_size(len(listed(top["jobs"], "jobs")), len(listed(top["stages"], "stages")), 0)
    stages = [_stage(entry, index) for index, entry in enumerate(top["stages"])]
    jobs = [
        Job(**_named(f"J{index + 1}") | fields(entry, f"jobs[{index}]", ("times",), ("name", "release_time")))
        for index, entry in enumerate(top["jobs"])
    ]
    return Instance(stages, jobs, top.get("name", "instance"))


def _stage(entry: Any, index: int) -> Stage:
    place = f"stages[{index}]"
    given = fields(entry, place, ("machines",), ("name", "buffer", "transport_time"))
    limits.require_at_most(len(listed(given["machines"], f"{place}.machines")), limits.MACHINES, "machines")
    keys = "name", "processing_power", "idle_power"
    given["machines"] = [
        Machine(**_named(f"M{index + 1}-{n + 1}") | fields(machine, f"{place}.machines[{n}]", (), keys))
        for n, machine in enumerate(given["machines"])
    ]
    if isinstance(given.get("buffer"), str):
        given["buffer"] = keyword(given["buffer"])
    return Stage(**_named(f"S{index + 1}") | given)


def _named(default: str) -> dict[str, Any]:
    return {"name": default}


def to_document(instance: Instance) -> dict[str, Any]:
    stages = [
        {
            "name": stage.name,
            "buffer": stage.buffer,
            "transport_time": stage.transport_time,
            "machines": [asdict(machine) for machine in stage.machines],
        }
        for stage in instance.stages
    ]
    jobs = [{"name": job.name, "release_time": job.release_time, "times": job.times} for job in instance.jobs]
    return {"format": FORMAT, "name": instance.name, "stages": stages, "jobs": jobs}


def to_text(instance: Instance) -> str:
    return dumps(to_document(instance)) + "\n"


def digest(instance: Instance) -> str:
    """Tells instances apart by their numbers alone, so that renaming loses no checkpoint."""
    ticks = instance._ticks
    hashed = hashlib.sha256(
        repr((ticks.offsets, instance.blocking, ticks.time_digits, ticks.energy_digits)).encode()
    )
    for values in ticks.times, ticks.release, ticks.clock_shift, ticks.processing_power, ticks.idle_power:
        hashed.update(values.astype("<i8").tobytes())
    return hashed.hexdigest()
