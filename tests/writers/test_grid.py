"""The summary, the tables and the pictures all show the peak power, the resources and any broken rules.

The forge's figures are worked out by hand. Those of random plants are compared with the feasibility check's.
"""

import csv
import io
import json
from dataclasses import replace
from fractions import Fraction

import openpyxl
import pytest
from matplotlib.figure import Figure

import hfesp_jax as hf
from hfesp_jax.algorithms.greedy import first_plan
from hfesp_jax.model.checking.shared_rules import holdings
from hfesp_jax.model.timetable.earlier_plan import Earlier
from hfesp_jax.model.timetable.operation_table import table_of
from hfesp_jax.model.timetable.peak_power import plain_peak
from hfesp_jax.model.timetable.schedule import stated_measures
from hfesp_jax.model.timetable.usage import resource_use
from hfesp_jax.model.warm_start.begun_operations import measured
from hfesp_jax.model.wording.summary import gain_of
from hfesp_jax.writers import csv_text, plan_tables
from hfesp_jax.writers.curves import has_curves, mean_power_curve
from hfesp_jax.writers.front_peaks import peaks_of
from hfesp_jax.writers.plot.pictures import gantt_figure
from tests.helpers import ROOT, small, wild_limits
from tests.writers.forge import CREW, FORGE, PEAK, forge_result

OBJECTIVES = "makespan", "energy"


def front_csv_rows(result):
    return list(csv.DictReader(io.StringIO(csv_text.to_bytes(plan_tables.front_rows(result)).decode())))


def test_the_summary_and_the_front_state_the_peak_and_its_charge():
    result = forge_result()
    assert f"plan 1 has {PEAK}" in result.summary().splitlines()
    (row,) = front_csv_rows(result)
    assert list(row.items())[-3:] == [("currency", "EUR"), ("peak_power", "120"), ("demand_charge", "1440")]


def test_a_grid_without_units_or_a_tariff_has_a_peak_and_a_cost():
    instance = replace(FORGE, units=None, tariff=None, grid=hf.Grid(interval=30, demand_charge=2))
    result = forge_result(instance=instance)
    # In the first interval, 100 are drawn for 30 and 60 for 5.
    assert "peak power 110 from 0 to 30; the demand charge is 220 of the cost of 220" in result.summary()
    assert front_csv_rows(result)[0] == {
        "makespan": "50",
        "energy": "4500",
        "cost": "220",
        "peak_power": "110",
        "demand_charge": "220",
    }


def test_a_plant_without_power_units_or_a_grid_shows_a_peak_only_if_asked(tmp_path):
    plan = first_plan(small(), OBJECTIVES)
    result = hf.Result(small(), [plan])
    assert "peak" not in result.summary() and not has_curves(result)
    assert list(front_csv_rows(result)[0]) == ["makespan", "energy"]
    assert list(plan_tables.workbook_sheets(result, plan)) == ["timetable", "machines"]
    hf.write(result, tmp_path / "result.json")
    (solution,) = json.loads((tmp_path / "result.json").read_text())["solutions"]
    assert solution["peak_power"] == plain_peak(small(), plan.operations).power
    for asked in {"objectives": ("makespan", "peak_power")}, {"limits": {"peak_power": 999}}:
        other = replace(result, **asked)
        assert (
            "has peak power" in other.summary()
            and has_curves(other)
            and "peak_power" in front_csv_rows(other)[0]
        )


def test_the_peaks_of_a_front_allow_for_shifts_and_for_finer_times():
    week = hf.read(ROOT / "tests" / "stored" / "shifts-instance-3.json")
    plans = [first_plan(week, OBJECTIVES, urgency) for urgency in (1e9, 1, 0)]
    *others, last = plans[0].operations
    finer = measured(week, [*others, last._replace(end=last.end + 2**-10)])  # it needs ten decimal places
    for front in plans, [finer, *plans]:
        assert list(peaks_of(week, front)) == [plain_peak(week, plan.operations) for plan in front]


def test_the_peak_is_compared_with_that_of_the_users_timetable():
    users_plan, result = forge_result(second_start=15).best(), forge_result()
    earlier = Earlier(users_plan.operations, measures=stated_measures(users_plan))
    compared = replace(result, objectives=("makespan", "peak_power"), earlier=earlier)
    assert "; 40 kW less peak power; ends 10 min later" in gain_of(compared, result.best())


