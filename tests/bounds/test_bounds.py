"""The lower bounds on makespan and energy, against a linear program and against fronts that CP-SAT proves."""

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

ANY_MAKESPAN = 10**6


def best_bounds(instance):
    """The bounds from the Lagrangian prices that a search would find."""
    prices = find_prices(jax.device_get(hf.prepare(instance)))
    return Certificate(instance, prices.lines, prices.shares)


def relaxed_energy(instance, makespan):
    """The least processing energy if operations may be split among machines; None if the work does not fit.

    Each machine can work for the makespan, less the time that must pass before and after its stage. The linear
    program has a variable for each job and eligible machine: the share of the operation that the machine does.
    """
    ticks = ticks_of(instance)
    job, machine = np.nonzero(ticks.times >= 0)  # machines are numbered through the line
    times = ticks.times[job, machine]
    stage = np.searchsorted(ticks.offsets, machine, "right") - 1
    operation = job * len(instance.stages) + stage
    all_machines = np.arange(ticks.offsets[-1])
    all_operations = np.arange(len(instance.jobs) * len(instance.stages))
    transport = ticks.clock_shift[-1]
    solution = linprog(
        c=times * ticks.processing_power[machine],
        A_ub=(machine == all_machines[:, None]) * times,
        b_ub=np.maximum(makespan - transport - least_heads_plus_tails(ticks), 0),
        A_eq=operation == all_operations[:, None],
        b_eq=np.ones(len(all_operations)),
    )
    return solution.fun


@pytest.mark.parametrize("seed", range(4))
def test_the_bounds_are_within_a_percent_of_a_linear_programs(seed):
    instance = random_instance(seed, 40, (4, 3, 4), [2])
    bounds = best_bounds(instance)
    assert relaxed_energy(instance, bounds.makespan + 1) is not None
    for slack in 2, 5, 15, 40, 500:
        makespan = int(bounds.makespan + slack)
        optimum = relaxed_energy(instance, makespan)
        # Energy is a whole number of ticks, so a bound may round the optimum up.
        assert 0.99 * optimum <= bounds.energy(makespan) <= np.ceil(optimum + 1e-6)


@pytest.mark.parametrize("seed", range(6))
def test_no_prices_however_bad_cut_off_a_proven_front(seed):
    instance = random_instance(seed, 4, (2, 3), "all" if seed % 2 else "none", times=(0, 9))
    exact = hf.run(instance, "exact")
    assert exact.proven
    front = points(exact.schedules)
    incomplete_front = front[1:] or [(10**6, 10**6)]

    random, machine_count = np.random.default_rng(seed), 5
    from_random_prices = [
        Certificate(
            instance, random.normal(0, size, (30, machine_count)), random.normal(0, size, machine_count)
        )
        for size in (1, 30, 1e30)
    ]
    from_no_numbers = Certificate(instance, np.full((1, machine_count), np.nan), np.full(machine_count, np.inf))
    for bounds in best_bounds(instance), *from_random_prices, from_no_numbers:
        assert bounds.makespan <= exact.front[0, 0]
        assert all(bounds.energy(makespan) <= energy for makespan, energy in front)
        assert not bounds.is_met_by(incomplete_front)


def test_the_bound_counts_the_idling_behind_a_slow_blocking_stage():
    """In each of the five gaps between the six jobs, the second machine idles for 10 - 2, whatever the plan."""
    instance = hf.from_arrays([[[10], [2]]] * 6, processing_power=5, idle_power=3, blocking=[1])
    processing_energy, idle_energy = 6 * (10 + 2) * 5, 5 * (10 - 2) * 3
    assert hf.run(instance, "exact").front[-1, 1] == processing_energy + idle_energy
    bound = best_bounds(instance).energy(ANY_MAKESPAN)
    assert processing_energy + 0.9 * idle_energy <= bound <= processing_energy + idle_energy


@pytest.mark.parametrize("seed", range(6))
def test_the_bound_on_forced_idling_is_no_more_than_the_proven_least_energy(seed):
    """One stage is far slower than the others, and all block, so that the other machines must idle."""
    random = np.random.default_rng(seed)
    machine_counts, slow_stage = [(1, 2), (2, 1), (1, 1, 1)][seed % 3], seed // 3

    def times_at(stage, machine_count):
        low, high = (7, 10) if stage == slow_stage else (0, 3)
        return random.integers(low, high, machine_count)

    def powers():
        return [random.integers(1, 9, count) for count in machine_counts]

    times = [[times_at(stage, count) for stage, count in enumerate(machine_counts)] for _ in range(6)]
    instance = hf.from_arrays(
        times, processing_power=powers(), idle_power=powers(), transport_time=seed, blocking="all"
    )
    exact = hf.run(instance, "exact")
    assert exact.proven
    # The bound is 0 where it does not apply, which would test nothing.
    assert 0 < least_energy(ticks_of(instance), instance.blocking, scale=2**20) <= exact.front[-1, 1]
