"""What a step's candidates cost a chain, and which it draws."""

import jax.numpy as jnp
from jax import Array, lax

from ....evaluation.plant import rules
from ....evaluation.plant.row_order import Shop
from ....evaluation.plant.tables import overrun
from ....evaluation.problem import Problem, Scores
from ..chain import Aim, drawn, urgent_weight
from ..parts import Parts

_MEAN_END = 0.1  # the weight of the machines' mean last end, which tells equal times apart
_HEAT = 0.28  # a chain's heat counts as this share of itself, of what a move typically costs
# With energy, many small gains lie beneath the large costs of time, and a long line has more to settle.
_WARM_JOBS, _COOLER = 7, (0.03, 0.7)  # the heat is times this over the jobs, within these factors
_HARMONIC = 3  # a factor on that mean, which is so much lower than the plain one where no costs stand out
_NO_CHANGE = 3  # temperatures, charged for a move that changes nothing: a cold chain would draw little else


def mean_end(problem: Problem, shop: Shop) -> Array:
    """Over lane 0's."""
    ends = rules.gathered(problem, shop.stations, "last_end")
    return problem.layout.fold(jnp.add, (ends - ends[:, :1]).astype(jnp.float32)) / len(ends)


def costs_of(parts: Parts, problem: Problem, aim: Aim, shop: Shop, scores: Scores, delay: Array) -> Array:
    """For each lane, over lane 0's. `delay` is in ticks of the measure of time."""
    if parts.smoothing:
        delay += _MEAN_END * mean_end(problem, shop)
    rise = (scores.energy - scores.energy[0]).astype(jnp.float32) + urgent_weight(aim, scores.makespan) * delay
    if problem.shape.plant.ends:
        late = scores.energy >= overrun(problem.shape.score_type)
        rise = jnp.where(late & ~late[0], jnp.inf, rise)
    return jnp.where(shop.barred, jnp.inf, rise)


def drawn_lane(problem: Problem, aim: Aim, costs: Array, temperature: Array, random: Array) -> Array:
    """What a move costs depends on the rules and the measure, so the temperature follows these very moves.

    Their typical cost is a mean of roots, which neither ties nor a lost night can dominate. With energy, most
    moves may lose a night or a due date while the few others hold all the gains, so the mean is harmonic.
    """
    uphill = (costs > 0) & (costs < jnp.inf)
    count = jnp.maximum(uphill.sum(dtype=jnp.float32), 1)
    if problem.shape.plant.powered:
        inverse = lax.rsqrt(jnp.where(uphill, costs, jnp.inf)).sum()
        typical = _HARMONIC * jnp.where(inverse > 0, count / inverse, 0) ** 2
        temperature *= jnp.clip(_WARM_JOBS / jnp.float32(problem.jobs), *_COOLER)
    else:
        typical = (jnp.sqrt(jnp.where(uphill, costs, 0)).sum() / count) ** 2
    temperature *= _HEAT * jnp.maximum(typical / aim.cost, 1e-9)
    return drawn(jnp.where(costs == 0, _NO_CHANGE * temperature, costs), temperature, random)


def is_better(aim: Aim, new: Scores, old: Scores) -> Array:
    delay = jnp.maximum(new.makespan, aim.deadline) - jnp.maximum(old.makespan, aim.deadline)
    return (new.energy - old.energy).astype(jnp.float32) + aim.weight * delay.astype(jnp.float32) <= 0
