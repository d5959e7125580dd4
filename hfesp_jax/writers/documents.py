"""An instance or a result as JSON."""

from collections.abc import Callable, Iterator
from dataclasses import asdict
from functools import cache

from ..files.documents import FORMAT_2_MEASURES, RESULT_COUNTS, RESULT_TEXTS, RESULT_TIMINGS
from ..files.json_text import Verbatim, dumps
from ..model.instance.grid import Grid
from ..model.instance.instance import (
    Instance,
    Machine,
    has_orders_or_limits,
    has_shifts,
    plant_rules,
    uses_plant_rules,
)
from ..model.instance.objectives import CHANGES, ENERGY_MEASURES, USUAL, measures_defined
from ..model.instance.resources import Resource, shift_teams_of
from ..model.instance.shifts import Shifts, shifts_entries
from ..model.instance.tariff import Tariff, span_of
from ..model.results.result import Result
from ..model.timetable.earlier_plan import Earlier, is_repair
from ..model.timetable.operation_table import OperationTable, table_from_operations, table_of
from ..model.timetable.schedule import known_order
from ..model.values.numbers import as_text, texts_from_ticks
from ..model.values.units import Units
from ..model.wording.display import clock_text
from .front_peaks import measure_peaks

_SOLUTIONS = Verbatim("\0")  # stands for the plans in a result's text; JSON never has this character


def _instance_document(instance: Instance) -> dict[str, object]:
    stages = [
        {
            "name": stage.name,
            "buffer": stage.buffer,
            "transport_time": stage.transport_time,
            **plant_rules(stage),
            "machines": list(map(_machine_entries, stage.machines)),
        }
        for stage in instance.stages
    ]
    jobs = [
        {"name": job.name, "release_time": job.release_time, **plant_rules(job), "times": job.times}
        for job in instance.jobs
    ]
    units = {"units": units_entries(instance.units)} if instance.units else {}
    document: dict[str, object] = {
        "format": _format_of(instance),
        "name": instance.name,
        **units,
        "stages": stages,
        "jobs": jobs,
    }
    if tariff := instance.tariff:
        document["tariff"] = _tariff_entries(tariff)
    if instance.resources:
        document["resources"] = list(map(_resource_entries, instance.resources))
    if instance.grid:
        unstated = asdict(Grid())
        document["grid"] = {
            key: value for key, value in asdict(instance.grid).items() if value != unstated[key]
        }
    return document


def _tariff_entries(tariff: Tariff) -> dict[str, object]:
    """A series may have thousands of prices, so they all go on one line."""
    ending = "until" if tariff.period is None else "period"
    pairs = ", ".join(f"[{as_text(first)}, {as_text(price)}]" for first, price in tariff.prices)
    return {ending: span_of(tariff), "prices": Verbatim(f"[{pairs}]")}


def _machine_entries(machine: Machine) -> dict[str, object]:
    entries: dict[str, object] = {
        "name": machine.name,
        "processing_power": machine.processing_power,
        "idle_power": machine.idle_power,
        **plant_rules(machine),
    }
    if machine.speeds:
        entries["speeds"] = list(map(asdict, machine.speeds))
    if isinstance(machine.shifts, Shifts):
        entries["shifts"] = shifts_entries(machine.shifts)
    return entries


def _resource_entries(resource: Resource) -> dict[str, object]:
    teams = [{"amount": team.amount, **shifts_entries(team.shifts)} for team in shift_teams_of(resource)]
    entries: dict[str, object] = {"name": resource.name, "capacity": resource.capacity}
    if resource.unavailable:
        entries["unavailable"] = resource.unavailable
    if teams:
        entries["shifts"] = teams
    return entries


def _format_of(instance: Instance) -> int:
    """Return the lowest format that can hold the instance, so that earlier releases read all that they can."""
    if has_orders_or_limits(instance) or any(job.details for job in instance.jobs):
        return 3
    if instance.units and (instance.units.currency or instance.units.time_zone or has_shifts(instance)):
        return 3
    return 2 if instance.units or uses_plant_rules(instance) else 1


def _result_format(result: Result) -> int:
    """Return the lowest format in which a reader of that format understands the result rightly."""
    first, second, *further = result.objectives
    if is_repair(result.earlier) or CHANGES in result.limits:
        return 3
    fits_format_2 = (
        not further
        and first in FORMAT_2_MEASURES
        and first not in ENERGY_MEASURES
        and second in ENERGY_MEASURES
    )
    # A reader of format 2 ignores limits, and would take a front that is complete within them for the whole.
    if not fits_format_2 or (result.limits and result.proven):
        return 3
    return max(_format_of(result.instance), 1 if result.objectives == USUAL else 2)


