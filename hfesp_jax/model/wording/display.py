"""Numbers as people read them: kWh and clock times where the instance has units, and else as they are."""

from collections.abc import Iterable, Mapping
from datetime import datetime, timedelta
from fractions import Fraction
from functools import cached_property
from typing import TypeVar

from ...errors import InputError, quote
from ..instance.instance import Instance, has_due_dates, ticks_of
from ..instance.objectives import DURATIONS, ENERGY_MEASURES, MEASURES, USUAL, in_words, measures_defined
from ..ticks.metering import Peak
from ..timetable.schedule import Schedule, peak_in, value_of
from ..values.clock import clock_of
from ..values.numbers import Number, as_fraction, as_text, exact, plainest, reported
from ..values.units import SECONDS, Units, kwh_factor
from .lateness import lateness_text

Time = TypeVar("Time", bound=Number | Fraction)

# A sixtieth has no end, so kWh are rounded: to so many decimals or so many digits, whichever is finer.
_KWH_DECIMALS, _KWH_DIGITS = 3, 6
# Likewise in text that is only for reading.
_DECIMALS_READ, _DIGITS_READ = {"energy": 1, "cost": 2, "peak_power": 1}, 3
_DIGITS_OF_A_FLOAT32 = 7
_WEIGHTED = "tardiness", "flow_time"
_LONGEST_READ = 15  # characters of a mean or a cost, beyond which its decimals seem to have no end
_CLOCK_NOISE = Fraction(1, 1000)  # seconds; a spreadsheet's dates are floats
_MOST_FURTHER_DECIMALS = 8  # of a time that was given on the clock, beyond the instance's own


