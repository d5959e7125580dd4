"""Numbers as people read them: kWh and clock times where the instance has units, and else as they are."""

from datetime import datetime, timedelta
from fractions import Fraction
from typing import Any

from .instance import Instance
from .numbers import Number, as_fraction, as_text, exact
from .objectives import in_words, measures_defined
from .units import SECONDS, WATTS, Units

_JOULES_IN_KWH = 3_600_000
_KWH_DECIMALS, _KWH_DIGITS = 3, 6  # a sixtieth has no end, so kWh are rounded to the finer of these


class Display:
    def __init__(self, instance: Instance) -> None:
        units = instance.units or Units()
        self.time_unit, self.start = units.time, units.start and units.start.replace(tzinfo=None)
        self.measures = measures_defined(instance)
        self.seconds = SECONDS.get(units.time or "", 1)
        known = units.time is not None and units.power is not None
        self.energy_unit = "kWh" if known else None
        self.energy_factor = (
            Fraction(self.seconds * WATTS[units.power or "W"], _JOULES_IN_KWH) if known else Fraction(1)
        )

    def energy(self, value: Number | Fraction) -> Number:
        """In `energy_unit`."""
        scaled = as_fraction(value) * self.energy_factor
        if self.energy_unit:
            scaled = round(scaled, max(_KWH_DECIMALS, _KWH_DIGITS - len(str(abs(int(scaled))))))
        return exact(scaled, "energy", signed=True) if abs(scaled) < 2**63 else int(scaled)

    def moment(self, value: Number | Fraction) -> Any:
        """A datetime, where there is a clock and the calendar reaches that far."""
        if self.start is None:
            return value
        try:
            return self.start + timedelta(microseconds=round(as_fraction(value) * self.seconds * 10**6))
        except OverflowError:
            return value

    def energy_text(self, value: Number | Fraction) -> str:
        return _with_unit(self.energy(value), self.energy_unit)

    def duration_text(self, value: Number) -> str:
        return _with_unit(value, self.time_unit)

    def moment_text(self, value: Number) -> str:
        moment = self.moment(value)
        return (
            clock_text(moment.replace(microsecond=0))
            if isinstance(moment, datetime)
            else self.duration_text(value)
        )

    def scores_text(self, time: Number, energy: Number, measure: str = "makespan") -> str:
        return f"{self._time_text(measure, time)}, energy {self.energy_text(energy)}"

    def plan_text(self, schedule: Any, measure: str = "makespan") -> str:
        """That measure of time, the energy, and then whatever else a planner will ask."""
        others = [name for name in ("makespan", "tardiness") if name != measure and name in self.measures]
        texts = [self._time_text(name, getattr(schedule, name)) for name in others]
        return ", ".join([self.scores_text(getattr(schedule, measure), schedule.energy, measure), *texts])

    def _time_text(self, measure: str, value: Number) -> str:
        end = f" (ends {self.moment_text(value)})" if self.start and measure == "makespan" else ""
        return f"{in_words(measure)} {self.duration_text(value)}{end}"


def clock_text(moment: datetime) -> str:
    return moment.isoformat(" ", "auto" if moment.second or moment.microsecond else "minutes")


def labelled(name: str, unit: str | None) -> str:
    return f"{name} ({unit})" if unit else name


def _with_unit(value: Number, unit: str | None) -> str:
    return f"{as_text(value)} {unit}" if unit else as_text(value)
