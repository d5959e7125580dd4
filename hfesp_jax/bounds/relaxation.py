"""Machine prices, from a relaxation to machine assignment under load limits.

At makespan C, machine m can work for at most `C - margin[m]`. Pricing those limits at `prices >= 0`,

    energy >= sum over operations of min over m of time * (power[m] + prices[m])
              - sum over m of prices[m] * (C - margin[m]).

That is a line in C, of slope `-sum(prices)`. Fixing a range of slopes and raising each line as far as it
goes bounds the energy at all makespans at once. Without the powers it bounds the makespan.

It runs once for a search, so it is NumPy: compiling would take longer than all of it.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..evaluation.problem import Problem
from .ascent import ascend

SLOPES = np.geomspace(8, 0.004, 23).astype(np.float32)  # in units of `Prices.rate`
_WORK = 1e8  # bounds steps × slopes × jobs × machines
_FEWEST_STEPS, _MOST_STEPS = 40, 400
_IDLE_SHARE = 0.25  # of its working time, that a machine typically idles


class Prices(NamedTuple):
    """Estimates in float32; `certificate` turns them into bounds."""

    lines: Any  # [slopes, machines], steepest first
    shares: Any  # [machines], summing to 1 in each stage: the prices that bound the makespan
    time: Any  # of a typical operation
    energy: Any  # likewise
    rate: Any  # energy for each tick of makespan


def find_prices(problem: Problem) -> Prices:
    shape, cheapest = problem.shape, _assigner(problem)
    margin, power = problem.margin.astype(np.float32), problem.processing_power.astype(np.float32)

    def stage_sums(values: np.ndarray) -> np.ndarray:
        return np.add.reduceat(values, shape.offsets[:-1]).repeat(shape.machines)

    fastest, frugal = cheapest(np.stack([np.ones_like(power), power]))
    work, energy = fastest.sum(), (frugal * power).sum()
    makespan = np.maximum(stage_sums(fastest + margin) / stage_sums(np.ones_like(power)), 1).max()
    rate = np.maximum(energy + _IDLE_SHARE * work * problem.idle_power.mean(dtype=np.float32), 1) / makespan
    # The last line is the makespan's: no powers, and a simplex for each stage.
    slopes = np.append(SLOPES * rate, np.float32(1))[:, None]
    powers = (np.arange(len(slopes)) < len(SLOPES))[:, None] * power
    raised = slice(None if power.any() else -1, None)  # with no powers, no other line bounds anything

    def totals(values: np.ndarray) -> np.ndarray:
        sums = values.sum(axis=1, keepdims=True).repeat(len(power), axis=1)
        sums[-1] = stage_sums(values[-1])
        return sums

    def shares_of(logits: np.ndarray) -> np.ndarray:
        weights = np.exp(logits)
        return weights / totals(weights)

    def uphill(logits: np.ndarray) -> np.ndarray:
        """Mirror ascent, so that a small share can recover. The dual's slope is the machine's load."""
        shares = shares_of(logits)
        slack = _of_machines(problem, cheapest(powers[raised] + slopes[raised] * shares)) + margin
        return (slack - totals(shares * slack)) / makespan

    steps = int(np.clip(_WORK / (len(slopes) * problem.times.size), _FEWEST_STEPS, _MOST_STEPS))
    logits = np.zeros_like(powers)
    logits[raised] = ascend(uphill, logits[raised], steps)
    prices = slopes * shares_of(logits)
    operations = shape.jobs * shape.stages
    typical_time, typical_energy = max(work / operations, 1), rate * makespan / operations
    return Prices._make(map(np.float32, (prices[:-1], prices[-1], typical_time, typical_energy, rate)))


def _of_machines(problem: Problem, loads: np.ndarray) -> np.ndarray:
    """Each mode bears the load of its machine at all speeds."""
    if (plant := problem.shape.plant) is None or plant.modes == plant.machines:
        return loads
    machine = problem.engine.line.machine_of_mode
    return loads @ (machine[:, None] == machine).astype(np.float32)


def _assigner(problem: Problem) -> Callable[[np.ndarray], np.ndarray]:
    """From `rates[lines, machines]` to the loads, if each operation is shared among its cheapest machines."""
    shape, times = problem.shape, problem.times.T.astype(np.float32)
    firsts, counts = np.array(shape.offsets[:-1]), np.array(shape.machines)
    # Stages of one size are one array, `[machines, stages, jobs]`.
    groups = [np.arange(count)[:, None] + firsts[counts == count] for count in sorted(set(shape.machines))]
    tables = [(np.maximum(times[each], 0), np.where(times[each] < 0, np.inf, np.float32(0))) for each in groups]

    def loads_at(rates: np.ndarray) -> np.ndarray:
        loads = np.empty_like(rates)
        for machines, (own, barred) in zip(groups, tables, strict=True):
            costs = own * rates[:, machines, None]
            costs += barred
            chosen = np.equal(costs, costs.min(axis=1, keepdims=True), out=costs)
            chosen /= chosen.sum(axis=1, keepdims=True)
            loads[:, machines] = np.einsum("lmsj,msj->lms", chosen, own)
        return loads

    return loads_at
