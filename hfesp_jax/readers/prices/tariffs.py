"""A tariff from a grid: bands of the day, a published series, or times in the instance's own numbers."""

from dataclasses import replace
from datetime import datetime
from fractions import Fraction
from functools import cache

from ...errors import InputError
from ...model.instance.instance import Instance, ticks_of
from ...model.instance.tariff import Tariff
from ...model.values.clock import clock_of
from ...model.values.numbers import Number, plainest
from ...model.values.units import SECONDS, Units
from ..formats.grid import Grid, Row
from ..notes import note
from ..options import TableOptions
from ..reading_log import ReadingLog
from .amounts import read_amounts
from .bands import Bands
from .price_steps import PriceSteps
from .price_table import PriceTable
from .series import Series

_TIME_DECIMALS = 4


class PricesInInstanceTime:
    """Prices whose times are in the instance's own unit, with a column "period" or "until"."""

    def __init__(self, table: PriceTable, file: str, log: ReadingLog) -> None:
        def number(row: Row, name: str) -> Number:
            return table.values.number(table.take(row, name), table.place(row, name))

        amounts, self.currency = read_amounts(table, table.rows, file, log)
        ends = [name for name in ("period", "until") if name in table.columns]
        spans = {
            (name, number(row, name))
            for name in ends
            for row in table.rows
            if table.take(row, name) is not None
        }
        if len(spans) != 1:
            raise InputError(
                f"{table.place(table.header, ends[0])}: expected one period or until, found {len(spans)}"
            )
        plain, prices = cache(plainest), []
        for row, price in zip(table.rows, amounts, strict=True):
            with log:
                if price is None:
                    raise InputError(f"{table.place(row, 'price')}: the price is missing")
                prices.append((number(row, "from"), plain(price)))
        log.raise_errors()
        self.tariff = Tariff(prices, **dict(spans))


Prices = PricesInInstanceTime | Series | Bands


def read_prices(
    grid: Grid, options: TableOptions, start: datetime | None, log: ReadingLog, file: str = ""
) -> Prices:
    """Reads as much of a tariff as can be known without the instance.

    The name of the `file` may give the unit.
    """
    table = PriceTable(grid, options)
    log.open(grid, table.could_change_a_price)
    if options.tariff_from and not table.timestamps:
        raise InputError("tariff_from: these prices have no dates; it is for a series")
    if table.is_in_instance_time:
        return PricesInInstanceTime(table, file, log)
    return Series(table, file, start, log) if table.timestamps else Bands(table, file, log)


def with_prices(instance: Instance, prices: Prices) -> Instance:
    """The instance with these prices as its tariff, on its clock and in its unit of time."""
    units = replace(instance.units or Units(), currency=prices.currency)
    if isinstance(prices, PricesInInstanceTime):
        return replace(instance, units=units, tariff=prices.tariff)
    if units.time is None:
        raise InputError(
            f"{prices.table.place(prices.table.rows[0], 'price')}: prices on a clock need the unit of the "
            "jobs' times; give --time-unit, or a column period or until for prices in the jobs' own numbers"
        )
    has_powers = any(machine.processing_power for stage in instance.stages for machine in stage.machines)
    if has_powers and units.power is None:
        note("prices are for each kWh, so the powers, which have no unit, are taken to be in kW")
    if isinstance(prices, Series):
        steps = prices.steps(clock_of(units), units.time_zone)
    else:
        ticks = ticks_of(replace(instance, tariff=None) if instance.tariff else instance)
        longest_plan = ticks.horizon + int(ticks.clock_shift[-1])
        steps = prices.steps(clock_of(units), longest_plan * SECONDS[units.time] // 10**ticks.time_digits)
    tariff = _in_instance_time(steps, units.time)
    units = replace(units, power=units.power or "kW", start=units.start or steps.start)
    return replace(instance, units=units, tariff=tariff)


def _in_instance_time(steps: PriceSteps, unit: str) -> Tariff:
    times = [Fraction(time, SECONDS[unit]) for time in (*steps.starts, steps.span)]
    if any(10**_TIME_DECIMALS % time.denominator for time in times):
        note(
            f"the prices change at times that have no end in {unit}; rounded to {_TIME_DECIMALS} decimal places"
        )
        times = [round(time, _TIME_DECIMALS) for time in times]
    *starts, span = map(plainest, times)
    plain = cache(plainest)
    prices = {first: plain(price) for first, price in zip(starts, steps.prices, strict=True) if first != span}
    pairs = list(prices.items())
    return Tariff(pairs, period=span) if steps.repeats else Tariff(pairs, until=span)
