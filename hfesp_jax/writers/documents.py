"""An instance or a result as JSON."""

from dataclasses import asdict
from functools import cache
from typing import Any

from ..files.documents import RESULT_COUNTS, RESULT_TEXTS, RESULT_TIMINGS
from ..files.json_text import Verbatim, dumps
from ..model.display import clock_text
from ..model.instance import Instance, new_rules, uses_new_rules
from ..model.numbers import as_text
from ..model.objectives import USUAL, measures_defined
from ..model.result import Result
from ..model.schedule import Operation, Schedule, known_order
from ..model.tariff import span_of
from ..model.units import Units


def _instance_document(instance: Instance) -> dict[str, Any]:
    stages = [
        {
            "name": stage.name,
            "buffer": stage.buffer,
            "transport_time": stage.transport_time,
            **new_rules(stage),
            "machines": [
                {key: getattr(machine, key) for key in ("name", "processing_power", "idle_power")}
                | new_rules(machine)
                | ({"speeds": list(map(asdict, machine.speeds))} if machine.speeds else {})
                for machine in stage.machines
            ],
        }
        for stage in instance.stages
    ]
    jobs = [
        {"name": job.name, "release_time": job.release_time, **new_rules(job), "times": job.times}
        for job in instance.jobs
    ]
    units = {"units": units_entries(instance.units)} if instance.units else {}
    document = {"format": _format_of(instance), "name": instance.name, **units, "stages": stages, "jobs": jobs}
    if tariff := instance.tariff:
        ending = {"until" if tariff.period is None else "period": span_of(tariff)}
        document["tariff"] = ending | {"prices": Verbatim(f"[{', '.join(map(dumps, tariff.prices))}]")}
    return document


def _format_of(instance: Instance) -> int:
    return 2 if instance.units or uses_new_rules(instance) else 1


def units_entries(units: Units) -> dict[str, str]:
    start = units.start and clock_text(units.start).replace(" ", "T")
    return {key: value for key, value in (asdict(units) | {"start": start}).items() if value}


def instance_text(instance: Instance) -> str:
    return dumps(_instance_document(instance)) + "\n"


def result_text(result: Result) -> str:
    name, measures = cache(dumps), measures_defined(result.instance)

    def line(visit: Operation) -> Verbatim:
        setup = "" if visit.setup_start == visit.start else f'"setup_start": {as_text(visit.setup_start)}, '
        further = f', "speed": {name(visit.speed)}' * bool(visit.speed) + ', "restart": true' * visit.restart
        return Verbatim(
            f'{{"job": {name(visit.job)}, "stage": {name(visit.stage)}, "machine": {name(visit.machine)}, '
            f'{setup}"start": {as_text(visit.start)}, "end": {as_text(visit.end)}, '
            f'"leave": {as_text(visit.leave)}{further}}}'
        )

    def solution(schedule: Schedule) -> dict[str, Any]:
        order = {} if (rows := known_order(schedule)) is None else {"order": rows.tolist()}
        scores = {key: getattr(schedule, key) for key in measures}
        return scores | order | {"operations": list(map(line, schedule.operations))}

    document = {
        "format": _format_of(result.instance) if result.objectives == USUAL else 2,
        "objectives": result.objectives,
        **{
            key: getattr(result, key)
            for key in (*RESULT_TEXTS, *RESULT_COUNTS, *RESULT_TIMINGS, "proven", "notes")
        },
        "bound": result.bound and result.bound._asdict(),
        "versions": dict(result.versions),
        "instance": _instance_document(result.instance),
        "solutions": list(map(solution, result.schedules)),
        "history": [milestone._asdict() for milestone in result.history],
    }
    if earlier := result.earlier:
        document["earlier"] = earlier._asdict() | {"operations": list(map(line, earlier.operations))}
    return dumps(document) + "\n"
