"""Lines of identical machines: dispatching, and the search over each stage's own list."""

from itertools import permutations

import numpy as np
import pytest

import hfesp_jax as hf
from tests.helpers import dispatchable


@pytest.mark.parametrize("layout", ["tiled", pytest.param("wide", marks=pytest.mark.slow)])
def test_it_comes_within_a_tick_of_the_optimum(layout):
    for seed in range(2):
        instance = dispatchable(11, seed)
        result, exact = hf.run(instance, generations=6, layout=layout), hf.run(instance, "exact")
        assert hf.check(result) == []
        assert result.bound.makespan <= exact.front[0, 0] <= result.front[0, 0] <= exact.front[0, 0] + 1


def first_come_makespan(times, counts, order):
    ready = dict.fromkeys(order, 0)
    for stage_times, count in zip(times, counts, strict=True):
        free_at = [0] * count
        for job in sorted(order, key=ready.get):
            free_at.sort()
            free_at[0] = ready[job] = max(free_at[0], ready[job]) + stage_times[job]
    return max(ready.values())


def test_it_finds_an_optimum_that_first_come_first_served_cannot():
    times, counts = np.random.default_rng(18).integers(1, 60, (4, 6)).tolist(), (2, 2, 2, 2)
    dispatched = min(
        first_come_makespan(times[::direction], counts, order)
        for order in permutations(range(6))
        for direction in (1, -1)
    )
    instance = hf.from_arrays([[[stage_times[job]] * 2 for stage_times in times] for job in range(6)])
    result = hf.run(instance, generations=20, parameters={"operation_order": False})
    assert hf.check(result) == []
    assert result.front[0, 0] == hf.run(instance, "exact").front[0, 0] < dispatched


def test_a_start_is_taken_up():
    good = hf.run(dispatchable(14), generations=6)
    assert hf.run(dispatchable(14), seed=1, generations=2, start=good).front[0, 0] <= good.front[0, 0]
