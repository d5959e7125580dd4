"""Waiting for a low price, wherever in time an operation comes to lie.

An earliest start of -1 - n in the genes names *level* n: a length of work, and the share of all time in which
work of that length is cheapest. The operation waits until such a cheap stretch opens. Unlike a fixed time, that
survives a change of order. Checkpoints hold levels by number, so changing these constants needs a migration.
"""

from typing import NamedTuple

import jax
import numpy as np
from jax import Array

from ....backend.host_layout import as_array
from ....evaluation.plant.rules.tariff import Tariff, TariffTable, cumulative_price
from ....evaluation.plant.shop import Plant

CHEAP_SHARES = 0.88, 0.76, 0.64, 0.52, 0.42, 0.32, 0.2, 0.08
_LENGTH_QUANTILES = 0.1, 0.4, 0.7, 0.95  # the lengths of work, as quantiles of the operations' times
LEVELS = len(CHEAP_SHARES) * len(_LENGTH_QUANTILES)
_CELLS = 4096  # a period is cut into so many cells, as is the part of a price series that the search can reach


class Openings(NamedTuple):
    """A table of when the next cheap stretch opens, for each level."""

    times: Array  # [levels × cells], the first cheap moment from each cell on; 0 if the cell itself is cheap
    shift: Array  # a cell has 2 to this power ticks
    period: Array  # the tariff's period; for a series that does not repeat, longer than any plan


def openings_outline(plant: Plant) -> Openings | None:
    """Return the shapes and types of the table's arrays, if the plant has a tariff."""
    if not plant.rule(Tariff):
        return None
    shapes = (LEVELS * _CELLS,), (), ()
    return Openings._make(jax.ShapeDtypeStruct(shape, plant.shape.time_type) for shape in shapes)


def operation_lengths(plant: Plant) -> np.ndarray:
    """Return the lengths of work that the levels are made for."""
    times = np.asarray(plant.line.times[: plant.line.jobs * plant.line.modes])
    return np.quantile(np.append(times[times > 0], 1), _LENGTH_QUANTILES).astype(np.int64)


def openings_of(plant: Plant) -> Openings:
    """Work out the table for a plant on the host."""
    tariff, horizon, now = plant.table(TariffTable), int(plant.line.horizon), int(plant.line.now)
    span = max(1, int(tariff.span) if tariff.repeats else min(int(tariff.span), horizon))
    shift = ((span - 1) // _CELLS).bit_length()
    cell = 1 << shift
    moments, times = np.arange(0, span, cell), np.zeros((LEVELS, _CELLS), np.int64)
    for number, length in enumerate(operation_lengths(plant)):
        before, after = (cumulative_price(plant, as_array(edge)) for edge in (moments, moments + length))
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
    return Openings._make(
        np.asarray(values, plant.shape.time_type) for values in (times.ravel(), shift, period)
    )


def earliest_time(plant: Plant, openings: Openings | None, earliest_start: Array, arrival: Array) -> Array:
    """Return the time that an earliest start stands for, for an operation that could otherwise arrive then."""
    if openings is None:
        return earliest_start
    arrays, layout = plant.arrays, plant.layout

    def with_levels(earliest_start: Array) -> Array:
        period_start = layout.quotient(arrival, openings.period) * openings.period
        cell = arrays.minimum((arrival - period_start) >> openings.shift, _CELLS - 1)
        level = arrays.maximum(-1 - earliest_start, 0)
        opens = period_start + layout.take(openings.times, (level * _CELLS + cell).astype(np.int32))
        time: Array = arrays.where(
            earliest_start < 0, arrays.minimum(opens, plant.line.horizon), earliest_start
        )
        return time

    return layout.when(layout.any_lane(earliest_start < 0), with_levels, earliest_start)
