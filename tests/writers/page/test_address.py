"""The page keeps the user's choices in its address, and downloads the timetable of the plan on view."""

import re
from dataclasses import replace

import pytest

import hfesp_jax as hf
from hfesp_jax.model.simulation.simulation import simulate
from hfesp_jax.writers import csv_text
from hfesp_jax.writers.plan_tables import timetable_rows
from tests.helpers import ROOT
from tests.writers.page.results import repaired, two_plans, workshop


def plan_numbers_on_view(page):
    """The plan's number in the headline, in the menu and in the name of the download."""
    file_name, _ = page.download()
    texts = page.text("#scores"), page.one("#plan option:checked").text, file_name
    return tuple(re.search(r"\d+", text)[0] for text in texts)


def test_back_brings_back_the_plan(page):
    page.open(two_plans())
    page.choose_plan(1)
    assert page.browser.current_url.endswith("#plan=2")
    assert page.text("#notice") == "This is not the chosen plan, which is plan 1."
    page.browser.get("about:blank")
    page.browser.back()
    assert plan_numbers_on_view(page) == ("2", "2", "2")
    page.browser.back()
    page.wait_for(lambda: page.text("#notice") == "")
    assert plan_numbers_on_view(page) == ("1", "1", "1")


def test_a_reload_keeps_the_lists(page):
    page.open(workshop())
    page.choose_plan(1)
    page.one("#show-lists").click()
    page.choose("#machine", "press · P2")
    page.choose("#day", "Tue 5 Jan 2027")
    page.browser.refresh()
    assert page.texts(".operation .name") == ["Crème"]
    page.one("#show-overview").click()
    assert page.box("#gantt")["width"] > 1000


def test_the_address_overrules_the_chosen_plan_unless_it_names_none(page):
    page.open(two_plans(chosen=2), "#plan=1")
    assert page.text("#scores").startswith("Plan 1:")
    page.open(two_plans(chosen=2), "#plan=<b>7")
    assert page.text("#scores").startswith("Plan 2:")
    assert page.text("#notice").startswith("Plan <b>7 is not on this page")


def stored(name):
    return lambda: hf.read_result(ROOT / "tests" / "stored" / f"{name}.json")


def tiny_times():
    """Times that JavaScript would write with an exponent, and names that CSV must quote or escape."""
    jobs = [hf.Job(name, [[0.0000001]]) for name in ('-a, "b"', "-")]
    instance = hf.Instance([hf.Stage("s", [hf.Machine("M")])], jobs)
    return hf.Result(instance, [simulate(instance, [0, 1], [[0], [0]])])


# Each entry makes a result when it is called.
RESULTS = {
    "awkward names": two_plans,
    "seconds": lambda: two_plans(hf.Units("s", "W", "2027-01-04T06:00")),
    "summer time": lambda: two_plans(hf.Units("h", "kW", "2027-10-31T00:00", time_zone="Europe/Berlin")),
    "details": workshop,
    "facts": repaired,
    "set-ups": stored("plant-result-2"),
    "speeds and restarts": stored("bill-result-2"),
    "tiny times": tiny_times,
}


@pytest.mark.parametrize("case", RESULTS)
def test_the_download_is_that_plans_timetable_csv(page, case):
    result = replace(RESULTS[case](), chosen=1)
    last = len(result.schedules)
    page.open(result, f"#plan={last}")
    assert page.download() == (f"timetable-{last}.csv", csv_text.to_bytes(timetable_rows(result.schedules[-1])))
