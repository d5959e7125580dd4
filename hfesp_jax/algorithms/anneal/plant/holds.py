"""Waiting on purpose. Where each operation's time counts it has a *hold*: its job arrives no sooner."""

import jax.numpy as jnp
from jax import Array

from ....backend import rough
from ....evaluation.plant import meters
from ....evaluation.plant.row_order import from_word, to_word
from ....evaluation.problem import Problem
from ....operators import chance

_REACH = 2  # without a tariff, the longest shift: in typical operations times the root of the number of jobs
# Of eight lots: so many put the operation's start at a change of price, its end there, or shift it by a period.
_AT_START, _AT_END, _BY_PERIOD = 3, 2, 1


def another_time(
    problem: Problem, typical: Array, word: Array, length: Array, sooner: Array, lot: Array
) -> Array:
    """For an operation of that length that arrives at `word`. The distance is log-uniform."""
    shape, tables, now = problem.shape, problem.plant.meter, from_word(problem, word)
    reach, latest = _REACH * typical * jnp.sqrt(jnp.float32(problem.jobs)), problem.horizon
    if shape.plant.meter:
        reach = jnp.maximum(reach, jnp.minimum(tables.span, latest).astype(jnp.float32))
    if shape.plant.ends:
        latest = jnp.minimum(latest, problem.plant.until - length)
    reach = jnp.minimum(reach, problem.horizon.astype(jnp.float32))
    distance = rough.exp2(chance.uniform(lot) * rough.log2(1 + reach)).astype(shape.time_type)
    time = now + jnp.where(sooner, -distance, distance)
    if shape.plant.meter:
        kind = lot & 7
        ahead = jnp.where(kind < _AT_START, 0, length)
        snapped = meters.last_change(problem, jnp.maximum(time + ahead, 0)) - ahead
        time = jnp.where((kind < _AT_START + _AT_END) & (sooner | (snapped > now)), snapped, time)
        if shape.plant.meter.repeats:
            time = jnp.where(kind >= 8 - _BY_PERIOD, now + jnp.where(sooner, -tables.span, tables.span), time)
    return to_word(problem, jnp.maximum(jnp.minimum(time, latest), 0))


def within_horizon(problem: Problem, words: Array) -> Array:
    return jnp.clip(words, 0, to_word(problem, problem.horizon))