def test_the_workbook_lists_who_holds_what_and_its_costs_add_up(tmp_path):
    hf.save(forge_result(), tmp_path)
    book = openpyxl.load_workbook(tmp_path / "timetable.xlsx")
    assert book.sheetnames[:4] == ["timetable", "machines", "resources", "summary"]
    summary = dict(book["summary"].values)
    assert (summary["peak power (kW)"], summary["power limit (kW)"]) == (120, 130)
    assert [f"{summary[name]:%H:%M}" for name in ("peak from", "peak until")] == ["06:15", "06:30"]
    assert (summary["cost of the energy (EUR)"], summary["demand charge (EUR)"]) == (15, 1440)
    assert summary["cost (EUR)"] == 1455
    _header, *rows = book["resources"].values
    assert [(name, f"{begin:%M}", f"{end:%M}", *rest) for name, begin, end, *rest in rows] == [
        (CREW, "00", "30", 1, "processing", "a", "heat", "big"),
        (CREW, "25", "50", 1, "processing", "b", "heat", "small"),
    ]
    assert book["resources"]["A2"].data_type == "s"  # a string, and no formula


@pytest.mark.parametrize("seed", range(6))
def test_what_is_drawn_agrees_with_the_check(seed):
    instance = wild_limits(seed, unit="0.25" if seed % 2 else "1")
    plan = first_plan(instance, OBJECTIVES)
    begins, means = mean_power_curve(plan)
    peak = plain_peak(instance, plan.operations)
    assert (means.max(), begins[means.argmax()]) == pytest.approx((peak.power, peak.begins))

    curves, ticks_per_unit = resource_use(plan), 10 ** table_of(plan).digits
    for resource in instance.resources:
        held = list(holdings(instance, resource, plan.operations))
        for moment in {edge for holding in held for edge in (holding.begin, holding.end)}:
            step_ticks, amounts, digits = curves[resource.name]
            steps_so_far = step_ticks.searchsorted(int(moment * ticks_per_unit), "right")
            drawn = int(amounts[steps_so_far - 1]) if steps_so_far else 0
            in_use = sum(holding.amount for holding in held if holding.begin <= moment < holding.end)
            assert Fraction(drawn, 10**digits) == in_use

    summary = dict(plan_tables.workbook_sheets(hf.Result(instance, [plan]), plan)["summary"])
    if instance.grid.demand_charge:
        parts = (Fraction(str(summary[name])) for name in ("cost of the energy", "demand charge"))
        assert sum(parts) == Fraction(str(summary["cost"]))


def test_the_pictures_show_the_limit_the_means_and_the_resources():
    result = forge_result()
    figure = gantt_figure(result, result.best())
    gantt, power, _ = figure.axes
    assert figure.get_suptitle() == ""
    assert gantt.get_yticklabels()[-1].get_text() == f"resource · {CREW} (2)"
    assert [key.get_text() for key in gantt.get_legend().get_texts()][-2:] == ["available", "in use"]
    means, limit = power.lines
    assert (list(means.get_ydata()), list(limit.get_ydata())) == ([100, 120, 60, 20, 0], [130, 130])
    front = hf.plot_front(replace(result, objectives=("makespan", "peak_power")), ax=Figure().add_subplot())
    assert (front.get_ylabel(), list(front.lines[0].get_ydata())) == ("peak power (kW)", [120])


def test_a_plan_that_is_not_valid_is_marked_everywhere(tmp_path):
    result = replace(forge_result(second_start=15), proven=True)
    heading = "NOT VALID: this is only the nearest plan, with 2 violations of the rules"
    assert "\n  ".join([heading, *result.broken_rules]) in result.summary()
    assert "above the limit of 130 kW" in result.summary() and "optimal" not in result.summary()
    figure = gantt_figure(result, result.best())
    assert figure.get_suptitle().splitlines()[:2] == [heading, result.broken_rules[0]]
    assert figure.axes[0].get_legend().get_texts()[-1].get_text() == "short"
    hf.save(result, tmp_path)
    book = openpyxl.load_workbook(tmp_path / "timetable.xlsx")
    assert [line for (line,) in book.active.values] == [heading, *result.broken_rules]
    assert all("NOT VALID" in sheet.oddFooter.left.text for sheet in book)
