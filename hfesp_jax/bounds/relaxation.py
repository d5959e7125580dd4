"""Machine prices, from a relaxation to machine assignment under load limits.

At makespan C, machine m can work for at most `C - margin[m]`. Pricing those limits at `prices >= 0`,

    energy >= sum over operations of min over m of time * (power[m] + prices[m])
              - sum over m of prices[m] * (C - margin[m]).

That is a line in C, of slope `-sum(prices)`. Fixing a range of slopes and raising each line as far as it
goes bounds the energy at all makespans at once. Without the powers it bounds the makespan.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax import Array, lax

from ..evaluation.problem import Problem, Shape

_SLOPES = np.geomspace(8, 0.004, 23).astype(np.float32)  # in units of `Prices.rate`
_WORK = 2e8  # bounds steps × slopes × jobs × machines
_STEPS = 40, 400


class Prices(NamedTuple):
    """Estimates in float32; `certificate` turns them into bounds."""

    lines: Array  # [slopes, machines], steepest first
    shares: Array  # [machines], summing to 1 in each stage: the prices that bound the makespan
    time: Array  # of a typical operation
    energy: Array  # likewise
    rate: Array  # energy for each tick of makespan


def _groups(shape: Shape) -> list[np.ndarray]:
    """Machine numbers as `[machines, stages]`, an array for each size of stage."""
    firsts, counts = np.array(shape.offsets[:-1]), np.array(shape.machines)
    return [np.arange(count)[:, None] + firsts[counts == count] for count in sorted(set(shape.machines))]


def find_prices(problem: Problem) -> Prices:
    shape, groups = problem.shape, _groups(problem.shape)
    times, margin = problem.times.T.astype(jnp.float32), problem.margin.astype(jnp.float32)
    power = problem.processing_power.astype(jnp.float32)
    stage_of = np.repeat(np.arange(shape.stages), shape.machines)
    same_stage = stage_of == stage_of[:, None]

    def cheapest(rates: Array) -> tuple[Array, Array]:
        """For `rates[lines, machines]`: the cost of each operation's cheapest machine in all, and the loads."""
        total, loads = jnp.zeros(len(rates), jnp.float32), jnp.zeros_like(rates)
        for machines in groups:
            own = times[machines]
            costs = jnp.where(own < 0, jnp.inf, own * rates[:, machines, None])
            least = costs.min(axis=1, keepdims=True)
            chosen = (costs == least).astype(jnp.float32)
            loads = loads.at[:, machines].set((chosen * own / chosen.sum(axis=1, keepdims=True)).sum(axis=-1))
            total += least.sum(axis=(1, 2, 3))
        return total, loads

    (work, energy), loads = cheapest(jnp.stack([jnp.ones_like(power), power]))
    makespan = jnp.maximum((same_stage * (loads[0] + margin)).sum(axis=1) / same_stage.sum(axis=1), 1).max()
    rate = jnp.maximum(energy + work * problem.idle_power.astype(jnp.float32).mean() / 4, 1) / makespan
    # The last line is the makespan's: no powers, and a simplex for each stage.
    slopes = jnp.append(_SLOPES * rate, jnp.float32(1))[:, None]
    for_energy = (jnp.arange(len(slopes)) < len(_SLOPES))[:, None]

    def totals(values: Array) -> Array:
        by_stage = (same_stage * values[-1]).sum(axis=1)
        return jnp.where(for_energy, values.sum(axis=1, keepdims=True), by_stage)

    def shares_of(logits: Array) -> Array:
        weights = jnp.exp(logits)
        return weights / totals(weights)

    steps = int(np.clip(_WORK / (len(slopes) * times.size), *_STEPS))
    optimiser = optax.adam(optax.exponential_decay(0.3, steps, 0.005), b1=0.7, b2=0.9)

    def ascend(state: tuple[Array, optax.OptState], _: None) -> tuple[tuple[Array, optax.OptState], None]:
        logits, memory = state
        shares = shares_of(logits)
        # Mirror ascent, so that a small share can recover. The dual's slope is the machine's load.
        slack = cheapest(for_energy * power + slopes * shares)[1] + margin
        updates, memory = optimiser.update((totals(shares * slack) - slack) / makespan, memory)
        return (jnp.clip(logits + updates.astype(jnp.float32), -20, 20), memory), None

    logits = jnp.zeros((len(slopes), len(power)), jnp.float32)
    prices = slopes * shares_of(lax.scan(ascend, (logits, optimiser.init(logits)), length=steps)[0][0])
    operations = shape.jobs * shape.stages
    typical_time, typical_energy = jnp.maximum(work / operations, 1), rate * makespan / operations
    return jax.tree.map(
        lambda x: x.astype(jnp.float32), Prices(prices[:-1], prices[-1], typical_time, typical_energy, rate)
    )
