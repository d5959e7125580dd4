"""Timetables of the paper's shop in NumPy, for solutions that are wanted before, or apart from, any compiling.

Every stage serves the jobs in the order of the sequence, which is the decoding "row-order". Times are in ticks,
on a clock without transport. A *route* gives each operation's machine, numbered through all stages.
"""

import numpy as np

from ...backend.array_types import AnyArray
from ...backend.host_layout import as_array
from . import rules


def start_times(
    blocking: tuple[bool, ...], release: AnyArray, route: np.ndarray, times: AnyArray, wake: np.ndarray
) -> np.ndarray:
    """The start of each operation, `[solution, position, stage]`. `route` and `times` have that shape too.

    `release` is `[solution, position]`. No machine starts before its time in `wake[solution, machine]`.
    """
    solutions, machines = wake.shape
    # All solutions' machines lie in one flat array. Positions become the first axis, since the loop takes them.
    flat_route = (route + machines * np.arange(solutions)[:, None, None]).transpose(1, 2, 0).copy()
    durations = np.asarray(times).transpose(1, 2, 0).copy()
    free_at = wake.astype(durations.dtype).ravel()
    starts: np.ndarray = np.empty_like(durations)
    for position, ready in enumerate(release.T):
        operations = rules.route_of(ready, free_at[flat_route[position]], durations[position])
        starts[position] = [operation.start for operation in operations]
        free_at[flat_route[position]] = rules.departures(blocking, operations)
    return starts.transpose(2, 0, 1)


def objectives(
    problem: rules.MeasureData, route: np.ndarray, times: AnyArray, starts: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The makespan and the energy of timetables `[solution, job, stage]`, whose jobs may be in any order."""
    machine_and_solution = route, np.arange(len(route))[:, None, None]
    last_end, busy = np.zeros((2, len(problem.idle_power), len(route)), starts.dtype)
    first_start = np.full_like(last_end, rules.never(starts.dtype))
    np.minimum.at(first_start, machine_and_solution, starts)
    np.maximum.at(last_end, machine_and_solution, starts + times)
    np.add.at(busy, machine_and_solution, times)
    by_machine = rules.machine_energy(problem, as_array(first_start), last_end, busy)
    makespan = rules.makespan(problem, last_end.max(axis=0))
    return np.asarray(makespan), np.asarray(by_machine.sum(axis=0, dtype=problem.idle_power.dtype))
