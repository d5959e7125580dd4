"""Functions of time that lanes look up, such as a calendar's working time or a tariff's cumulative price.

Several of them share one flat table, and a lane names its own by its number times the table's stride. Where
there is room the table is *sampled*: it has an entry for every tick, and a lookup is one gather. Otherwise it
holds each function's straight pieces, with an index from blocks of time to pieces, so that a lookup is no
slower in a longer series.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jax import Array

from .shop import Plant

MOST_SAMPLES = 2**22 - 16  # with its header, a sampled table still fits a power of two
# Sampled timelines that repeat count a moment's periods in floats, which may fall short by one of so many.
SPARE_PERIODS, MOST_PERIODS, _JUST_UNDER_ONE = 2, 2**18, np.float32(1 - 2**-20)
_BLOCKS_FOR_A_PIECE = 4
_HEADER = 4  # entries at the head of a table; see `sampled_table` and `piecewise_table`
_CYCLE = 3  # entries at the head of a function: from when it repeats, its period, and its gain in a period
_PIECE = 3  # entries: its start, its value at time 0 if it were extended, and its slope


class Timeline(NamedTuple):
    """From each of `starts`, the first of which is 0, it runs from that value at that slope.

    With a `period`, what lies within one period from `repeats_from` repeats for ever, raised by `gain` each
    time. So a weekly pattern of shifts, or a daily tariff, is valid at any time.
    """

    starts: np.ndarray
    values: np.ndarray
    slopes: np.ndarray
    repeats_from: int = 0
    period: int = 0
    gain: int = 0

    def at(self, moments: np.ndarray) -> np.ndarray:
        periods = np.maximum(moments - self.repeats_from, 0) // self.period if self.period else 0
        within = moments - periods * self.period
        piece = self.starts.searchsorted(within, "right") - 1
        return periods * self.gain + self.values[piece] + (within - self.starts[piece]) * self.slopes[piece]


def sampled_table(samples: Sequence[np.ndarray], period: int = 0, gain: int = 0) -> np.ndarray:
    """From each function's value at every tick. A later moment gets the last value, unless they all repeat.

    If they do, the samples must end with `SPARE_PERIODS` whole periods, each of which adds `gain`.
    """
    length = len(samples[0])
    return np.concatenate([[length, length - SPARE_PERIODS * period, period, gain], *samples])


def piecewise_table(timelines: Sequence[Timeline], latest: int) -> np.ndarray:
    """For moments up to `latest`."""
    reach = min(latest, max(int(each.starts[-1]) for each in timelines))
    blocks = _BLOCKS_FOR_A_PIECE * max(len(each.starts) for each in timelines)
    shift = (reach // blocks).bit_length()
    edges = np.append(np.arange((reach >> shift) + 1) << shift, reach)
    firsts = [each.starts.searchsorted(edges, "right") - 1 for each in timelines]
    halvings = max(int(np.diff(each).max()) for each in firsts).bit_length()

    stride = _CYCLE + len(edges) - 1
    heads, bodies, address = [], [], _HEADER + stride * len(timelines)
    for timeline, first in zip(timelines, firsts, strict=True):
        starts, values, slopes = (each[: first[-1] + 1] for each in timeline[:3])
        repeats = 0 < timeline.period <= latest - timeline.repeats_from
        cycle = timeline[3:] if repeats else (0, latest + 1, 0)
        # A search may look past the last piece, and must find nothing there that has begun.
        beyond = np.full(_PIECE << halvings, latest + 1)
        heads += [np.array(cycle), address + _PIECE * first[:-1]]
        bodies += [np.column_stack([starts, values - starts * slopes, slopes]).ravel(), beyond]
        address += _PIECE * len(starts) + len(beyond)
    return np.concatenate([[stride, shift, halvings, any(each.period for each in timelines)], *heads, *bodies])


def stride_of(table: Array | np.ndarray) -> Array | np.ndarray:
    return table[0].astype(np.int32)


def repeating_value_at(plant: Plant, table: Array, timeline: Array | int, moment: Array) -> Array:
    """As `value_at`, of sampled timelines that may repeat."""
    arrays, (repeats_from, period, gain) = plant.arrays, (table[n] for n in range(1, _HEADER))
    per_tick = arrays.where(period > 0, _JUST_UNDER_ONE / arrays.maximum(period, 1).astype(np.float32), 0)
    beyond = arrays.maximum(moment - repeats_from.astype(moment.dtype), 0)
    periods = (beyond.astype(np.float32) * per_tick).astype(moment.dtype)
    return (
        value_at(plant, table, True, timeline, moment - periods * period.astype(moment.dtype)) + periods * gain
    )


def value_at(plant: Plant, table: Array, sampled: bool, timeline: Array | int, moment: Array) -> Array:
    """At each lane's moment. A moment before 0 gets some value that means nothing."""
    arrays, layout, stride = plant.arrays, plant.layout, stride_of(table)
    if sampled:
        index = _HEADER + timeline + arrays.minimum(moment, stride - 1).astype(np.int32)
        return layout.take(table, layout.cut(index))  # within the gather, the index would be scalar code

    shift, halvings, any_repeat = (table[n].astype(np.int32) for n in range(1, _HEADER))
    head = arrays.broadcast_to(_HEADER + timeline, moment.shape)

    def folded(state: tuple[Array, Array]) -> tuple[Array, Array]:
        repeats_from, period, gain = (layout.take(table, head + n) for n in range(_CYCLE))
        periods = layout.quotient(arrays.maximum(state[0] - repeats_from, 0), period)
        return state[0] - periods * period, periods * gain

    moment = arrays.maximum(moment, 0).astype(table.dtype)
    within, gained = layout.when(any_repeat, folded, (moment, arrays.zeros_like(moment)))

    def halved(done: Array, piece: Array) -> Array:
        further = piece + (_PIECE << (halvings - 1 - done))
        return arrays.where(layout.take(table, further) <= within, further, piece)

    block = arrays.minimum(within >> shift.astype(table.dtype), stride - _CYCLE - 1).astype(np.int32)
    piece = layout.loop(0, halvings, halved, layout.take(table, head + _CYCLE + block).astype(np.int32))
    return gained + layout.take(table, piece + 1) + within * layout.take(table, piece + 2)
