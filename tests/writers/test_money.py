"""What people read is in kWh and money, with its currency. The figures are worked out by hand."""

import csv
import io
import json
from dataclasses import replace

import pytest

import hfesp_jax as hf
from hfesp_jax.model.simulation.simulation import simulate
from hfesp_jax.model.wording.display import Display
from hfesp_jax.writers import csv_text, plan_tables

# 100 minutes at 50 kW are 83.33 kWh, which cost 20.83 at 0.25 each.
OVEN = hf.Instance(
    [hf.Stage("bake", [hf.Machine("oven", 50)])],
    [hf.Job("a", [[100]])],
    units=hf.Units("min", "kW", currency="EUR"),
    tariff=hf.Tariff([(0, 0.25)], period=60),
)


def result_of(instance):
    return hf.Result(instance, [simulate(instance, [0], [[0]])], objectives=("makespan", "cost"))


def test_the_front_is_in_money():
    front_csv = csv_text.to_bytes(plan_tables.front_rows(result_of(OVEN))).decode()
    (row,) = csv.DictReader(io.StringIO(front_csv))
    assert row["cost"] == row["cost (money)"] == "20.8333"
    assert (row["energy"], row["currency"]) == ("83.3333", "EUR")


def test_solutions_carry_kwh_and_money(tmp_path):
    hf.write(result_of(OVEN), tmp_path / "result.json")
    stored = json.loads((tmp_path / "result.json").read_text())
    (solution,) = stored["solutions"]
    plan = hf.read_result(tmp_path / "result.json").best()
    # The energy and the cost stay in the instance's own numbers, which are kW × min.
    assert (stored["format"], solution["energy"], solution["cost"]) == (3, 5000, 1250)
    assert (solution["kwh"], solution["money"]) == (plan.kwh, plan.money) == pytest.approx((250 / 3, 250 / 12))
    assert plan.instance.units == OVEN.units
    plain = result_of(replace(OVEN, units=None)).best()
    assert (plain.kwh, plain.money) == (None, None)


def test_the_summary_has_the_currency_and_is_rounded():
    heading, row = result_of(OVEN).summary().splitlines()[:2]
    assert "cost (EUR)" in heading and row.split() == ["1", "100", "20.83", "83.3", "50"]


@pytest.mark.parametrize(
    ("cost", "text"), [(60, "1"), (24, "0.40"), (1, "0.0167"), (-74_070.3, "-1234.50"), (0, "0")]
)
def test_small_amounts_keep_three_digits(cost, text):
    """The instance counts in minutes and prices are per kWh, so a cost of 60 is 1 EUR."""
    assert Display(OVEN).amount_text("cost", cost) == f"{text} EUR"
