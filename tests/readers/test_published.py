"""Prices in their publishers' layouts and units, and bands by the month and the date."""

import io
import json
import time
from datetime import UTC, datetime, timedelta
from fractions import Fraction
from zoneinfo import ZoneInfo

import pytest

import hfesp_jax as hf
from hfesp_jax import limits
from hfesp_jax.model.instance.tariff import price_at

SHOP = "job,oven (min)\na,120\nkW,60\n"
BERLIN = ZoneInfo("Europe/Berlin")


@pytest.fixture
def priced(noting):
    def read(prices, start="2027-01-04T06:00", **options):
        return noting(io.StringIO(SHOP), tariff=io.StringIO(prices), clock_start=start, **options)

    return read


def hours_from(day, count=72):
    """Each hour's start and end in UTC and in Berlin, and a price in EUR/MWh that tells which it is."""
    first = datetime.fromisoformat(day).replace(tzinfo=BERLIN).astimezone(UTC)
    for number in range(count):
        utc = [first + timedelta(hours=number + more) for more in (0, 1)]
        yield utc, [each.astimezone(BERLIN) for each in utc], 100.5 + number


def comma(number):
    return str(number).replace(".", ",")


def hour_number(utc, local):
    midnight = local.replace(hour=0, fold=0).astimezone(UTC)
    return (utc - midnight) // timedelta(hours=1) + 1


# The header, a row, and whether the newest comes first.
LAYOUTS = {
    "ENTSO-E": (
        '"MTU (CET/CEST)","Area","Sequence","Day-ahead Price (EUR/MWh)","Intraday Price (EUR/MWh)"',
        lambda u, t, p: f'"{t[0]:%d/%m/%Y %T} - {t[1]:%d/%m/%Y %T}","BZN|DE-LU","Without Sequence","{p}",""',
        False,
    ),
    "ENTSO-E in UTC, saved again": (
        "MTU (UTC),Area,Day-ahead Price (EUR/MWh)",
        lambda u, t, p: f"{u[0]:%d.%m.%Y %H:%M} - {u[1]:%d.%m.%Y %H:%M},BZN|DE-LU,{p}",
        False,
    ),
    "Nord Pool": (
        "Delivery Start (CET);Delivery End (CET);SE3 Price (EUR)",
        lambda u, t, p: f"{t[0]:%d.%m.%Y %H:%M:%S};{t[1]:%d.%m.%Y %H:%M:%S};{p}",
        False,
    ),
    "Ember": (
        "Country,ISO3 Code,Datetime (UTC),Datetime (Local),Price (EUR/MWhe)",
        lambda u, t, p: f"Germany,DEU,{u[0]:%Y-%m-%d %H:%M:%S},{t[0]:%Y-%m-%d %H:%M:%S},{p}",
        False,
    ),
    "Energinet": (
        "HourUTC;HourDK;PriceArea;SpotPriceDKK;SpotPriceEUR",
        lambda u, t, p: f"{u[0]:%Y-%m-%d %H:%M};{t[0]:%Y-%m-%d %H:%M};DK1;{comma(p)}00000;{comma(p / 8)}",
        True,
    ),
    "aWATTar": (
        "start_timestamp,end_timestamp,marketprice,unit",
        lambda u, t, p: f"{u[0].timestamp():.0f}000,{u[1].timestamp():.0f}000,{p},Eur/MWh",
        False,
    ),
    "Octopus": (
        "value_exc_vat,value_inc_vat,valid_from,valid_to",
        lambda u, t, p: f"{p / 10},{p / 8},{u[0]:%Y-%m-%dT%H:%M:%SZ},{u[1]:%Y-%m-%dT%H:%M:%SZ}",
        True,
    ),
    "SMARD": (
        "Datum von;Datum bis;Deutschland/Luxemburg [€/MWh] Originalauflösungen;Belgien [€/MWh] "
        "Originalauflösungen",
        lambda u, t, p: f"{t[0]:%d.%m.%Y %H:%M};{t[1]:%d.%m.%Y %H:%M};{comma(p)}0;7,00",
        False,
    ),
    "SMARD in English": (
        "Start date;End date;Germany/Luxembourg [€/MWh] Original resolutions",
        lambda u, t, p: f"{t[0]:%b %d, %Y %I:%M %p};{t[1]:%b %d, %Y %I:%M %p};{p}0",
        False,
    ),
    "numbered hours": (
        "date,hour,price (EUR/MWh)",
        lambda u, t, p: f"{t[0]:%Y-%m-%d},{hour_number(u[0], t[0])},{p}",
        False,
    ),
}


