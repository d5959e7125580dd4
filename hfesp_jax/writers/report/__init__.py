"""The report: one HTML file that works offline."""

import html
import json
from datetime import datetime
from importlib.resources import files
from string import Template
from typing import Any

from ...model.display import Display
from ...model.gains import gain_text, moves_text
from ...model.instance import ticks_of
from ...model.numbers import Number, as_text, plainest
from ...model.objectives import in_words
from ...model.result import Result
from ...model.schedule import Schedule
from ..chart import Rows, late_jobs, other_speeds
from ..curves import has_curves, power_curve, price_curve
from ..plan_tables import settings_of, usage_rows
from ..plot.colours import JOB_COLOURS


def report_html(result: Result, chosen: Schedule) -> str:
    instance, display = result.instance, Display(result.instance)
    factor = float(display.energy_factor)
    rows, (measure, bill), slower = Rows(instance), result.objectives, other_speeds(instance)
    row_of, latest = rows.of_machine, max(schedule.makespan for schedule in result.schedules)
    job_number = {job.name: number for number, job in enumerate(instance.jobs)}

    further = settings_of(instance)

    def solution(schedule: Schedule) -> dict[str, Any]:
        return {
            "point": [as_text(getattr(schedule, measure)), as_text(display.energy(getattr(schedule, bill)))],
            "scores": display.plan_text(schedule, result.objectives),
            "end": float(schedule.makespan),
            "gain": gain_text(result, schedule),
            "operations": [
                [job_number[v.job], row_of[v.stage, v.machine], _exact(v.start), _exact(v.end), _exact(v.leave)]
                + [_exact(v.setup_start)] * (v.setup_start != v.start)
                for v in schedule.operations
            ],
            "settings": [
                [v.speed, v.restart, (*v[1:3], v.speed) in slower] for v in schedule.operations if further
            ],
            "power": [each.tolist() for each in power_curve(schedule)] if has_curves(instance) else None,
            "moves": moves_text(result.earlier, schedule) if result.earlier else None,
            "usage": [[*row[:2], *map(as_text, row[2:])] for row in usage_rows(schedule)[1:]],
            "late": [[job_number[job], as_text(plainest(by))] for job, by in late_jobs(schedule).items()],
            "parked": [
                [job_number[x.job], *x[1:4], *(_exact(plainest(t)) for t in x[4:])]
                for x in rows.parked(schedule)
            ],
        }

    on_the_clock = isinstance(display.moment(latest), datetime)
    data = {
        "summary": [
            x for x in result.summary().partition("\n\n")[2].split("\n") if not x.startswith("solution ")
        ],
        "units": {
            "time": display.time_unit,
            "energy": display.energy_unit,
            "power": instance.units and instance.units.power,
            "seconds": display.seconds,
            "start": (display.start - datetime(1970, 1, 1)).total_seconds() if on_the_clock else None,
        },
        "jobs": list(job_number),
        "due": [None if job.due_date is None else _exact(job.due_date) for job in instance.jobs],
        "measure": in_words(measure),
        "bill": bill,
        "settings": further,
        "prices": [each.tolist() for each in price_curve(instance, float(latest))],
        "now": result.earlier and result.earlier.now and _exact(result.earlier.now),
        "machines": rows.names,
        "downtime": [
            [row, _exact(first), _exact(last)] for row, first, last in rows.downtime if first < latest
        ],
        "setups": bool(ticks_of(instance).plant.setups.any()),
        "further": [name.replace("_", " ").replace("setup", "set-up") for name in usage_rows(chosen)[0][9:]],
        "colours": JOB_COLOURS,
        "solutions": list(map(solution, result.schedules)),
        "chosen": result.schedules.index(chosen),
        "bound": [
            [float(time), float(energy) * factor]
            for time, energy in (result.bound.curve if result.bound and measure == "makespan" else ())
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
