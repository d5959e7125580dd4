"""Moves that make operations wait on purpose, or let jobs overtake.

Operations that run back to back share the earliest start of their first, so that taking one out leaves the rest
in place.
"""

import jax.numpy as jnp
from jax import Array

from .....evaluation.paper.rules import never
from .....evaluation.plant.rules.tariff import Tariff, TariffTable
from ..edits import EVERY, FAR, Edit
from ..low_prices import CHEAP_SHARES, LEVELS
from .draws import Draw, log_uniform

_REACH = 2  # without a tariff, the longest shift: in typical operations times the root of the number of jobs


def some_operations(draw: Draw) -> Edit:
    """Return an edit that only selects operations, from the drawn one on.

    It takes that job alone, the jobs up to `high`, or all later jobs. It takes all stages or the drawn one, and
    at one stage mostly just the operations in the same mode.
    """
    one_stage = draw.toss(1) | draw.toss(2)
    return Edit(
        first_timed=draw.low,
        last_timed=jnp.where(draw.toss(3), FAR, jnp.where(draw.toss(4), draw.high, draw.low)),
        first_stage=jnp.where(one_stage, draw.timed_stage, 0),
        last_stage=jnp.where(one_stage, draw.timed_stage, FAR),
        timed_mode=jnp.where(one_stage & (draw.toss(5) | draw.toss(6)), _timed_mode(draw), EVERY),
    )


def _timed_mode(draw: Draw) -> Array:
    """Return the present mode of the drawn operation."""
    return draw.plant.at(draw.genes.modes, draw.operation)


def _distance(draw: Draw) -> Array:
    """Draw a shift in ticks, which is log-uniform. It can reach over the whole span of a tariff."""
    plant = draw.plant
    reach = _REACH * draw.typical * jnp.sqrt(plant.line.jobs.astype(jnp.float32))
    if plant.rule(Tariff):
        reach = jnp.maximum(reach, plant.table(TariffTable).span.astype(jnp.float32))
    longest = 1 + jnp.minimum(reach, plant.line.horizon.astype(jnp.float32))
    return log_uniform(draw.size, longest).astype(plant.shape.time_type)


def _arrival(draw: Draw) -> Array:
    """Return when the drawn operation arrives in the current solution."""
    assert draw.arrivals is not None
    return draw.plant.at(draw.arrivals, draw.operation)


def _earliest_start(draw: Draw) -> Array:
    """Return the drawn operation's earliest start, which is below 0 if it waits for a level of price."""
    assert draw.genes.earliest_starts is not None
    return draw.plant.at(draw.genes.earliest_starts, draw.operation)


def _any_time(draw: Draw) -> Array:
    """Return a time that is later than every earliest start."""
    return jnp.asarray(never(draw.plant.shape.time_type))


def postpone(draw: Draw) -> Edit:
    """Operations wait until some time after the first of them arrives now."""
    until = _arrival(draw) + _distance(draw)
    return some_operations(draw)._replace(least_start=0, most_start=until, earliest_start=until)


def postpone_less(draw: Draw) -> Edit:
    """Operations that wait until the first of them arrives may come somewhat sooner."""
    arrival = _arrival(draw)
    sooner = jnp.maximum(arrival - _distance(draw), 0)
    is_level = _earliest_start(draw) < 0
    edit = some_operations(draw)._replace(
        least_start=jnp.where(is_level, -LEVELS, sooner), most_start=arrival, earliest_start=sooner
    )
    return edit._replace(last_timed=jnp.where(is_level, draw.low, edit.last_timed))


def shift_starts(draw: Draw) -> Edit:
    """All later earliest starts move by one distance, which may be a tariff's period."""
    plant, distance = draw.plant, _distance(draw)
    if plant.rule(Tariff):
        tariff = plant.table(TariffTable)
        distance = jnp.where((tariff.repeats > 0) & draw.toss(8), tariff.span, distance)
    edit = Edit(first_timed=draw.low, last_timed=FAR, most_start=_any_time(draw), shifts=True)
    return edit._replace(earliest_start=jnp.where(draw.toss(7), distance, -distance))


def clear_starts(draw: Draw) -> Edit:
    """Some operations no longer wait."""
    return some_operations(draw)._replace(least_start=-LEVELS, most_start=_any_time(draw))


def wait_for_low_price(draw: Draw) -> Edit:
    """Some operations wait for a level of price; see `../low_prices.py`.

    If the drawn operation has a level already, half of the time it gets a neighbouring one: the next in price,
    or the one for the next length of work.
    """
    old = _earliest_start(draw)
    level = (draw.other_size * LEVELS).astype(old.dtype)
    neighbour = (-1 - old) ^ jnp.where(draw.toss(9), 1, len(CHEAP_SHARES))
    return clear_starts(draw)._replace(
        earliest_start=-1 - jnp.where((old < 0) & draw.toss(8), neighbour, level)
    )


def all_wait_for_low_price(draw: Draw) -> Edit:
    """All jobs in sight take one level: at one stage, from it on, up to it, or at all."""
    return wait_for_low_price(draw)._replace(
        first_timed=draw.window.first,
        last_timed=FAR,
        first_stage=jnp.where(draw.toss(11), draw.timed_stage, 0),
        last_stage=jnp.where(draw.toss(12), draw.timed_stage, FAR),
        timed_mode=jnp.where(draw.toss(11) & draw.toss(12) & draw.toss(5), _timed_mode(draw), EVERY),
    )


def overtake(draw: Draw) -> Edit:
    """One job comes sooner or later: at one stage, from it on, or up to it."""
    line = draw.plant.line
    lag = 2 * log_uniform(draw.size, line.jobs * line.stages).astype(jnp.int32) + 1
    return Edit(
        first_timed=draw.low,
        last_timed=draw.low,
        first_stage=jnp.where(draw.toss(1) | draw.toss(2), draw.timed_stage, 0),
        last_stage=jnp.where(draw.toss(1), FAR, draw.timed_stage),
        lag=jnp.where(draw.toss(7), lag, -lag),
    )


def overtake_elsewhere(draw: Draw) -> Edit:
    """One job comes sooner or later, and takes another mode at the stage where it does."""
    return overtake(draw._replace(timed_stage=draw.stage))._replace(
        stage=draw.stage, first_changed=draw.low, last_changed=draw.low, new=draw.other_mode
    )


def fall_in_line(draw: Draw) -> Edit:
    """Some jobs stop overtaking."""
    return Edit(first_timed=draw.low, last_timed=jnp.where(draw.toss(1), draw.high, draw.low), clears_lags=True)


def wake_later(draw: Draw) -> Edit:
    """One machine, or all from it on, begins sooner or later. This acts only in a sweep's first round."""
    machine = (draw.other_size * draw.plant.line.machines.astype(jnp.float32)).astype(jnp.int32)
    distance = _distance(draw)
    return Edit(
        first_woken=jnp.where(draw.window.first == 0, machine, FAR),
        last_woken=jnp.where(draw.toss(1) | draw.toss(2), machine, FAR),
        wake=jnp.where(draw.toss(7), distance, -distance),
        wake_shifts=True,
    )


def wake_at_once(draw: Draw) -> Edit:
    """Some machines may begin from time 0 again."""
    edit = wake_later(draw)
    return edit._replace(
        first_woken=jnp.where((draw.window.first == 0) & draw.toss(3), 0, edit.first_woken),
        wake=0,
        wake_shifts=False,
    )
