"""Before its charts, the page states the chosen plan, its late orders, its limits and any broken rules."""

from dataclasses import replace

import hfesp_jax as hf
from hfesp_jax.writers import report
from tests.helpers import ROOT
from tests.writers.forge import forge_result
from tests.writers.page.results import NAMES, two_plans, workshop


def test_names_stay_text(page):
    page.open(two_plans())
    assert page.browser.title == page.text("h1") == NAMES[1]
    assert page.texts("#rows div")[0] == f"{NAMES[0]} · {NAMES[2]}"
    assert len(page.all("#front .bound, #convergence .curve")) == 3


def test_it_opens_on_the_chosen_plan_and_its_gain(page):
    page.open(two_plans(hf.Units("h", "kW", "2027-01-04T06:00"), chosen=2))
    assert page.text("#scores").startswith("Plan 2: makespan 25 h (ends ")
    assert page.text("#gain") == "63 kWh (61.2%) less energy than the fastest plan, and ends 9 h later"
    assert page.text("#period") == "From Mon 4 Jan 06:00 to Tue 5 Jan 07:00"
    assert page.text("#lateness") == page.text("#notice") == ""


def test_the_late_orders_lead(page):
    page.open(workshop())
    assert page.texts("header p")[0] == "2 orders late, the worst by 11 h"
    assert page.text("#scores").startswith("Plan 1: weighted tardiness 8.6 h")


def test_utilisation_is_of_open_hours(page):
    page.open(workshop())
    headings, saw = page.table("#usage tr")[:2]
    # The saw works for 92 of the 94 hours that it is open before the plan ends.
    assert saw[headings.index("utilisation (% of open hours)")] == "97.9"
    assert "stage cut" in page.text("#bottleneck")


def test_the_page_says_plan_and_never_solution(page):
    page.open(hf.read_result(ROOT / "tests" / "stored" / "again-result-2.json"))
    assert "seed" in page.text("#method") and "solution" not in page.text("body").lower()


def test_the_page_says_whether_the_limits_are_kept(page):
    result = hf.read_result(ROOT / "tests" / "stored" / "limits-result-3.json")
    page.open(replace(result, chosen=3))
    assert page.text("#limits") == "Within the limits: set-up time at most 15 min"
    assert "; 1 fewer late " in page.text("#gain")
    page.open(replace(result, schedules=result.schedules[:1], limits={"late_jobs": 0}, chosen=1))
    assert "found keeps the limits" in page.text("#limits.missed")


def test_a_plan_that_is_not_valid_says_so_first_and_on_each_list(page):
    result = forge_result(second_start=15)
    page.open(result)
    heading, *faults = page.texts("#faults li")
    assert page.browser.title == "forge (not valid)" and heading.startswith("NOT VALID")
    assert tuple(faults) == result.broken_rules
    page.one("#show-lists").click()
    assert page.texts(".work-list .title span") == ["forge (not valid) · plan 1"] * 2


def test_every_script_and_style_is_joined_into_the_page():
    folder = ROOT / "hfesp_jax" / "writers" / "report"
    assert sorted(path.stem for path in folder.glob("script/*")) == sorted(report.SCRIPTS)
    assert sorted(path.stem for path in folder.glob("style/*")) == sorted(report.STYLES)
