"""Holds that wait for a low price, wherever in time their operation comes to lie.

Such a hold names a *level*: a length of work, and the share of all time in which work of that length is
cheapest. The operation waits until such a stretch opens. Unlike a fixed time, that survives a change of order.
Checkpoints hold levels by number, so changing these constants needs a migration.
"""

from typing import NamedTuple

import jax
import numpy as np
from jax import Array

from ....backend.host_layout import as_array
from ....evaluation.plant.rules.tariff import Tariff, TariffTable, cumulative_price
from ....evaluation.plant.shop import Plant

CHEAP_SHARES = 0.88, 0.76, 0.64, 0.52, 0.42, 0.32, 0.2, 0.08
_LENGTH_QUANTILES = 0.1, 0.4, 0.7, 0.95  # of the operations' times
LEVELS = len(CHEAP_SHARES) * len(_LENGTH_QUANTILES)
_CELLS = 4096  # into which a period is cut, or as much of a series as a search looks ahead


class Openings(NamedTuple):
    times: Array  # [levels × cells], the first cheap moment from each cell on; 0 if the cell itself is cheap
    shift: Array  # a cell has 2 to this power ticks
    period: Array  # longer than any plan, for a series


def openings_outline(plant: Plant) -> Openings | None:
    """The shapes and types of its arrays, if the plant has a tariff."""
    if not plant.rule(Tariff):
        return None
    shapes = (LEVELS * _CELLS,), (), ()
    return Openings._make(jax.ShapeDtypeStruct(each, plant.shape.time_type) for each in shapes)


def operation_lengths(plant: Plant) -> np.ndarray:
    """Those that the levels are made for."""
    times = np.asarray(plant.line.times[: plant.line.jobs * plant.line.modes])
    return np.quantile(np.append(times[times > 0], 1), _LENGTH_QUANTILES).astype(np.int64)


def openings_of(plant: Plant) -> Openings:
    """Of a plant on the host."""
    tariff, horizon, now = plant.table(TariffTable), int(plant.line.horizon), int(plant.line.now)
    span = max(1, int(tariff.span) if tariff.repeats else min(int(tariff.span), horizon))
    shift = ((span - 1) // _CELLS).bit_length()
    cell = 1 << shift
    moments, times = np.arange(0, span, cell), np.zeros((LEVELS, _CELLS), np.int64)
    for number, length in enumerate(operation_lengths(plant)):
        before, after = (cumulative_price(plant, as_array(each)) for each in (moments, moments + length))
        paid = np.asarray(after - before, float)
        if not tariff.repeats:
            paid[(moments + cell <= now) | (moments + length > tariff.span)] = np.inf
        ranked = np.sort(paid)[: max(1, np.isfinite(paid).sum())]
        for row, share in enumerate(CHEAP_SHARES, number * len(CHEAP_SHARES)):
            cheap = paid <= ranked[int(share * (len(ranked) - 1))]
            after_last = moments[cheap][0] + span if tariff.repeats else 0
            following = np.append(moments[cheap], after_last)[np.cumsum(cheap)]
            times[row, : len(moments)] = np.where(cheap, 0, following)
    period = span if tariff.repeats else 4 * horizon + 1
    return Openings._make(np.asarray(each, plant.shape.time_type) for each in (times.ravel(), shift, period))


def held_until(plant: Plant, openings: Openings | None, hold: Array, arrival: Array) -> Array:
    """The time that a hold stands for, for an operation that could otherwise arrive then."""
    if openings is None:
        return hold
    arrays, layout = plant.arrays, plant.layout

    def with_levels(hold: Array) -> Array:
        period_start = layout.quotient(arrival, openings.period) * openings.period
        cell = arrays.minimum((arrival - period_start) >> openings.shift, _CELLS - 1)
        level = arrays.maximum(-1 - hold, 0)
        opens = period_start + layout.take(openings.times, (level * _CELLS + cell).astype(np.int32))
        return arrays.where(hold < 0, arrays.minimum(opens, plant.line.horizon), hold)

    return layout.when(layout.any_lane(hold < 0), with_levels, hold)
