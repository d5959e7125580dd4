"""Row-order timetables on the host, for solutions that are wanted before, or apart from, any compiling."""

from typing import Any

import numpy as np

from . import rules


def timed(blocking: tuple[bool, ...], release: Any, route: Any, times: Any, wake: Any) -> np.ndarray:
    """The starts of `route[solution, row, stage]`, whose machines are numbered through all stages.

    `release` is `[solution, row]`. No machine starts before its `wake[solution, machine]`.
    """
    count, machines = wake.shape
    slots = (route + machines * np.arange(count)[:, None, None]).transpose(1, 2, 0).copy()
    times, free_at = times.transpose(1, 2, 0).copy(), wake.astype(times.dtype).ravel()
    starts = np.empty_like(times)
    for row, ready in enumerate(release.T):
        passed = rules.route_of(ready, free_at[slots[row]], times[row])
        starts[row] = [each.start for each in passed]
        free_at[slots[row]] = rules.departures(blocking, passed)
    return starts.transpose(2, 0, 1)


def objectives(problem: Any, route: Any, times: Any, starts: Any) -> tuple[np.ndarray, np.ndarray]:
    """The makespan and the energy of any timetables `[solution, row, stage]`."""
    place = route, np.arange(len(route))[:, None, None]
    _, first_start, last_end = rules.unused(np.zeros((len(problem.idle_power), len(route)), starts.dtype))
    busy = np.zeros_like(last_end)
    np.minimum.at(first_start, place, starts)
    np.maximum.at(last_end, place, starts + times)
    np.add.at(busy, place, times)
    energy = rules.machine_energy(problem, first_start, last_end, busy).sum(
        axis=0, dtype=problem.idle_power.dtype
    )
    return rules.makespan(problem, last_end.max(axis=0)), energy
