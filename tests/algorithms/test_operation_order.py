"""The decoder for few jobs, in which each operation has its own priority.

Any priorities must give a timetable that passes the check, and some must give each point of a proven front.
"""

import jax
import numpy as np
import pytest

import hfesp_jax as hf
from hfesp_jax.algorithms.anneal.operations.decoder import decode, machine_of, operation_of
from hfesp_jax.model.timetable.from_decoder import from_starts
from tests.algorithms.support import faults_in
from tests.helpers import points, random_instance

JOBS, MACHINES, LANES = 5, (2, 1, 3, 2), 96
# The decoder numbers the machines through the whole line. These are the numbers of each stage's first.
FIRST_MACHINES = np.cumsum([0, *MACHINES[:-1]])
compiled_decode = jax.jit(decode, static_argnums=(4, 5))


def decoded(instance, priorities, machines, wake):
    """Return each lane's scores, and a timetable for each lane that is built without those scores.

    `priorities` and `machines` are `[lanes, stage, job]`. `wake` is `[lanes, machine]`, and holds the time
    before which each machine starts nothing.
    """
    line_machines = machines + FIRST_MACHINES[:, None]
    lanes_last = [array.reshape(LANES, -1).T.astype(np.int32) for array in (priorities, line_machines, wake)]
    scores, steps, _ = compiled_decode(hf.prepare(instance), *lanes_last, True, True)

    schedules = []
    event_keys_by_lane, starts_by_lane = (np.asarray(array).T for array in steps)
    for event_keys, starts in zip(event_keys_by_lane, starts_by_lane, strict=True):
        # Each step places one operation. This is the step of each, as `[job, stage]`.
        step = np.argsort(operation_of(event_keys)).reshape(-1, JOBS).T
        schedules.append(from_starts(instance, machine_of(event_keys)[step] - FIRST_MACHINES, starts[step]))
    makespans, energies = (array.tolist() for array in scores)
    return list(zip(makespans, energies, strict=True)), schedules


@pytest.mark.parametrize("times", [(1, 10), (0, 2)])
@pytest.mark.parametrize("blocking", ["all", [2]])
def test_any_priorities_give_a_valid_timetable(blocking, times):
    instance, random = random_instance(0, JOBS, MACHINES, blocking, times, barred=0), np.random.default_rng(0)
    size = LANES, len(MACHINES), JOBS
    machines = random.integers(0, np.array(MACHINES)[:, None], size)
    wake = random.integers(-20, 20, (LANES, sum(MACHINES))).clip(0)  # about half of the machines wait
    scores, schedules = decoded(instance, random.integers(0, 2048, size), machines, wake)
    assert faults_in(schedules) == []
    assert scores == points(schedules)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("blocking", ["all", [2]])
def test_a_timetables_own_starts_as_priorities_give_each_point_of_a_proven_front(blocking, seed):
    instance = random_instance(seed, JOBS, MACHINES, blocking, times=(1, 5))
    exact = hf.run(instance, "exact")
    assert exact.proven

    job_names, stage_names = [job.name for job in instance.jobs], [stage.name for stage in instance.stages]
    starts, machines = np.zeros((2, LANES, len(MACHINES), JOBS), int)
    wake = np.full((LANES, sum(MACHINES)), 1000)  # this becomes each machine's first start
    for lane in range(LANES):
        for operation in exact.schedules[lane % len(exact.schedules)].operations:
            job, stage = job_names.index(operation.job), stage_names.index(operation.stage)
            machine = [candidate.name for candidate in instance.stages[stage].machines].index(operation.machine)
            # The decoder's clock at each stage leaves out the transport times up to there.
            start = operation.start - sum(earlier.transport_time for earlier in instance.stages[:stage])
            starts[lane, stage, job], machines[lane, stage, job] = start, machine
            line_machine = FIRST_MACHINES[stage] + machine
            wake[lane, line_machine] = min(start, wake[lane, line_machine])

    scores, _ = decoded(instance, starts, machines, wake)
    assert scores[: len(exact.schedules)] == points(exact.schedules)
