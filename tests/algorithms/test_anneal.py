"""The default solver in the paper's shop, tested against the check, lower bounds and known optima.

Every run also tests the compiled scores: the driver compares each with a timetable that NumPy decodes.
`small` instances are searched with a priority for each operation, and `larger` ones over one job order.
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
from hfesp_jax.search.island import Island
from tests.algorithms.support import faults_in, share_of_hypervolume
from tests.helpers import dispatchable, larger, points, random_instance, shared, small

slow = pytest.mark.slow


@pytest.mark.parametrize("make", [small, larger])
@pytest.mark.parametrize("layout", ["tiled", pytest.param("wide", marks=slow)])
@pytest.mark.parametrize(
    "options",
    [{}, {"times": (0, 1)}, {"barred": 1}, {"unit": "0.1", "power_unit": "2.25"}],
    ids=["usual", "times of zero", "one eligible machine", "decimals"],
)
def test_timetables_are_valid_and_never_beat_the_lower_bound(options, layout, make):
    result = hf.run(make(**options), generations=2 if layout == "wide" else 4, layout=layout)
    assert (result.algorithm, hf.check(result)) == ("anneal", [])
    least_energy_at = dict(result.bound.curve)
    for makespan, energy in points(result.schedules):
        assert makespan >= result.bound.makespan and energy >= least_energy_at[makespan]


@slow
@pytest.mark.parametrize("machines", [(2, 2), (9,) * 8], ids=["operation order", "genes of two words"])
def test_it_searches_with_numbers_that_need_64_bits(machines):
    instance = random_instance(0, 5, machines, [1], unit=10**8, power_unit=1000)
    result = hf.run(instance, population=11, generations=3)
    assert hf.check(result) == []
    assert result.history[-1].energy < result.history[0].energy


def test_it_comes_near_a_proven_front_by_waiting():
    instance = small(2, barred=0.6, times=(1, 5))
    exact, result = hf.run(instance, "exact"), hf.run(instance, generations=30)
    assert share_of_hypervolume(result.front, exact.front, corner=1.1 * exact.front.max(axis=0)) >= 0.98

    # The paper's decoder starts every operation as early as it can, however long the search.
    never_waiting = hf.run(instance, "imoma", population=24, generations=1000)
    assert result.front[-1, 1] < never_waiting.front[-1, 1]


@slow
def test_it_reaches_a_proven_front_by_overtaking_between_blocking_stages():
    instance = hf.generate(6, 4, 3, seed=1001)
    exact = hf.run(instance, "exact")
    result = hf.run(instance, generations=300, callback=lambda now: np.array_equal(now.front, exact.front))
    assert exact.proven
    assert result.front.tolist() == exact.front.tolist()


@pytest.mark.parametrize("make", [small, larger])
def test_starting_solutions_are_taken_up(make):
    good = hf.run(make(), generations=10)
    result = hf.run(make(), seed=1, generations=2, start=good)
    assert hf.check(result) == []
    assert (result.front.min(axis=0) <= good.front.min(axis=0)).all()
    # The result would hold the given plans in any case. The history shows what the search itself began with.
    beginning, unaided = result.history[0], hf.run(make(), seed=1, generations=0).history[0]
    assert beginning.makespan <= good.front[0, 0] < unaided.makespan
    if make is larger:  # plans are taken up as job orders, which cannot express all that `small` ones do
        assert beginning.energy <= good.front[-1, 1] < unaided.energy


def test_migrants_keep_their_scores():
    algorithm, problem = method_for(hf.algorithm("anneal"), small()).algorithm, hf.prepare(small())
    state = jax.jit(algorithm.init, static_argnums=2)(jax.random.key(0), problem, 8)
    sent, size = state.archive, int(state.archive.size)
    emptied = state._replace(archive=sent._replace(size=0 * sent.size))
    received = jax.jit(algorithm.receive)(emptied, problem, sent.genes[:size]).archive
    assert received.size == size
    assert received.makespan[:size].tolist() == sent.makespan[:size].tolist()
    assert received.energy[:size].tolist() == sent.energy[:size].tolist()


def line_of(jobs):
    """Return the line of `small` and `larger`, with any number of jobs."""
    return random_instance(0, jobs, (2, 3, 2), [2])


@pytest.mark.parametrize(
    ("make", "first_count", "other_counts"),
    [(line_of, 8, (12, 4)), (line_of, 17, (25, 20)), (dispatchable, 11, (19,))],
    ids=["operation order", "job order", "identical machines"],
)
def test_a_few_jobs_more_or_fewer_compile_nothing(make, first_count, other_counts, compilations):
    hf.run(make(first_count), generations=1, callback=lambda _: True)
    with compilations() as compiled:
        results = [hf.run(make(jobs), generations=2) for jobs in other_counts]
    assert not compiled
    assert faults_in(results) == []


@pytest.mark.parametrize(
    ("representation", "most_jobs", "few"),
    [(JOB_ORDER, limits.JOBS, 8), (OPERATION_ORDER, 16, 4)],
    ids=["job order", "operation order"],
)
def test_the_first_capacity_serves_a_few_jobs_more_or_fewer(representation, most_jobs, few):
    shape, counts = hf.prepare(small()).shape, range(1, most_jobs + 1)
    capacities = {jobs: representation.capacities(replace(shape, jobs=jobs)) for jobs in counts}
    for jobs in counts:
        assert all(representation.fewest_jobs(capacity) <= jobs <= capacity for capacity in capacities[jobs])
        nearby_counts = [other for other in (jobs - few, jobs + few) if other in counts]
        assert all(capacities[jobs][0] in capacities[other] for other in nearby_counts)


@slow
@pytest.mark.parametrize(
    ("instance", "capacity"),
    [(small(), 8), (larger(), 48), (dispatchable(11), 48)],
    ids=["operation order", "job order", "identical machines"],
)
def test_the_padded_capacity_changes_no_result(instance, capacity, monkeypatch):
    usual = hf.run(instance, generations=4)
    monkeypatch.setattr(Annealing, "capacities", lambda *_: [capacity])
    assert hf.run(instance, generations=4).schedules == usual.schedules


@slow
def test_init_and_step_serve_a_users_own_loop_with_64_bit_numbers():
    instance, algorithm = small(unit=10**8, power_unit=1000), hf.algorithm("anneal")
    with jax.enable_x64(True):
        problem, keys = hf.prepare(instance), jax.random.split(jax.random.key(0), 2)
        states = jax.jit(jax.vmap(lambda key: algorithm.init(key, problem, 2)))(keys)
        second_state = jax.tree.map(lambda array: array[1], states)
        archive = jax.device_get(jax.jit(algorithm.step)(keys[0], second_state, problem, 0.5).archive)
    assert archive.evaluations > np.asarray(second_state.archive.evaluations)

    # In a user's loop the search is always over one job order, so the archive is decoded as that.
    method, size = Annealing(Parts(operation_order=False), algorithm, instance), archive.size
    schedules = method.timetables(archive.genes[:size], jax.devices()[0], "auto")
    assert points(schedules) == list(zip(archive.makespan[:size], archive.energy[:size], strict=True))
    assert faults_in(schedules) == []


def test_slow_compiling_does_not_use_up_the_default_budget(monkeypatch):
    monkeypatch.setattr(anneal, "DEFAULTS", replace(anneal.DEFAULTS, seconds=1e-9))
    assert hf.run(small(), callback=lambda _: True).stopped_by == "callback"


def test_it_stops_as_soon_as_it_meets_the_lower_bound(monkeypatch):
    monkeypatch.setattr(Island, "compilers", lambda *_: [])  # they would compile on, for no generation
    one_operation = hf.from_arrays([[[3]]], processing_power=2)
    result = hf.run(one_operation, time_limit=250)
    assert result.front.tolist() == [[3, 6]]
    assert (result.stopped_by, result.proven, result.generations) == ("optimal", True, 0)
    assert "optimal" in result.summary()


@slow
@pytest.mark.parametrize(
    ("name", "blocking", "best"), [("orlib/car1", "none", 7038), ("wang/wang1_12x3", "all", 23)]
)
def test_it_reaches_published_makespans(name, blocking, best):
    instance = hf.read(shared(f"data/{name}.txt"), blocking=blocking)
    result = hf.run(instance, generations=500, callback=lambda now: now.front[0, 0] <= best)
    assert (result.front.tolist(), hf.check(result)) == ([[best, 0]], [])
