"""What an instance's numbers stand for. Only what people read depends on it."""

from dataclasses import dataclass
from datetime import datetime
from typing import Any

from ..errors import InputError, quote

SECONDS = {"d": 86_400, "h": 3600, "min": 60, "s": 1}  # the coarsest first, here and in the next
WATTS = {"MW": 10**6, "kW": 1000, "W": 1}
JOULES_IN_KWH = 3_600_000


@dataclass(frozen=True)
class Units:
    """`time` is "s", "min", "h" or "d", and `power` "W", "kW" or "MW". `start` is the clock at time 0."""

    time: str | None = None
    power: str | None = None
    start: Any = None  # a datetime, or its ISO text

    def __post_init__(self) -> None:
        for name, known in ("time", SECONDS), ("power", WATTS):
            if (unit := getattr(self, name)) is not None and not (isinstance(unit, str) and unit in known):
                raise InputError(f"units, {name}: expected one of {', '.join(known)}, found {quote(unit)}")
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
