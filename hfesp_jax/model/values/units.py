"""What an instance's numbers stand for: its units of time and power, its clock and its currency."""

import difflib
from collections import Counter
from dataclasses import KW_ONLY, dataclass
from datetime import datetime
from fractions import Fraction
from functools import cache
from typing import Any
from zoneinfo import ZoneInfo, available_timezones

from ...errors import InputError, quote

SECONDS = {"d": 86_400, "h": 3600, "min": 60, "s": 1}  # the coarsest first, here and in the next
WATTS = {"MW": 10**6, "kW": 1000, "W": 1}
JOULES_IN_KWH = 3_600_000
_CODES = """AED ALL ARS AUD BAM BDT BGN BRL CAD CHF CLP CNY COP CZK DKK DZD EGP EUR GBP GEL HKD HRK HUF IDR
    ILS INR ISK JPY KES KRW KZT LKR MAD MDL MKD MXN MYR NGN NOK NZD PEN PHP PKR PLN QAR RON RSD RUB SAR SEK
    SGD THB TND TRY TWD UAH USD UYU VND ZAR"""
# Some signs stand for several currencies. Carbon intensity is a tariff like any other.
CURRENCIES = (*_CODES.split(), "$", "¥", "kr", "gCO2", "kgCO2", "tCO2")


@dataclass(frozen=True)
class Units:
    """`time` is "s", "min", "h" or "d", and `power` "W", "kW" or "MW". `start` is the clock at time 0.

    With a `time_zone`, such as "Europe/Berlin", the clock follows summer time.
    `currency`, such as "EUR", is that of the tariff's prices.
    """

    time: str | None = None
    power: str | None = None
    start: Any = None  # a datetime or its ISO text, which becomes a datetime; or None
    _: KW_ONLY
    time_zone: str | None = None
    currency: str | None = None

    def __post_init__(self) -> None:
        for name, known in ("time", SECONDS), ("power", WATTS):
            if (unit := getattr(self, name)) is not None and not (isinstance(unit, str) and unit in known):
                raise InputError(f"units, {name}: expected one of {', '.join(known)}, found {quote(unit)}")
        if self.time_zone is not None:
            object.__setattr__(self, "time_zone", zone_named(self.time_zone, "units, time_zone"))
        if self.currency is not None and self.currency not in CURRENCIES:
            raise InputError(f"units, currency: expected a code such as EUR, found {quote(self.currency)}")
        if self.start is None:
            return
        try:
            start = self.start if isinstance(self.start, datetime) else datetime.fromisoformat(self.start)
        except (TypeError, ValueError):
            raise InputError(
                f"units, start: expected such as 2027-01-04T06:00, found {quote(self.start)}"
            ) from None
        if self.time is None:
            raise InputError("units: a start needs a unit of time")
        object.__setattr__(self, "start", start)


def kwh_factor(units: Units | None) -> Fraction | None:
    """The factor from power × time to kWh, and so from a cost to money. None unless both have units."""
    if units is None or units.time is None or units.power is None:
        return None
    return Fraction(SECONDS[units.time] * WATTS[units.power], JOULES_IN_KWH)


def zone_named(given: object, place: str) -> str:
    """The name of a time zone as its database spells it. A city alone will do."""
    if isinstance(given, str | ZoneInfo):
        spellings = _zone_spellings()
        if (word := str(given).strip().replace(" ", "_").casefold()) in spellings:
            return spellings[word]
        if close := difflib.get_close_matches(word[:50], spellings, 1, 0.8):
            raise InputError(
                f"{place}: there is no time zone {quote(given)}; did you mean {spellings[close[0]]!r}?"
            )
    raise InputError(f"{place}: expected a time zone such as Europe/Berlin, found {quote(given)}")


@cache
def _zone_spellings() -> dict[str, str]:
    names = sorted(available_timezones() - {"localtime"})
    cities = Counter(name.rpartition("/")[2] for name in names if not name.startswith("Etc/"))
    by_city = {city.casefold(): name for name in names if cities[city := name.rpartition("/")[2]] == 1}
    return by_city | {name.casefold(): name for name in names}
