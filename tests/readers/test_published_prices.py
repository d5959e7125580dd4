"""Prices are read in their publishers' layouts and units, and bands may go by the month and the date.

The tests write the files themselves, with a price that tells which hour it belongs to.
"""

import io
import json
from dataclasses import dataclass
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
def read_prices(read_with_notes):
    """A function that reads a small shop with a text as its tariff. It returns the instance and the notes."""

    def read(prices, start="2027-01-04T06:00", **options):
        return read_with_notes(io.StringIO(SHOP), tariff=io.StringIO(prices), clock_start=start, **options)

    return read


@dataclass
class Hour:
    """One hour's price in EUR/MWh, with its start and end in UTC and on Berlin's clock."""

    utc_start: datetime
    utc_end: datetime
    start: datetime
    end: datetime
    price: float


def hours_from(day, count=72):
    """The hours from that day's midnight in Berlin. Each has a price that no other has."""
    midnight = datetime.fromisoformat(day).replace(tzinfo=BERLIN).astimezone(UTC)
    for number in range(count):
        start, end = midnight + timedelta(hours=number), midnight + timedelta(hours=number + 1)
        yield Hour(start, end, start.astimezone(BERLIN), end.astimezone(BERLIN), 100.5 + number)


def with_comma(number):
    return str(number).replace(".", ",")


def number_in_its_day(hour):
    """The count starts at 1, and reaches 23 or 25 on a day when the clocks change."""
    midnight = hour.start.replace(hour=0, fold=0).astimezone(UTC)
    return (hour.utc_start - midnight) // timedelta(hours=1) + 1


# For each publisher: the header, and a function that writes an hour's row.
LAYOUTS = {
    "ENTSO-E": (
        '"MTU (CET/CEST)","Area","Sequence","Day-ahead Price (EUR/MWh)","Intraday Price (EUR/MWh)"',
        lambda hour: (
            f'"{hour.start:%d/%m/%Y %T} - {hour.end:%d/%m/%Y %T}",'
            f'"BZN|DE-LU","Without Sequence","{hour.price}",""'
        ),
    ),
    "ENTSO-E in UTC, saved again": (
        "MTU (UTC),Area,Day-ahead Price (EUR/MWh)",
        lambda hour: f"{hour.utc_start:%d.%m.%Y %H:%M} - {hour.utc_end:%d.%m.%Y %H:%M},BZN|DE-LU,{hour.price}",
    ),
    "Nord Pool": (
        "Delivery Start (CET);Delivery End (CET);SE3 Price (EUR)",
        lambda hour: f"{hour.start:%d.%m.%Y %H:%M:%S};{hour.end:%d.%m.%Y %H:%M:%S};{hour.price}",
    ),
    "Ember": (
        "Country,ISO3 Code,Datetime (UTC),Datetime (Local),Price (EUR/MWhe)",
        lambda hour: (
            f"Germany,DEU,{hour.utc_start:%Y-%m-%d %H:%M:%S},{hour.start:%Y-%m-%d %H:%M:%S},{hour.price}"
        ),
    ),
    "Energinet": (
        "HourUTC;HourDK;PriceArea;SpotPriceDKK;SpotPriceEUR",
        lambda hour: (
            f"{hour.utc_start:%Y-%m-%d %H:%M};{hour.start:%Y-%m-%d %H:%M};DK1;"
            f"{with_comma(hour.price)}00000;{with_comma(hour.price / 8)}"
        ),
    ),
    "aWATTar": (
        "start_timestamp,end_timestamp,marketprice,unit",
        lambda hour: (
            f"{hour.utc_start.timestamp():.0f}000,{hour.utc_end.timestamp():.0f}000,{hour.price},Eur/MWh"
        ),
    ),
    "Octopus": (
        "value_exc_vat,value_inc_vat,valid_from,valid_to",
        lambda hour: (
            f"{hour.price / 10},{hour.price / 8},"
            f"{hour.utc_start:%Y-%m-%dT%H:%M:%SZ},{hour.utc_end:%Y-%m-%dT%H:%M:%SZ}"
        ),
    ),
    "SMARD": (
        "Datum von;Datum bis;Deutschland/Luxemburg [€/MWh] Originalauflösungen;Belgien [€/MWh] "
        "Originalauflösungen",
        lambda hour: f"{hour.start:%d.%m.%Y %H:%M};{hour.end:%d.%m.%Y %H:%M};{with_comma(hour.price)}0;7,00",
    ),
    "SMARD in English": (
        "Start date;End date;Germany/Luxembourg [€/MWh] Original resolutions",
        lambda hour: f"{hour.start:%b %d, %Y %I:%M %p};{hour.end:%b %d, %Y %I:%M %p};{hour.price}0",
    ),
    "numbered hours": (
        "date,hour,price (EUR/MWh)",
        lambda hour: f"{hour.start:%Y-%m-%d},{number_in_its_day(hour)},{hour.price}",
    ),
}
NEWEST_FIRST = "Energinet", "Octopus"
ONLY_IN_UTC = "ENTSO-E in UTC, saved again", "aWATTar", "Octopus"  # so the plan's start needs its offset


