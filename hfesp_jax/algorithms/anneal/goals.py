"""What each chain minimises during a cycle of cooling, and how hot it runs."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from ...bounds.relaxation import Prices
from ...evaluation.problem import Problem
from ...operators import chance
from ...pareto.archive import Archive
from .chain import Aim
from .parts import Parts

_STEEPEST, _FLATTEST = 3, 0.01  # the weights of makespan at the two ends, in units of `Prices.rate`
_RACING = 0.25  # the share of chains that try to beat the fastest solution


class Goals(NamedTuple):
    """An entry for each chain."""

    weight: Array  # of a tick past the deadline, against energy
    deadline: Array
    lead: Array
    hot: Array
    cold: Array
    waits_from: Array  # a phase; waiting uses up the slack that other moves need, so it starts late
    resumes: Array  # from the archive's best for the goal, not from where the last cycle ended


def weights_at(parts: Parts, prices: Prices, places: Array) -> Array:
    """For places along the front: 0 is the fastest end, 1 the most frugal."""
    return prices.rate * _STEEPEST * (_FLATTEST / _STEEPEST) ** (places * parts.energy)


def by_weight(parts: Parts, key: Array, prices: Prices, archive: Archive, chains: int, first: bool) -> Goals:
    """Weighted sums, spread along the front."""
    places = jnp.linspace(0, 1, chains, dtype=jnp.float32)
    if not first:
        jitter = chance.uniform(chance.bits(key, chains)) - 0.5
        places = jnp.clip((jnp.arange(chains, dtype=jnp.float32) + jitter) / max(chains - 1, 0.5), 0, 1)
        places = places.at[0].set(jitter[0] / 2 - 0.25)  # the last tick of makespan can cost much energy
    weight = weights_at(parts, prices, places)
    scale = weight * prices.time  # temperatures are shares of what a typical operation costs
    if parts.energy:
        scale, hot, cold = prices.energy + 0.12 * scale, 0.35, 0.07
    else:
        hot, cold = (0.06, 0.01) if parts.dispatch else (0.2, 0.03)
    # The first cycle must not melt its constructed start; later ones should forget theirs.
    hot, cold, waits_from = (hot, cold, 0.6) if first else (2 * hot, 0.6 * cold, 0.3)
    none, resumes = jnp.zeros(chains, archive.makespan.dtype), jnp.zeros(chains, bool)
    return Goals(weight, none, none, hot * scale, cold * scale, jnp.full_like(weight, waits_from), resumes)


def by_deadline(parts: Parts, key: Array, prices: Prices, archive: Archive, chains: int, first: bool) -> Goals:
    """The least energy by a deadline in a gap of the front. No weighted sum finds the points in its hollows."""
    stratum, within, spread, toss = chance.uniform(chance.bits(key, 4, chains))
    share = ((jnp.arange(chains, dtype=jnp.float32) + stratum) / chains - _RACING) / (1 - _RACING)
    racing = (share < 0) | (not parts.energy)
    # The fast end is the harder, and gets more chains.
    point = jnp.minimum((jnp.maximum(share, 0) ** 1.5 * archive.size).astype(jnp.int32), archive.size - 1)
    makespan, energy = archive.makespan[point], archive.energy[point]
    gap = jnp.where(point + 1 < archive.size, archive.makespan[point + 1] - makespan, makespan // 2)
    lead = jnp.where(racing, 1 + within * prices.time / 4, 0).astype(gap.dtype)
    deadline = jnp.where(racing, archive.makespan[0] - lead, makespan + (within**0.5 * gap).astype(gap.dtype))

    # Being late must cost more than any known solution saves by it.
    saving = (energy[:, None] - archive.energy).astype(jnp.float32)
    delay = jnp.maximum((archive.makespan - deadline[:, None]).astype(jnp.float32), prices.time / 4)
    slope = jnp.where(jnp.arange(len(archive.energy)) < archive.size, saving / delay, 0).max(axis=1)
    least = prices.rate * jnp.where(racing, 20, 0.3) * 4 ** (spread - 0.5)
    weight = jnp.where(racing, least, jnp.maximum(2 * slope, least))

    scale, typical = weight * prices.time, prices.energy * parts.energy
    hot = jnp.where(racing, 0.15 * scale, 0.15 * typical + 0.07 * scale)
    cold = jnp.where(racing, 0.05 * scale, 0.02 * typical + 0.015 * scale)
    return Goals(weight, deadline, lead, hot, cold, jnp.where(racing, 1, 0.8).astype(jnp.float32), toss < 0.5)


def aims(parts: Parts, problem: Problem, prices: Prices, weight: Array) -> Aim:
    """Weighted sums, with the machine prices of the relaxation's nearest line."""
    slopes = prices.lines.sum(axis=1)
    nearest = jnp.abs(jnp.log(slopes / weight[:, None])).argmin(axis=1)
    # The relaxation prices its bottleneck alone, but blocking makes every stage's time dear.
    spread = 0.3 if parts.energy else 1
    mixed = (1 - spread) * prices.lines[nearest] / slopes[nearest, None]
    mixed += spread * prices.shares / problem.shape.stages
    none = jnp.zeros(len(weight), problem.shape.score_type)
    return Aim(weight, none, none, weight[:, None] * mixed * parts.prices, jnp.full_like(weight, prices.time))
