"""The page lists the late orders with their weights, and gives the same reasons for each as `explain`."""

import shlex
from fractions import Fraction

import hfesp_jax as hf
from hfesp_jax.model.explaining.explanation import explain
from hfesp_jax.writers.report import explanations
from tests.writers.page.results import many_late, two_plans, workshop


def test_weights_make_the_late_hours_add_up(page):
    result = workshop()
    page.open(result)
    assert [[row[0], *row[2:5]] for row in page.table("#late-orders tr")] == [
        ["order", "late by (h)", "weight", "weighted (h)"],
        ["long", "11", "0.1", "1.1"],
        ["Crème", "3", "2.5", "7.5"],
        ["in all", "14", "", "8.6"],
    ]
    assert result.schedules[0].tardiness == 8.6


def test_the_rest_of_a_long_list_can_be_opened(page):
    page.open(many_late())
    assert page.text("#late-orders .more") == "and 4 more"
    page.one("#late-orders .more button").click()
    *rows, sums = page.table("#late-orders tr")[1:]
    assert [row[0] for row in rows] == [f"order {n}" for n in reversed(range(12))]
    assert sum(Fraction(row[4]) for row in rows) == Fraction(sums[4]) == Fraction("93.8")


def test_a_late_order_is_explained_in_any_plan(page):
    result = workshop()
    page.open(result)
    for index, plan in enumerate(result.schedules):
        page.choose_plan(index)
        page.all("#late-orders button")[1].click()
        parts = page.table(".explanation table tr")
        assert [text for *_, text in parts] == [part.text for part in explain(plan, "Crème").parts]
        assert sum(int(length.removesuffix(" h")) for _, length, _ in parts) == 36  # Crème's end
    page.all("#late-orders button")[1].click()
    assert page.all(".explanation") == []


def test_the_command_is_named_where_the_page_has_no_room(page, monkeypatch, command):
    monkeypatch.setattr(explanations, "MOST_OPERATIONS_STUDIED", 0)
    page.open(workshop())
    page.all("#late-orders button")[1].click()
    assert page.all(".explanation code") == []
    page.choose_plan(1)
    page.all("#late-orders button")[1].click()
    hf.write(workshop(), "result.json")
    _program, *arguments = shlex.split(page.text(".explanation code"))
    status, output, _ = command(*arguments)
    assert status == 0 and "Crème is late by 3 h" in output and "work on P2" in output


def test_without_late_orders_there_is_no_list(page):
    page.open(two_plans())
    assert not page.one("#late").is_displayed()
