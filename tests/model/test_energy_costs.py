"""Tariffs, speeds and restarts are checked and priced correctly.

The plain simulation is compared with figures worked out by hand, and with a count of the cost tick by tick.
"""

import pickle
from dataclasses import replace
from fractions import Fraction
from itertools import pairwise

import pytest

import hfesp_jax as hf
from hfesp_jax.model.instance.instance import digest
from hfesp_jax.model.simulation.simulation import simulate
from hfesp_jax.model.warm_start.begun_operations import measured
from tests.helpers import wild_energy_plant

CHEAP_NIGHT = hf.Tariff([(0, 10), (10, 1), (15, 10)], period=20)  # the price is 10, but 1 from 10 to 15
SPEEDS = [hf.Speed("full"), hf.Speed("eco", 1.5, 2)]


def lathe(tariff=CHEAP_NIGHT, **machine_rules):
    """One machine that draws 4 at work and 1 when idle. Job a takes 2; job b takes 3 and is released at 8."""
    jobs = [hf.Job("a", [[2]]), hf.Job("b", [[3]], release_time=8)]
    return hf.Instance([hf.Stage("s", [hf.Machine("m", 4, 1, **machine_rules)])], jobs, tariff=tariff)


def plan(instance, **attributes_of_b):
    """Job a runs from 0 to 2, and job b from 8 to 11."""
    first = hf.Operation("a", "s", "m", 0, 2, 2)
    second = hf.Operation("b", "s", "m", 8, 11, 11, **attributes_of_b)
    return measured(instance, [first, second])


def price_in_tick(tariff, tick):
    within_period = tick % tariff.period if tariff.period else tick
    prices_so_far = [price for begins, price in tariff.prices if begins <= within_period]
    return Fraction(str(prices_so_far[-1]))


def power_by_tick(machine, queue):
    """What the machine draws in each tick in which it is on. `queue` holds its operations in order."""
    work_power = {None: machine.processing_power}
    work_power |= {speed.name: speed.processing_power for speed in machine.speeds}
    setup_power = machine.idle_power if machine.setup_power is None else machine.setup_power
    power = dict.fromkeys(range(queue[0].setup_start, queue[-1].end), machine.idle_power)
    for operation in queue:
        power |= dict.fromkeys(range(operation.setup_start, operation.start), setup_power)
        power |= dict.fromkeys(range(operation.start, operation.end), work_power[operation.speed])
    for previous, operation in pairwise(queue):
        if operation.restart:
            power |= dict.fromkeys(range(previous.leave, operation.setup_start), 0)
    for begin, end in machine.downtime:
        power |= dict.fromkeys(range(begin, end), 0)
    return power


def cost_tick_by_tick(schedule):
    """The energy cost of a plan with whole times, from what each machine does in each unit of time."""
    tariff, cost = schedule.instance.tariff, 0
    for stage in schedule.instance.stages:
        for machine in stage.machines:
            queue = [operation for operation in schedule.operations if operation.machine == machine.name]
            if not queue:
                continue
            queue.sort(key=lambda operation: (operation.setup_start, operation.leave))
            for tick, power in power_by_tick(machine, queue).items():
                cost += power * price_in_tick(tariff, tick)
            for operation in queue:
                if operation.restart:
                    cost += machine.restart_energy * price_in_tick(tariff, operation.setup_start)
    return cost


def test_simulated_plans_are_valid_and_cost_what_a_count_tick_by_tick_gives():
    restarts = 0
    for seed in range(90):
        instance = wild_energy_plant(seed, first_come=seed % 2)
        (order,), (modes,) = hf.random_chromosomes(instance, 1, seed)
        schedule = simulate(instance, order, modes)
        assert hf.check(schedule) == []
        assert schedule.cost == (cost_tick_by_tick(schedule) if instance.tariff else None)
        restarts += sum(operation.restart for operation in schedule.operations)
    assert restarts > 50  # so the random plants do cover restarts


@pytest.mark.parametrize(
    ("machine_rules", "mode_of_b", "energy", "cost"),
    [
        # The energy is that of the work, plus that of the gap from 2 to 8.
        # The cost is that of job a, of the gap, and of job b, whose last tick is at the cheap price.
        ({}, 0, 20 + 6, 80 + 60 + 84),
        ({"restart_energy": 5}, 0, 20 + 5, 80 + 50 + 84),
        ({"restart_energy": 5, "restart_time": 7}, 0, 20 + 6, 80 + 60 + 84),  # the gap is too short
        ({"restart_energy": 7}, 0, 20 + 6, 80 + 60 + 84),  # idling is cheaper
        ({"downtime": [(3, 5)]}, 0, 20 + 4, 80 + 40 + 84),
        ({"speeds": SPEEDS}, 1, 8 + 9 + 6, 80 + 60 + 45),  # job b draws 2 for a time of 4.5
    ],
)
def test_each_rule_gives_the_energy_and_cost_worked_out_by_hand(machine_rules, mode_of_b, energy, cost):
    schedule = simulate(lathe(**machine_rules), [0, 1], [[0], [mode_of_b]])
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
    (violation,) = hf.check(schedule)
    assert fault in violation


def test_a_first_job_has_no_restart():
    instance = lathe(restart_energy=1)
    first, second = plan(instance).operations
    assert "first job" in hf.check(measured(instance, [first._replace(restart=True), second]))[0]


def test_an_operation_keeps_its_speed_and_restart():
    operation = hf.Operation("a", "s", "m", 2, 3, 3, speed="eco", restart=True)
    assert len(operation) == 6  # programs unpack it, so the further attributes lie outside the tuple
    assert operation._replace(end=4).speed == "eco"
    assert operation._replace(restart=False).restart is False
    assert pickle.loads(pickle.dumps(operation)) == operation
    assert operation._replace(speed=None) != operation


def test_each_rule_changes_the_digest_and_survives_a_pickle():
    instances = [lathe(None), lathe(), lathe(hf.Tariff(CHEAP_NIGHT.prices, until=20)), lathe(speeds=SPEEDS)]
    instances += [lathe(restart_energy=1), lathe(restart_energy=1, restart_time=1)]
    copies = pickle.loads(pickle.dumps(instances))
    assert copies == instances and len(set(map(digest, copies))) == len(set(instances)) == len(instances)
    assert lathe().with_blocking("all").tariff == CHEAP_NIGHT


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
def test_a_bad_rule_is_refused_with_its_place_and_cause(make, message):
    with pytest.raises(hf.InputError, match=message):
        make()
