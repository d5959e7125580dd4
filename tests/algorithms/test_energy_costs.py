"""Searching under tariffs, speeds and restarts, tested against brute force and proven or published fronts."""

import itertools
from dataclasses import replace

import jax
import numpy as np
import pytest

import hfesp_jax as hf
from hfesp_jax.algorithms import NAMES
from hfesp_jax.bounds.certificate import Certificate
from hfesp_jax.bounds.relaxation import find_prices
from hfesp_jax.evaluation.problem import on_host
from hfesp_jax.indicators import hypervolume
from hfesp_jax.model.results.fronts import non_dominated
from hfesp_jax.model.warm_start.begun_operations import measured
from plants import ENERGY_COST_RULES, RULES, priced_machines, random_plant, with_end
from tests.helpers import shared, wild_bill

slow = pytest.mark.slow


def lathe(**ending):
    """Return one machine with two jobs, under a tariff that is cheap from 10 to 15."""
    tariff = hf.Tariff([(0, 10), (10, 1), (15, 10)], **ending or {"period": 24})
    return hf.Instance(
        [hf.Stage("s", [hf.Machine("m", 4, 1)])], [hf.Job("a", [[2]]), hf.Job("b", [[3]])], tariff=tariff
    )


@pytest.mark.parametrize("algorithm", ["exact", "anneal"])
def test_work_waits_for_the_cheap_hours(algorithm):
    result = hf.run(lathe(), algorithm, generations=None if algorithm == "exact" else 60)
    assert result.front.tolist() == [[5, 200], [11, 164], [12, 128], [13, 92], [14, 56], [15, 20]]
    assert (result.objectives, result.proven, hf.check(result)) == (("makespan", "cost"), True, [])
    assert "cost 20 in place of 200, 180 (90.0%) less; the same energy, 20" in result.summary()


@pytest.mark.parametrize(("measure", "pauses"), [("cost", True), ("energy", False)])
def test_exact_against_brute_force(measure, pauses):
    speeds = [hf.Speed("full"), hf.Speed("eco", 2, 1)]
    machine = hf.Machine(
        "m",
        5,
        3,
        setup_power=4,
        downtime=[(3, 4)],
        pauses=pauses,
        speeds=speeds,
        restart_energy=2,
        restart_time=2,
    )
    stage = hf.Stage("s", [machine], setup_times={"y": {"x": 1}})
    tariff = hf.Tariff([(0, 3), (2, -1), (5, 4), (7, 1)], until=9)
    instance = hf.Instance([stage], [hf.Job("x", [[2]]), hf.Job("y", [[1]], 5)], tariff=tariff)

    def options(job):
        for start, length, setup, speed, restart in itertools.product(
            range(9), range(1, 6), range(3), speeds, (0, 1)
        ):
            if 0 <= length - job.times[0][0] * speed.time_factor <= 1 and setup <= 2 * (job.name == "x"):
                end = start + length
                yield hf.Operation(
                    job.name,
                    "s",
                    "m",
                    start,
                    end,
                    end,
                    setup_start=start - setup,
                    speed=speed.name,
                    restart=restart,
                )

    pairs = (pair for pair in itertools.product(*map(options, instance.jobs)) if pair[1].start >= 5)
    plans = (
        measured(instance, (x, y))
        for x, y in pairs
        if max(x.end, y.end) <= 9 and (x.end <= y.start or y.end <= x.start)
    )
    expected = non_dominated((plan.makespan, getattr(plan, measure)) for plan in plans if not hf.check(plan))
    result = hf.run(instance, "exact", objectives=measure)
    assert result.proven and hf.check(result) == [] and list(map(tuple, result.front.tolist())) == expected


@pytest.mark.parametrize("seed", [0, 2, *(pytest.param(seed, marks=slow) for seed in (3, 5, 6))])
def test_a_proven_front_is_valid_and_above_the_bound(seed):
    instance = wild_bill(seed, 2, (2, 1))
    result = hf.run(instance, "exact")
    assert result.proven and hf.check(result) == []
    problem = on_host(instance, jax.devices()[0], "wide")
    bound = Certificate(instance, *find_prices(problem)[:2], result.objectives)
    assert all(
        bound.makespan <= time and bound.energy(int(time)) <= energy_or_cost * problem.energy_scale
        for time, energy_or_cost in result.front.tolist()
    )


@slow
def test_a_small_plant_comes_near_its_proven_front():
    instance = with_end(random_plant(3, (2, 1), 0, RULES + ENERGY_COST_RULES), 1)
    proven, result = hf.run(instance, "exact").front, hf.run(instance, generations=24)
    corner = proven.max(axis=0) + 0.1 * np.ptp(proven, axis=0)
    assert hf.check(result) == [] and 0.9 < hypervolume(result.front, corner) / hypervolume(proven, corner) <= 1


@slow
@pytest.mark.parametrize("layout", ["tiled", "wide"])
def test_a_published_front(layout, tmp_path):
    instance, published = priced_machines(shared("data/tou-parallel"), 20)
    result = hf.run(
        instance, generations=4 if layout == "tiled" else 1, layout=layout, checkpoint=tmp_path / "run"
    )
    corner = 1.1 * published.max(axis=0)
    assert (
        hf.check(result) == []
        and 0.95 < hypervolume(result.front, corner) / hypervolume(published, corner) <= 1
    )
    with pytest.raises(hf.InputError, match="its second objective is 'cost', not 'energy'"):
        hf.run(instance, checkpoint=tmp_path / "run", resume=True, objectives="energy")


@slow
@pytest.mark.parametrize("name", NAMES[1:])
def test_the_papers_algorithms_with_costs_below_zero(name):
    line = random_plant(6, (2,), 0, ENERGY_COST_RULES)
    instance = replace(line, tariff=hf.Tariff([(0, -3), (9, 1), (14, -2)], until=30))
    result = hf.run(instance, name, population=24, generations=5)
    assert hf.check(result) == [] and result.front[-1, 1] < 0


def test_a_tariff_that_ends_too_soon():
    short = replace(lathe(), tariff=hf.Tariff([(0, 1)], until=4))
    with pytest.raises(hf.InputError, match=r"there is no plan: the tariff ends too soon.* at 4, .* before 5"):
        hf.run(short)
    tight = replace(
        short,
        stages=[replace(short.stages[0], initial_setup={"a": 1, "b": 1})],
        tariff=hf.Tariff([(0, 1)], until=5),
    )
    with pytest.raises(hf.InputError, match="there is no plan: the tariff ends too soon"):
        hf.run(tight, "exact")
    with pytest.raises(hf.InputError, match=r"no plan was found.* the best attempt ends at 6"):
        hf.run(tight, generations=0)
