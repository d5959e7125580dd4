import jax
import numpy as np
import pytest
from scipy.optimize import linprog

import hfesp_jax as hf
from hfesp_jax.bounds.blocking import least_energy
from hfesp_jax.bounds.certificate import Certificate
from hfesp_jax.bounds.relaxation import find_prices
from hfesp_jax.model.instance.instance import ticks_of
from hfesp_jax.model.ticks.heads_and_tails import least_heads_plus_tails
from tests.helpers import points, random_instance


def certificate(instance):
    prices = find_prices(jax.device_get(hf.prepare(instance)))
    return Certificate(instance, prices.lines, prices.shares)


def linear_program(instance, makespan):
    """The least processing energy of a fractional assignment under the load limits; None if there is none."""
    ticks = ticks_of(instance)
    job, machine = np.nonzero(ticks.times >= 0)
    times, stage = ticks.times[job, machine], np.searchsorted(ticks.offsets, machine, "right") - 1
    loads = (machine == np.arange(ticks.offsets[-1])[:, None]) * times
    once = job * len(instance.stages) + stage == np.arange(len(instance.jobs) * len(instance.stages))[:, None]
    room = np.maximum(makespan - ticks.clock_shift[-1] - least_heads_plus_tails(ticks), 0)
    return linprog(times * ticks.processing_power[machine], loads, room, once, np.ones(len(once))).fun


@pytest.mark.parametrize("seed", range(4))
def test_against_a_linear_program(seed):
    instance = random_instance(seed, 40, (4, 3, 4), [2])
    bound = certificate(instance)
    assert linear_program(instance, bound.makespan + 1) is not None
    for makespan in bound.makespan + np.array([2, 5, 15, 40, 500]):
        optimum = linear_program(instance, makespan)
        assert 0.99 * optimum <= bound.energy(int(makespan)) <= np.ceil(optimum + 1e-6)


@pytest.mark.parametrize("seed", range(6))
def test_no_prices_cut_off_a_proven_front(seed):
    instance = random_instance(seed, 4, (2, 3), "all" if seed % 2 else "none", times=(0, 9))
    exact, random = hf.run(instance, "exact"), np.random.default_rng(seed)
    assert exact.proven
    wild = [
        Certificate(instance, random.normal(0, size, (30, 5)), random.normal(0, size, 5))
        for size in (1, 30, 1e30)
    ]
    for bound in (
        certificate(instance),
        *wild,
        Certificate(instance, np.full((1, 5), np.nan), np.full(5, np.inf)),
    ):
        assert bound.makespan <= exact.front[0, 0]
        assert all(bound.energy(makespan) <= energy for makespan, energy in points(exact.schedules))
        assert not bound.is_met_by(points(exact.schedules)[1:] or [(10**6, 10**6)])


def test_a_slow_blocking_stage_keeps_the_next_machine_waiting():
    """Between the six jobs the second machine idles for 8 each time, whatever the plan."""
    instance = hf.from_arrays([[[10], [2]]] * 6, processing_power=5, idle_power=3, blocking=[1])
    working = 6 * 12 * 5
    assert hf.run(instance, "exact").front[-1, 1] == working + 5 * 8 * 3
    assert working + 0.9 * 5 * 8 * 3 <= certificate(instance).energy(10**6) <= working + 5 * 8 * 3


@pytest.mark.parametrize("seed", range(6))
def test_forced_idling_cuts_off_no_proven_energy(seed):
    random, counts = np.random.default_rng(seed), [(1, 2), (2, 1), (1, 1, 1)][seed % 3]
    slow = seed // 3
    times = [
        [random.integers(*((7, 10) if n == slow else (0, 3)), count) for n, count in enumerate(counts)]
        for _ in range(6)
    ]
    working, idle = ([random.integers(1, 9, count) for count in counts] for _ in range(2))
    instance = hf.from_arrays(
        times, processing_power=working, idle_power=idle, transport_time=seed, blocking="all"
    )
    exact = hf.run(instance, "exact")
    assert exact.proven
    assert least_energy(ticks_of(instance), instance.blocking, 2**20) <= exact.front[-1, 1]
