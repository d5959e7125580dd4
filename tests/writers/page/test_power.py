"""The page draws the power, its peak and limit, the price and the use of resources, to the right scale."""

import pytest
from selenium import webdriver

import hfesp_jax as hf
from hfesp_jax.model.warm_start.begun_operations import measured
from tests.writers.forge import CREW, forge_result
from tests.writers.page.results import workshop


def middle(box):
    return box["top"] + box["height"] / 2


def test_the_peak_is_stated_and_drawn_under_its_limit(page):
    page.open(forge_result())
    assert page.text("#peak").startswith("Peak power 120 kW from ")
    assert page.texts("#power .peak-label") == ["peak 120 kW"]
    assert "limit on the mean, 130 kW" in page.texts("#legend span")
    # The limit of 130 lies between the highest mean, 120, and the most that is ever drawn, 160.
    power, limit, mean = (page.box(f"#power .{name}")["top"] for name in ("power", "limit", "mean"))
    assert power < limit < mean  # pixels count from the top


def test_a_peak_that_a_restart_lifts_above_the_curve_says_so(page):
    instance = hf.Instance(
        [hf.Stage("s", [hf.Machine("M", 4, 3, restart_energy=5)])], [hf.Job("a", [[1]]), hf.Job("b", [[1]])]
    )
    second = hf.Operation("b", "s", "M", 8, 9, 9, restart=True)
    page.open(hf.Result(instance, [measured(instance, [hf.Operation("a", "s", "M", 0, 1, 1), second])]))
    assert (page.text("#peak"), page.texts(".peak-label")) == (
        "Peak power 9 from 8 to 9",
        ["peak 9, with restarts"],
    )
    assert page.box("rect.peak")["height"] == pytest.approx(9 / 4 * page.box("path.power")["height"], abs=1)


def test_the_curves_have_axes_units_and_times(page):
    page.open(workshop())
    for name, heading, highest in ("power", "power (kW)", "50"), ("price", "price (EUR/kWh)", "0.3"):
        labels = dict(zip(page.texts(f"#{name}-axis text"), page.boxes(f"#{name}-axis text"), strict=True))
        assert 0 <= labels[heading]["left"] < labels[heading]["right"] <= page.box("#scroller")["left"]
        assert middle(labels[highest]) == pytest.approx(page.box(f"path.{name}")["top"], abs=2)
    assert "Wed 6 Jan" in page.texts("#times-below text")
    # The middle of the chart is the 97th hour, in which nothing runs.
    moment, *values = page.tips("#price .cover")[0].splitlines()
    assert (moment[:11], values) == ("Fri 8 Jan 0", ["power 0 kW", "price 0.1 EUR/kWh"])


def test_a_resource_shows_where_it_is_short(page):
    page.open(forge_result())
    assert page.texts("#rows div")[2] == f"resource · {CREW} (2)" and page.all("#gantt .short") == []
    page.open(forge_result(second_start=15))
    row = page.one("#gantt .resource")
    webdriver.ActionChains(page.browser, duration=0).move_to_element_with_offset(row, -50, 0).perform()  # 06:18
    assert page.text("#tip") == f"{CREW} (2)\n2 in use, 1 available"
    assert "short" in page.texts("#legend span")
