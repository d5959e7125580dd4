"""Functions of time that lanes look up, such as a calendar's working time or a tariff's cumulative price.

Several of them share one flat table, and a lane names its own by its number times the table's stride. If it is
short enough, the table is *sampled*: it has an entry for every tick, and a lookup is one gather. Otherwise it
is *piecewise*: it holds each function's straight pieces, with an index from blocks of time to pieces, so that a
lookup is no slower in a longer series.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jax import Array

from .shop import Plant

MOST_SAMPLES = 2**22 - 16  # with its header, a sampled table still fits a power of two
# A sampled timeline that repeats counts a moment's whole periods in floats, which is quicker than dividing. The
# count is never too high, and up to `MOST_PERIODS` it is at most one too low. So two periods are sampled.
SPARE_PERIODS = 2
MOST_PERIODS = 2**18
_JUST_UNDER_ONE = np.float32(1 - 2**-20)
_BLOCKS_FOR_A_PIECE = 4  # in the index of a piecewise table, so that few pieces begin within one block
_HEADER = 4  # entries at the head of a table; see `sampled_table` and `piecewise_table`
_CYCLE = 3  # entries at the head of a function: from when it repeats, its period, and its gain in a period
_PIECE = 3  # entries: its start, its value at time 0 if it were extended, and its slope


class Timeline(NamedTuple):
    """A piecewise linear function. Each piece runs from its start and its value there, at its slope.

    The first piece starts at 0. With a `period`, what lies within one period from `repeats_from` repeats for
    ever, raised by `gain` each time. So a weekly pattern of shifts, or a daily tariff, is valid at any time.
    """

    starts: np.ndarray
    values: np.ndarray
    slopes: np.ndarray
    repeats_from: int = 0
    period: int = 0
    gain: int = 0

    def at(self, moments: np.ndarray) -> np.ndarray:
        """The function's values at these moments, in NumPy."""
        periods = np.maximum(moments - self.repeats_from, 0) // self.period if self.period else 0
        within = moments - periods * self.period
        piece = self.starts.searchsorted(within, "right") - 1
        in_period = self.values[piece] + (within - self.starts[piece]) * self.slopes[piece]
        return np.asarray(periods * self.gain + in_period)


def sampled_table(samples: Sequence[np.ndarray], period: int = 0, gain: int = 0) -> np.ndarray:
    """A table from each function's value at every tick.

    A later moment gets the last value, unless the functions all repeat. If they do, the samples must end with
    `SPARE_PERIODS` whole periods, each of which adds `gain`. The header holds the stride, the moment from which
    they repeat, the period and the gain.
    """
    length = len(samples[0])
    return np.concatenate([[length, length - SPARE_PERIODS * period, period, gain], *samples])


def piecewise_table(timelines: Sequence[Timeline], latest: int) -> np.ndarray:
    """A table of these functions' pieces, for moments up to `latest`.

    The header holds the stride, the shift from a moment to its block, the halvings that a binary search within
    a block takes, and whether any function repeats. Then each function has a head of one stride: its cycle, and
    for each block the address of the piece in which that begins. All the pieces come last.
    """
    reach = min(latest, max(int(timeline.starts[-1]) for timeline in timelines))
    blocks = _BLOCKS_FOR_A_PIECE * max(len(timeline.starts) for timeline in timelines)
    shift = (reach // blocks).bit_length()
    edges = np.append(np.arange((reach >> shift) + 1) << shift, reach)
    firsts = [timeline.starts.searchsorted(edges, "right") - 1 for timeline in timelines]  # each block's piece
    halvings = max(int(np.diff(first).max()) for first in firsts).bit_length()

    stride = _CYCLE + len(edges) - 1
    heads, bodies, address = [], [], _HEADER + stride * len(timelines)
    for timeline, first in zip(timelines, firsts, strict=True):
        starts, values, slopes = (column[: first[-1] + 1] for column in timeline[:3])
        repeats = 0 < timeline.period <= latest - timeline.repeats_from
        cycle = (timeline.repeats_from, timeline.period, timeline.gain) if repeats else (0, latest + 1, 0)
        # A search may look past the last piece, and must find nothing there that has begun.
        beyond = np.full(_PIECE << halvings, latest + 1)
        heads += [np.array(cycle), address + _PIECE * first[:-1]]
        bodies += [np.column_stack([starts, values - starts * slopes, slopes]).ravel(), beyond]
        address += _PIECE * len(starts) + len(beyond)
    header = [stride, shift, halvings, any(timeline.period for timeline in timelines)]
    return np.concatenate([header, *heads, *bodies])


def stride_of(table: Array | np.ndarray) -> Array | np.ndarray:
    """The distance between two functions in a table. A function is named by its number times this."""
    return table[0].astype(np.int32)


def repeating_value_at(plant: Plant, table: Array, timeline: Array | int, moment: Array) -> Array:
    """As `value_at`, for a sampled table whose functions may repeat."""
    arrays, (repeats_from, period, gain) = plant.arrays, (table[n] for n in range(1, _HEADER))
    per_tick = arrays.where(period > 0, _JUST_UNDER_ONE / arrays.maximum(period, 1).astype(np.float32), 0)
    beyond = arrays.maximum(moment - repeats_from.astype(moment.dtype), 0)
    periods = (beyond.astype(np.float32) * per_tick).astype(moment.dtype)
    within = moment - periods * period.astype(moment.dtype)
    return value_at(plant, table, True, timeline, within) + periods * gain


def value_at(plant: Plant, table: Array, sampled: bool, timeline: Array | int, moment: Array) -> Array:
    """The value of each lane's function at its moment. A moment before 0 gets some value that means nothing."""
    arrays, layout, stride = plant.arrays, plant.layout, stride_of(table)
    if sampled:
        index = _HEADER + timeline + arrays.minimum(moment, stride - 1).astype(np.int32)
        return layout.take(table, layout.cut(index))  # within the gather, the index would be scalar code

    shift, halvings, any_repeat = (table[n].astype(np.int32) for n in range(1, _HEADER))
    head = arrays.broadcast_to(_HEADER + timeline, moment.shape)

    def without_periods(state: tuple[Array, Array]) -> tuple[Array, Array]:
        """The moment moved back by whole periods, and what the function gains in those."""
        moment, _ = state
        repeats_from, period, gain = (layout.take(table, head + n) for n in range(_CYCLE))
        periods = layout.quotient(arrays.maximum(moment - repeats_from, 0), period)
        return moment - periods * period, periods * gain

    moment = arrays.maximum(moment, 0).astype(table.dtype)
    within, gained = layout.when(any_repeat, without_periods, (moment, arrays.zeros_like(moment)))

    def halved(done: Array, piece: Array) -> Array:
        """One step of the binary search for the last piece that has begun."""
        further = piece + (_PIECE << (halvings - 1 - done))
        return arrays.where(layout.take(table, further) <= within, further, piece)

    block = arrays.minimum(within >> shift.astype(table.dtype), stride - _CYCLE - 1).astype(np.int32)
    piece = layout.loop(0, halvings, halved, layout.take(table, head + _CYCLE + block).astype(np.int32))
    return gained + layout.take(table, piece + 1) + within * layout.take(table, piece + 2)
