"""A result from JSON."""

from typing import Any

import numpy as np

from ..errors import InputError, quote
from ..files.disk import blaming
from ..files.documents import NEWEST_FORMAT, RESULT_COUNTS, RESULT_TEXTS, RESULT_TIMINGS
from ..files.json_text import fields, require_format
from ..model.gains import Earlier
from ..model.instance import Instance
from ..model.names import listed
from ..model.numbers import Number, exact, whole
from ..model.objectives import MEASURES, USUAL, checked_objectives
from ..model.result import Bound, Milestone, Result
from ..model.rule_values import checked_flag, optional
from ..model.schedule import Operation, Schedule, with_order
from . import instance_json


def from_document(document: Any) -> Result:
    """Timetables are taken as they stand, right or wrong; `check` judges them."""
    require_format(document, NEWEST_FORMAT)
    top = fields(document, "top level", ("instance", "solutions"), None)
    with blaming("instance"):
        instance = instance_json.from_document(top["instance"])
    if not listed(top["solutions"], "solutions"):
        raise InputError("solutions: there must be at least one")
    versions = fields(top.get("versions", {}), "versions", (), None)
    details: dict[str, Any] = {key: _text(top[key], key) for key in RESULT_TEXTS if key in top}
    details |= {key: whole(top[key], key) for key in RESULT_COUNTS if key in top}
    details |= {key: float(exact(top[key], key)) for key in RESULT_TIMINGS if key in top}
    return Result(
        instance,
        tuple(_schedule(instance, entry, f"solutions[{n}]") for n, entry in enumerate(top["solutions"])),
        objectives=checked_objectives(top.get("objectives"), instance),
        proven=top.get("proven") is True,
        bound=None if top.get("bound") is None else _bound(top["bound"]),
        notes=tuple(_text(note, "notes") for note in listed(top.get("notes", ()), "notes")),
        history=tuple(milestone(entry) for entry in listed(top.get("history", ()), "history")),
        versions={key.replace("_", "-"): _text(value, "versions") for key, value in versions.items()},
        earlier=None if top.get("earlier") is None else _earlier(top["earlier"], instance),
        **details,
    )


def milestone(entry: Any) -> Milestone:
    given = fields(entry, "history", Milestone._fields, None)
    counts = (whole(given[key], f"history, {key}") for key in Milestone._fields[:2])
    seconds, *ends = (
        exact(given[key], f"history, {key}", signed=key == "energy") for key in Milestone._fields[2:]
    )
    return Milestone(*counts, float(seconds), *ends)  # type: ignore[arg-type, call-arg]


def pairs(value: Any, place: str) -> tuple[tuple[Number, Number], ...]:
    if any(len(listed(pair, place)) != 2 for pair in listed(value, place)):
        raise InputError(f"{place}: expected pairs of a makespan and an energy")
    return tuple((exact(makespan, place), _sum(energy, place)) for makespan, energy in value)


def _bound(entry: Any) -> Bound:
    given = fields(entry, "bound", Bound._fields, None)
    return Bound(
        exact(given["makespan"], "bound"), _sum(given["energy"], "bound"), pairs(given["curve"], "bound.curve")
    )


def _schedule(instance: Instance, entry: Any, place: str) -> Schedule:
    given = fields(entry, place, ("makespan", "energy", "operations"), None)
    visits = listed(given["operations"], f"{place}.operations")
    schedule = Schedule(
        instance,
        exact(given["makespan"], f"{place}.makespan", signed=True),
        exact(given["energy"], f"{place}.energy", signed=True),
        [_operation(visit, f"{place}.operations[{n}]") for n, visit in enumerate(visits)],
        **{key: _sum(given[key], f"{place}.{key}") for key in MEASURES if key in given and key not in USUAL},
    )
    order = [whole(job, f"{place}.order") for job in listed(given.get("order", ()), f"{place}.order")]
    if order and sorted(order) != list(range(len(instance.jobs))):
        raise InputError(f"{place}.order: expected each job's number once, from 0")
    return with_order(schedule, np.array(order) if order else None)


def _operation(entry: Any, place: str) -> Operation:
    given = fields(entry, place, Operation._fields, None)
    job, stage, machine = (_text(given[key], f"{place}.{key}") for key in Operation._fields[:3])
    start, end, leave = (exact(given[key], f"{place}.{key}", signed=True) for key in Operation._fields[3:])
    setup_start = optional(given.get("setup_start"), f"{place}.setup_start", signed=True)
    speed = None if given.get("speed") is None else _text(given["speed"], f"{place}.speed")
    restart = checked_flag(given.get("restart", False), f"{place}.restart")
    return Operation(
        job, stage, machine, start, end, leave, setup_start=setup_start, speed=speed, restart=restart
    )


def _earlier(entry: Any, instance: Instance) -> Earlier:
    given = fields(entry, "earlier", ("operations",), None)
    visits, measures = listed(given["operations"], "earlier.operations"), given.get("measures")
    if measures is not None:
        measures = fields(measures, "earlier.measures", USUAL, MEASURES)
    return Earlier(
        [_operation(visit, f"earlier.operations[{n}]") for n, visit in enumerate(visits)],
        optional(given.get("now"), "earlier.now"),
        measures and {name: _sum(value, f"earlier.measures.{name}") for name, value in measures.items()},
    )


def _sum(value: Any, place: str) -> Number:
    """Over all jobs, so it may pass the limit of one number."""
    return value if type(value) is int else exact(value, place, signed=True)


def _text(value: Any, place: str) -> str:
    if not isinstance(value, str):
        raise InputError(f"{place}: expected text, found {quote(value)}")
    return value.encode(errors="replace").decode()
