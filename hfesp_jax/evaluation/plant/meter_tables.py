"""A tariff as a device holds it. See `meters`."""

from typing import Any, NamedTuple

import jax
import numpy as np

from ...model.calendar import Calendar
from ...model.rates import Rates
from ...model.ticks import Ticks

_MOST_DENSE = 2**22  # calendars × ticks
_LEAST_TABLE = 64  # lengths are powers of 2 from this on, so that similar plants share programs
_BLOCKS_FOR_A_PIECE = 4


class MeterShape(NamedTuple):
    repeats: bool
    pieces: int  # the length of those tables
    halvings: int  # that find a piece within a block of time
    dense: int  # the length of a table with each tick's reading, or 0 if that would be too large


class MeterTables(NamedTuple):
    span: Any  # [], the period, or the last time that matters
    total: Any  # [], a period's
    shift: Any  # [], from a time to its block
    typical: Any  # [], a float: the mean size of a price
    blocks: Any  # the piece at the start of each
    starts: Any  # [pieces], as the next two
    prices: Any
    bases: Any  # within a piece, the reading is its base plus its price times the time
    readings: Any  # for each calendar: the dense table, or else the cost lost, as `calendars` has the time lost


def rounded(length: int) -> int:
    return max(_LEAST_TABLE, 1 << (length - 1).bit_length())


def _blocks(rates: Rates, latest: int) -> tuple[int, int, int, np.ndarray]:
    """The span, the pieces within it, the shift, and the piece at each block's start and after the last."""
    span = min(rates.span, latest)
    pieces = int(rates.starts.searchsorted(span, "right"))
    shift = (span // (count := _BLOCKS_FOR_A_PIECE * rounded(pieces))).bit_length()
    return span, pieces, shift, rates.starts[:pieces].searchsorted(np.arange(count + 1) << shift, "right") - 1


def meter_shape(rates: Rates, latest: int, calendars: int) -> MeterShape:
    span, pieces, _, blocks = _blocks(rates, latest)
    length = rounded((latest if rates.repeats else span) + 2)
    halvings = max(1, int(np.diff(blocks).max())).bit_length()
    return MeterShape(rates.repeats, rounded(pieces), halvings, length * (calendars * length <= _MOST_DENSE))


def meter_tables(ticks: Ticks, shape: Any, calendars: list[Calendar], latest: int) -> MeterTables:
    rates, own, time, score = ticks.plant.rates, shape.plant, shape.time_type, shape.score_type
    assert rates
    span, pieces, shift, blocks = _blocks(rates, latest)
    starts, prices, spare = rates.starts[:pieces], rates.prices[:pieces], (0, 2 * own.meter.pieces - pieces)

    def readings(calendar: Calendar) -> np.ndarray:
        if own.meter.dense:
            return rates.metered(calendar, np.arange(own.meter.dense))
        places = np.arange(own.calendar_length)
        return rates.lost(calendar)[
            calendar.starts.searchsorted(places) if own.dense else places.clip(0, len(calendar))
        ]

    return MeterTables(
        np.array(span, time),
        rates.up_to(np.array(span)).astype(score),
        np.array(shift, time),
        np.float32(np.average(np.abs(prices), weights=np.diff(starts, append=span + 1)) or 1),
        blocks[:-1].astype(np.int32),
        np.pad(starts.astype(time), spare, constant_values=np.iinfo(time).max),
        np.pad(prices, spare).astype(score),
        np.pad(rates.sums[:pieces] - starts * prices, spare).astype(score),
        np.concatenate(list(map(readings, calendars))).astype(score),
    )


def meter_outline(shape: Any) -> MeterTables:
    own, time, score, array = shape.plant, shape.time_type, shape.score_type, jax.ShapeDtypeStruct
    pieces = (2 * own.meter.pieces,)
    return MeterTables._make(
        [
            *(array((), each) for each in (time, score, time, np.float32)),
            array((_BLOCKS_FOR_A_PIECE * own.meter.pieces,), np.int32),
            *(array(pieces, each) for each in (time, score, score)),
            array((own.calendars * (own.meter.dense or own.calendar_length),), score),
        ]
    )
