"""The unit of a price, such as EUR/MWh or ct/kWh, and whether prices in it can be right."""

import re
import statistics
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

from ...errors import InputError, quote
from ...files.headings import PRICE_WORDS
from ...model.values.units import CURRENCIES
from ..notes import note

# Names for whole units of each currency, and then for hundredths. None is for names that tell no currency.
_WHOLE = {
    "EUR": "€ euro euros",
    "GBP": "£ pound pounds",
    "USD": "us$",
    "$": "dollar dollars",
    "CHF": "fr sfr franken",
    "CNY": "rmb yuan 元",
    "JPY": "yen 円",
    "INR": "₹ rs",
    "PLN": "zł zl",
    "CZK": "kč",
    "HUF": "ft",
    "BRL": "r$",
    "AUD": "a$",
    "gCO2": "g gco2e gco2eq",
    "kgCO2": "kg kgco2e kgco2eq",
    "tCO2": "t tco2e tco2eq",
    None: "currency money",
}
_HUNDREDTHS = {
    "EUR": "c€ €c €ct ct€ €cent €cents cent€ eurocent eurocents euroct eurct cteur ceur eurc eurcent snt",
    "GBP": "p pence penny gbx",
    "USD": "usc usct uscent uscents us¢",
    "CHF": "rp rappen",
    "SEK": "öre",
    "kr": "øre ore oere",
    "PLN": "gr grosz groszy",
    "CNY": "分 fen",
    "INR": "paise paisa",
    None: "c ct cts cent cents ¢ ￠ centime centimes centesimi céntimos centimos centavos",
}
_MONEY: dict[str, tuple[str | None, int]] = {
    **{code.casefold(): (code, 1) for code in CURRENCIES},
    **{name: (code, 1) for code, names in _WHOLE.items() for name in names.split()},
    **{name: (code, 100) for code, names in _HUNDREDTHS.items() for name in names.split()},
}
_KWH_IN = {"": Fraction(1, 1000), "k": Fraction(1), "m": Fraction(1000), "g": Fraction(10**6)}
_PER_ENERGY = re.compile(
    r"(?:(?P<per>/|per|pro|je)[\s_]*|(?<![^\W_]))(?:(?P<prefix>[kmg])\s?)?wh|/(?:千瓦时|度)|/(?P<chinese_mwh>兆瓦时)",
    re.IGNORECASE,
)
_PER_OTHER = re.compile(r"([^\s(\[_]+)\s*/\s*(kw|mw|kva|gj|mj|therm|m3|m³|day|month|year|a)\b", re.IGNORECASE)
_WORD = re.compile(r"[^\s_()\[\]（）,;:-]+")  # noqa: RUF001
# Roughly how many of each make a euro. It only decides whether to warn.
_TO_A_EURO = {
    1: "EUR USD GBP CHF CAD AUD NZD SGD BGN BAM $",
    4: "PLN RON BRL MYR ILS AED SAR QAR PEN",
    9: "SEK NOK DKK kr CNY HKD",
    25: "CZK MXN ZAR TRY THB TWD",
    120: "JPY INR RUB ISK RSD",
    400: "HUF",
}
# These name money, but are ordinary words or abbreviations too.
_ALSO_WORDS = "all", "try", "pen", "mad", "gel", "ore", "fr", "gr", "ft", "rs", "money", "currency"
_PLAUSIBLE = Fraction(3, 1000), 3  # euros for a kWh


class PriceUnit(NamedTuple):
    text: str  # as written
    currency: str | None
    fraction: int  # how many of the unit's money make a whole one
    kwh: Fraction | None  # that a price is for; None if the unit does not say

    @property
    def factor(self) -> Fraction:
        """What a price is multiplied by, to be in whole units of the currency for each kWh."""
        return Fraction(1, self.fraction) / (self.kwh or 1)


def mentions_energy(text: str) -> bool:
    """Whether a heading is for so much of each kWh or MWh, and not an amount of energy."""
    text = text[:200]
    if not (energy := _PER_ENERGY.search(text)):
        return False
    says_per = energy[0].startswith("/") or energy["per"]
    return bool(says_per or _money_before(text[: energy.start()]))


