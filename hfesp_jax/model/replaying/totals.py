"""The measures of a plan in each scenario, in ticks, and the limits on them."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial

import numpy as np

from ..ticks.metering import Load, peak_of, together
from ..ticks.order_ticks import NOT_GIVEN
from ..ticks.ticks import Ticks
from ..timetable.from_decoder import Moments
from ..timetable.machine_load import machine_load
from .plan import PlannedOperation


def totals_of(
    ticks: Ticks, operations: Sequence[PlannedOperation], times: np.ndarray, moments: Moments
) -> dict[str, np.ndarray]:
    """Each measure in each scenario. `times` and each of the `moments` are `[operations, scenarios]`."""
    plant, ends = (
        ticks.plant,
        moments.end[[operation.number for operation in operations if not operation.after_in_job]],
    )
    due = np.array([ends.max() if date is None else date for date in plant.due])
    delays, weights = np.maximum(ends - due[:, None], 0), np.array(plant.weight)
    queues = defaultdict(list)
    for operation in operations:
        queues[operation.machine].append(operation)
    by_machine = [_energy_and_cost(ticks, queue, times, moments) for queue in queues.values()]
    totals = {
        "makespan": ends.max(axis=0),
        "tardiness": weights @ delays,
        "late_jobs": np.count_nonzero(delays, axis=0),
        "max_tardiness": delays.max(axis=0),
        "flow_time": weights @ (ends - ticks.release[:, None]),
        "setup_time": np.full(times.shape[1], sum(operation.setup for operation in operations)),
        **{name: np.sum([of_machine[name] for of_machine in by_machine], axis=0) for name in by_machine[0]},
    }
    if plant.metering.is_stated:
        totals["peak_power"] = _peaks(ticks, list(queues.values()), moments)
        if plant.rates:
            totals["cost"] += plant.rates.peak_price * totals["peak_power"]
    return totals


def keeps_the_hard_rules(
    ticks: Ticks, operations: Sequence[PlannedOperation], moments: Moments, totals: Mapping[str, np.ndarray]
) -> np.ndarray:
    """For each scenario, whether it keeps the latest ends, the pinned starts and the power limit."""
    orders, most_energy = ticks.plant.orders, ticks.plant.metering.most_energy
    keeps = np.ones(moments.end.shape[1], bool) if most_energy is None else totals["peak_power"] <= most_energy
    for operation in operations if orders.can_be_broken else ():
        if (pin := orders.pinned_start[operation.job, operation.stage]) != NOT_GIVEN:
            keeps &= moments.start[operation.number] == pin
        if (latest := orders.latest_end[operation.job]) != NOT_GIVEN:
            keeps &= moments.end[operation.number] <= latest
    return keeps


def _work_power(ticks: Ticks, queue: Sequence[PlannedOperation]) -> np.ndarray:
    return ticks.work_power(
        np.array([operation.job for operation in queue]), np.array([operation.mode for operation in queue])
    )


def _peaks(ticks: Ticks, queues: Sequence[Sequence[PlannedOperation]], moments: Moments) -> np.ndarray:
    """The peak in each scenario.

    They go one by one, since each has its changes of power in an order of its own.
    """
    loads = [_loads(ticks, queue, moments) for queue in queues]
    peaks = (
        peak_of(together(in_scenario), ticks.plant.metering, ticks.time_digits)
        for in_scenario in zip(*loads, strict=True)
    )
    return np.array([int(peak.power * ticks.scale("peak_power")) for peak in peaks], np.int64)


def _loads(ticks: Ticks, queue: Sequence[PlannedOperation], moments: Moments) -> Iterator[Load]:
    """One machine's power over time, in each scenario."""
    served = [next(operation for operation in queue if not operation.before_on_machine)]
    while following := served[-1].after_on_machine:
        served.append(following)
    numbers, machine, power = (
        [operation.number for operation in served],
        served[0].machine,
        _work_power(ticks, served),
    )
    is_planned = np.array([operation.restart for operation in served])
    for times in np.array([moment[numbers] for moment in moments]).transpose(2, 0, 1):
        setup_start, _, _, leave = times
        restarts = is_planned & (setup_start - np.roll(leave, 1) >= ticks.plant.restart_time[machine])
        yield machine_load(ticks, machine, served[0].calendar, times, power, restarts, ticks.time_digits)


def _energy_and_cost(
    ticks: Ticks, queue: Sequence[PlannedOperation], times: np.ndarray, moments: Moments
) -> dict[str, np.ndarray]:
    """A machine's energy and cost: its idle power for as long as it is on, and what operations draw beyond
    that.
    """
    plant, machine, calendar = ticks.plant, queue[0].machine, queue[0].calendar
    numbers, idle = [operation.number for operation in queue], ticks.idle_power[machine]
    working = _work_power(ticks, queue) - idle
    setting = plant.setup_power[machine] - idle
    on = next(moments.setup_start[operation.number] for operation in queue if not operation.before_on_machine)
    off = next(moments.end[operation.number] for operation in queue if not operation.after_on_machine)

    def beside_operations(
        cumulative_price: Callable[[np.ndarray], np.ndarray], price: Callable[[np.ndarray], np.ndarray | int]
    ) -> np.ndarray:
        """What idling and restarts cost.

        The machine is off where the plan has it so, if the gap is still long enough.
        """
        total: np.ndarray = idle * (cumulative_price(off) - cumulative_price(on))
        for operation in queue:
            if operation.restart and operation.before_on_machine:
                first, last = (
                    moments.leave[operation.before_on_machine.number],
                    moments.setup_start[operation.number],
                )
                saving = idle * (cumulative_price(last) - cumulative_price(first)) - plant.restart_energy[
                    machine
                ] * price(last)
                total -= saving * (last - first >= plant.restart_time[machine])
        return total

    surplus = working @ times[numbers] + setting * sum(operation.setup for operation in queue)
    totals = {"energy": surplus + beside_operations(calendar.worked, lambda _: 1)}
    if rates := plant.rates:
        cumulative_price = partial(rates.cumulative_price_while_up, calendar) if len(calendar) else rates.up_to
        at_start = cumulative_price(moments.start[numbers])
        surplus = working @ (cumulative_price(moments.end[numbers]) - at_start)
        if any(operation.setup for operation in queue):
            surplus += setting * (at_start - cumulative_price(moments.setup_start[numbers])).sum(axis=0)
        totals["cost"] = surplus + beside_operations(cumulative_price, rates.at)
    return totals