@pytest.mark.parametrize("day", ["2027-03-27", "2027-07-02", "2027-10-30"])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_price_falls_at_its_own_hour(layout, day, read_prices):
    """The clocks change on the day after the first date, and on the day after the last."""
    header, row_of = LAYOUTS[layout]
    hours = list(hours_from(day))
    rows = [row_of(hour) for hour in (reversed(hours) if layout in NEWEST_FIRST else hours)]
    text = "\n".join([header, *rows])
    for first in 6, 31:  # the plan starts before the clocks change, and after
        start = hours[first].start
        clock_start = start.isoformat() if layout in ONLY_IN_UTC else start.replace(tzinfo=None)
        instance, notes = read_prices(text, clock_start)
        expected = [(60 * n, Fraction(hour.price) / 1000) for n, hour in enumerate(hours[first:])]
        assert [(moment, Fraction(str(price))) for moment, price in instance.tariff.prices] == expected
        assert instance.tariff.until == 60 * len(expected) and "electricity costs" not in notes
        assert instance.units.currency == {"Energinet": "DKK", "Octopus": "GBP"}.get(layout, "EUR")


def test_json_records_with_several_areas_need_one_to_be_chosen(read_prices):
    records = [
        {
            "HourUTC": f"{hour.utc_start:%Y-%m-%dT%H:%M:%S}",
            "HourDK": f"{hour.start:%Y-%m-%dT%H:%M:%S}",
            "PriceArea": area,
            "SpotPriceDKK": 8 * hour.price,
            "SpotPriceEUR": hour.price + surcharge,
        }
        for hour in hours_from("2027-01-04")
        for area, surcharge in (("DK1", 0), ("DK2", 50))
    ]
    text = json.dumps({"total": len(records), "records": records})
    with pytest.raises(hf.InputError, match="areas 'DK1', 'DK2'; choose one, as in --tariff-column 'DK1'"):
        read_prices(text)
    assert read_prices(text, tariff_column="DK1")[0].tariff.prices[0] == (0, 0.852)
    assert read_prices(text, tariff_column="dk2,EUR")[0].tariff.prices[0] == (0, 0.1565)


def flat(heading, price=20):
    """A tariff with one price for the whole day, under that heading."""
    return f"from;to;{heading}\n00:00;24:00;{price}\n"


@pytest.mark.parametrize(
    "unit",
    ["ct", "ct.", "Cent", "c€", "€ct", "Eurocent", "euro cents", "snt", "öre", "ore", "GBp", "p", "¢", "Rp."],
)
def test_cents_are_known_under_all_their_names(unit, read_prices):
    for heading in f"price ({unit}/kWh)", f"Price in {unit} per kWh", f"price ({unit})":
        assert read_prices(flat(heading))[0].tariff.prices == ((0, 0.2),)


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
def test_a_price_that_is_not_in_cents_is_converted_only_from_mwh(heading, price, read_prices):
    assert read_prices(flat(heading))[0].tariff.prices == ((0, price),)


@pytest.mark.parametrize("unit", ["Taler/kWh", "kEUR/MWh", "EUR/kW", "EUR/GJ"])
def test_an_unknown_unit_is_an_error(unit, read_prices):
    for text in flat(f"price ({unit})"), flat("price;unit", f"20;{unit}"):
        with pytest.raises(hf.InputError, match=r"neither a currency|for each kWh or MWh"):
            read_prices(text)


@pytest.mark.parametrize(
    ("heading", "price", "verdict"),
    [("price", 95, "more"), ("price (EUR/kWh)", 12, "more"), ("price (EUR/MWh)", 0.12, "less"),
     ("price (HUF/kWh)", 60, None), ("price (EUR/MWh)", 95, None), ("carbon (gCO2/kWh)", 350, None)],
)  # fmt: skip
def test_an_implausible_price_gets_a_note(heading, price, verdict, read_prices):
    notes = read_prices(flat(heading, price))[1]
    if verdict:
        assert f"far {verdict} than electricity" in notes
    else:
        assert "electricity" not in notes


