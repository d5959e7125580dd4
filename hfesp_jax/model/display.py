"""Numbers as people read them: kWh and clock times where the instance has units, and else as they are."""

from datetime import datetime, timedelta
from fractions import Fraction
from typing import Any

from .instance import Instance
from .numbers import Number, as_fraction, as_text, exact
from .objectives import BILLS, USUAL, Objectives, in_words, measures_defined
from .units import JOULES_IN_KWH, SECONDS, WATTS, Units

_KWH_DECIMALS, _KWH_DIGITS = 3, 6  # a sixtieth has no end, so kWh are rounded to the finer of these


class Display:
    def __init__(self, instance: Instance) -> None:
        units = instance.units or Units()
        self.time_unit, self.start = units.time, units.start and units.start.replace(tzinfo=None)
        self.measures = [
            name
            for name in measures_defined(instance)
            if name not in ("late_jobs", "max_tardiness", "setup_time")
        ]
        self.seconds = SECONDS.get(units.time or "", 1)
        known = units.time is not None and units.power is not None
        self.energy_unit = "kWh" if known else None
        self.energy_factor = (
            Fraction(self.seconds * WATTS[units.power or "W"], JOULES_IN_KWH) if known else Fraction(1)
        )

    def energy(self, value: Number | Fraction) -> Number:
        """In `energy_unit`; or a cost in money, since prices are for each kWh."""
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

    def bill_text(self, bill: str, value: Number | Fraction) -> str:
        return _with_unit(self.energy(value), self.unit_of(bill))

    def unit_of(self, measure: str) -> str | None:
        return {"energy": self.energy_unit, "cost": None}.get(measure, self.time_unit)

    def duration_text(self, value: Number) -> str:
        return _with_unit(value, self.time_unit)

    def moment_text(self, value: Number) -> str:
        moment = self.moment(value)
        return (
            clock_text(moment.replace(microsecond=0))
            if isinstance(moment, datetime)
            else self.duration_text(value)
        )

    def scores_text(self, time: Number, bill: Number, objectives: Objectives) -> str:
        return f"{self._time_text(objectives[0], time)}, {objectives[1]} {self.bill_text(objectives[1], bill)}"

    def plan_text(self, schedule: Any, objectives: Objectives = USUAL) -> str:
        """The objectives, and then whatever else a planner will ask."""
        asked = (name for name in ("energy", "cost", "makespan", "tardiness") if name in self.measures)
        return ", ".join(
            f"{name} {self.bill_text(name, getattr(schedule, name))}"
            if name in BILLS
            else self._time_text(name, getattr(schedule, name))
            for name in dict.fromkeys([*objectives, *asked])
        )

    def _time_text(self, measure: str, value: Number) -> str:
        end = f" (ends {self.moment_text(value)})" if self.start and measure == "makespan" else ""
        return f"{in_words(measure)} {self.duration_text(value)}{end}"


def clock_text(moment: datetime) -> str:
    return moment.isoformat(" ", "auto" if moment.second or moment.microsecond else "minutes")


def labelled(name: str, unit: str | None) -> str:
    return f"{name} ({unit})" if unit else name


def _with_unit(value: Number, unit: str | None) -> str:
    return f"{as_text(value)} {unit}" if unit else as_text(value)
