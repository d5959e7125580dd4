"""An instance from JSON."""

from typing import Any

from .. import limits
from ..files.documents import NEWEST_FORMAT
from ..files.json_text import fields, require_format
from ..files.text import keyword
from ..model.instance import Instance, Job, Machine, Stage, listed
from ..model.units import Units


def from_document(document: Any) -> Instance:
    require_format(document, NEWEST_FORMAT)
    top = fields(document, "top level", ("stages", "jobs"), ("format", "name", "units"))
    limits.require_size(len(listed(top["jobs"], "jobs")), len(listed(top["stages"], "stages")), 0)
    stages = [_stage(entry, index) for index, entry in enumerate(top["stages"])]
    jobs = [
        Job(**_named(f"J{index + 1}") | fields(entry, f"jobs[{index}]", ("times",), ("name", "release_time")))
        for index, entry in enumerate(top["jobs"])
    ]
    units = (
        None
        if top.get("units") is None
        else Units(**fields(top["units"], "units", (), ("time", "power", "start")))
    )
    return Instance(stages, jobs, top.get("name", "instance"), units)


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
