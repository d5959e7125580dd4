"""Finds prices on the machines' time, from a Lagrangian relaxation to machine assignment under load limits.

At makespan C, machine m can work for at most `C - margin[m]`, where the margin is the least time before its
first job and after its last. Pricing those limits at `prices >= 0`,

    energy >= sum over operations of min over m of time * (power[m] + prices[m])
              - sum over m of prices[m] * (C - margin[m]).

That is a line in C, of slope `-sum(prices)`. Fixing a range of slopes and raising each line as far as it
goes bounds the energy at all makespans at once. Without the powers it bounds the makespan. Where machines have
several speeds, each mode (a machine at one speed) counts as a machine here.

It runs once for a search, so it is NumPy: compiling would take longer than all of it.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from jax import Array

from ..backend.array_types import AnyArray
from ..evaluation.problem import Problem
from .ascent import ascend

SLOPES = np.geomspace(8, 0.004, 23).astype(np.float32)  # in units of `Prices.rate`
_WORK = 1e8  # the aim for steps × slopes × jobs × machines
_FEWEST_STEPS, _MOST_STEPS = 40, 400
_IDLE_SHARE = 0.25  # how long a machine typically idles, as a share of its working time


class Prices(NamedTuple):
    """Estimates in float32, which guide the search. A `Certificate` turns the first two into exact bounds.

    `find_prices` fills it with NumPy's arrays and scalars, which become JAX's in a search's state.
    """

    lines: Array  # [slopes, machines], the prices for each line, with the steepest first
    shares: Array  # [machines], the prices that bound the makespan; they sum to 1 in each stage
    time: Array  # the time of a typical operation
    energy: Array  # the energy of a typical operation
    rate: Array  # the typical energy for each tick of makespan


def find_prices(problem: Problem) -> Prices:
    """Raise all lines at once by gradient ascent. `problem` must hold NumPy arrays.

    A line's prices are its slope times shares that sum to 1, and the shares are a softmax of logits.
    """
    shape, loads_at = problem.shape, _cheapest_assignment(problem)
    margin, power = problem.margin.astype(np.float32), problem.processing_power.astype(np.float32)

    def stage_sums(values: AnyArray) -> np.ndarray:
        """For each machine, the sum over its stage."""
        sums: np.ndarray = np.add.reduceat(values, shape.offsets[:-1]).repeat(shape.machines)
        return sums

    # The typical sizes come from putting each operation on its fastest machine, and on its most frugal one.
    fastest_loads, frugal_loads = loads_at(np.stack([np.ones_like(power), power]))
    work, energy = fastest_loads.sum(), (frugal_loads * power).sum()
    makespan = np.maximum(stage_sums(fastest_loads + margin) / stage_sums(np.ones_like(power)), 1).max()
    rate = np.maximum(energy + _IDLE_SHARE * work * problem.idle_power.mean(dtype=np.float32), 1) / makespan

    # One more line, the last, is for the makespan. It has no powers, and its shares sum to 1 in each stage.
    slopes = np.append(SLOPES * rate, np.float32(1))[:, None]
    is_energy_line = np.arange(len(slopes)) < len(SLOPES)
    powers = is_energy_line[:, None] * power
    useful = slice(None) if power.any() else slice(-1, None)  # without powers, only the last bounds anything

    def totals(values: np.ndarray) -> np.ndarray:
        """For each line and machine, the sum over the machines whose shares add up to 1 with its own."""
        sums: np.ndarray = values.sum(axis=1, keepdims=True).repeat(len(power), axis=1)
        sums[-1] = stage_sums(values[-1])
        return sums

    def shares_of(logits: np.ndarray) -> np.ndarray:
        weights = np.exp(logits)
        shares: np.ndarray = weights / totals(weights)
        return shares

    def gradient(logits: np.ndarray) -> np.ndarray:
        """How much more time each machine needs than the mean.

        This is mirror ascent, so a small share can recover.
        """
        shares = shares_of(logits)
        needed = _machine_loads(problem, loads_at(powers[useful] + slopes[useful] * shares)) + margin
        direction: np.ndarray = (needed - totals(shares * needed)) / makespan
        return direction

    steps = int(np.clip(_WORK / (len(slopes) * problem.times.size), _FEWEST_STEPS, _MOST_STEPS))
    logits = np.zeros_like(powers)
    logits[useful] = ascend(gradient, logits[useful], steps)
    prices = slopes * shares_of(logits)
    operations = shape.jobs * shape.stages
    typical_time, typical_energy = max(work / operations, 1), rate * makespan / operations
    return Prices._make(map(np.float32, (prices[:-1], prices[-1], typical_time, typical_energy, rate)))


def _machine_loads(problem: Problem, loads: np.ndarray) -> np.ndarray:
    """From the load of each mode, `[lines, modes]`, to the load of that mode's machine at all its speeds."""
    plant = problem.shape.plant
    if plant is None or plant.modes == plant.machines:
        return loads
    machine = problem.engine.line.machine_of_mode
    summed: np.ndarray = loads @ (machine[:, None] == machine).astype(np.float32)
    return summed


def _cheapest_assignment(problem: Problem) -> Callable[[np.ndarray], np.ndarray]:
    """A function from the cost of a tick of work, `rates[lines, machines]`, to the machines' loads.

    It puts each operation on its cheapest machine, and splits it evenly if several are cheapest.
    """
    shape, times = problem.shape, problem.times.T.astype(np.float32)
    first_machines, counts = np.array(shape.offsets[:-1]), np.array(shape.machines)
    # Stages with equally many machines are handled together, in arrays `[machines, stages, jobs]`.
    groups = []
    for count in sorted(set(shape.machines)):
        machines = np.arange(count)[:, None] + first_machines[counts == count]
        penalties = np.where(times[machines] < 0, np.inf, np.float32(0))  # a negative time means ineligible
        groups.append((machines, np.maximum(times[machines], 0), penalties))

    def loads_at(rates: np.ndarray) -> np.ndarray:
        loads = np.empty_like(rates)
        for machines, group_times, penalties in groups:
            costs = group_times * rates[:, machines, None]
            costs += penalties
            chosen = np.equal(costs, costs.min(axis=1, keepdims=True), out=costs)
            chosen /= chosen.sum(axis=1, keepdims=True)
            loads[:, machines] = np.einsum("lmsj,msj->lms", chosen, group_times)
        return loads

    return loads_at
