"""What each chain minimises during a cycle of cooling, and how hot it runs."""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array

from ...bounds.relaxation import Prices
from ...evaluation.problem import Problem
from ...operators import chance
from ...pareto.archive import Archive
from .chain import Aim
from .parts import Parts


class Heat(NamedTuple):
    """A cycle's first and last temperatures, as shares of what a typical operation costs."""

    hot: float
    cold: float


# Weighted sums. Weights are in units of `Prices.rate`.
_STEEPEST, _FLATTEST = 3, 0.01  # the weights of makespan at the two ends
_PAST_THE_END = 0.25  # places; the last tick of makespan can cost much energy
_TIME_IN_COST = 0.12  # how much an operation's weighted time adds to its cost, beside its energy
_WITH_ENERGY, _WITHOUT_ENERGY, _DISPATCHING = Heat(0.35, 0.07), Heat(0.2, 0.03), Heat(0.06, 0.01)
_LATER_CYCLES = Heat(
    2, 0.6
)  # factors: the first cycle must not melt its start, later ones should forget theirs
_FIRST_WAITS_FROM, _LATER_WAITS_FROM = 0.6, 0.3
_PRICE_SPREAD = 0.3  # the relaxation prices its bottleneck alone, but blocking makes every stage's time dear

# Deadlines.
_RACING = 0.25  # the share of chains that try to beat the fastest solution
_FAST_END_BIAS = 1.5  # a power; the fast end is the harder, and gets more chains
_LEAD = 0.25  # in typical operations: the most that a racing chain aims ahead, and the least delay that counts
_RACING_WEIGHT, _LEAST_WEIGHT, _WEIGHT_RANGE = 20, 0.3, 4
_PENALTY = 2  # being late costs this many times what any known solution saves by it
_RACING_HEAT, _ENERGY_HEAT, _DELAY_HEAT = Heat(0.15, 0.05), Heat(0.15, 0.02), Heat(0.07, 0.015)
_WAITS_FROM = 0.8
_RESUMING = 0.5  # the share of cycles that start from the archive


class Goals(NamedTuple):
    """An entry for each chain."""

    weight: Array  # of a tick past the deadline, against energy
    deadline: Array
    lead: Array
    hot: Array
    cold: Array
    waits_from: Array  # a phase; waiting uses up the slack that other moves need, so it starts late
    resumes: Array  # from the archive's best for the goal, not from where the last cycle ended


def weights_at(parts: Parts, prices: Prices, places: Any) -> Any:
    """For places along the front: 0 is the fastest end, 1 the most frugal."""
    return prices.rate * _STEEPEST * (_FLATTEST / _STEEPEST) ** (places * parts.energy)


def by_weight(parts: Parts, key: Array, prices: Prices, archive: Archive, chains: int, first: Array) -> Goals:
    """Weighted sums, spread along the front: evenly in the first cycle, and with jitter after it."""
    numbers, jitter = jnp.arange(chains, dtype=jnp.float32), chance.uniform(chance.bits(key, chains)) - 0.5
    places = jnp.clip((numbers + jitter * ~first) / max(chains - 1, 0.5), 0, 1)
    places = jnp.where((numbers == 0) & ~first, (2 * jitter - 1) * _PAST_THE_END, places)
    weight = weights_at(parts, prices, places)
    if parts.energy:
        scale, heat = prices.energy + _TIME_IN_COST * weight * prices.time, _WITH_ENERGY
    else:
        scale, heat = weight * prices.time, _DISPATCHING if parts.dispatch else _WITHOUT_ENERGY
    hot, cold = (
        scale * own * jnp.where(first, 1, later) for own, later in zip(heat, _LATER_CYCLES, strict=True)
    )
    waits_from = jnp.full_like(weight, jnp.where(first, _FIRST_WAITS_FROM, _LATER_WAITS_FROM))
    none = jnp.zeros(chains, archive.makespan.dtype)
    return Goals(weight, none, none, hot, cold, waits_from, jnp.zeros(chains, bool))


def by_deadline(parts: Parts, key: Array, prices: Prices, archive: Archive, chains: int, first: Array) -> Goals:
    """The least energy by a deadline in a gap of the front. No weighted sum finds the points in its hollows."""
    stratum, within, spread, toss = chance.uniform(chance.bits(key, 4, chains))
    share = ((jnp.arange(chains, dtype=jnp.float32) + stratum) / chains - _RACING) / (1 - _RACING)
    racing = (share < 0) | (not parts.energy)
    point = (jnp.maximum(share, 0) ** _FAST_END_BIAS * archive.size).astype(jnp.int32)
    point = jnp.minimum(point, archive.size - 1)
    makespan, energy = archive.makespan[point], archive.energy[point]
    gap = jnp.where(point + 1 < archive.size, archive.makespan[point + 1] - makespan, makespan // 2)
    lead = jnp.where(racing, 1 + within * prices.time * _LEAD, 0).astype(gap.dtype)
    deadline = jnp.where(racing, archive.makespan[0] - lead, makespan + (within**0.5 * gap).astype(gap.dtype))

    saving = (energy[:, None] - archive.energy).astype(jnp.float32)
    delay = jnp.maximum((archive.makespan - deadline[:, None]).astype(jnp.float32), prices.time * _LEAD)
    slope = jnp.where(jnp.arange(len(archive.energy)) < archive.size, saving / delay, 0).max(axis=1)
    least = prices.rate * jnp.where(racing, _RACING_WEIGHT, _LEAST_WEIGHT) * _WEIGHT_RANGE ** (spread - 0.5)
    weight = jnp.where(racing, least, jnp.maximum(_PENALTY * slope, least))

    scale, typical = weight * prices.time, prices.energy * parts.energy
    hot, cold = (
        jnp.where(racing, in_race * scale, of_energy * typical + of_delay * scale)
        for in_race, of_energy, of_delay in zip(_RACING_HEAT, _ENERGY_HEAT, _DELAY_HEAT, strict=True)
    )
    waits_from = jnp.where(racing, 1, _WAITS_FROM).astype(jnp.float32)
    return Goals(weight, deadline, lead, hot, cold, waits_from, (toss < _RESUMING) & ~first)


def machine_prices(parts: Parts, problem: Problem, prices: Prices, weight: Any) -> Any:
    """`[chain, machine]`, from the relaxation's line whose slope is nearest each weight. NumPy serves too."""
    slopes = prices.lines.sum(axis=1)
    ratios = slopes / weight[:, None]
    nearest = (ratios + 1 / ratios).argmin(axis=1)
    spread = _PRICE_SPREAD if parts.energy else 1
    mixed = (1 - spread) * prices.lines[nearest] / slopes[nearest, None]
    return weight[:, None] * (mixed + spread * prices.shares / problem.shape.stages) * parts.prices


def aims(parts: Parts, problem: Problem, prices: Prices, goal: Goals) -> Aim:
    own_prices = machine_prices(parts, problem, prices, goal.weight)
    return Aim(goal.weight, goal.deadline, goal.lead, own_prices, jnp.full_like(goal.weight, prices.time))
