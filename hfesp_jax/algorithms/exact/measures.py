"""Each measure as an expression of the CP-SAT model, in its own ticks.

An expression may exceed the measure of the timetable, but can always equal it. That is enough to minimise the
measure or to limit it.
"""

from collections.abc import Callable
from typing import NamedTuple

from ortools.sat.python.cp_model import LinearExprT

from .energy import cost, energy
from .variables import Variables


class Measure(NamedTuple):
    """How to build a measure's expression, and how large it can get."""

    expression: Callable[[Variables], LinearExprT]
    size: Callable[[Variables], int]  # roughly the most that it can be, to refuse what CP-SAT would round


def _due_dates(shop: Variables) -> dict[int, int]:
    """Return the due date of each job that can be late, by the job's number."""
    return {job: due for job, due in enumerate(shop.plant.due) if due is not None and due < shop.horizon}


def _tardiness(shop: Variables) -> LinearExprT:
    """Return the sum of each job's weight times its delay."""
    total = 0
    for job, due in _due_dates(shop).items():
        delay = shop.model.new_int_var(0, shop.horizon - due, "")
        shop.model.add(delay >= shop.last_end(job) - due)
        total += shop.plant.weight[job] * delay
    return total


def _most_tardiness(shop: Variables) -> int:
    """Return the tardiness if every job ended at the horizon."""
    return sum(shop.plant.weight[job] * (shop.horizon - due) for job, due in _due_dates(shop).items())


def _late_jobs(shop: Variables) -> LinearExprT:
    """Return the number of jobs that end after their due dates."""
    count = 0
    for job, due in _due_dates(shop).items():
        is_late = shop.new_flag()
        shop.model.add(shop.last_end(job) <= due).only_enforce_if(~is_late)
        count += is_late
    return count


def _max_tardiness(shop: Variables) -> LinearExprT:
    """Return the longest delay of any job."""
    longest = shop.model.new_int_var(0, _longest_delay(shop), "")
    for job, due in _due_dates(shop).items():
        shop.model.add(longest >= shop.last_end(job) - due)
    return longest


def _longest_delay(shop: Variables) -> int:
    """Return the delay of the job that is due first, if it ended at the horizon."""
    return shop.horizon - min(_due_dates(shop).values(), default=shop.horizon)


def _flow_time(shop: Variables) -> LinearExprT:
    """Return the sum of each job's weight times the time from its release to its last end."""
    jobs = enumerate(zip(shop.plant.weight, shop.ticks.release.tolist(), strict=True))
    return sum(weight * (shop.last_end(job) - release) for job, (weight, release) in jobs)


def _setup_time(shop: Variables) -> LinearExprT:
    """Return the working time of all set-ups."""
    return sum(map(shop.setup_time, shop.assignments()))


MEASURES = {
    # CP-SAT bounds a single variable in whole numbers, so no makespan is too large.
    "makespan": Measure(lambda shop: shop.makespan, lambda shop: 0),
    "tardiness": Measure(_tardiness, _most_tardiness),
    "late_jobs": Measure(_late_jobs, lambda shop: len(shop.routes)),
    "max_tardiness": Measure(_max_tardiness, _longest_delay),
    "flow_time": Measure(_flow_time, lambda shop: sum(shop.plant.weight) * shop.horizon),
    "setup_time": Measure(_setup_time, lambda shop: shop.horizon),
    "energy": Measure(energy, lambda shop: shop.ticks.most("energy")),
    "cost": Measure(cost, lambda shop: shop.ticks.most("cost")),
    "peak_power": Measure(lambda shop: shop.peak, lambda shop: shop.highest_peak),
}
