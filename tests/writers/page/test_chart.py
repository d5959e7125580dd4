"""The page's Gantt chart has a bar for each state of a machine, at the right time and with its details."""

import pytest

import hfesp_jax as hf
from hfesp_jax.model.simulation.simulation import simulate
from tests.writers.page.results import NAMES, two_plans, workshop


def one_plan(instance, machines):
    return hf.Result(instance, [simulate(instance, range(len(machines)), machines)])


def test_each_plan_has_its_bars_with_details_under_the_pointer(page):
    page.open(two_plans())
    for index, blocked_until, busy_row in (1, 9, 2), (0, 4, 1):
        page.choose_plan(index)
        assert len(page.all("#gantt .processing")) == 6
        lines = page.tips("#gantt .blocked")[0].splitlines()
        assert (lines[0], lines[-1]) == (NAMES[1], f"blocked from 2 to {blocked_until}")
        assert page.tips("#gantt .idle")[0].endswith(f"idle from {blocked_until} to 12")
        assert page.table("#usage tbody tr")[busy_row][2] == "3"
    kinds = "processing", "blocked", "idle"
    assert len({page.one(f"#gantt .{kind}").value_of_css_property("fill") for kind in kinds}) == 3
    assert page.texts("#legend span") == list(kinds)


def test_the_axis_and_the_details_have_weekdays(page):
    page.open(workshop())
    days = page.texts("#times .day")
    assert (days[0], days[5]) == ("Tue 5 Jan", "Sun 10 Jan")
    assert page.tips("#gantt .processing")[0].splitlines() == [
        "Øre, due Mon 4 Jan 20:00",
        "family: bolt, Customer: Müller; <b>x</b>",
        "cut · Säge",
        "processing from Mon 4 Jan 06:00 to 10:00",
    ]


def test_the_page_follows_summer_time(page):
    page.open(two_plans(hf.Units("h", "kW", "2027-10-31T00:00", time_zone="Europe/Berlin"), chosen=2))
    assert page.tips("#gantt .blocked")[0].endswith("blocked from Sun 31 Oct 02:00+02:00 to 08:00")


def test_a_job_that_pauses_is_not_covered(page):
    page.open(workshop())
    tip = page.tips("#gantt .paused")[0].splitlines()
    assert tip[0] == "Crème, due Tue 5 Jan 09:00, late by 3 h, weight 2.5"
    assert tip[-1] == "pauses from Mon 4 Jan 22:00 to Tue 5 Jan 06:00"
    _, before, after = page.boxes("#gantt .processing")[:3]
    night = page.box("#gantt .closed")
    assert (before["right"], after["left"]) == pytest.approx((night["left"], night["right"]), abs=0.1)


def test_work_that_starts_in_closed_hours_is_drawn_from_when_they_end(page):
    machine = hf.Machine("M", downtime=[(2, 10)], pauses=True)
    instance = hf.Instance([hf.Stage("s", [machine])], [hf.Job("a", [[2]])])
    page.open(hf.Result(instance, [hf.Schedule(instance, 12, 0, [hf.Operation("a", "s", "M", 5, 12, 12)])]))
    assert page.box("#gantt .processing")["left"] == pytest.approx(
        page.box("#gantt .downtime")["right"], abs=0.1
    )


def test_a_breakdown_does_not_look_like_a_night(page):
    page.open(workshop())
    assert page.tips("#gantt .downtime") == ["press · P1\ndowntime from Tue 5 Jan 12:00 to 20:00"]
    fills = {page.one(f"#gantt .{kind}").value_of_css_property("fill") for kind in ("closed", "downtime")}
    assert len(fills) == 2 and {"closed", "downtime"} <= set(page.texts("#legend span"))


def test_set_ups_and_jobs_in_a_buffer_have_their_own_bars(page):
    stages = [
        hf.Stage("mix", [hf.Machine("M")], 1),
        hf.Stage("fill", [hf.Machine("F")], setup_times={"a": {NAMES[0]: 2}}),
    ]
    page.open(
        one_plan(hf.Instance(stages, [hf.Job("a", [[1], [5]]), hf.Job(NAMES[0], [[1], [1]])]), [[0, 0]] * 2)
    )
    assert "set-up from 6 to 8" in page.tips("#gantt .set-up")[0]
    assert page.tips("#gantt .parked") == [f"{NAMES[0]}\nmix · buffer for 1\nparked from 2 to 8"]


def test_slow_speeds_and_machines_that_are_off_have_their_own_bars(page):
    machine = hf.Machine("M", 4, 1, speeds=[hf.Speed("full"), hf.Speed(NAMES[0], 2, 1)], restart_energy=1)
    instance = hf.Instance([hf.Stage("s", [machine])], [hf.Job("a", [[2]]), hf.Job("b", [[1]], 8)])
    page.open(one_plan(instance, [[0], [1]]))
    assert page.tips("#gantt .off") == ["s · M\noff from 2 to 8"]
    assert page.tips("#gantt .slowed") == [f"b\ns · M, speed {NAMES[0]}\nprocessing from 8 to 10"]


def test_times_too_long_for_the_browsers_numbers_stay_exact(page):
    """JavaScript's numbers hold whole values exactly only up to 2**53."""
    instance = hf.Instance([hf.Stage("s", [hf.Machine("M")])], [hf.Job("a", [[2**54]], 2**54 + 1)])
    page.open(one_plan(instance, [[0]]))
    assert page.tips("#gantt .processing")[0].endswith(f"processing from {2**54 + 1} to {2**55 + 1}")
