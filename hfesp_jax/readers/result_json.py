"""A result from JSON."""

from collections.abc import Mapping, Sequence
from decimal import Decimal
from typing import Any

import numpy as np

from ..errors import InputError, quote
from ..files.disk import naming_file_in_errors
from ..files.documents import (
    FORMAT_2_MEASURES,
    NEWEST_RESULT_FORMAT,
    RESULT_COUNTS,
    RESULT_TEXTS,
    RESULT_TIMINGS,
)
from ..files.json_text import fields, require_format
from ..model.checking.measure_limits import checked_limit
from ..model.instance.instance import Instance
from ..model.instance.objectives import (
    ALL_MEASURES,
    CHANGES,
    MEASURES,
    USUAL,
    checked_objectives,
    measures_among,
    measures_defined,
    names_of,
    refuse_changes,
    require_defined,
)
from ..model.results.result import Bound, Milestone, Result
from ..model.timetable.earlier_plan import Earlier
from ..model.timetable.measures import job_measures, setup_time_of
from ..model.timetable.schedule import Operation, Schedule, with_order, with_own_objectives, with_stated_changes
from ..model.values.names import listed, require_name
from ..model.values.numbers import Number, exact, plainest, whole
from ..model.values.validation import checked_flag, optional
from . import instance_json


def from_document(document: object) -> Result:
    """Timetables are taken as they stand, right or wrong; `check` judges them."""
    require_format(document, NEWEST_RESULT_FORMAT)
    top = fields(document, "top level", ("instance", "solutions"), None)
    with naming_file_in_errors("instance"):
        instance = instance_json.from_document(top["instance"])
    if not listed(top["solutions"], "solutions"):
        raise InputError("solutions: there must be at least one")
    versions = fields(top.get("versions", {}), "versions", (), None)
    details: dict[str, Any] = {key: _text(top[key], key) for key in RESULT_TEXTS if key in top}
    details |= {key: whole(top[key], key) for key in RESULT_COUNTS if key in top}
    details |= {key: float(exact(top[key], key)) for key in RESULT_TIMINGS if key in top}
    limits = stored_limits(top.get("limits", {}))
    for measure in limits:
        require_defined(measure, instance, "limits")
    objectives = _objectives(top, instance)
    custom_objectives = [name for name in objectives if name not in ALL_MEASURES]
    if top.get("earlier") is None:
        refuse_changes(objectives, "objectives")
        refuse_changes(limits, "limits")
    return Result(
        instance,
        tuple(
            _schedule(instance, entry, custom_objectives, f"solutions[{n}]")
            for n, entry in enumerate(top["solutions"])
        ),
        objectives=objectives,
        proven=top.get("proven") is True,
        bound=None if top.get("bound") is None else _bound(top["bound"]),
        notes=tuple(_text(note, "notes") for note in listed(top.get("notes", ()), "notes")),
        history=tuple(milestone(entry) for entry in listed(top.get("history", ()), "history")),
        versions={key.replace("_", "-"): _text(value, "versions") for key, value in versions.items()},
        earlier=None if top.get("earlier") is None else _earlier(top["earlier"], instance),
        limits=limits,
        chosen=None if top.get("chosen") is None else _chosen(top["chosen"], len(top["solutions"])),
        broken_rules=tuple(
            _text(rule, "broken_rules") for rule in listed(top.get("broken_rules", ()), "broken_rules")
        ),
        **details,
    )


def _chosen(entry: object, count: int) -> int:
    if (number := whole(entry, "chosen", 1)) > count:
        raise InputError(f"chosen: there is no plan {number}; the file has {count}")
    return number


def _objectives(top: Mapping[str, Any], instance: Instance) -> tuple[str, ...]:
    if top.get("format", 1) < 3 or "objectives" not in top:  # earlier formats may leave either of two out
        return names_of(checked_objectives(top.get("objectives"), instance))
    objectives = stored_objectives(top["objectives"])
    for measure in measures_among(objectives):
        require_defined(measure, instance, "objectives")
    return objectives


def stored_objectives(entry: object) -> tuple[str, ...]:
    """The objectives' names in a stored file. Any name that is not a measure's is a user's own objective."""
    for name in (names := listed(entry, "objectives")):
        require_name(name, "objectives")
    if not 2 <= len(names) == len(set(names)):
        raise InputError(f"objectives: expected two different names or more, found {quote(entry)}")
    return tuple(names)


def stored_score(value: object, place: str) -> Number:
    """An objective's stored value.

    A user's own may be a float with more decimal places than an instance allows.
    """
    is_small = isinstance(value, Decimal) and 0 < value.copy_abs() < 1
    if is_small and Decimal(repr(as_float := float(str(value)))) == value:
        return as_float
    return _total(value, place)