@pytest.mark.parametrize("day", ["2027-03-27", "2027-07-02", "2027-10-30"])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_price_falls_at_its_own_hour(layout, day, priced):
    header, row, newest_first = LAYOUTS[layout]
    hours = list(hours_from(day))
    text = "\n".join([header, *(row(*hour) for hour in hours[:: -1 if newest_first else 1])])
    for first in 6, 31:  # before the clocks change, and after
        start = hours[first][1][0]
        needs_an_offset = layout in ("aWATTar", "Octopus") or "UTC" in layout
        instance, notes = priced(text, start.isoformat() if needs_an_offset else start.replace(tzinfo=None))
        expected = [(60 * n, Fraction(price) / 1000) for n, (*_, price) in enumerate(hours[first:])]
        assert [(moment, Fraction(str(price))) for moment, price in instance.tariff.prices] == expected
        assert instance.tariff.until == 60 * len(expected) and "electricity costs" not in notes
        assert instance.units.currency == {"Energinet": "DKK", "Octopus": "GBP"}.get(layout, "EUR")


def test_records_of_a_web_service(priced):
    records = [
        {"HourUTC": f"{u[0]:%Y-%m-%dT%H:%M:%S}", "HourDK": f"{t[0]:%Y-%m-%dT%H:%M:%S}", "PriceArea": area,
         "SpotPriceDKK": 8 * p, "SpotPriceEUR": p + more}
        for u, t, p in hours_from("2027-01-04")
        for area, more in (("DK1", 0), ("DK2", 50))
    ]  # fmt: skip
    text = json.dumps({"total": len(records), "records": records})
    with pytest.raises(hf.InputError, match="areas 'DK1', 'DK2'; choose one, as in --tariff-column 'DK1'"):
        priced(text)
    assert priced(text, tariff_column="DK1")[0].tariff.prices[0] == (0, 0.852)
    assert priced(text, tariff_column="dk2,EUR")[0].tariff.prices[0] == (0, 0.1565)


def flat(heading, price=20):
    return f"from;to;{heading}\n00:00;24:00;{price}\n"


@pytest.mark.parametrize(
    "unit",
    ["ct", "ct.", "Cent", "c€", "€ct", "Eurocent", "euro cents", "snt", "öre", "ore", "GBp", "p", "¢", "Rp."],
)
def test_cents_under_all_their_names(unit, priced):
    for heading in f"price ({unit}/kWh)", f"Price in {unit} per kWh", f"price ({unit})":
        assert priced(flat(heading))[0].tariff.prices == ((0, 0.2),)


@pytest.mark.parametrize(
    ("heading", "price"),
    [
        ("price (GBP/kWh)", 20),
        ("price per MWh", 0.02),
        ("price_eur_mwh", 0.02),
        ("电价 (元/千瓦时)", 20),
        ("price (net)", 20),
    ],
)
def test_whole_money(heading, price, priced):
    assert priced(flat(heading))[0].tariff.prices == ((0, price),)


@pytest.mark.parametrize("unit", ["Taler/kWh", "kEUR/MWh", "EUR/kW", "EUR/GJ"])
def test_an_unknown_unit_is_an_error(unit, priced):
    for text in flat(f"price ({unit})"), flat("price;unit", f"20;{unit}"):
        with pytest.raises(hf.InputError, match=r"neither a currency|for each kWh or MWh"):
            priced(text)


@pytest.mark.parametrize(
    ("heading", "price", "verdict"),
    [("price", 95, "more"), ("price (EUR/kWh)", 12, "more"), ("price (EUR/MWh)", 0.12, "less"),
     ("price (HUF/kWh)", 60, None), ("price (EUR/MWh)", 95, None), ("carbon (gCO2/kWh)", 350, None)],
)  # fmt: skip
def test_prices_that_electricity_does_not_have(heading, price, verdict, priced):
    notes = priced(flat(heading, price))[1]
    assert f"far {verdict} than electricity" in notes if verdict else "electricity" not in notes


