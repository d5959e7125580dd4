"""The default solver in the paper's shop.

The driver compares each compiled score with a timetable that NumPy decodes, and `check` judges that timetable.
"""

from dataclasses import replace

import jax
import numpy as np
import pytest

import hfesp_jax as hf
from hfesp_jax import limits
from hfesp_jax.algorithms import anneal
from hfesp_jax.algorithms.anneal.method import Annealing
from hfesp_jax.algorithms.anneal.parts import Parts
from hfesp_jax.algorithms.anneal.state import JOB_ORDER, OPERATION_ORDER
from hfesp_jax.algorithms.method import method_for
from tests.helpers import dispatchable, larger, points, random_instance, shared, small

BOTH = ["tiled", pytest.param("wide", marks=pytest.mark.slow)]


@pytest.mark.parametrize("make", [small, larger])
@pytest.mark.parametrize("layout", BOTH)
@pytest.mark.parametrize(
    "options", [{}, {"times": (0, 1)}, {"barred": 1}, {"unit": "0.1", "power_unit": "2.25"}]
)
def test_valid_timetables_above_the_bound(options, layout, make):
    result = hf.run(make(**options), generations=2 if layout == "wide" else 4, layout=layout)
    assert (result.algorithm, hf.check(result)) == ("anneal", [])
    curve = dict(result.bound.curve)
    assert all(
        makespan >= result.bound.makespan and energy >= curve[makespan]
        for makespan, energy in points(result.schedules)
    )


@pytest.mark.parametrize("machines", [(2, 2), (9,) * 8], ids=["by operations", "genes of two words"])
@pytest.mark.slow
def test_large_numbers(machines):
    instance = random_instance(0, 5, machines, [1], unit=10**8, power_unit=1000)
    result = hf.run(instance, population=11, generations=3)
    assert hf.check(result) == []
    assert result.history[-1].energy < result.history[0].energy


def test_it_reaches_a_proven_front_by_waiting():
    instance = small(2, barred=0.6, times=(1, 5))
    exact, result = hf.run(instance, "exact"), hf.run(instance, generations=30)
    corner = 1.1 * exact.front.max(axis=0)
    assert hf.indicators.hypervolume(result.front, corner) >= 0.98 * hf.indicators.hypervolume(
        exact.front, corner
    )
    assert result.front[-1, 1] < hf.run(instance, "imoma", population=24, generations=1000).front[-1, 1]


@pytest.mark.slow
def test_it_reaches_a_proven_front_by_overtaking_between_blocking_stages():
    instance = hf.generate(6, 4, 3, seed=1001)
    exact = hf.run(instance, "exact")
    result = hf.run(instance, generations=300, callback=lambda now: np.array_equal(now.front, exact.front))
    assert (exact.proven, result.front.tolist()) == (True, exact.front.tolist())


@pytest.mark.parametrize("make", [small, larger])
def test_starting_solutions_are_taken_up(make):
    good = hf.run(make(), generations=10)
    resumed = hf.run(make(), seed=1, generations=2, start=good)
    assert hf.check(resumed) == []
    assert resumed.front[0, 0] <= good.front[0, 0]
    assert resumed.front[-1, 1] <= good.front[-1, 1]


def test_migrants_keep_their_scores():
    algorithm, problem = method_for(hf.algorithm("anneal"), small()).algorithm, hf.prepare(small())
    state = jax.jit(algorithm.init, static_argnums=2)(jax.random.key(0), problem, 8)
    sent, size = state.archive, int(state.archive.size)
    emptied = state._replace(archive=sent._replace(size=0 * sent.size))
    received = jax.jit(algorithm.receive)(emptied, problem, sent.genes[:size]).archive
    assert received.size == size
    assert received.makespan[:size].tolist() == sent.makespan[:size].tolist()
    assert received.energy[:size].tolist() == sent.energy[:size].tolist()


