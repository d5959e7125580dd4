"""One plan as the page's script takes it."""

from collections.abc import Sequence

import numpy as np

from ...model.instance.instance import has_due_dates
from ...model.results.result import Result
from ...model.ticks.metering import Peak
from ...model.timetable.operation_table import table_of
from ...model.timetable.schedule import Schedule, value_of
from ...model.timetable.usage import resource_use
from ...model.values.numbers import Number, as_text, reported
from ...model.wording.changes import ChangeCounter
from ...model.wording.display import Display
from ...model.wording.lateness import lateness_text
from ...model.wording.summary import gain_of, scores_of, states_peak
from ...model.wording.utilisation import bottleneck_text
from ..chart import Parking, Rows, delays_of
from ..curves import has_curves, is_metered, mean_power_curve, power_digits, power_in_ticks
from ..front_peaks import peaks_of
from ..plan_tables import usage_rows
from .explanations import explanations_of
from .packing import packed, packed_operations

_DIGITS_OF_A_MEAN = 6


class PlanPacker:
    """Packs the plans of one result that are `shown`, by index. `unpackedPlan` in script/data.js undoes it."""

    def __init__(self, result: Result, shown: Sequence[int], chosen: int) -> None:
        instance = result.instance
        self.result, self.display, self.rows = result, Display(instance), Rows(instance)
        self.changes = ChangeCounter(instance, result.earlier) if result.earlier else None
        self.explanations = explanations_of(result, shown, chosen)
        self.peaks: dict[int, Peak] = {}
        if states_peak(result) or has_curves(result):
            plans = [result.schedules[index] for index in shown]
            self.peaks = dict(zip(shown, peaks_of(instance, plans), strict=True))

    def packed(self, index: int) -> dict[str, object]:
        result, plan = self.result, self.result.schedules[index]
        table, (late_jobs, delays) = table_of(plan), delays_of(plan)
        power = None
        if has_curves(result):
            power = _curve(*power_in_ticks(plan), table.digits, power_digits(result.instance))
        return {
            "number": index + 1,
            "point": [as_text(self.display.amount(name, value_of(plan, name))) for name in result.objectives],
            "lateness": lateness_text(plan) if has_due_dates(result.instance) else "",
            "scores": scores_of(result, plan),
            "end": float(plan.makespan),
            "gain": gain_of(result, plan),
            "moves": self.changes and self.changes.text(plan),
            "bottleneck": bottleneck_text(plan),
            "usage": [
                [as_text(cell) if isinstance(cell, Number) else cell for cell in row]
                for row in usage_rows(plan)[1:]
            ],
            "operations": packed_operations(table, self.rows),
            "power": power,
            "peak": self._peak(plan, self.peaks[index]) if self.peaks else None,
            "means": _means(plan) if is_metered(result) else None,
            "resourceUse": _resource_curves(plan),
            "lateJobs": late_jobs.tolist(),
            "delays": packed(delays, table.digits),
            "explanations": self.explanations.get(index, {}),
            "parked": [_parked(parking, table.digits) for parking in self.rows.parkings(plan)],
        }

    def _peak(self, plan: Schedule, peak: Peak) -> dict[str, object]:
        return {
            "text": self.display.peak_text(plan, peak),
            "amount": self.display.amount_text("peak_power", reported(peak.power)),
            "power": float(peak.power),
            "from": float(peak.begins),
            "to": float(peak.ends),
        }


def _curve(moments: np.ndarray, values: np.ndarray, time_digits: int, value_digits: int) -> dict[str, object]:
    return {
        "moments": packed(moments, time_digits),
        "values": packed(values, value_digits),
        "digits": value_digits,
    }


def _means(plan: Schedule) -> list[list[float]]:
    begins, means = mean_power_curve(plan)
    return [begins.tolist(), [float(f"{mean:.{_DIGITS_OF_A_MEAN}g}") for mean in means.tolist()]]


def _resource_curves(plan: Schedule) -> list[dict[str, object]]:
    """Return a curve of the amount in use for each resource. It is empty if no machine takes the resource."""
    uses, time_digits = resource_use(plan), table_of(plan).digits
    unused = np.zeros(0, np.int64), np.zeros(0, np.int64), 0
    curves = (uses.get(resource.name, unused) for resource in plan.instance.resources)
    return [_curve(moments, amounts, time_digits, digits) for moments, amounts, digits in curves]


def _parked(parking: Parking, digits: int) -> dict[str, object]:
    intervals = parking.intervals
    return {
        "row": parking.row,
        "slotCount": parking.slot_count,
        "slots": parking.slots,
        "job": intervals.job.tolist(),
        "times": packed(np.column_stack([intervals.enters, intervals.departs]).ravel(), digits),
    }