class Display:
    """Converts and words the numbers of one instance.

    Its methods take values in the instance's own numbers, in which an energy is power × time.
    """

    def __init__(self, instance: Instance) -> None:
        units = instance.units or Units()
        self.units, self.time_unit, self.clock = units, units.time, clock_of(units)
        self.start = self.clock.local_start if self.clock else None
        self._instance = instance
        self.measures = measures_defined(instance)
        self.time_digits = ticks_of(instance).time_digits
        self.seconds = SECONDS.get(units.time or "", 1)
        factor = kwh_factor(units)
        self.energy_unit, self.energy_factor = "kWh" if factor else None, factor or Fraction(1)
        self.power_unit, self.grid = units.power, instance.grid
        # Whether summaries state the peak power, whatever the objectives are.
        self.states_peak = bool(units.power or instance.grid)
        self.currency = units.currency if factor else None

    def energy(self, value: Number | Fraction) -> Number:
        """An energy in `energy_unit`. It also turns a cost into money, since prices are for each kWh."""
        scaled = as_fraction(value) * self.energy_factor
        if self.energy_unit:
            scaled = round(scaled, max(_KWH_DECIMALS, _KWH_DIGITS - len(str(abs(int(scaled))))))
        return exact(scaled, "energy", signed=True) if abs(scaled) < 2**63 else int(scaled)

    def moment(self, value: Time) -> datetime | Time:
        """That time as a datetime. It stays a number if there is no clock, or beyond the year 9999."""
        if self.clock is None:
            return value
        try:
            if type(value) is int:  # a large timetable has a hundred thousand of them
                return self.clock.moment(timedelta(0, int(value) * self.seconds))
            return self.clock.moment(timedelta(microseconds=round(as_fraction(value) * self.seconds * 10**6)))
        except OverflowError:
            return value

    def time_of(self, moment: datetime, place: str, given: object) -> Number:
        """The instance's own time at a date. An error quotes it as the user has `given` it."""
        if self.clock is None:
            raise InputError(f"{place}: {quote(given)} is a date, but the instance has no clock")
        if (elapsed := self.clock.elapsed(moment)) < 0:
            raise InputError(f"{place}: {quote(given)} is before the clock's start, {self.moment_text(0)}")
        return self.time_from_seconds(elapsed, place)

    def time_from_seconds(self, seconds: Fraction | int, place: str) -> Number:
        """The instance's time, with the fewest decimals that tell the clock time, since 06:20 has no end in
        hours.
        """
        value = Fraction(seconds, self.seconds)
        for digits in range(self.time_digits, self.time_digits + _MOST_FURTHER_DECIMALS + 1):
            if abs(round(value, digits) - value) * self.seconds <= _CLOCK_NOISE:
                break
        return exact(round(value, digits), place)

    def factor(self, measure: str) -> float:
        """The factor from the instance's own numbers to those that people read, as a float for drawing."""
        return float(self.energy_factor) if measure in ENERGY_MEASURES else 1.0

    def amount(self, measure: str, value: Number) -> Number:
        """A measure's value in `unit_of(measure)`."""
        return self.energy(value) if measure in ENERGY_MEASURES else value

    def rounded_text(self, measure: str, value: Number) -> str:
        """A value for reading: kWh and power to a tenth, money to a hundredth, and small amounts to three
        digits.
        """
        if measure not in MEASURES and isinstance(value, float):
            return f"{value:.{_DIGITS_OF_A_FLOAT32}g}"
        has_unit = (
            self.power_unit if measure == "peak_power" else measure in ENERGY_MEASURES and self.energy_unit
        )
        if not has_unit:
            is_long = measure in ("cost", "peak_power") and len(as_text(value)) > _LONGEST_READ
            return as_text(
                plainest(round(Fraction(as_fraction(value)), _DIGITS_OF_A_FLOAT32)) if is_long else value
            )
        amount = as_fraction(value) * (self.energy_factor if measure in ENERGY_MEASURES else Fraction(1))
        usual = _DECIMALS_READ[measure]
        decimals = usual
        while 0 < abs(amount) * 10**decimals < 10 ** (_DIGITS_READ - 1):
            decimals += 1
        whole, _, part = as_text(plainest(round(amount, decimals))).partition(".")
        return f"{whole}.{part.ljust(usual, '0')}" if part else whole

    def amount_text(self, measure: str, value: Number) -> str:
        return " ".join(filter(None, (self.rounded_text(measure, value), self.unit_of(measure))))

    def energy_text(self, value: Number) -> str:
        return self.amount_text("energy", value)

    def unit_of(self, measure: str) -> str | None:
        if measure in DURATIONS:
            return self.time_unit
        return {"energy": self.energy_unit, "cost": self.currency, "peak_power": self.power_unit}.get(measure)

    def name(self, measure: str) -> str:
        """A measure's name in words.

        A weighted sum is called so, since the plain delays would not add up to it.
        """
        is_weighted = measure in _WEIGHTED and self._has_weights
        return f"weighted {in_words(measure)}" if is_weighted else in_words(measure)

    @cached_property
    def _has_weights(self) -> bool:
        return any(job.weight != 1 for job in self._instance.jobs)

    def heading(self, measure: str) -> str:
        return labelled(self.name(measure), self.unit_of(measure))

    def duration_text(self, value: Number) -> str:
        return _with_unit(value, self.time_unit)

    def moment_text(self, value: Number) -> str:
        moment = self.moment(value)
        return (
            clock_text(moment.replace(microsecond=0))
            if isinstance(moment, datetime)
            else self.duration_text(value)
        )

    def scores_text(self, scores: Mapping[str, Number]) -> str:
        return ", ".join(
            f"{self.name(measure)} {self._amount_with_end(measure, value)}" for measure, value in scores.items()
        )

    def limits_text(self, limits: Mapping[str, Number]) -> str:
        return ", ".join(
            f"{self.name(measure)} at most {self._amount_with_end(measure, most)}"
            for measure, most in limits.items()
        )

    def plan_text(self, schedule: Schedule, leading: Iterable[str] = USUAL) -> str:
        """How many orders are late, then the `leading` measures, and whatever else a planner will ask."""
        asked = (name for name in ("energy", "cost", "makespan", "tardiness") if name in self.measures)
        names = [name for name in (*leading, *asked) if name not in ("late_jobs", "max_tardiness")]
        scores = self.scores_text({name: value_of(schedule, name) for name in names})
        return f"{lateness_text(schedule)}; {scores}" if has_due_dates(schedule.instance) else scores

    def peak_text(self, schedule: Schedule, peak: Peak | None = None) -> str:
        """The peak power and when it falls, with the grid's limit and what is charged for it.

        A caller that has the schedule's `peak` saves the time of finding it.
        """
        peak = peak or peak_in(schedule)
        text = f"peak power {self.amount_text('peak_power', reported(peak.power))}"
        if peak.power:
            text += " from {} to {}".format(*map(self.moment_text, self.ends_of(peak)))
        if self.grid and self.grid.max_power is not None:
            relation = "above" if peak.power > as_fraction(self.grid.max_power) else "within"
            limit = _with_unit(self.grid.max_power, self.power_unit)
            text += f", {relation} the limit of {limit}"
        if (charge := self.demand_charge(peak.power)) is not None and schedule.cost is not None:
            part, whole = (self.amount_text("cost", amount) for amount in (charge, schedule.cost))
            text += f"; the demand charge is {part} of the cost of {whole}"
        return text

    def ends_of(self, peak: Peak) -> tuple[Number, Number]:
        """The start and the end of the peak's interval. One that began before the plan counts from time 0."""
        return reported(max(peak.begins, Fraction(0))), reported(peak.ends)

    def demand_charge(self, peak_power: Number | Fraction) -> Number | None:
        """The part of a cost that this peak causes, in the instance's own numbers. None without a charge."""
        if not (self.grid and self.grid.demand_charge):
            return None
        return reported(as_fraction(self.grid.demand_charge) * as_fraction(peak_power))

    def _amount_with_end(self, measure: str, value: Number) -> str:
        end = f" (ends {self.moment_text(value)})" if self.start and measure == "makespan" else ""
        return self.amount_text(measure, value) + end


def clock_text(moment: datetime) -> str:
    return moment.isoformat(" ", "auto" if moment.second or moment.microsecond else "minutes")


def labelled(name: str, unit: str | None) -> str:
    return f"{name} ({unit})" if unit else name


def _with_unit(value: Number, unit: str | None) -> str:
    return f"{as_text(value)} {unit}" if unit else as_text(value)
