"""The page draws the front, and a click or a key on it selects a plan."""

from dataclasses import replace

from selenium.webdriver import Keys

import hfesp_jax as hf
from hfesp_jax.model.simulation.simulation import simulate
from tests.writers.page.results import repaired


def front_of(makespans, chosen=1):
    """A front with these makespans. Each plan puts the one job on another machine, and states less energy."""
    machines = [hf.Machine(f"M{n}", 1) for n in range(len(makespans))]
    instance = hf.Instance([hf.Stage("s", machines)], [hf.Job("a", [makespans])])
    plans = [simulate(instance, [0], [[n]]) for n in range(len(makespans))]
    plans = [hf.Schedule(instance, plan.makespan, 1000 - plan.makespan, plan.operations) for plan in plans]
    return hf.Result(instance, plans, chosen=chosen)


def number_on_view(page):
    return int(page.text("#scores").split()[1].rstrip(":"))


def test_each_point_selects_its_own_plan_even_where_they_overlap(page):
    page.open(front_of([*range(1, 9), 200]))
    first, second = page.boxes(".point")[:2]
    assert second["left"] < first["left"] + first["width"] / 2
    for index in reversed(range(9)):
        page.click_at(".point", index)
        assert number_on_view(page) == index + 1
    page.press(Keys.RIGHT, Keys.RIGHT, Keys.LEFT)
    assert number_on_view(page) == 2


def test_a_long_front_is_thinned_and_keeps_its_numbers(page):
    page.open(front_of([1 + n / 4 for n in range(70)], chosen=37))
    assert (len(page.all(".point")), number_on_view(page)) == (60, 37)
    assert "shows 60 of the 70 plans" in page.text("#thinning")
    page.choose_plan(59)
    assert page.download()[0] == "timetable-70.csv"


def test_changes_are_counted_and_a_repair_may_lie_off_the_staircase(page):
    page.open(repaired())
    numbers_on_x_axis = [text for text in page.texts('#front text[text-anchor="middle"]') if text[0].isdigit()]
    assert numbers_on_x_axis == ["1", "2"] and "changes" in page.texts("#front text")
    assert page.box("#front .curve")["width"] == 0
    assert not page.one("#convergence").is_displayed()


def test_a_front_of_one_plan_has_its_point_inside_the_chart(page):
    page.open(replace(repaired(), schedules=repaired().schedules[:1]))
    front, (point,) = page.box("#front"), page.boxes(".point")
    assert front["left"] < point["left"] < front["right"] and front["top"] < point["top"] < front["bottom"]
    assert page.text("#front-hint") == "There is only this plan."
