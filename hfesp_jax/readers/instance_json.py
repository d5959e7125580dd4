"""Reads an instance from parsed JSON.

Only the keys are checked here. The values go to the model's constructors, which validate them.
"""

import dataclasses
from collections.abc import Mapping
from functools import cache

from .. import limits
from ..errors import quote
from ..files.documents import NEWEST_FORMAT
from ..files.json_text import fields, require_format, require_no_repeats
from ..files.text import folded, keyword
from ..model.instance.grid import Grid
from ..model.instance.instance import Instance, Job, Machine, Stage
from ..model.instance.resources import Resource
from ..model.instance.speeds import Speed
from ..model.instance.tariff import Tariff
from ..model.ticks.plant import family_of, stated_setups
from ..model.values.names import listed
from ..model.values.units import Units
from .notes import note
from .spelling import nearest


def from_document(document: object) -> Instance:
    require_format(document, NEWEST_FORMAT)
    top = fields(
        document, "top level", ("stages", "jobs"), ("format", "name", "units", "tariff", "resources", "grid")
    )
    limits.require_size(len(listed(top["jobs"], "jobs")), len(listed(top["stages"], "stages")), 0)
    stages = [_stage(entry, index) for index, entry in enumerate(top["stages"])]
    jobs = [_job(entry, index) for index, entry in enumerate(top["jobs"])]
    units = None if top.get("units") is None else Units(**fields(top["units"], "units", (), _keys(Units)))
    tariff = None if top.get("tariff") is None else tariff_from(top["tariff"])
    grid = None if top.get("grid") is None else Grid(**fields(top["grid"], "grid", (), _keys(Grid)))
    given = () if top.get("resources") is None else listed(top["resources"], "resources")
    resources = [_resource(entry, f"resources[{index}]") for index, entry in enumerate(given)]
    return Instance(
        stages, jobs, top.get("name", "instance"), units, tariff=tariff, resources=resources, grid=grid
    )


def _job(entry: object, index: int) -> Job:
    place = f"jobs[{index}]"
    given = fields(entry, place, ("times",), _keys(Job))
    _require_no_repeats_within(given.get("pins"), f"{place}.pins")
    require_no_repeats(given.get("details"), f"{place}.details")
    given.setdefault("name", f"J{index + 1}")
    return Job(**given)


def _resource(entry: object, place: str) -> Resource:
    given = fields(entry, place, ("name", "capacity"), _keys(Resource))
    if isinstance(given.get("shifts"), list):
        for team in given["shifts"]:
            _require_no_repeats_within(team, f"{place}.shifts")
    return Resource(**given)


def _require_no_repeats_within(table: object, place: str) -> None:
    """Refuses a key that appears twice in an object, or in one of the objects that it holds."""
    for inner in table, *(table.values() if isinstance(table, dict) else ()):
        require_no_repeats(inner, place)


def tariff_from(entry: object) -> Tariff:
    return Tariff(**fields(entry, "tariff", ("prices",), ("period", "until")))


def note_misspelt_families(instance: Instance) -> None:
    """Notes each family that looks like a misspelling of one in the set-up tables.

    A family that no table names needs no set-up, so a typing error would pass unseen.
    """
    tables = [stated_setups(stage, machine) for stage in instance.stages for machine in stage.machines]
    named = set[str]().union(*(table.families() for table in tables))
    families = dict.fromkeys(map(family_of, instance.jobs))
    stated = {job.family for job in instance.jobs}  # the other families are only the names of jobs
    unused = [name for name in sorted(named) if name not in families]
    spellings = {folded(name): name for name in named}
    for family in families:
        if family in named:
            continue
        if other := spellings.get(folded(family)):
            note(f"the family {quote(family)} needs no set-ups, since the tables spell it {quote(other)}")
        elif family in stated and (other := nearest(family, unused or named, cutoff=0.75)):
            note(f"the family {quote(family)} is in no table, so has no set-ups; did you mean {quote(other)}?")


def _stage(entry: object, index: int) -> Stage:
    place = f"stages[{index}]"
    given = fields(entry, place, ("machines",), _keys(Stage))
    _require_no_repeats_in_rules(given, place)
    limits.require_at_most(len(listed(given["machines"], f"{place}.machines")), limits.MACHINES, "machines")
    given["machines"] = [
        _machine(machine, f"{place}.machines[{number}]", usual_name=f"M{index + 1}-{number + 1}")
        for number, machine in enumerate(given["machines"])
    ]
    if isinstance(given.get("buffer"), str):
        given["buffer"] = keyword(given["buffer"])
    given.setdefault("name", f"S{index + 1}")
    return Stage(**given)


def _machine(entry: object, place: str, usual_name: str) -> Machine:
    given = fields(entry, place, (), _keys(Machine))
    _require_no_repeats_in_rules(given, place)
    if isinstance(given.get("speeds"), list):
        given["speeds"] = [
            fields(speed, f"{place}.speeds[{number}]", ("name",), _keys(Speed))
            for number, speed in enumerate(given["speeds"])
        ]
    given.setdefault("name", usual_name)
    return Machine(**given)


def _require_no_repeats_in_rules(given: Mapping[str, object], place: str) -> None:
    """Refuses a key that appears twice in the set-ups, shifts or resources of a stage or a machine."""
    for key in "initial_setup", "setup_times", "family_setup":
        _require_no_repeats_within(given.get(key), f"{place}, set-ups")
    for key in "shifts", "setup_resources", "work_resources":
        _require_no_repeats_within(given.get(key), f"{place}.{key}")


@cache
def _keys(kind: type) -> list[str]:
    """The optional keys of a JSON object that stands for that class of the model."""
    return [field.name for field in dataclasses.fields(kind) if field.name not in ("times", "machines")]
