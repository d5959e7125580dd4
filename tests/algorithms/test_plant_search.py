"""The default solver on plants: its solutions, archive and moves, and whole runs.

Timetables are judged by the check and the plain simulation. Most tests use `plant_of`, whose plants all have
the same rules and so share one compiled program.
"""

from dataclasses import replace

import jax
import numpy as np
import pytest

import hfesp_jax as hf
from hfesp_jax.algorithms.anneal.plant import front, moves, pace, tours
from hfesp_jax.algorithms.anneal.plant.splicing import spliced
from hfesp_jax.algorithms.anneal.plant.state import blank_state
from hfesp_jax.algorithms.method import method_for
from hfesp_jax.backend.devices import layout_for
from hfesp_jax.backend.host_layout import HOST
from hfesp_jax.evaluation.plant.measures import infeasible
from hfesp_jax.evaluation.plant.rules import Downtime
from hfesp_jax.evaluation.problem import on_host
from hfesp_jax.model.instance.instance import ticks_of
from hfesp_jax.model.instance.objectives import MEASURES, measures_defined
from hfesp_jax.model.simulation.simulation import simulate
from hfesp_jax.model.timetable.schedule import chromosome_of
from hfesp_jax.model.values.numbers import to_ticks
from plants import ENERGY_COST_RULES, RULES, random_plant
from tests.algorithms.support import faults_in, random_genes
from tests.helpers import ROOT, wild_energy_plant


def plant_of(jobs=14, machines=(2, 3, 2), seed=0):
    return random_plant(jobs, machines, seed, RULES + ENERGY_COST_RULES)


def empty_archive(form, score_type=np.int32):
    """Return an archive with space for four solutions."""
    return blank_state(form, 1, 4, np.int32, score_type).archive


@pytest.mark.parametrize("jobs", [6, 12], ids=["overtaking", "one order"])
def test_any_solution_is_a_valid_timetable_with_the_totals_that_the_search_sees(jobs):
    random = np.random.default_rng(jobs)
    for seed in range(24):
        instance = wild_energy_plant(seed, jobs)
        objectives = "flow_time", "cost" if instance.tariff else "energy"
        limits = dict.fromkeys(measures_defined(instance), 10**6)  # so that every measure is counted
        method = method_for(hf.algorithm("anneal"), instance, objectives, limits)
        genes = random_genes(method, random)
        plans = method.timetables(method.form.stored(genes, np.int64), jax.devices()[0], "auto")
        for plan, totals in zip(plans, method.search.decoder(genes).totals.T, strict=True):
            assert hf.check(plan) == []
            measured = {name: to_ticks(getattr(plan, name), ticks_of(instance).digits(name)) for name in limits}
            assert measured == {name: totals[MEASURES.index(name)] for name in limits}


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("seed", [0, 1])
def test_the_first_plan_enters_the_archive_with_the_scores_of_its_genes(seed):
    """With seed 0, the decoder for overtaking shares the buffer slots out otherwise than the greedy plan."""
    instance = random_plant(10, (2, 1, 2), seed)
    method = method_for(hf.algorithm("anneal"), instance)
    cpu = jax.devices("cpu")[0]
    generations = method.host_steps(cpu, layout_for(cpu, lambda wide: 1, "tiled"), chains=2, cores=1, heat=1.0)
    archive = generations.first_state(np.zeros(2, np.uint32), capacity=4).archive
    (plan,) = method.timetables(archive.genes[: archive.size], None, "auto")
    assert hf.check(plan) == []
    assert (plan.energy != method.first_plan.energy) == (seed == 0)
    assert (archive.first[0], archive.second[0]) == (plan.makespan, plan.energy)


