"""What the page's script needs for all plans alike."""

from collections.abc import Sequence
from datetime import datetime, timedelta

from ...model.checking.measure_limits import excess_over, missed_limits_text
from ...model.results.result import Result
from ...model.timetable.earlier_plan import Earlier
from ...model.timetable.operation_table import table_from_operations
from ...model.timetable.schedule import Schedule
from ...model.values.numbers import Number
from ...model.wording.display import Display
from ...model.wording.summary import invalidity_lines, run_lines
from ..chart import COUNTS, Rows, Stop
from ..curves import power_limit, price_curve, price_unit
from ..plan_tables import settings_of, timetable_rows, usage_rows
from ..plot.colours import JOB_COLOURS
from .packing import exact, packed_operations


def common_data(result: Result, shown: Sequence[int], chosen_index: int) -> dict[str, object]:
    """Return the script's `data` without its plans. `shown` are the indices of the plans on the page."""
    instance, display, rows = result.instance, Display(result.instance), Rows(result.instance)
    chosen, limit = result.schedules[chosen_index], power_limit(result)
    latest = max(result.schedules[index].makespan for index in shown)
    prices = price_curve(instance, float(latest))
    return {
        "method": run_lines(result),
        "thinning": _thinning_text(len(shown), len(result.schedules)),
        "limits": _limits_text(result, chosen),
        "faults": invalidity_lines(result),
        "missesLimits": bool(excess_over(chosen, result.limits)),
        "chosen": shown.index(chosen_index),
        "units": {
            "time": display.time_unit,
            "power": display.power_unit,
            "price": price_unit(instance),
            "seconds": display.seconds,
            **_clock_data(display, latest),
        },
        "jobs": [job.name for job in instance.jobs],
        "due": [None if job.due_date is None else exact(job.due_date) for job in instance.jobs],
        "weights": [exact(job.weight) for job in instance.jobs],
        "colours": JOB_COLOURS,
        "rows": rows.names,
        "machineRows": list(rows.of_machine.values()),
        "pausingRows": rows.pausing,
        "closed": _stops(rows.closed_hours(latest)),
        "downtime": _stops(rows.downtime(latest)),
        "resources": [
            {"row": row, "available": [column.tolist() for column in available]}
            for row, _, available in rows.supplies(latest)
        ],
        "prices": [column.tolist() for column in prices] if instance.tariff else None,
        "powerLimit": None if limit is None else float(limit),
        "earlier": result.earlier and _earlier_data(result.earlier, rows),
        "usageColumns": [_usage_column(str(heading)) for heading in usage_rows(chosen)[0]],
        **_timetable_columns(chosen),
        **_front_data(result),
    }


def _stops(stops: Sequence[Stop]) -> list[list[Number | str]]:
    return [[row, exact(first), exact(last)] for row, first, last in stops]


def _earlier_data(earlier: Earlier, rows: Rows) -> dict[str, object]:
    return {
        "now": None if earlier.now is None else float(earlier.now),
        "frozenUntil": None if earlier.frozen_until is None else float(earlier.frozen_until),
        "operations": packed_operations(table_from_operations(rows.instance, earlier.operations), rows),
    }


def _usage_column(heading: str) -> dict[str, str]:
    in_words = heading.replace("_percent", " (% of open hours)").replace("_", " ").replace("setup", "set-up")
    return {"key": heading.partition(" ")[0], "heading": in_words}


def _timetable_columns(plan: Schedule) -> dict[str, object]:
    """Return the columns of timetable.csv. Those of a job come with their values, which no plan changes."""
    header, *lines = timetable_rows(plan)
    operation_column_count = header.index("leave") + 1 + len(settings_of(plan.instance))
    line_of = {line[0]: line for line in lines}
    job_columns = [
        {"heading": header[column], "values": [line_of[job.name][column] or "" for job in plan.instance.jobs]}
        for column in range(operation_column_count, len(header))
    ]
    return {"operationColumns": header[:operation_column_count], "jobColumns": job_columns}


def _front_data(result: Result) -> dict[str, object]:
    display = Display(result.instance)
    first_factor, second_factor = map(display.factor, result.objectives[:2])
    bound = result.bound.curve if result.bound and result.objectives[0] == "makespan" else ()
    return {
        "objectives": [
            {"label": display.heading(name), "counts": name in COUNTS} for name in result.objectives
        ],
        "bound": [[float(makespan), float(least) * second_factor] for makespan, least in bound],
        "history": [
            [milestone.seconds, float(milestone.first) * first_factor, float(milestone.second) * second_factor]
            for milestone in result.history
        ],
    }


def _clock_data(display: Display, latest: Number) -> dict[str, object]:
    """Return the local time at the start, its offset from UTC, and the changes of the clocks, in seconds."""
    if not (display.clock and isinstance(display.moment(latest), datetime)):
        return {"start": None}
    return {
        "start": (display.clock.local_start - datetime(1970, 1, 1)).total_seconds(),
        "offset": (display.clock.start.utcoffset() or timedelta(0)).total_seconds(),
        "changes": display.clock.changes(timedelta(seconds=float(latest) * display.seconds, hours=1)),
    }


def _thinning_text(shown: int, count: int) -> str:
    if shown == count:
        return ""
    return (
        f"This page shows {shown} of the {count:,} plans, evenly spread along the front. "
        "All are in front.csv and result.json, and hfesp report --best N writes any of them."
    )


def _limits_text(result: Result, chosen: Schedule) -> str:
    if excess_over(chosen, result.limits):
        missed = missed_limits_text(chosen, result.limits)
        return missed[0].upper() + missed[1:]
    return f"Within the limits: {Display(result.instance).limits_text(result.limits)}" if result.limits else ""