def unit_in(text: str, place: str | None) -> PriceUnit | None:
    """The unit of price in a heading, a cell or an option.

    Text with no `place`, such as a file's name, never causes an error.
    """
    text = text[:200]
    if not (energy := _PER_ENERGY.search(text)):
        if place and (other := _PER_OTHER.search(text)) and money_named(other[1]):
            raise InputError(f"{place}: expected a price for each kWh or MWh, found {quote(other[0])}")
        return _money_alone(text) if place else None
    in_chinese = "m" if energy["chinese_mwh"] else "k"
    prefix = (energy["prefix"] or "").lower() if energy[0].isascii() else in_chinese
    kwh, before = _KWH_IN[prefix], text[: energy.start()]
    if money := _money_before(before):
        written, (currency, fraction) = money
        return PriceUnit(text[before.rfind(written) : energy.end()], currency, fraction, kwh)
    words = _WORD.findall(re.split(r"[(\[]", before)[-1])
    if place and words and not re.search(PRICE_WORDS + "|spot|ahead|^in$", words[-1].casefold()):
        raise InputError(
            f"{place}: {quote(words[-1])} is neither a currency nor a known fraction of one; "
            "write such as EUR/MWh or ct/kWh, or give --tariff-unit"
        )
    alone = _money_alone(text) if place else None
    return alone._replace(text=text, kwh=kwh) if alone else PriceUnit(text, None, 1, kwh)


def currency_named(text: str) -> str | None:
    return (money_named(text) or (None, 1))[0]


def money_named(word: str) -> tuple[str | None, int] | None:
    """The currency that a word names, and how many of that money make a whole unit: 100 for cents."""
    if word.strip() == "GBp":  # only its case tells pence from pounds
        return "GBP", 100
    return _MONEY.get(re.sub(r"[\s.]", "", word).replace("₂", "2").casefold())


def _money_before(text: str) -> tuple[str, tuple[str | None, int]] | None:
    """Finds money in the last three words, as in "euro cents" or "g CO2 eq".

    Returns its first word, and what `money_named` makes of it.
    """
    words = _WORD.findall(re.sub(r"(?<=[a-z]{2})(?=[A-Z]{3}$)", " ", text.strip()))
    for first in range(max(len(words) - 3, 0), len(words)):
        if money := money_named("".join(words[first:])):
            return words[first], money
    return None


def _money_alone(text: str) -> PriceUnit | None:
    """Finds money with no energy, as in "Price (EUR)", "SpotPriceDKK" or "price in cents".

    A single letter or an ordinary word counts only in brackets.
    """
    for word in reversed(_WORD.findall(re.sub(r"(?<=[a-z])(?=[A-Z]{3}\b)", " ", text))):
        is_doubtful = word.casefold() in _ALSO_WORDS or (len(word) == 1 and word.isalpha())
        if (f"({word})" in text or not is_doubtful) and (money := money_named(word)):
            return PriceUnit(word, *money, None)
    return None


def warn_if_implausible(prices: Sequence[Fraction], currency: str | None, place: str) -> None:
    """Notes prices far from what electricity costs, as when cents are read as euros or a MWh as a kWh."""
    scale = next((n for n, codes in _TO_A_EURO.items() if (currency or "EUR") in codes.split()), None)
    if scale is None or not (sizes := [abs(float(price)) for price in prices if price]):
        return
    usual = statistics.median(sizes)
    least, most = (scale * bound for bound in _PLAUSIBLE)
    if not least <= usual <= most:
        amount = " ".join(filter(None, (f"{usual:.4g}", currency)))
        note(
            f"{place}: the usual price comes to {amount} for each kWh, which is far "
            f"{'more' if usual > most else 'less'} than electricity costs; if the unit is off by 100 or 1,000, "
            "give the right one, as in --tariff-unit EUR/MWh or ct/kWh"
        )