def test_a_plan_beyond_the_shifts_in_reach_is_never_kept():
    """The search's tables hold the shifts only up to some time. A later plan would work on Sundays."""
    instance = hf.read(ROOT / "examples" / "week.xlsx")
    method = method_for(hf.algorithm("anneal"), instance, ("makespan", "cost"))
    assert method.plant.rule(Downtime).sampled
    genes = method.form.from_chromosomes(*(array[None] for array in chromosome_of(method.first_plan)))
    archive = empty_archive(method.form, np.int64)

    def is_feasible_if_delayed(minutes):
        delayed = genes._replace(earliest_starts=np.full_like(genes.earliest_starts, minutes))
        return method.search.recorded(archive, delayed).first[0] < infeasible(method.score_type)

    assert is_feasible_if_delayed(20_000)  # about two weeks
    assert not is_feasible_if_delayed(ticks_of(instance).plant.shifts_until // 2)


def test_a_full_archive_keeps_its_ends_and_drops_what_adds_least():
    form = method_for(hf.algorithm("anneal"), plant_of()).form
    # (50, 60) is dominated, (10, 50) comes twice, and (11, 49) adds the least of the five that remain.
    scores = np.array([(0, 100), (10, 50), (11, 49), (40, 10), (50, 60), (90, 0), (10, 50)]).T

    def genes_that_hold_their_number(numbers):
        return np.broadcast_to(numbers[:, None, None], (len(numbers), form.words, form.jobs))

    archive = front.with_newcomers(empty_archive(form), scores, genes_that_hold_their_number, evaluations=7)
    assert front.points_of(archive).T.tolist() == [[0, 100], [10, 50], [40, 10], [90, 0]]
    assert (archive.genes[:, 0, 0].tolist(), archive.evaluations) == ([0, 1, 3, 5], 7)


def modes_by_job(form, genes):
    """Return the modes as `[solutions, jobs, stages]`, with the jobs by their numbers."""
    by_position = genes.modes.reshape(-1, form.jobs, form.stages)
    return np.take_along_axis(by_position, np.argsort(genes.jobs)[..., None], axis=1)


def test_a_spliced_solution_starts_as_one_neighbour_and_ends_as_the_other():
    method, random = method_for(hf.algorithm("anneal"), plant_of()), np.random.default_rng(0)
    form, parents = method.form, random_genes(method, random, 2)
    scores, stored = np.array([[0, 1], [1, 0]]), form.stored(parents, np.int32)
    archive = front.with_newcomers(empty_archive(form), scores, lambda _: stored, evaluations=2)
    children, parents_modes = spliced(form, archive, 12, random), modes_by_job(form, parents)

    def is_spliced(order, modes, head_parent, tail_parent, cut):
        head = parents.jobs[head_parent, :cut].tolist()
        tail = [job for job in parents.jobs[tail_parent] if job not in head]
        expected_modes = [*parents_modes[head_parent, head], *parents_modes[tail_parent, tail]]
        return order.tolist() == head + tail and np.array_equal(modes[order], expected_modes)

    for child in zip(children.jobs, modes_by_job(form, children), strict=True):
        assert any(is_spliced(*child, *pair, cut) for pair in ((0, 1), (1, 0)) for cut in range(form.jobs))
    assert len({tuple(order) for order in children.jobs}) > 4


def test_reordering_moves_jobs_and_keeps_their_machines():
    method, random = method_for(hf.algorithm("anneal"), plant_of()), np.random.default_rng(0)
    form, before = method.form, random_genes(method, random, 1)
    reordered = form.reordered(form.stored(before, np.int32)[0], random.permutation(form.jobs))
    after = form.genes(reordered[None])
    assert after.jobs.tolist() != before.jobs.tolist() and sorted(after.jobs[0]) == list(range(form.jobs))
    assert np.array_equal(modes_by_job(form, after), modes_by_job(form, before))


def test_each_move_on_offer_is_tried_and_counted():
    instance, layout = plant_of(), hf.prepare(plant_of()).layout
    method = method_for(hf.algorithm("anneal"), instance, ("tardiness", "cost"))
    steps, key = method.host_steps(jax.devices()[0], layout, chains=2, cores=1, heat=1), np.uint32([1, 2])
    state = steps.first_state(key, capacity=64)
    for progress in np.linspace(0, 0.9, 16):
        state = steps.step(key, state, progress)
    # This plant has too many jobs for them to overtake by lags, and no power limit that would need ceilings.
    on_offer = np.array([move.needs not in ("lags", "ceilings") and move.weight > 0 for move in moves.MOVES])
    assert state.tried.any(axis=0).tolist() == on_offer.tolist()
    assert state.accepted.any(axis=0).sum() > on_offer.sum() / 2
    assert not state.accepted[:, ~on_offer].any()


def test_other_objectives_limits_numbers_and_sizes_compile_nothing(compilations):
    first = hf.run(plant_of(30), generations=1)
    plan = first.schedules[0]
    with compilations() as compiled:
        results = [
            hf.run(plant_of(), generations=1, objectives="setup_time,max_tardiness"),
            hf.run(plant_of(), generations=1, objectives="energy,flow_time", deadline=2 * plan.makespan),
            hf.run(plant_of(seed=1), generations=1, limits={"late_jobs": 14}),
            hf.run(plant_of(23, (3, 2, 2, 2)), generations=1),
            hf.run(plant_of(30), generations=1, start=plan, now=plan.makespan // 2),
        ]
    assert not compiled
    assert faults_in(results) == []


def test_a_limit_that_the_unlimited_front_misses_is_met():
    instance = plant_of()
    fewest_late = hf.run(instance, generations=3, objectives="late_jobs,cost").schedules[0].late_jobs
    limit = fewest_late + 1
    unlimited = hf.run(instance, generations=3)
    assert all(plan.late_jobs > limit for plan in unlimited.schedules)

    limited = hf.run(instance, generations=6, limits={"late_jobs": limit})
    assert hf.check(limited) == [] and max(plan.late_jobs for plan in limited.schedules) <= limit


def test_a_long_line_improves_on_its_start_and_resumes_exactly(tmp_path):
    """With so many jobs, a move is scored by decoding some of the sequence and estimating the rest."""
    jobs = 120  # up to 128 share the program of the other tests
    assert jobs > pace.LEADING.whole_up_to
    instance, options = plant_of(jobs), {"objectives": "flow_time", "generations": 3, "population": 2}
    whole = hf.run(instance, **options)
    assert hf.check(whole) == [] and whole.front[0, 0] < whole.history[0].first
    hf.run(instance, checkpoint=tmp_path / "run", callback=lambda now: now.generation == 2, **options)
    assert hf.run(instance, checkpoint=tmp_path / "run", resume=True).schedules == whole.schedules
    with pytest.raises(hf.InputError, match="its first objective is 'flow_time', not 'makespan'"):
        hf.run(instance, checkpoint=tmp_path / "run", resume=True, objectives="makespan")


def test_seeds_in_one_call_give_what_they_give_alone():
    together = hf.run_seeds(plant_of(), [3, 4], generations=1)
    alone = hf.run(plant_of(), seed=4, generations=1)
    assert together[1].schedules == alone.schedules != together[0].schedules


def test_without_waiting_each_plan_is_that_of_its_order_and_machines():
    without_waiting = hf.run(plant_of(), hf.algorithm("anneal", waiting=False), generations=2)
    simulated = [simulate(plant_of(), *chromosome_of(plan)) for plan in without_waiting.schedules]
    assert [plan.cost for plan in simulated] == without_waiting.front[:, 1].tolist()

    with_waiting = hf.run(plant_of(), hf.algorithm("anneal", waiting=True), generations=2)
    assert with_waiting.front[-1, 1] < without_waiting.front[-1, 1]


@pytest.mark.slow
def test_init_and_step_serve_a_users_own_loop():
    instance, algorithm = random_plant(12, (2, 2), 0, ["setups", "due"]), hf.algorithm("anneal")
    problem, keys = hf.prepare(instance, objectives="tardiness"), jax.random.split(jax.random.key(0), 20)

    @jax.jit
    def search(problem):
        def step(state, key):
            return algorithm.step(key, state, problem, 0.5), None

        first_state = algorithm.init(keys[0], problem, 2)
        last_state, _ = jax.lax.scan(step, first_state, keys)
        return first_state, last_state

    first, last = (jax.device_get(state.archive) for state in search(problem))
    method = method_for(hf.algorithm("anneal", operation_order=False), instance, ("tardiness", "energy"))
    plans = method.timetables(last.genes[: last.size], jax.devices()[0], "auto")
    assert faults_in(plans) == []
    assert [[plan.tardiness, plan.energy] for plan in plans] == front.points_of(last).T.tolist()
    assert last.second[last.size - 1] < first.second[first.size - 1], "the least energy must fall"


@pytest.mark.parametrize("setups", [False, True])
def test_a_travelling_salesmans_tour_orders_a_no_wait_line_nearly_best(setups):
    line = random_plant(7, (1, 1, 1, 1), 3, ["setups"] if setups else [])
    stages = [replace(stage, max_wait=0, transport_time=0, setup_needs_job=False) for stage in line.stages]
    line = replace(line, stages=stages, jobs=[replace(job, release_time=0) for job in line.jobs])
    plant = replace(on_host(line, jax.devices("cpu")[0]).engine, layout=HOST)
    times = np.array([job.times for job in line.jobs])[..., 0]  # [job, stage]
    plan = simulate(line, tours.no_wait_order(plant, times), np.zeros((7, 4), int), "row-order")
    # The exact algorithm finds the least makespan first, so it is stopped at its first point.
    exact = hf.run(line, "exact", objectives=("makespan", "flow_time"), callback=lambda now: len(now.front))
    assert plan.makespan <= 1.03 * exact.front[0, 0]
