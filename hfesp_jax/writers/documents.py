"""An instance or a result as JSON."""

from dataclasses import asdict
from functools import cache
from typing import Any

from ..files.documents import INSTANCE_FORMAT, RESULT_COUNTS, RESULT_FORMAT, RESULT_TEXTS, RESULT_TIMINGS
from ..files.json_text import Verbatim, dumps
from ..model.instance import Instance
from ..model.numbers import as_text
from ..model.result import Result
from ..model.schedule import Operation


def _instance_document(instance: Instance) -> dict[str, Any]:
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
    return {"format": INSTANCE_FORMAT, "name": instance.name, "stages": stages, "jobs": jobs}


def instance_text(instance: Instance) -> str:
    return dumps(_instance_document(instance)) + "\n"


def result_text(result: Result) -> str:
    name = cache(dumps)

    def line(visit: Operation) -> Verbatim:
        return Verbatim(
            f'{{"job": {name(visit.job)}, "stage": {name(visit.stage)}, "machine": {name(visit.machine)}, '
            f'"start": {as_text(visit.start)}, "end": {as_text(visit.end)}, "leave": {as_text(visit.leave)}}}'
        )

    document = {
        "format": RESULT_FORMAT,
        **{
            key: getattr(result, key)
            for key in (*RESULT_TEXTS, *RESULT_COUNTS, *RESULT_TIMINGS, "proven", "notes")
        },
        "bound": result.bound and result.bound._asdict(),
        "versions": dict(result.versions),
        "instance": _instance_document(result.instance),
        "solutions": [
            {"makespan": each.makespan, "energy": each.energy, "operations": list(map(line, each.operations))}
            for each in result.schedules
        ],
        "history": [milestone._asdict() for milestone in result.history],
    }
    return dumps(document) + "\n"
