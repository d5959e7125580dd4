"""The page gives each machine's work list, for the whole plan or for one day, on the screen and on paper."""

import hfesp_jax as hf
from hfesp_jax.model.simulation.dispatching import dispatched
from tests.writers.page.results import NAMES, two_plans, workshop


def test_a_machines_list_gives_its_operations_by_day_and_its_downtime(page):
    page.open(workshop())
    page.one("#show-lists").click()
    assert page.texts(".work-list h2") == ["cut · Säge", "press · P1", "press · P2"]
    page.choose("#machine", "press · P1")
    assert page.table(".work-list tr")[1:] == [
        ["no.", "order", "day", "start", "end", "family", "Customer", "from", "due", "late by", "done"],
        ["Mon 4 Jan 2027"],
        ["1", "Øre", "Mon", "10:00", "16:00", "bolt", "Müller; <b>x</b>", "Säge", "Mon 4 Jan 20:00", "", ""],
        ["Tue 5 Jan 2027"],
        ["2", "Crème", "Tue", "08:00", "12:00", "nut", "=Acme", "Säge", "Tue 5 Jan 09:00", "3 h", ""],
        ["Downtime from Tue 5 Jan 12:00 to 20:00"],
    ]


def test_a_days_lists_hold_the_work_that_goes_on_in_it(page):
    page.open(workshop(), "#view=lists")
    weekdays = [option.text[:3] for option in page.all("#day option")[1:]]
    assert weekdays == ["Mon", "Tue", "Wed", "Thu", "Fri", "Mon"]
    page.choose("#day", "Tue 5 Jan 2027")
    assert [row[:4] for row in page.table(".work-list .operation")] == [
        ["2", "Crème", "Mon 10:00", "08:00"],
        ["3", "long", "08:00", "Mon 18:00"],
        ["2", "Crème", "08:00", "12:00"],
    ]
    assert page.texts(".nothing") == ["No work is planned."]


def test_any_plan_has_its_lists_and_they_name_it(page):
    page.open(workshop(), "#view=lists&machine=press · P2")
    assert page.texts(".operation .name") == ["long"]
    page.choose_plan(1)
    assert page.texts(".operation .name") == ["Crème", "long"]
    assert page.text(".title span") == "workshop · plan 2 (not the chosen plan)"


def test_a_shop_without_a_clock_has_lists_but_no_days(page):
    page.open(two_plans(), "#view=lists&day=2027-01-04")
    assert not page.one("#day").is_displayed()
    assert page.table(".work-list .operation")[1] == ["2", NAMES[1], "1", "2", "4", "fast", ""]


def test_each_machines_list_prints_on_its_own_sheet_and_a_days_on_one(page):
    page.open(workshop(), "#view=lists")
    sheets = page.printed()
    assert [sheet.split("workshop")[0].strip() for sheet in sheets] == page.texts(".work-list h2")
    assert all("done" in sheet and "Download" not in sheet for sheet in sheets)
    page.choose("#day", "Tue 5 Jan 2027")
    (sheet,) = page.printed()
    assert sheet.count("Tue 5 Jan 2027") == 3


def test_a_large_plan_starts_with_one_machine_and_each_sheet_names_it(page):
    instance = hf.generate(jobs=420, stages=5, machines=4, blocking="none")
    plan = dispatched(instance, range(420), urgency=1)
    page.open(hf.Result(instance, [plan]), "#view=lists")
    queue = sorted(
        (operation for operation in plan.operations if operation.machine == "M1-1"),
        key=lambda operation: operation.start,
    )
    assert page.texts(".operation .name") == [operation.job for operation in queue]
    sheets = page.printed()
    assert len(sheets) > 1 and all("S1 · M1-1" in sheet for sheet in sheets)