def of_jobs(jobs):
    return random_instance(0, jobs, (2, 3, 2), [2])


@pytest.mark.parametrize(
    ("make", "counts"), [(of_jobs, (8, 12, 4)), (of_jobs, (17, 25, 20)), (dispatchable, (11, 19))]
)
def test_a_few_jobs_more_or_fewer_compile_nothing(make, counts, compilations):
    hf.run(make(counts[0]), generations=1, callback=lambda _: True)
    with compilations() as seen:
        results = [hf.run(make(jobs), generations=2) for jobs in counts[1:]]
    assert not seen
    assert [fault for result in results for fault in hf.check(result)] == []


@pytest.mark.parametrize("representation", [JOB_ORDER, OPERATION_ORDER])
def test_the_first_capacity_serves_every_count_near_by(representation):
    shape, few = hf.prepare(small()).shape, 8 if representation is JOB_ORDER else 4
    counts = range(1, limits.JOBS + 1 if representation is JOB_ORDER else 17)
    capacities = {jobs: representation.capacities(replace(shape, jobs=jobs)) for jobs in counts}
    for jobs in counts:
        assert all(representation.fewest_jobs(capacity) <= jobs <= capacity for capacity in capacities[jobs])
        assert all(
            capacities[jobs][0] in capacities[other] for other in (jobs - few, jobs + few) if other in counts
        )


@pytest.mark.parametrize(("instance", "capacity"), [(small(), 8), (larger(), 48), (dispatchable(11), 48)])
@pytest.mark.slow
def test_the_capacity_changes_no_result(instance, capacity, monkeypatch):
    usual = hf.run(instance, generations=4)
    monkeypatch.setattr(Annealing, "capacities", lambda *_: [capacity])
    assert hf.run(instance, generations=4).schedules == usual.schedules


@pytest.mark.slow
def test_in_a_users_own_loop_with_wide_numbers():
    instance, algorithm = small(unit=10**8, power_unit=1000), hf.algorithm("anneal")
    with jax.enable_x64(True):
        problem, keys = hf.prepare(instance), jax.random.split(jax.random.key(0), 2)
        states = jax.jit(jax.vmap(lambda key: algorithm.init(key, problem, 2)))(keys)
        state = jax.tree.map(lambda x: x[1], states)
        archive = jax.device_get(jax.jit(algorithm.step)(keys[0], state, problem, 0.5).archive)
    schedules = Annealing(Parts(operation_order=False), algorithm, instance).timetables(
        archive.genes[: archive.size], jax.devices()[0], "auto"
    )
    assert points(schedules) == list(
        zip(archive.makespan[: archive.size], archive.energy[: archive.size], strict=True)
    )
    assert [fault for schedule in schedules for fault in hf.check(schedule)] == []
    assert archive.evaluations > np.asarray(state.archive.evaluations)


def test_slow_compiling_does_not_use_up_the_default_budget(monkeypatch):
    monkeypatch.setattr(anneal, "DEFAULTS", replace(anneal.DEFAULTS, seconds=1e-9))
    assert hf.run(small(), callback=lambda _: True).stopped_by == "callback"


def test_it_stops_at_the_bound():
    result = hf.run(hf.from_arrays([[[3]]], processing_power=2), time_limit=250)
    assert (result.front.tolist(), result.stopped_by, result.proven, result.generations) == (
        [[3, 6]],
        "optimal",
        True,
        0,
    )
    assert "optimal" in result.summary()


@pytest.mark.parametrize(
    ("name", "blocking", "best"), [("orlib/car1", "none", 7038), ("wang/wang1_12x3", "all", 23)]
)
@pytest.mark.slow
def test_published_makespans(name, blocking, best):
    instance = hf.read(shared(f"data/{name}.txt"), blocking=blocking)
    result = hf.run(instance, generations=500, callback=lambda now: now.front[0, 0] <= best)
    assert (result.front.tolist(), hf.check(result)) == ([[best, 0]], [])
