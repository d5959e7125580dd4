"""The decoder for few jobs: valid for any priorities, and able to reach any timetable."""

import jax
import numpy as np
import pytest

import hfesp_jax as hf
from hfesp_jax.algorithms.anneal.operations.decoder import decode, machine_of, operation_of
from hfesp_jax.model.timetable.from_decoder import from_starts
from tests.helpers import points, random_instance

JOBS, MACHINES, LANES = 5, (2, 1, 3, 2), 96
FIRSTS = np.cumsum([0, *MACHINES[:-1]])
compiled = jax.jit(decode, static_argnums=(4, 5))


def decoded(instance, priorities, machines, wake):
    """Return each lane's scores, and a timetable for each lane that is built without those scores.

    `priorities` and `machines` are `[lanes, stage, job]`, and `wake` is `[lanes, machine]`.
    """
    given = priorities.reshape(LANES, -1), (machines + FIRSTS[:, None]).reshape(LANES, -1), wake
    scores, steps, _ = compiled(
        hf.prepare(instance), *(array.T.astype(np.int32) for array in given), True, True
    )
    schedules = []
    for event_keys, starts in zip(*(np.asarray(array).T for array in steps), strict=True):
        used, begins = (
            array[np.argsort(operation_of(event_keys))].reshape(-1, JOBS).T
            for array in (machine_of(event_keys), starts)
        )
        schedules.append(from_starts(instance, used - FIRSTS, begins))
    return list(zip(*(array.tolist() for array in scores), strict=True)), schedules


@pytest.mark.parametrize("times", [(1, 10), (0, 2)])
@pytest.mark.parametrize("blocking", ["all", [2]])
def test_any_priorities_give_a_valid_timetable(blocking, times):
    instance, random = random_instance(0, JOBS, MACHINES, blocking, times, barred=0), np.random.default_rng(0)
    size = LANES, len(MACHINES), JOBS
    machines = random.integers(0, np.array(MACHINES)[:, None], size)
    wake = random.integers(-20, 20, (LANES, sum(MACHINES))).clip(0)
    scores, schedules = decoded(instance, random.integers(0, 2048, size), machines, wake)
    assert [fault for schedule in schedules for fault in hf.check(schedule)] == []
    assert scores == points(schedules)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("blocking", ["all", [2]])
def test_it_reaches_each_timetable_of_a_proven_front(blocking, seed):
    instance = random_instance(seed, JOBS, MACHINES, blocking, times=(1, 5))
    exact = hf.run(instance, "exact")
    assert exact.proven
    starts, machines = np.zeros((2, LANES, len(MACHINES), JOBS), int)
    wake = np.full((LANES, sum(MACHINES)), 1000)
    jobs, stages = ([member.name for member in part] for part in (instance.jobs, instance.stages))
    for lane in range(LANES):
        for operation in exact.schedules[lane % len(exact.schedules)].operations:
            job, stage = jobs.index(operation.job), stages.index(operation.stage)
            machine = [candidate.name for candidate in instance.stages[stage].machines].index(operation.machine)
            start = operation.start - sum(earlier.transport_time for earlier in instance.stages[:stage])
            starts[lane, stage, job], machines[lane, stage, job] = start, machine
            wake[lane, FIRSTS[stage] + machine] = min(start, wake[lane, FIRSTS[stage] + machine])
    assert decoded(instance, starts, machines, wake)[0][: len(exact.schedules)] == points(exact.schedules)