def test_a_surcharge_beside_a_series_is_not_dropped(read_prices):
    text = "time,price,grid fee\n2027-01-04 06:00,0.1,0.05\n2027-01-04 07:00,0.2,0.05\n"
    with pytest.raises(hf.InputError, match=r"column C \(grid fee\).*could change"):
        read_prices(text)
    assert "ignored columns 'grid fee'" in read_prices(text, tariff_column="price")[1]


def test_bands_by_the_month_and_the_date_hold_through_a_year(read_prices):
    text = """band,month,day,from,to,price (EUR/kWh)
        winter peak,Nov-Feb,Mon-Fri,16:00,19:59:59,0.5
        summer,6-8,,06:00,17:59,0.2
        night,,,22:00,06:00,0.05
        free,,2027-01-05 to 2027-01-06,13:00,17:00,0
        rest,,,,,0.1"""

    def expected_price(now):
        if f"{now:%Y-%m-%d}" in ("2027-01-05", "2027-01-06") and 13 <= now.hour < 17:
            return 0
        if now.month in (11, 12, 1, 2) and now.weekday() < 5 and 16 <= now.hour < 20:
            return 0.5
        if 6 <= now.month <= 8 and 6 <= now.hour < 18:
            return 0.2
        return 0.1 if 6 <= now.hour < 22 else 0.05

    start = datetime(2027, 1, 4, 6)
    tariff = read_prices(text, start)[0].tariff
    for half_hours in range(0, 365 * 48, 7):
        now = start + timedelta(minutes=30 * half_hours)
        assert float(price_at(tariff, 30 * half_hours)) == expected_price(now), now
    with pytest.raises(hf.InputError, match="row 2: a band with months or dates needs the plan's start"):
        read_prices(text, None)


def test_a_band_may_be_valid_between_two_dates(read_prices):
    text = """valid from,valid to,from,to,price
        2027-01-01,2027-01-04,08:00,20:00,0.3
        2027-01-05,,08:00,20:00,0.4
        ,,,,0.1"""
    assert read_prices(text)[0].tariff.prices[1:4] == ((120, 0.3), (840, 0.1), (1560, 0.4))


def test_a_start_date_and_an_end_date_may_be_those_of_a_series(read_prices):
    rows = "".join(f"4.1.2027;{n:02}:00;4.1.2027;{n + 1:02}:00;{n}\n" for n in range(9))
    tariff = read_prices("Start date;Start time;End date;End time;Tarif (ct/kWh)\n" + rows)[0].tariff
    assert tariff == hf.Tariff([(0, 0.06), (60, 0.07), (120, 0.08)], until=180)


def test_a_series_past_the_limit_is_refused_before_its_rows_are_read(read_prices):
    """Reading the second row would give an error about its price instead."""
    rows = "time,price\n2027-01-04 05:00,0.1\n2027-01-04 05:30,dear\n"
    too_many = rows + "2027-01-04 06:00,0.1\n" * (limits.PRICES + 100)
    for read in read_prices, lambda prices: hf.read(io.StringIO(f"{SHOP}[tariff]\n{prices}")):
        with pytest.raises(hf.InputError, match="dear"):
            read(rows)
        with pytest.raises(hf.InputError, match=r"rows of prices: .* over the limit of 500,000"):
            read(too_many)


@pytest.mark.parametrize(
    ("header", "time_in"),
    [
        ("end", lambda hour: f"{datetime(2027, 1, 4) + timedelta(hours=hour + 1)}"),
        ("Date,Hour Ending", lambda hour: f"2027-01-0{4 + hour // 24},{hour % 24 + 1:02}:00"),
        ("Date,Hour", lambda hour: f"2027-01-0{4 + hour // 24},{hour % 24 + 1:02}:00"),
        ("Date,from - to", lambda hour: f"2027-01-0{4 + hour // 24},{hour % 24:02}:00-{hour % 24 + 1:02}:00"),
    ],
)
def test_a_series_may_give_the_ends_of_its_hours(header, time_in, read_prices):
    instance, notes = read_prices(
        f"{header},price (EUR/MWh)\n" + "".join(f"{time_in(n)},{100 + n}\n" for n in range(48))
    )
    assert (instance.tariff.prices[:2], instance.tariff.until) == (((0, 0.106), (60, 0.107)), 42 * 60)
    assert ("the end of its price's interval" in notes) == ("from" not in header)
