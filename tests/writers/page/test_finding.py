"""A user reaches any job or machine on the page, by searching or with the keyboard."""

import pytest
from selenium.webdriver import Keys

from tests.writers.page.results import NAMES, many_late, two_plans, workshop


def test_a_job_is_found_with_its_route(page):
    page.open(two_plans())
    page.one("#find").send_keys("</SCRIPT")
    assert len(page.all("#gantt .processing.found")) == 2
    assert page.text("#found") == f"{NAMES[1]}: {NAMES[2]} from 1 to 2, then fast from 4 to 7"
    page.one("#find").send_keys("?")
    assert (page.all("#gantt .found"), page.text("#found")) == ([], "No job or machine matches that.")


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("creme", ["Crème"]),
        ("ORE", ["Øre"]),
        ("muller", ["Øre"]),
        ("nut", ["Crème", "long"]),
        ("lóng", ["long"]),
    ],
)
def test_accents_do_not_matter_and_families_and_details_count(page, text, names):
    page.open(workshop())
    page.one("#find").send_keys(text)
    assert [line.split()[0] for line in page.texts("#found li")] == names
    page.one("#show-lists").click()
    assert set(page.texts(".operation .name")) == set(names)


def test_a_machine_is_found_and_leads_to_its_list(page):
    page.open(workshop())
    page.one("#find").send_keys("sage")
    assert page.texts("#rows .found") == ["cut · Säge"]
    assert page.text("#found").startswith("cut · Säge: 3 operations")
    page.one("#found button").click()
    assert page.texts(".work-list h2") == ["cut · Säge"]


def test_further_matches_can_be_opened_and_a_whole_name_finds_only_itself(page):
    page.open(many_late())
    page.one("#find").send_keys("order ")
    assert page.text("#found button") == "and 9 more"
    page.one("#found button").click()
    assert len(page.texts("#found li")) == 12
    page.one("#find").send_keys("1")
    assert len(page.texts("#found li")) == 1


def test_the_keyboard_reaches_the_details_of_each_bar(page):
    def reached(*keys):
        """Press the keys, and return the name and the machine of the bar that is then selected."""
        page.press(*keys)
        lines = page.text("#details").splitlines()
        return lines[0].split(",")[0], next(line for line in lines if " · " in line)

    page.open(workshop())
    page.one("#zoom").send_keys(Keys.RIGHT * 6)
    assert reached(Keys.TAB, Keys.RIGHT) == ("Øre", "cut · Säge")
    assert reached(Keys.RIGHT) == ("Crème", "cut · Säge")
    assert reached("n") == ("Crème", "press · P1")
    assert reached(Keys.END) == ("press · P1", "press · P1") and "downtime from" in page.text("#details")
    assert reached(Keys.DOWN, Keys.DOWN) == ("long", "press · P2")
    view, bar = page.box("#scroller"), page.box("#gantt .selected")
    assert view["left"] <= bar["left"] < bar["right"] <= view["right"]
    assert reached("p", Keys.HOME) == ("Øre", "cut · Säge")
    page.press(Keys.ESCAPE)
    assert page.text("#details") == ""
