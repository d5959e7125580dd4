"""What an instance's numbers stand for. Only what people read depends on it."""

from dataclasses import KW_ONLY, dataclass
from datetime import datetime
from fractions import Fraction
from typing import Any

from ..errors import InputError, quote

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

    `currency`, such as "EUR", is that of the tariff's prices.
    """

    time: str | None = None
    power: str | None = None
    start: Any = None  # a datetime, or its ISO text
    _: KW_ONLY
    currency: str | None = None

    def __post_init__(self) -> None:
        for name, known in ("time", SECONDS), ("power", WATTS):
            if (unit := getattr(self, name)) is not None and not (isinstance(unit, str) and unit in known):
                raise InputError(f"units, {name}: expected one of {', '.join(known)}, found {quote(unit)}")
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
    """From power × time to kWh, and so from a cost to money. None unless both have units."""
    if units is None or units.time is None or units.power is None:
        return None
    return Fraction(SECONDS[units.time] * WATTS[units.power], JOULES_IN_KWH)
