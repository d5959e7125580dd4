"""One plan as the report's script takes it: in columns of small integers, which keep the page short."""

from collections.abc import Sequence

import numpy as np

from ...model.changes import Moves
from ...model.display import Display
from ...model.metering import Peak
from ...model.numbers import as_text, texts_from_ticks
from ...model.operation_table import table_of
from ...model.result import Result, gain_of, scores_of, states_peak
from ...model.schedule import Schedule, value_of
from ...model.usage import resource_use
from ..chart import Parking, Rows, delays_of, other_speeds
from ..curves import has_curves, is_metered, mean_power_curve, power_digits, power_in_ticks
from ..front_peaks import peaks_of
from ..plan_tables import usage_rows

_MOST_EXACT = 10**15  # ticks; JavaScript divides any smaller number of them into the decimal that is meant
_DIGITS_OF_A_MEAN = 6


class PlanPacker:
    """For the plans of one result that are `shown`, by index. `unpacked` in the script undoes it."""

    def __init__(self, result: Result, shown: Sequence[int]) -> None:
        instance = result.instance
        self.result, self.display = result, Display(instance)
        self.rows, self.slower = Rows(instance), other_speeds(instance)
        self.moves = Moves(instance, result.earlier) if result.earlier else None
        plans = [result.schedules[index] for index in shown] if states_peak(result) else []
        self.peaks = dict(zip(shown, peaks_of(instance, plans), strict=False))

    def packed(self, index: int) -> dict[str, object]:
        result, plan = self.result, self.result.schedules[index]
        table, (late_jobs, delays) = table_of(plan), delays_of(plan)
        power = None
        if has_curves(result):
            moments, values = power_in_ticks(plan)
            power = [_packed(moments, table.digits), _packed(values, power_digits(result.instance))]
        return {
            "number": index + 1,
            "point": [as_text(self.display.amount(name, value_of(plan, name))) for name in result.objectives],
            "scores": scores_of(result, plan),
            "end": float(plan.makespan),
            "gain": gain_of(result, plan),
            "moves": self.moves and self.moves.text(plan),
            "usage": [[*row[:2], *map(as_text, row[2:])] for row in usage_rows(plan)[1:]],
            "digits": table.digits,
            "modes": [
                [self.rows.of_machine[mode.stage, mode.machine], mode.speed, mode in self.slower]
                for mode in table.mode_names
            ],
            "jobSteps": np.diff(table.job, prepend=0).tolist(),
            "mode": table.mode.tolist(),
            "times": _packed(table.times.T.ravel(), table.digits),
            "restarts": np.flatnonzero(table.restart).tolist(),
            "power": power,
            "peak": self._peak(plan, self.peaks[index]) if self.peaks else None,
            "means": _means(plan) if is_metered(result) else None,
            "held": _held(plan),
            "late": late_jobs.tolist(),
            "delays": _packed(delays, table.digits),
            "parked": [_parked(parking, table.digits) for parking in self.rows.parkings(plan)],
        }

    def _peak(self, plan: Schedule, peak: Peak) -> dict[str, object]:
        return {"text": self.display.peak_text(plan, peak), "from": float(peak.begins), "to": float(peak.ends)}


def _means(plan: Schedule) -> list[list[float]]:
    begins, means = mean_power_curve(plan)
    return [begins.tolist(), [float(f"{mean:.{_DIGITS_OF_A_MEAN}g}") for mean in means.tolist()]]


def _held(plan: Schedule) -> list[dict[str, object] | None]:
    """For each resource; None for one that no machine takes."""
    uses, digits = resource_use(plan), table_of(plan).digits
    return [
        {"moments": _packed(use.moments, digits), "amounts": _packed(*use[1:]), "digits": use.digits}
        if use
        else None
        for use in (uses.get(resource.name) for resource in plan.instance.resources)
    ]


def _parked(parking: Parking, digits: int) -> dict[str, object]:
    stays = parking.stays
    return {
        "row": parking.row,
        "places": parking.places,
        "place": parking.place,
        "job": stays.job.tolist(),
        "times": _packed(np.column_stack([stays.enters, stays.departs]).ravel(), digits),
    }


def _packed(ticks: np.ndarray, digits: int) -> list[int] | list[str]:
    """The differences between successive ticks; or the numbers as text, where JavaScript's would round."""
    if np.abs(ticks).max(initial=0) < _MOST_EXACT:
        return np.diff(ticks, prepend=0).tolist()
    return texts_from_ticks(ticks, digits)
