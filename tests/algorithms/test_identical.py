"""The default solver on stages of identical machines, where each stage has its own list of the jobs.

Its makespans are tested against proven optima, and against dispatching from every job order.
"""

from itertools import permutations

import numpy as np
import pytest

import hfesp_jax as hf
from tests.helpers import dispatchable


@pytest.mark.parametrize("layout", ["tiled", pytest.param("wide", marks=pytest.mark.slow)])
def test_it_comes_within_a_tick_of_the_optimum(layout):
    for seed in range(2):
        instance = dispatchable(11, seed)
        result, optimum = hf.run(instance, generations=6, layout=layout), hf.run(instance, "exact").front[0, 0]
        assert hf.check(result) == []
        assert result.bound.makespan <= optimum <= result.front[0, 0] <= optimum + 1


def first_come_makespan(times, machine_counts, order):
    """Each stage serves the jobs as they become ready, on its first free machine. `times` is `[stage, job]`."""
    ready = dict.fromkeys(order, 0)
    for stage_times, count in zip(times, machine_counts, strict=True):
        free_at = [0] * count
        for job in sorted(order, key=ready.get):
            free_at.sort()
            free_at[0] = ready[job] = max(free_at[0], ready[job]) + stage_times[job]
    return max(ready.values())


def test_it_finds_an_optimum_that_first_come_first_served_cannot():
    # With this seed, no job order is optimal, whether the line is dispatched forwards or from its end.
    times, machine_counts = np.random.default_rng(18).integers(1, 60, (4, 6)).tolist(), (2, 2, 2, 2)
    best_dispatched = min(
        first_come_makespan(times[::direction], machine_counts, order)
        for order in permutations(range(6))
        for direction in (1, -1)
    )
    instance = hf.from_arrays([[[stage_times[job]] * 2 for stage_times in times] for job in range(6)])
    # So few jobs would otherwise be searched with a priority for each operation.
    result = hf.run(instance, generations=20, parameters={"operation_order": False})
    assert hf.check(result) == []
    assert result.front[0, 0] == hf.run(instance, "exact").front[0, 0] < best_dispatched


def test_a_starting_solution_is_taken_up():
    good = hf.run(dispatchable(14), generations=6)
    result = hf.run(dispatchable(14), seed=1, generations=2, start=good)
    # The result would hold the given plan in any case. The history shows what the search itself began with.
    unaided = hf.run(dispatchable(14), seed=1, generations=0)
    assert result.front[0, 0] <= result.history[0].makespan <= good.front[0, 0] < unaided.front[0, 0]