def units_entries(units: Units) -> dict[str, str]:
    start = units.start and clock_text(units.start).replace(" ", "T")
    return {key: value for key, value in (asdict(units) | {"start": start}).items() if value}


def instance_text(instance: Instance) -> str:
    return dumps(_instance_document(instance)) + "\n"


def result_pieces(result: Result) -> Iterator[bytes]:
    """Yield the file a plan at a time, since that of a large front is too long to hold in memory."""
    before, after = dumps(_result_document(result)).split(_SOLUTIONS)
    yield before.encode() + b"["
    measure_peaks(result)
    measures, quoted = measures_defined(result.instance), cache(dumps)
    for number, schedule in enumerate(result.schedules):
        solution: dict[str, object] = {name: getattr(schedule, name) for name in measures}
        solution |= {name: value for name in ("kwh", "money") if (value := getattr(schedule, name)) is not None}
        if result.earlier:
            solution[CHANGES] = schedule.changes
        if schedule.own_objectives:
            solution["own_objectives"] = dict(schedule.own_objectives)
        if (order := known_order(schedule)) is not None:
            solution["order"] = Verbatim(order.tolist())
        solution["operations"] = _operations_text(table_of(schedule), quoted, indent="   ")
        separator = "," if number else ""
        yield f"{separator}\n  {dumps(solution, indent='  ')}".encode()
    yield f"\n ]{after}\n".encode()


def _result_document(result: Result) -> dict[str, object]:
    """Return the whole document, with `_SOLUTIONS` in place of its plans."""
    document: dict[str, object] = {"format": _result_format(result), "objectives": result.objectives}
    if result.chosen:
        document["chosen"] = result.chosen
    if result.limits:
        document["limits"] = result.limits
    if result.broken_rules:
        document |= {"valid": False, "broken_rules": result.broken_rules}
    for key in *RESULT_TEXTS, *RESULT_COUNTS, *RESULT_TIMINGS, "proven", "notes":
        document[key] = getattr(result, key)
    document |= {
        "bound": result.bound and result.bound._asdict(),
        "versions": dict(result.versions),
        "instance": _instance_document(result.instance),
        "solutions": _SOLUTIONS,
        "history": [milestone._asdict() for milestone in result.history],
    }
    if result.earlier:
        document["earlier"] = _earlier_entries(result.earlier, result.instance)
    return document


def _earlier_entries(earlier: Earlier, instance: Instance) -> dict[str, object]:
    operations = _operations_text(table_from_operations(instance, earlier.operations), dumps, indent="  ")
    # A reader of format 2 refuses any further measure here. Ours works them out from the operations.
    measures = earlier.measures and {
        name: value for name, value in earlier.measures.items() if name in FORMAT_2_MEASURES
    }
    entries: dict[str, object] = {"operations": operations, "now": earlier.now, "measures": measures}
    if earlier.is_fact:
        entries |= {"is_fact": True, "frozen_until": earlier.frozen_until}
    return entries


def _operations_text(table: OperationTable, quoted: Callable[[str], str], indent: str) -> Verbatim:
    """Return a JSON list with a line for each operation. `quoted` writes a name as JSON.

    The text is put together from whole columns, which is much quicker than a dictionary for each operation.
    """
    jobs = [f'{{"job": {quoted(name)}, ' for name in table.job_names]
    machines = [
        f'"stage": {quoted(mode.stage)}, "machine": {quoted(mode.machine)}, ' for mode in table.mode_names
    ]
    speeds = [f', "speed": {quoted(mode.speed)}' if mode.speed else "" for mode in table.mode_names]
    endings = "}", ', "restart": true}'
    setup_starts, starts, ends, leaves = (texts_from_ticks(column, table.digits) for column in table.times)
    setups = [
        "" if setup_start == start else f'"setup_start": {setup_start}, '
        for setup_start, start in zip(setup_starts, starts, strict=True)
    ]
    rows = zip(
        table.job.tolist(),
        table.mode.tolist(),
        setups,
        starts,
        ends,
        leaves,
        table.restart.tolist(),
        strict=True,
    )
    lines = [
        f'{jobs[job]}{machines[mode]}{setup}"start": {start}, "end": {end}, "leave": {leave}'
        f"{speeds[mode]}{endings[restart]}"
        for job, mode, setup, start, end, leave, restart in rows
    ]
    return Verbatim(f"[\n{indent} " + f",\n{indent} ".join(lines) + f"\n{indent}]")
