"""The report: one HTML file that works offline."""

import html
import json
from datetime import datetime
from importlib.resources import files
from string import Template
from typing import Any

from ...model.display import Display
from ...model.numbers import Number, as_text
from ...model.result import Result, gain_text
from ...model.schedule import Schedule
from ..plan_tables import usage_rows
from ..plot.colours import JOB_COLOURS


def report_html(result: Result, chosen: Schedule) -> str:
    instance, display = result.instance, Display(result.instance)
    factor = float(display.energy_factor)
    machines = [(stage.name, machine.name) for stage in instance.stages for machine in stage.machines]
    row_of = {machine: row for row, machine in enumerate(machines)}
    job_number = {job.name: number for number, job in enumerate(instance.jobs)}

    def solution(schedule: Schedule) -> dict[str, Any]:
        return {
            "point": [as_text(schedule.makespan), as_text(display.energy(schedule.energy))],
            "scores": display.scores_text(schedule.makespan, schedule.energy),
            "gain": gain_text(result, schedule),
            "operations": [
                [job_number[v.job], row_of[v.stage, v.machine], _exact(v.start), _exact(v.end), _exact(v.leave)]
                for v in schedule.operations
            ],
            "usage": [list(map(as_text, row[2:])) for row in usage_rows(schedule)[1:]],
        }

    on_the_clock = isinstance(display.moment(result.schedules[-1].makespan), datetime)
    data = {
        "summary": result.summary().partition("\n\n")[2].split("\n"),
        "units": {
            "time": display.time_unit,
            "energy": display.energy_unit,
            "seconds": display.seconds,
            "start": (display.start - datetime(1970, 1, 1)).total_seconds() if on_the_clock else None,
        },
        "jobs": list(job_number),
        "machines": machines,
        "colours": JOB_COLOURS,
        "solutions": list(map(solution, result.schedules)),
        "chosen": result.schedules.index(chosen),
        "bound": [
            [float(time), float(energy) * factor]
            for time, energy in (result.bound.curve if result.bound else ())
        ],
        "history": [
            [each.seconds, float(each.makespan), float(each.energy) * factor] for each in result.history
        ],
    }
    page, style, script = (
        (files(__name__) / f"report.{kind}").read_text("utf-8") for kind in ("html", "css", "js")
    )
    # With no "<" in it, no name can close the script element.
    payload = json.dumps(data, separators=(",", ":")).replace("<", "\\u003c")
    return Template(page).substitute(title=html.escape(instance.name), style=style, script=script, data=payload)


def _exact(value: Number) -> Number | str:
    """As text, where JavaScript's number would round."""
    return value if isinstance(value, float) or (isinstance(value, int) and value < 2**53) else as_text(value)
