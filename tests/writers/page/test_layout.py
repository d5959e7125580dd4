"""The right part of the plan is in view: at first, on a phone, on paper and after zooming."""

import pytest
from selenium.webdriver import Keys

import hfesp_jax as hf
from hfesp_jax.model.simulation.simulation import simulate
from tests.writers.page.driver import PHONE
from tests.writers.page.results import repaired, two_plans, workshop


@pytest.mark.parametrize("width", [1280, PHONE])
@pytest.mark.parametrize("result", [repaired, two_plans])
def test_the_whole_plan_is_in_view_and_the_page_is_no_wider_than_the_screen(page, result, width):
    page.open(result(), width=width)
    view = page.box("#scroller")
    last_end = max(box["right"] for box in page.boxes("#gantt .processing"))
    assert view["right"] - 20 < last_end < view["right"] <= width
    assert page.one("html").get_property("scrollWidth") <= width
    page.one("#show-lists").click()
    assert page.one("html").get_property("scrollWidth") <= width


@pytest.mark.parametrize("landscape", [True, False])
def test_the_whole_week_prints_on_one_sheet_whatever_the_zoom(page, landscape):
    page.open(workshop())
    page.one("#zoom").send_keys(Keys.RIGHT * 6)
    chart_before = page.box("#gantt")
    sheet = page.printed(landscape)[0]
    assert sheet.count("Sun 10 Jan") == sheet.count("Wed 6 Jan") == 2  # above the bars, and below the price
    assert "price (EUR/kWh)" in sheet and "Zoom" not in sheet
    assert page.box("#gantt") == pytest.approx(chart_before, abs=1)


def test_a_chart_that_is_too_tall_for_one_sheet_keeps_its_bars_beside_their_machines(page):
    instance = hf.from_arrays([[[5] * 8] * 10])
    page.open(hf.Result(instance, [simulate(instance, [0], [[3] * 10])]))
    lines = "\n".join(page.printed()).split("Machines")[0].splitlines()
    beside_a_bar = [line.split()[2] for line in lines if "J1" in line]
    assert beside_a_bar == [stage.machines[3].name for stage in instance.stages]


def test_the_bars_that_come_into_view_have_their_names(page):
    page.open(workshop())
    page.one("#zoom").send_keys(Keys.END)
    page.browser.execute_script("arguments[0].scrollLeft = 0", page.one("#scroller"))
    page.wait_for(lambda: page.texts("#bar-names text") == ["Øre"])
    assert page.box("#bar-names text")["right"] < page.box("#scroller")["right"]


def share_at_the_middle(page):
    """The share of the plan's length that lies to the left of the middle of the view."""
    view, axis = page.box("#scroller"), page.box("path.price")
    return (view["left"] + view["width"] / 2 - axis["left"]) / axis["width"]


def test_zooming_keeps_the_middle_of_the_view(page):
    page.open(workshop(), "#find=Øre")
    page.one("#zoom").send_keys(Keys.RIGHT * 4)
    page.browser.execute_script("arguments[0].scrollLeft += 900", page.one("#scroller"))
    before, width = share_at_the_middle(page), page.box("#gantt")["width"]
    assert before > 0.6
    page.one("#zoom").send_keys(Keys.RIGHT * 4)
    assert page.box("#gantt")["width"] == pytest.approx(4 * width, abs=4)
    assert share_at_the_middle(page) == pytest.approx(before, abs=0.002)
    page.choose_plan(1)
    assert share_at_the_middle(page) == pytest.approx(before, abs=0.002)


def test_zooming_keeps_the_selected_bar_in_place(page):
    def middle():
        box = page.box("#gantt .selected")
        return box["left"] + box["width"] / 2

    page.open(workshop())
    page.click_at("#gantt .downtime")
    before, width = middle(), page.box("#gantt")["width"]
    page.press("+", "+")
    assert (middle(), page.box("#gantt")["width"]) == pytest.approx((before, 4 * width), abs=4)
