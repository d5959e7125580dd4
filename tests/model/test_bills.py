"""Tariffs, speeds and restarts in the model, the check and the plain simulation."""

import pickle
from dataclasses import replace
from fractions import Fraction

import pytest

import hfesp_jax as hf
from hfesp_jax.model.instance.instance import digest
from hfesp_jax.model.simulation.simulation import simulate
from hfesp_jax.model.warm_start.begun_operations import measured
from tests.helpers import wild_bill

NIGHT = hf.Tariff([(0, 10), (10, 1), (15, 10)], period=20)
SPEEDS = [hf.Speed("full"), hf.Speed("eco", 1.5, 2)]


def lathe(tariff=NIGHT, **machine):
    jobs = [hf.Job("a", [[2]]), hf.Job("b", [[3]], 8)]
    return hf.Instance([hf.Stage("s", [hf.Machine("m", 4, 1, **machine)])], jobs, tariff=tariff)


def plan(instance, end=11, **second):
    return measured(
        instance, [hf.Operation("a", "s", "m", 0, 2, 2), hf.Operation("b", "s", "m", 8, end, end, **second)]
    )


def tick_by_tick(schedule):
    """The cost, from what each machine does in each unit of time."""
    instance, cost = schedule.instance, 0

    def price(time):
        within = time % instance.tariff.period if instance.tariff.period else time
        return Fraction(str([price for first, price in instance.tariff.prices if first <= within][-1]))

    for stage in instance.stages:
        for machine in stage.machines:
            queue = sorted(
                (v for v in schedule.operations if v.machine == machine.name),
                key=lambda v: (v.setup_start, v.leave),
            )
            powers = {None: machine.processing_power} | {s.name: s.processing_power for s in machine.speeds}
            draw = dict.fromkeys(
                range(queue[0].setup_start, queue[-1].end) if queue else (), machine.idle_power
            )
            for before, v in zip([None, *queue], queue, strict=False):
                setting = machine.idle_power if machine.setup_power is None else machine.setup_power
                draw |= dict.fromkeys(range(v.setup_start, v.start), setting) | dict.fromkeys(
                    range(v.start, v.end), powers[v.speed]
                )
                if v.restart:
                    draw |= dict.fromkeys(range(before.leave, v.setup_start), 0)
                    cost += machine.restart_energy * price(v.setup_start)
            cost += sum(
                x * price(t) for t, x in draw.items() if not any(a <= t < b for a, b in machine.downtime)
            )
    return cost


def test_the_plain_simulation_keeps_any_mix_and_prices_each_tick():
    restarts = 0
    for seed in range(90):
        instance = wild_bill(seed, first_come=seed % 2)
        schedule = simulate(instance, *(each[0] for each in hf.random_chromosomes(instance, 1, seed)))
        assert hf.check(schedule) == []
        assert schedule.cost == (instance.tariff and tick_by_tick(schedule))
        restarts += sum(visit.restart for visit in schedule.operations)
    assert restarts > 50


@pytest.mark.parametrize(
    ("machine", "mode", "energy", "cost"),
    [
        ({}, 0, 20 + 6, 80 + 60 + 84),
        ({"restart_energy": 5}, 0, 20 + 5, 80 + 50 + 84),
        ({"restart_energy": 5, "restart_time": 7}, 0, 20 + 6, 80 + 60 + 84),
        ({"restart_energy": 7}, 0, 20 + 6, 80 + 60 + 84),
        ({"downtime": [(3, 5)]}, 0, 20 + 4, 80 + 40 + 84),
        ({"speeds": SPEEDS}, 1, 8 + 9 + 6, 80 + 60 + 45),
    ],
)
def test_each_rule_by_hand(machine, mode, energy, cost):
    schedule = simulate(lathe(**machine), [0, 1], [[0], [mode]])
    assert (schedule.energy, schedule.cost) == (energy, cost)


@pytest.mark.parametrize(
    ("schedule", "fault"),
    [
        (plan(lathe(), restart=True), "has no restart_energy"),
        (
            plan(lathe(restart_energy=1, restart_time=7), restart=True),
            "after a gap of 6, but restart_time is 7",
        ),
        (
            plan(lathe(speeds=SPEEDS), speed="eco"),
            "lasts 3, but its processing time on 'm' at speed 'eco' is 4.5",
        ),
        (plan(lathe(speeds=SPEEDS), speed="turbo"), "has no speed 'turbo'"),
        (plan(lathe(hf.Tariff([(0, 1)], until=10))), "ends at 11, after the tariff's prices end at 10"),
    ],
)
def test_each_violation_is_named(schedule, fault):
    assert [fault in each for each in hf.check(schedule)] == [True]


def test_a_first_job_has_no_restart():
    instance = lathe(restart_energy=1)
    first, second = plan(instance).operations
    assert "first job" in hf.check(measured(instance, [first._replace(restart=True), second]))[0]


def test_an_operation_keeps_its_speed_and_restart():
    visit = hf.Operation("a", "s", "m", 2, 3, 3, speed="eco", restart=True)
    assert (len(visit), visit._replace(end=4).speed, visit._replace(restart=False).restart) == (6, "eco", False)
    assert pickle.loads(pickle.dumps(visit)) == visit != visit._replace(speed=None)


def test_each_rule_changes_the_digest_and_survives_a_pickle():
    instances = [lathe(None), lathe(), lathe(hf.Tariff(NIGHT.prices, until=20)), lathe(speeds=SPEEDS)]
    instances += [lathe(restart_energy=1), lathe(restart_energy=1, restart_time=1)]
    copies = pickle.loads(pickle.dumps(instances))
    assert copies == instances and len(set(map(digest, copies))) == len(set(instances)) == len(instances)
    assert lathe().with_blocking("all").tariff == NIGHT


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: hf.Tariff([(0, 1)]), "either a period"),
        (lambda: hf.Tariff([(1, 1)], period=2), "the first must be from 0"),
        (lambda: hf.Tariff([(0, 1), (0, 2)], period=2), r"prices\[1\]: 0 is not after"),
        (lambda: hf.Tariff([(0, 1), (3, 2)], until=3), "until: 3 is not after the last from"),
        (lambda: hf.Tariff([(0, 1), (1, -2)], period=2), "mean price of a period is negative"),
        (lambda: lathe(hf.Tariff([(0, 1234.5678901234567)], period=10**6)), "tariff: .*more than 64 bits"),
        (lambda: lathe(speeds=[hf.Speed("x", 0)]), r"speeds\[0\], time_factor: it must be above 0"),
        (lambda: lathe(speeds=SPEEDS * 2), "the name 'full' repeats"),
        (lambda: replace(lathe(), tariff=[(0, 1)]), "expected a Tariff"),
        (lambda: hf.run(lathe(None), objectives="makespan,cost"), "cost needs a tariff"),
    ],
)
def test_bad_rules_are_refused_by_their_place(make, message):
    with pytest.raises(hf.InputError, match=message):
        make()