def test_a_surcharge_beside_a_series_is_not_dropped(priced):
    text = "time,price,grid fee\n2027-01-04 06:00,0.1,0.05\n2027-01-04 07:00,0.2,0.05\n"
    with pytest.raises(hf.InputError, match=r"column C \(grid fee\).*could change"):
        priced(text)
    assert "ignored columns 'grid fee'" in priced(text, tariff_column="price")[1]


def test_bands_by_the_month_and_the_date(priced):
    text = """band,month,day,from,to,price (EUR/kWh)
        winter peak,Nov-Feb,Mon-Fri,16:00,19:59:59,0.5
        summer,6-8,,06:00,17:59,0.2
        night,,,22:00,06:00,0.05
        free,,2027-01-05 to 2027-01-06,13:00,17:00,0
        rest,,,,,0.1"""
    start = datetime(2027, 1, 4, 6)
    tariff = priced(text, start)[0].tariff
    for half_hours in range(0, 365 * 48, 7):
        now = start + timedelta(minutes=30 * half_hours)
        expected = (
            0 if f"{now:%y%m%d}" in ("270105", "270106") and 13 <= now.hour < 17
            else 0.5 if now.month in (11, 12, 1, 2) and now.weekday() < 5 and 16 <= now.hour < 20
            else 0.2 if 6 <= now.month <= 8 and 6 <= now.hour < 18
            else 0.05 if not 6 <= now.hour < 22
            else 0.1
        )  # fmt: skip
        assert float(price_at(tariff, 30 * half_hours)) == expected, now
    with pytest.raises(hf.InputError, match="row 2: a band with months or dates needs the plan's start"):
        priced(text, None)


def test_bands_that_are_valid_between_dates(priced):
    text = """valid from,valid to,from,to,price
        2027-01-01,2027-01-04,08:00,20:00,0.3
        2027-01-05,,08:00,20:00,0.4
        ,,,,0.1"""
    assert priced(text)[0].tariff.prices[1:4] == ((120, 0.3), (840, 0.1), (1560, 0.4))


def test_a_start_date_and_an_end_date_may_be_those_of_a_series(priced):
    rows = "".join(f"4.1.2027;{n:02}:00;4.1.2027;{n + 1:02}:00;{n}\n" for n in range(9))
    tariff = priced("Start date;Start time;End date;End time;Tarif (ct/kWh)\n" + rows)[0].tariff
    assert tariff == hf.Tariff([(0, 0.06), (60, 0.07), (120, 0.08)], until=180)


def test_a_series_past_the_limit_is_refused_at_once(priced):
    rows = "time,price\n" + "2027-01-04 06:00,0.1\n" * (limits.PRICES + 100)
    began = time.process_time()
    for read in lambda: priced(rows), lambda: hf.read(io.StringIO(f"{SHOP}[tariff]\n{rows}")):
        with pytest.raises(hf.InputError, match="over the limit of 500,000"):
            read()
    assert time.process_time() - began < 5


@pytest.mark.parametrize(
    ("header", "time_in"),
    [
        ("end", lambda hour: f"{datetime(2027, 1, 4) + timedelta(hours=hour + 1)}"),
        ("Date,Hour Ending", lambda hour: f"2027-01-0{4 + hour // 24},{hour % 24 + 1:02}:00"),
        ("Date,Hour", lambda hour: f"2027-01-0{4 + hour // 24},{hour % 24 + 1:02}:00"),
        ("Date,from - to", lambda hour: f"2027-01-0{4 + hour // 24},{hour % 24:02}:00-{hour % 24 + 1:02}:00"),
    ],
)
def test_a_series_that_gives_the_ends_of_its_hours(header, time_in, priced):
    instance, notes = priced(
        f"{header},price (EUR/MWh)\n" + "".join(f"{time_in(n)},{100 + n}\n" for n in range(48))
    )
    assert (instance.tariff.prices[:2], instance.tariff.until) == (((0, 0.106), (60, 0.107)), 42 * 60)
    assert ("the end of its price's interval" in notes) == ("from" not in header)
