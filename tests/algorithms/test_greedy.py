import numpy as np
import pytest

import hfesp_jax as hf
from hfesp_jax.algorithms.greedy import greedy_timetables
from hfesp_jax.model.simulation import simulate
from hfesp_jax.model.timings import from_starts
from tests.helpers import points, random_instance


@pytest.mark.parametrize("blocking", ["all", "none", [2]])
@pytest.mark.parametrize("times", [(1, 10), (0, 2)])
def test_greedy_timetables_are_valid_and_beat_chance(times, blocking):
    instance = random_instance(0, 40, (3, 4, 2, 3), blocking, times)
    schedules = [from_starts(instance, *each) for each in greedy_timetables(instance)]
    drawn = [simulate(instance, *each) for each in zip(*hf.random_chromosomes(instance, 20), strict=True)]
    assert [fault for each in schedules for fault in hf.check(each)] == []
    assert (np.min(points(schedules), axis=0) < np.min(points(drawn), axis=0)).all()
