"""Tariffs, speeds and restarts are read as people write them. The expected prices are worked out by hand."""

import io
from dataclasses import replace
from datetime import datetime, timedelta

import pytest

import hfesp_jax as hf
from tests.helpers import shared, wild_energy_plant

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
LINE = "job,stage,machine,processing_time (min),processing_power (kW)\na,mix,M,30,20\n"


def read_tariff(text, start="2027-01-04T06:00", **options):
    """The tariff that this text gives. Its times are minutes from the start, by default 06:00 on a Monday."""
    return hf.read(io.StringIO(LINE), tariff=io.StringIO(text), clock_start=start, **options).tariff


def hourly(day, hours):
    """The rows of a series with these hours from that day's midnight. The prices are 0, 1, 2 and so on."""
    midnight = datetime.fromisoformat(day)
    return "".join(
        f"{midnight + timedelta(hours=hour):%Y-%m-%d %H:%M},{price}\n" for price, hour in enumerate(hours)
    )


@pytest.mark.parametrize("kind", ["json", "csv", "xlsx", "xlsx-table"])
def test_each_format_keeps_every_rule(kind, tmp_path):
    for seed, units in enumerate([None, hf.Units("min", "kW", "2027-01-04T06:00"), hf.Units("h", "W")] * 2):
        # The kind of tariff goes by the seed modulo 3, so each of the units meets another kind the second time.
        instance = replace(wild_energy_plant(seed + seed // 3, unit="0.25"), units=units)
        hf.write(instance, tmp_path / "file", format=kind)
        assert hf.read(tmp_path / "file") == instance


@pytest.mark.parametrize(
    "text",
    [
        "band,from,to,price\npeak,08:00,20:00,0.3\nnight,20:00,08:00,0.1\n",
        "from,price\n8,0.3\n20,0.1\n",
        "Tarif;Uhrzeit;Preis (ct/kWh)\nHT;08:00 - 20:00;30,0\nNT;;10,0\n",
        "Our contract\n\nstart\tend\trate ($/MWh)\n8am\t8pm\t$300\n8pm\t8am\t$100\n",
    ],
)
def test_each_way_to_write_daily_bands_gives_the_same_tariff(text):
    assert read_tariff(text) == hf.Tariff([(0, 0.1), (120, 0.3), (840, 0.1)], period=1440)


def test_bands_that_name_days_repeat_each_week():
    tariff = read_tariff("day,from,to,price\n,08:00,20:00,3\nweekend,,,1\n,,,2\n", "2027-01-08T06:00")
    assert (tariff.prices[:5], tariff.period) == (((0, 2), (120, 3), (840, 2), (1080, 1), (3960, 2)), 7 * 1440)


@pytest.mark.parametrize(
    "text",
    [
        "time,price\n2027-01-04 05:00,0.5\n2027-01-04 06:00,-0.0125\n2027-01-04 07:00,0.1\n",
        "2027-01-04T07:00+01:00,0.1\n2027-01-04T06:00+01:00,-0.0125\n",
        "Datum;Anfang;Ende;DE [€/MWh]\n04.01.2027;06:00;07:00;-12,50\n04.01.2027;07:00;08:00;100,00\n"
        "04.01.2027;08:00;09:00;-\n",
        '"MTU (CET/CEST)","Day-ahead Price [EUR/MWh]","Currency"\n"04.01.2027 06:00 - 04.01.2027 '
        '07:00","-12.50","EUR"\n"04.01.2027 07:00 - 04.01.2027 08:00","100","EUR"\n',
        "date,timeend,timestart,price\n,,,EUR/MWh\n2027-01-04,07:00,06:00,€-12.5\n2027-01-04,08:00,07:00,100\n",
        "start,volume,price (ct/kWh)\n1799042400000,7,-1.25\n1799046000000,8,10\n",
    ],
)
def test_each_way_to_write_a_series_gives_the_same_tariff(text):
    assert read_tariff(text) == hf.Tariff([(0, -0.0125), (60, 0.1)], until=120)


@pytest.mark.parametrize(
    ("first", "hours", "direction"),
    [("2024-03-31", [0, 1, 3, 4], "forward"), ("2024-10-27", [0, 1, 2, 2, 3], "back")],
)
def test_a_series_may_skip_or_repeat_an_hour_when_the_clocks_change(first, hours, direction):
    with pytest.warns(UserWarning, match=f"the clocks go {direction}"):
        tariff = read_tariff("time,price\n" + hourly(first, hours), first)
    assert tariff == hf.Tariff([(60 * n, n) for n in range(len(hours))], until=60 * len(hours))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("from,to,price\n08:00,20:00,3\n", "no band has a price from 06:00"),
        (
            "from,to,price\n00:00,24:00,3\n08:00,09:00,4\n",
            r"row 3, column C \(price\): at 08:00, row 2 has another price",
        ),
        ("time,price\n" + hourly("2027-01-03", range(24)), "ends too soon: at 2027-01-04 00:00"),
        ("time,price\n" + hourly("2027-01-05", range(24)), "begins too late"),
        (
            "time,price\n" + hourly("2027-01-04", [*range(9), 11, 12]),
            "row 11: .* the prices between them are missing",
        ),
        ("time,price\n" + hourly("2027-01-04", [6, 7, 7, 8]), "row 4: .* times must rise"),
        ("time,DE (EUR/MWh),FR (EUR/MWh)\n2027-01-04 06:00,1,2\n", "several columns .* see --tariff-column"),
        ("time,price\n2027-01-04 06:00,1\n2027-01-04 07:00,dear\n", "row 3, column B .*expected a price"),
        ("band,from,to,price\npeak,08:00,20:00,n/a\nrest,,,1\n", "row 2, column D .*the price is missing"),
        ("nothing here\n", "expected rows with a time and a price"),
    ],
)
def test_a_bad_tariff_is_named(text, message):
    with pytest.raises(hf.InputError, match=message):
        read_tariff(text)


