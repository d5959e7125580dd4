"""What the publishers of prices leave unsaid in their exports, and how each is known by its headings."""

import re
from collections.abc import Sequence
from typing import NamedTuple


class Publisher(NamedTuple):
    name: str
    sign: str  # a pattern for some heading of its export
    prices: str  # and one for the column to take, of several
    unit: str  # where the heading names no energy


_PUBLISHERS = (
    Publisher("Nord Pool", r"^delivery start", r"(?!)", "currency/MWh"),
    Publisher("Energinet", r"^(spot|dayahead)price(dkk|eur)$", r"dkk$", "currency/MWh"),
    Publisher("aWATTar", r"^marketprice$", r"^marketprice$", "EUR/MWh"),
    Publisher("Octopus", r"^value_(exc|inc)_vat$", r"exc_vat", "p/kWh"),
    Publisher("ENTSO-E", r"^mtu\b", r"day-ahead", "currency/MWh"),
    Publisher("SMARD", r"^(deutschland|germany)/luxemb", r"^(deutschland|germany)/luxemb", "EUR/MWh"),
)


def publisher_of(headings: Sequence[str]) -> Publisher | None:
    for publisher in _PUBLISHERS:
        if any(re.search(publisher.sign, heading, re.IGNORECASE) for heading in headings):
            return publisher
    return None