def milestone(entry: object) -> Milestone:
    """One entry of a run's stored history."""
    given = fields(entry, "history", Milestone._fields, None)
    return Milestone(
        whole(given["generation"], "history, generation"),
        whole(given["evaluations"], "history, evaluations"),
        float(exact(given["seconds"], "history, seconds")),
        *(stored_score(given[key], f"history, {key}") for key in Milestone._fields[3:]),
    )


def _pairs(value: object, place: str) -> tuple[tuple[Number, Number], ...]:
    if any(len(listed(pair, place)) != 2 for pair in listed(value, place)):
        raise InputError(f"{place}: expected pairs of numbers")
    return tuple((_total(first, place), _total(second, place)) for first, second in listed(value, place))


def stored_limits(entry: object) -> dict[str, Number]:
    given = fields(entry, "limits", (), ALL_MEASURES)
    return {name: checked_limit(name, value, f"limits.{name}") for name, value in given.items()}


def _bound(entry: object) -> Bound:
    given = fields(entry, "bound", Bound._fields, None)
    return Bound(
        exact(given["makespan"], "bound"),
        _total(given["energy"], "bound"),
        _pairs(given["curve"], "bound.curve"),
    )


def _schedule(instance: Instance, entry: object, own_objectives: Sequence[str], place: str) -> Schedule:
    given = fields(entry, place, ("makespan", "energy", "operations"), None)
    entries = listed(given["operations"], f"{place}.operations")
    schedule = Schedule(
        instance,
        exact(given["makespan"], f"{place}.makespan", signed=True),
        exact(given["energy"], f"{place}.energy", signed=True),
        [_operation(operation, f"{place}.operations[{n}]") for n, operation in enumerate(entries)],
        **{key: _total(given[key], f"{place}.{key}") for key in MEASURES if key in given and key not in USUAL},
    )
    values = fields(given.get("own_objectives", {}), f"{place}.own_objectives", own_objectives, None)
    with_own_objectives(
        schedule, {name: stored_score(values[name], f"{place}, {name}") for name in own_objectives}
    )
    if given.get(CHANGES) is not None:
        with_stated_changes(schedule, whole(given[CHANGES], f"{place}.{CHANGES}"))
    order = [whole(job, f"{place}.order") for job in listed(given.get("order", ()), f"{place}.order")]
    if order and sorted(order) != list(range(len(instance.jobs))):
        raise InputError(f"{place}.order: expected each job's number once, from 0")
    return with_order(schedule, np.array(order) if order else None)


def _operation(entry: object, place: str) -> Operation:
    given = fields(entry, place, Operation._fields, None)
    job, stage, machine = (_text(given[key], f"{place}.{key}") for key in Operation._fields[:3])
    start, end, leave = (exact(given[key], f"{place}.{key}", signed=True) for key in Operation._fields[3:])
    setup_start = optional(given.get("setup_start"), f"{place}.setup_start", signed=True)
    speed = None if given.get("speed") is None else _text(given["speed"], f"{place}.speed")
    restart = checked_flag(given.get("restart", False), f"{place}.restart")
    return Operation(
        job, stage, machine, start, end, leave, setup_start=setup_start, speed=speed, restart=restart
    )


def _earlier(entry: object, instance: Instance) -> Earlier:
    """The earlier plan that the result's plans were compared with, or planned again from."""
    given = fields(entry, "earlier", ("operations",), None)
    entries = listed(given["operations"], "earlier.operations")
    operations = [_operation(operation, f"earlier.operations[{n}]") for n, operation in enumerate(entries)]
    now = optional(given.get("now"), "earlier.now")
    is_fact = checked_flag(given.get("is_fact", False), "earlier.is_fact")
    frozen_until = optional(given.get("frozen_until"), "earlier.frozen_until")
    if given.get("measures") is None:
        return Earlier(operations, now, None, is_fact, frozen_until)
    required = [name for name in measures_defined(instance) if name in FORMAT_2_MEASURES]
    stated = fields(given["measures"], "earlier.measures", required, MEASURES)
    # Formats 1 and 2 have no place for some measures, which follow from the operations.
    derived = job_measures(instance, operations) | {"setup_time": setup_time_of(instance, operations)}
    measures = {name: plainest(value) for name, value in derived.items()}

    measures |= {name: _total(value, f"earlier.measures.{name}") for name, value in stated.items()}
    return Earlier(operations, now, measures, is_fact, frozen_until)


def _total(value: object, place: str) -> Number:
    """A measure's value.

    It is a sum over all jobs, so a whole number may exceed the limit on a single number.
    """
    return value if type(value) is int else exact(value, place, signed=True)


def _text(value: object, place: str) -> str:
    if not isinstance(value, str):
        raise InputError(f"{place}: expected text, found {quote(value)}")
    return value.encode(errors="replace").decode()
