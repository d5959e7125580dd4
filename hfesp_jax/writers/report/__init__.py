"""The report: one HTML file that works offline."""

import html
import json
from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta
from importlib.resources import files
from string import Template

from ...model.display import Display
from ...model.fronts import evenly_spread
from ...model.instance import ticks_of
from ...model.measure_limits import excess_over, missed_limits_text
from ...model.numbers import Number, as_text
from ...model.result import Result, invalidity_lines, point_of
from ...model.schedule import Schedule
from ..chart import Rows
from ..curves import power_digits, power_limit, price_curve
from ..plan_tables import settings_of, usage_rows
from ..plot.colours import JOB_COLOURS
from .plans import PlanPacker

MOST_PLANS = 60  # on the page; more that are nearly equal would help nobody


def report_pieces(result: Result, chosen: Schedule) -> Iterator[bytes]:
    """The page, a plan at a time."""
    points = [point_of(schedule, result.objectives) for schedule in result.schedules]
    shown = evenly_spread(points, MOST_PLANS, result.schedules.index(chosen))
    page, style, script = (
        (files(__name__) / f"report.{kind}").read_text("utf-8") for kind in ("html", "css", "js")
    )
    before, after = map(Template, page.split("$data"))
    title = result.instance.name + " (not valid)" * bool(result.broken_rules)
    yield before.substitute(title=html.escape(title), style=style).encode()
    common, packer = _json(_common_data(result, chosen, shown)), PlanPacker(result, shown)
    yield common.removesuffix(b"}") + b',"solutions":['
    for count, index in enumerate(shown):
        yield b"," * bool(count) + _json(packer.packed(index))
    yield b"]}" + after.substitute(script=script).encode()


def _json(data: dict[str, object]) -> bytes:
    """With no "<" in it, no name can close the script element."""
    return json.dumps(data, separators=(",", ":")).replace("<", "\\u003c").encode()


def _common_data(result: Result, chosen: Schedule, shown: Sequence[int]) -> dict[str, object]:
    """All but the plans, of which those with these indices are `shown`."""
    instance, display, rows = result.instance, Display(result.instance), Rows(result.instance)
    first_factor, second_factor = map(display.factor, result.objectives[:2])
    latest = max(result.schedules[index].makespan for index in shown)
    # The page has places of its own for a plan's faults, and for what is said of one solution.
    below_the_table = [
        line
        for paragraph in result.summary().split("\n\n")[1:]
        if not paragraph.startswith("NOT VALID")
        for line in paragraph.split("\n")
    ]
    limit = power_limit(result)
    bound = result.bound.curve if result.bound and result.objectives[0] == "makespan" else ()
    return {
        "summary": [line for line in below_the_table if not line.startswith("solution ")],
        "selection": _selection_text(len(shown), len(result.schedules)),
        "limits": _limits_text(result, chosen),
        "faults": invalidity_lines(result),
        "missesLimits": bool(excess_over(chosen, result.limits)),
        "units": {
            "time": display.time_unit,
            "energy": display.energy_unit,
            "power": instance.units and instance.units.power,
            "seconds": display.seconds,
            **_clock_data(display, latest),
        },
        "jobs": [job.name for job in instance.jobs],
        "due": [None if job.due_date is None else _exact(job.due_date) for job in instance.jobs],
        "objectives": [
            {"label": display.heading(name), "counts": name == "late_jobs"} for name in result.objectives
        ],
        "settings": settings_of(instance),
        "prices": [each.tolist() for each in price_curve(instance, float(latest))],
        "powerDigits": power_digits(instance),
        "powerLimit": None if limit is None else float(limit),
        "resources": [
            {"row": row, "available": [each.tolist() for each in available]}
            for row, _, available in rows.supplies(latest)
        ],
        "now": result.earlier and result.earlier.now and _exact(result.earlier.now),
        "machines": rows.names,
        "downtime": [[row, _exact(first), _exact(last)] for row, first, last in rows.downtime(latest)],
        "setups": bool(ticks_of(instance).plant.setups.any()),
        "further": [name.replace("_", " ").replace("setup", "set-up") for name in usage_rows(chosen)[0][9:]],
        "colours": JOB_COLOURS,
        "chosen": shown.index(result.schedules.index(chosen)),
        "bound": [[float(makespan), float(least) * second_factor] for makespan, least in bound],
        "history": [
            [each.seconds, float(each.first) * first_factor, float(each.second) * second_factor]
            for each in result.history
        ],
    }


def _clock_data(display: Display, latest: Number) -> dict[str, object]:
    """In seconds: the local time at the start, its offset from UTC, and the changes of the clocks."""
    if not (display.clock and isinstance(display.moment(latest), datetime)):
        return {"start": None}
    return {
        "start": (display.clock.local_start - datetime(1970, 1, 1)).total_seconds(),
        "offset": (display.clock.start.utcoffset() or timedelta(0)).total_seconds(),
        "changes": display.clock.changes(timedelta(seconds=float(latest) * display.seconds, hours=1)),
    }


def _selection_text(shown: int, count: int) -> str:
    if shown == count:
        return ""
    return (
        f"This page shows {shown} of the {count:,} solutions, evenly spread along the front. "
        "All are in front.csv and result.json, and hfesp report --best N writes any of them."
    )


def _limits_text(result: Result, chosen: Schedule) -> str:
    if excess_over(chosen, result.limits):
        missed = missed_limits_text(chosen, result.limits)
        return missed[0].upper() + missed[1:]
    return f"Within the limits: {Display(result.instance).limits_text(result.limits)}" if result.limits else ""


def _exact(value: Number) -> Number | str:
    """As text, where JavaScript's number would round."""
    return value if isinstance(value, float) or (isinstance(value, int) and value < 2**53) else as_text(value)
