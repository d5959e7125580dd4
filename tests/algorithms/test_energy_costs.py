"""Searching under tariffs, speeds and restarts, tested against brute force and proven or published fronts."""

import itertools
from dataclasses import replace

import jax
import numpy as np
import pytest

import hfesp_jax as hf
from hfesp_jax.bounds.certificate import Certificate
from hfesp_jax.bounds.relaxation import find_prices
from hfesp_jax.evaluation.problem import on_host
from hfesp_jax.model.results.fronts import non_dominated
from hfesp_jax.model.warm_start.begun_operations import measured
from plants import ENERGY_COST_RULES, RULES, priced_machines, random_plant, with_end
from tests.algorithms.support import share_of_hypervolume
from tests.helpers import shared, wild_energy_plant

slow = pytest.mark.slow


def lathe():
    """Return one machine with 5 hours of work at a power of 4. The price is 1 from 10 to 15, and else 10."""
    tariff = hf.Tariff([(0, 10), (10, 1), (15, 10)], period=24)
    jobs = [hf.Job("a", [[2]]), hf.Job("b", [[3]])]
    return hf.Instance([hf.Stage("s", [hf.Machine("m", 4, 1)])], jobs, tariff=tariff)


@pytest.mark.parametrize(("algorithm", "generations"), [("exact", None), ("anneal", 60)])
def test_work_waits_for_the_cheap_hours(algorithm, generations):
    result = hf.run(lathe(), algorithm, generations=generations)
    # Each hour of work that moves past 10 saves 4 × (10 − 1) = 36.
    assert result.front.tolist() == [[5, 200], [11, 164], [12, 128], [13, 92], [14, 56], [15, 20]]
    assert (result.objectives, result.proven, hf.check(result)) == (("makespan", "cost"), True, [])
    assert "cost 20 in place of 200, 180 (90.0%) less; the same energy, 20" in result.summary()


@pytest.mark.parametrize(("measure", "pauses"), [("cost", True), ("energy", False)])
def test_the_exact_front_is_that_of_brute_force(measure, pauses):
    speeds, until = [hf.Speed("full"), hf.Speed("eco", 2, 1)], 9
    restarts = {"restart_energy": 2, "restart_time": 2}
    machine = hf.Machine("m", 5, 3, setup_power=4, downtime=[(3, 4)], pauses=pauses, speeds=speeds, **restarts)
    stage = hf.Stage("s", [machine], setup_times={"y": {"x": 1}})
    tariff = hf.Tariff([(0, 3), (2, -1), (5, 4), (7, 1)], until=until)
    instance = hf.Instance([stage], [hf.Job("x", [[2]]), hf.Job("y", [[1]], release_time=5)], tariff=tariff)

    def possible_operations(job):
        """The downtime can stretch the work, or the set-up that only x has, by 1."""
        setup_lengths = (0, 1, 2) if job.name == "x" else (0,)
        for start, pause, setup, speed, restart in itertools.product(
            range(job.release_time, until), (0, 1), setup_lengths, speeds, (False, True)
        ):
            end = start + job.times[0][0] * speed.time_factor + pause
            if end <= until:
                details = {"setup_start": start - setup, "speed": speed.name, "restart": restart}
                yield hf.Operation(job.name, "s", "m", start, end, end, **details)

    pairs = itertools.product(*map(possible_operations, instance.jobs))
    plans = (measured(instance, (x, y)) for x, y in pairs if x.end <= y.start or y.end <= x.start)
    expected = non_dominated((plan.makespan, getattr(plan, measure)) for plan in plans if not hf.check(plan))
    result = hf.run(instance, "exact", objectives=measure)
    assert result.proven and hf.check(result) == []
    assert list(map(tuple, result.front.tolist())) == expected


@pytest.mark.parametrize("seed", [0, 2, *(pytest.param(seed, marks=slow) for seed in (3, 5, 6))])
def test_a_proven_front_is_valid_and_never_beats_the_lower_bound(seed):
    instance = wild_energy_plant(seed, 2, (2, 1))
    result = hf.run(instance, "exact")
    assert result.proven and hf.check(result) == []
    problem = on_host(instance, jax.devices()[0], "wide")
    prices = find_prices(problem)
    bound = Certificate(instance, prices.lines, prices.shares, result.objectives)
    for makespan, energy_or_cost in result.front.tolist():
        assert bound.makespan <= makespan
        assert bound.energy(int(makespan)) <= energy_or_cost * problem.energy_scale


@slow
def test_the_default_solver_comes_near_a_proven_front():
    instance = with_end(random_plant(3, (2, 1), 0, RULES + ENERGY_COST_RULES), periods=1)
    proven, result = hf.run(instance, "exact").front, hf.run(instance, generations=24)
    corner = proven.max(axis=0) + 0.1 * np.ptp(proven, axis=0)
    assert hf.check(result) == []
    assert 0.9 < share_of_hypervolume(result.front, proven, corner) <= 1


@slow
@pytest.mark.parametrize(("layout", "generations"), [("tiled", 4), ("wide", 1)])
def test_the_default_solver_comes_near_a_published_front(layout, generations, tmp_path):
    instance, published = priced_machines(shared("data/tou-parallel"), 20)
    result = hf.run(instance, generations=generations, layout=layout, checkpoint=tmp_path / "run")
    assert hf.check(result) == []
    assert 0.95 < share_of_hypervolume(result.front, published, corner=1.1 * published.max(axis=0)) <= 1
    with pytest.raises(hf.InputError, match="its second objective is 'cost', not 'energy'"):
        hf.run(instance, checkpoint=tmp_path / "run", resume=True, objectives="energy")


def test_a_tariff_that_ends_too_soon_is_an_error_that_says_whether_that_is_proven():
    shorter_than_the_work = replace(lathe(), tariff=hf.Tariff([(0, 1)], until=4))
    with pytest.raises(hf.InputError, match=r"there is no plan: the tariff ends too soon.* at 4, .* before 5"):
        hf.run(shorter_than_the_work)

    # The work alone would fit, but a set-up comes first. Only the exact algorithm proves that it must.
    stage = replace(lathe().stages[0], initial_setup={"a": 1, "b": 1})
    tight = replace(lathe(), stages=[stage], tariff=hf.Tariff([(0, 1)], until=5))
    with pytest.raises(hf.InputError, match="there is no plan: the tariff ends too soon"):
        hf.run(tight, "exact")
    with pytest.raises(hf.InputError, match=r"no plan was found.* the best attempt ends at 6"):
        hf.run(tight, generations=0)