def test_published_series_of_prices_and_of_carbon_are_read():
    folder = shared("data/series")
    prices = hf.read(io.StringIO(LINE), tariff=folder / "de_price_ct_per_kwh_2024-05.csv")
    assert (prices.units.start, prices.tariff.until) == (datetime(2024, 5, 1), 31 * 1440)
    assert prices.tariff.prices[0] == (0, 0.06681)
    assert min(price for _, price in prices.tariff.prices) < 0
    carbon = hf.read(io.StringIO(LINE), tariff=folder / "de_carbon_2020-01.csv", clock_start="2020-01-01 00:20")
    assert carbon.tariff.prices[:2] == ((0, 353.5485), (10, 351.2523))


def test_speeds_and_restarts_are_converted_to_the_instances_units():
    sheets = "[machines]\nmachine,restart_energy,restart_time (h)\nM,1.5,0.5\n"
    sheets += "[speeds]\nspeed,factor,power (W)\nfull,1,\neco,1.5,9000\n"
    instance = hf.read(io.StringIO(LINE + sheets))
    (machine,) = instance.stages[0].machines
    assert (machine.restart_energy, machine.restart_time) == (90, 30)  # 1.5 kWh are 90 kW × min
    assert machine.speeds == (hf.Speed("full", 1, 20), hf.Speed("eco", 1.5, 9))


def test_past_prices_stand_in_for_those_to_come():
    text = "time,price\n" + hourly("2024-05-06", range(9))
    instance = hf.read(
        io.StringIO(LINE), tariff=io.StringIO(text), clock_start="2027-01-04", tariff_from="2024-05-06 07:00"
    )
    assert instance.units.start == datetime(2027, 1, 4)
    assert instance.tariff == hf.Tariff([(0, 7), (60, 8)], until=120)
    with pytest.raises(hf.InputError, match="tariff_from: these prices have no dates"):
        read_tariff("from,price\n8,0.3\n20,0.1\n", tariff_from="2024-05-06")
