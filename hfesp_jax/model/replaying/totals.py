"""The measures of a plan in each scenario, in ticks."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from ..ticks import Ticks
from ..timings import Moments
from .plan import Planned


def totals_of(
    ticks: Ticks, operations: Sequence[Planned], times: np.ndarray, moments: Moments
) -> dict[str, np.ndarray]:
    """`times` and each of the `moments` are `[operations, scenarios]`."""
    plant, ends = ticks.plant, moments.end[[each.number for each in operations if not each.after_in_job]]
    due = np.array([ends.max() if date is None else date for date in plant.due])
    delays, weights = np.maximum(ends - due[:, None], 0), np.array(plant.weight)
    queues = defaultdict(list)
    for each in operations:
        queues[each.machine].append(each)
    bills = [_bills_of_machine(ticks, queue, times, moments) for queue in queues.values()]
    return {
        "makespan": ends.max(axis=0),
        "tardiness": weights @ delays,
        "late_jobs": np.count_nonzero(delays, axis=0),
        "max_tardiness": delays.max(axis=0),
        "flow_time": weights @ (ends - ticks.release[:, None]),
        "setup_time": np.full(times.shape[1], sum(each.setup for each in operations)),
        **{name: np.sum([own[name] for own in bills], axis=0) for name in bills[0]},
    }


def _bills_of_machine(
    ticks: Ticks, queue: Sequence[Planned], times: np.ndarray, moments: Moments
) -> dict[str, np.ndarray]:
    """Its idle power for as long as it is on, and what each operation draws beyond that."""
    plant, machine, calendar = ticks.plant, queue[0].machine, queue[0].calendar
    numbers, idle = [each.number for each in queue], ticks.idle_power[machine]
    working, setting = (
        ticks.modes.power[[each.mode for each in queue]] - idle,
        plant.setup_power[machine] - idle,
    )
    on = next(moments.setup_start[each.number] for each in queue if not each.before_on_machine)
    off = next(moments.end[each.number] for each in queue if not each.after_on_machine)

    def beside_operations(
        meter: Callable[[np.ndarray], np.ndarray], price: Callable[[np.ndarray], np.ndarray | int]
    ) -> np.ndarray:
        """The machine is switched off where the plan does that, if the gap is still long enough."""
        total = idle * (meter(off) - meter(on))
        for each in queue:
            if each.restart and each.before_on_machine:
                first, last = moments.leave[each.before_on_machine.number], moments.setup_start[each.number]
                saving = idle * (meter(last) - meter(first)) - plant.restart_energy[machine] * price(last)
                total -= saving * (last - first >= plant.restart_time[machine])
        return total

    surplus = working @ times[numbers] + setting * sum(each.setup for each in queue)
    bills = {"energy": surplus + beside_operations(calendar.worked, lambda _: 1)}
    if rates := plant.rates:
        meter = partial(rates.metered, calendar) if len(calendar) else rates.up_to
        at_start = meter(moments.start[numbers])
        surplus = working @ (meter(moments.end[numbers]) - at_start)
        if any(each.setup for each in queue):
            surplus += setting * (at_start - meter(moments.setup_start[numbers])).sum(axis=0)
        bills["cost"] = surplus + beside_operations(meter, rates.at)
    return bills
