"""The page of a repaired plan shows what had begun, what has moved and what is new since the earlier plan."""

from dataclasses import replace

import pytest

import hfesp_jax as hf
from hfesp_jax.model.simulation.dispatching import dispatched
from hfesp_jax.model.timetable.earlier_plan import Earlier, has_begun
from tests.helpers import wild_plant
from tests.writers.page.results import WEEK, repaired, workshop


def test_what_had_begun_has_moved_or_is_new_is_marked(page):
    page.open(repaired())

    def marked(selector):
        """The job of each such bar, and the last line of its tooltip."""
        tips = [tip.splitlines() for tip in page.tips(selector)]
        return {(lines[0].split(",")[0], lines[-1]) for lines in tips}

    assert marked("#gantt .processing.begun") == {("Øre", "had begun"), ("Crème", "had begun")}
    assert marked("#gantt .new") == {("rush", "new")}
    assert marked("#gantt .moved") == {
        ("Crème", "moved: was on P1, Tue 5 Jan 08:00"),
        ("long", "moved: was Mon 11 Jan 18:00"),
    }
    assert {"had begun", "moved", "new"} <= set(page.texts("#legend span"))


def test_a_selected_bar_shows_where_it_was(page):
    page.open(workshop())
    before = page.boxes("#gantt .processing")[-2]  # Crème on P1
    offset = before["top"] - page.box("#gantt")["top"]
    page.open(repaired())
    page.choose_plan(1)
    page.click_at("#gantt .moved")
    former = page.box("#gantt .former")
    assert former["top"] - page.box("#gantt")["top"] == pytest.approx(offset, abs=3)
    assert former["right"] == pytest.approx(page.box("#gantt .downtime")["left"], abs=0.1)


def test_now_has_a_label_and_the_freeze_is_shown(page):
    page.open(repaired())
    assert page.texts(".now-label") == ["now: Mon 4 Jan 12:00"]
    assert "frozen until Tue 5 Jan 08:30" in page.texts("#legend span")
    # The new job starts now, so the line for now and the frozen stretch both begin at its bar.
    start_of_new_job = page.box("#gantt .new")["left"]
    for kind in "now", "frozen":
        assert page.box(f"#gantt .{kind}")["left"] == pytest.approx(start_of_new_job, abs=1.1)


def test_what_was_to_begin_within_the_freeze_is_called_frozen(page):
    page.open(replace(workshop(), earlier=Earlier(WEEK, 8, frozen_until=20)), "#view=lists&machine=press · P1")
    assert [row[-2] for row in page.table(".operation")] == ["frozen", ""]


def test_a_fact_that_ran_into_downtime_is_drawn_whole(page):
    instance = hf.Instance([hf.Stage("s", [hf.Machine("M", downtime=[(3, 9)])])], [hf.Job("a", [[2]])])
    facts = [hf.Operation("a", "s", "M", 0, 6, 6)]
    page.open(
        hf.Result(instance, [hf.Schedule(instance, 6, 0, facts)], earlier=Earlier(facts, 7, is_fact=True))
    )
    (bar,), downtime = page.boxes("#gantt .processing.begun"), page.box("#gantt .downtime")
    assert downtime["left"] == pytest.approx(bar["left"] + bar["width"] / 2, abs=0.1)
    assert page.tips("#gantt .processing")[0].endswith("had begun")


def test_the_work_lists_say_what_had_begun_has_moved_or_is_new(page):
    page.open(repaired(), "#view=lists")
    notes = [(row[1], row[-2]) for row in page.table(".work-list:last-child .operation")]
    assert notes == [
        ("rush", "new"),
        ("Crème", "moved: was on P1, Tue 5 Jan 08:00"),
        ("long", "moved: was Mon 11 Jan 18:00"),
    ]
    assert page.texts(".moved-away") == ["No longer on this machine: Crème (now on P2)"]
    assert len(page.all("tr.begun")) == 3


def test_as_many_rows_are_shown_as_moved_as_the_plan_has_changes(page):
    instance = wild_plant(3, 10, unit="0.1")

    def reversed_from(position):
        order = [*range(position), *reversed(range(position, 10))]
        return dispatched(instance, order, urgency=1)

    old, plans = reversed_from(10), [reversed_from(position) for position in (7, 5, 3)]
    now = sorted(operation.setup_start for operation in old.operations)[4]
    page.open(hf.Result(instance, plans, earlier=Earlier(old.operations, now)), "#view=lists")
    for index, plan in enumerate(plans):
        page.choose_plan(index)
        begun = sum(has_begun(operation, now) for operation in plan.operations)
        assert (len(page.all("tr.moved")), len(page.all("tr.begun"))) == (plan.changes, begun)
        assert 0 < plan.changes < len(plan.operations) - begun
