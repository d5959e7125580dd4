"""A result as JSON."""

from functools import cache
from typing import Any

from ..errors import InputError, quote
from ..model.instance import Instance, listed
from ..model.numbers import Number, as_text, exact, whole
from ..model.result import Bound, Milestone, Result
from ..model.schedule import Operation, Schedule
from . import instance_json
from .disk import blaming
from .json_text import Verbatim, dumps, fields, require_format

FORMAT = 1
_TEXTS = "algorithm", "device", "stopped_by"
_COUNTS = "seed", "population", "generations", "evaluations"
_TIMINGS = "seconds", "compile_seconds"


def to_text(result: Result) -> str:
    name = cache(dumps)

    def line(visit: Operation) -> Verbatim:
        return Verbatim(
            f'{{"job": {name(visit.job)}, "stage": {name(visit.stage)}, "machine": {name(visit.machine)}, '
            f'"start": {as_text(visit.start)}, "end": {as_text(visit.end)}, "leave": {as_text(visit.leave)}}}'
        )

    document = {
        "format": FORMAT,
        **{key: getattr(result, key) for key in (*_TEXTS, *_COUNTS, *_TIMINGS, "proven", "notes")},
        "bound": result.bound and result.bound._asdict(),
        "versions": dict(result.versions),
        "instance": instance_json.to_document(result.instance),
        "solutions": [
            {"makespan": each.makespan, "energy": each.energy, "operations": list(map(line, each.operations))}
            for each in result.schedules
        ],
        "history": [milestone._asdict() for milestone in result.history],
    }
    return dumps(document) + "\n"


def from_document(document: Any) -> Result:
    """Timetables are taken as they stand, right or wrong; `check` judges them."""
    require_format(document, FORMAT)
    top = fields(document, "top level", ("instance", "solutions"), None)
    with blaming("instance"):
        instance = instance_json.from_document(top["instance"])
    if not listed(top["solutions"], "solutions"):
        raise InputError("solutions: there must be at least one")
    versions = fields(top.get("versions", {}), "versions", (), None)
    details: dict[str, Any] = {key: _text(top[key], key) for key in _TEXTS if key in top}
    details |= {key: whole(top[key], key) for key in _COUNTS if key in top}
    details |= {key: float(exact(top[key], key)) for key in _TIMINGS if key in top}
    return Result(
        instance,
        tuple(_schedule(instance, entry, f"solutions[{n}]") for n, entry in enumerate(top["solutions"])),
        proven=top.get("proven") is True,
        bound=None if top.get("bound") is None else _bound(top["bound"]),
        notes=tuple(_text(note, "notes") for note in listed(top.get("notes", ()), "notes")),
        history=tuple(milestone(entry) for entry in listed(top.get("history", ()), "history")),
        versions={key.replace("_", "-"): _text(value, "versions") for key, value in versions.items()},
        **details,
    )


def milestone(entry: Any) -> Milestone:
    given = fields(entry, "history", Milestone._fields, None)
    counts = (whole(given[key], f"history, {key}") for key in Milestone._fields[:2])
    seconds, *ends = (exact(given[key], f"history, {key}") for key in Milestone._fields[2:])
    return Milestone(*counts, float(seconds), *ends)  # type: ignore[arg-type, call-arg]


def pairs(value: Any, place: str) -> tuple[tuple[Number, Number], ...]:
    if any(len(listed(pair, place)) != 2 for pair in listed(value, place)):
        raise InputError(f"{place}: expected pairs of a makespan and an energy")
    return tuple((exact(makespan, place), exact(energy, place)) for makespan, energy in value)


def _bound(entry: Any) -> Bound:
    given = fields(entry, "bound", Bound._fields, None)
    return Bound(
        exact(given["makespan"], "bound"), exact(given["energy"], "bound"), pairs(given["curve"], "bound.curve")
    )


def _schedule(instance: Instance, entry: Any, place: str) -> Schedule:
    given = fields(entry, place, ("makespan", "energy", "operations"), None)
    visits = listed(given["operations"], f"{place}.operations")
    return Schedule(
        instance,
        exact(given["makespan"], f"{place}.makespan", signed=True),
        exact(given["energy"], f"{place}.energy", signed=True),
        [_operation(visit, f"{place}.operations[{n}]") for n, visit in enumerate(visits)],
    )


def _operation(entry: Any, place: str) -> Operation:
    given = fields(entry, place, Operation._fields, None)
    job, stage, machine = (_text(given[key], f"{place}.{key}") for key in Operation._fields[:3])
    start, end, leave = (exact(given[key], f"{place}.{key}", signed=True) for key in Operation._fields[3:])
    return Operation(job, stage, machine, start, end, leave)


def _text(value: Any, place: str) -> str:
    if not isinstance(value, str):
        raise InputError(f"{place}: expected text, found {quote(value)}")
    return value.encode(errors="replace").decode()
