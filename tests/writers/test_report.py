"""The report in a real browser."""

import os
import shutil
from dataclasses import replace

import pytest
from selenium import webdriver
from selenium.webdriver.common.by import By
from selenium.webdriver.support.ui import WebDriverWait

import hfesp_jax as hf
from hfesp_jax.model.result import Bound, Milestone
from hfesp_jax.model.simulation import simulate
from hfesp_jax.readers.timetable import read_timetable
from hfesp_jax.writers.report import report_pieces
from tests.helpers import ROOT
from tests.writers.forge import CREW, PEAK, forge_result

NAMES = "<b>x</b>", "</script><script>document.title='run'</script>", "发酵 $a_$"


@pytest.fixture(scope="module")
def downloads(tmp_path_factory):
    return tmp_path_factory.mktemp("downloads")


@pytest.fixture(scope="module")
def browser(downloads):
    browser, driver = shutil.which("chromium") or shutil.which("chromium-browser"), shutil.which("chromedriver")
    if not (browser and driver):
        pytest.skip("needs chromium and chromedriver on the PATH")
    options = webdriver.ChromeOptions()
    options.binary_location = browser
    options.add_experimental_option("prefs", {"download.default_directory": str(downloads)})
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    flags = (
        "headless disable-gpu disable-quic no-first-run disable-background-networking disable-component-update"
    )
    for flag in [
        *flags.split(),
        "disable-sync",
        "window-size=1400,1200",
        "host-resolver-rules=MAP * ~NOTFOUND",
    ]:
        options.add_argument(f"--{flag}")
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        options.add_argument("--no-sandbox")
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as session:
        yield session


def example(units=None):
    stages = [
        hf.Stage(NAMES[0], [hf.Machine(NAMES[2], 2, 1)], "blocking"),
        hf.Stage("last", [hf.Machine("fast", 9, 1), hf.Machine("slow", 1, 1)]),
    ]
    jobs = [hf.Job(name, [[1], [3, 8]], release) for name, release in zip(NAMES, (0, 0, 12), strict=True)]
    instance = hf.Instance(stages, jobs, NAMES[1], units)
    schedules = [simulate(instance, range(3), [[0, machine]] * 3) for machine in (0, 1)]
    history = [Milestone(0, 1, 0.1, 30, 99), Milestone(9, 9, 0.5, 16, 40)]
    return hf.Result(instance, schedules, "anneal", bound=Bound(16, 30, [(16, 60), (25, 30)]), history=history)


def opened(browser, path, result, chosen):
    path.write_bytes(b"".join(report_pieces(result, result.schedules[chosen])))
    browser.get(path.as_uri())
    return browser


@pytest.fixture
def page(browser, tmp_path):
    return opened(browser, tmp_path / "report.html", example(), 0)


def found(page, selector):
    return page.find_elements(By.CSS_SELECTOR, selector)


def tips_of(page, selector):
    tips = []
    for bar in found(page, selector):
        webdriver.ActionChains(page, duration=0).move_to_element(bar).perform()
        tips += found(page, "#tip")[0].text.splitlines()
    return tips


def test_it_loads_cleanly_and_names_stay_text(page):
    assert page.get_log("browser") == []
    assert page.title == found(page, "h1")[0].text == NAMES[1]
    assert found(page, "b") == []
    assert found(page, "#rows div")[0].text == f"{NAMES[0]} · {NAMES[2]}"
    assert len(found(page, "#front .bound, #convergence .curve")) == 3


def test_a_click_shows_that_timetable_with_details_on_hover(page):
    for index, blocked_until, busy_row in (1, 9, 2), (0, 4, 1):
        found(page, ".point")[index].click()
        assert len(found(page, "#gantt .processing")) == 6
        assert tips_of(page, "#gantt .blocked")[:3:2] == [NAMES[1], f"blocked from 2 to {blocked_until}"]
        assert f"idle from {blocked_until} to 12" in tips_of(page, "#gantt .idle")
        assert found(page, "#usage tbody td:nth-child(3)")[busy_row].text == "3"
    kinds = "processing", "blocked", "idle"
    assert len({found(page, f"#gantt .{kind}")[0].value_of_css_property("fill") for kind in kinds}) == 3


def test_the_page_follows_summer_time(browser, tmp_path):
    units = hf.Units("h", "kW", "2027-10-31T00:00", time_zone="Europe/Berlin")
    page = opened(browser, tmp_path / "report.html", example(units), 1)
    assert "blocked from 2027-10-31 02:00+02:00 to 2027-10-31 08:00" in tips_of(page, "#gantt .blocked")
    assert page.get_log("browser") == []


def test_it_opens_on_the_chosen_plan_and_its_gain(browser, tmp_path):
    page = opened(browser, tmp_path / "report.html", example(hf.Units("h", "kW", "2027-01-04T06:00")), 1)
    assert found(page, "#scores")[0].text == "Plan 2: makespan 25 h (ends 2027-01-05 07:00), energy 40 kWh"
    assert (
        found(page, "#gain")[0].text == "63 kWh (61.2%) less energy than the fastest plan, and ends 9 h later"
    )
    tops = [found(page, each)[0].location["y"] for each in ("#gain", "#gantt", "#front", "#summary")]
    assert tops == sorted(tops)
    assert "blocked from 2027-01-04 08:00 to 2027-01-04 15:00" in tips_of(page, "#gantt .blocked")
    assert page.get_log("browser") == []


def test_finding_a_job(page):
    found(page, "#find")[0].send_keys("发酵")
    assert len(found(page, "#gantt .found")) == 2
    assert found(page, "#route")[0].text == f"{NAMES[2]}: {NAMES[2]} from 12 to 13, then fast from 13 to 16"
    found(page, "#find")[0].send_keys("?")
    assert (found(page, "#gantt .found"), found(page, "#route")[0].text) == ([], "No job has that name.")


@pytest.mark.parametrize(("units", "index"), [(None, 0), (hf.Units("s", "W", "2027-01-04T06:00"), 1)])
def test_any_points_timetable_downloads(units, index, browser, downloads, tmp_path):
    result = example(units)
    page = opened(browser, tmp_path / "report.html", result, 1 - index)
    found(page, ".point")[index].click()
    found(page, "#download")[0].click()
    file = downloads / f"timetable-{index + 1}.csv"
    WebDriverWait(page, 60, 0.05).until(lambda _: file.exists() and file.stat().st_size)
    assert read_timetable(file, result.instance) == result.schedules[index]


def test_a_plants_rules_are_plain_to_see(browser, downloads, tmp_path):
    stages = [
        hf.Stage("mix", [hf.Machine("M", downtime=[(20, 22)])], 1),
        hf.Stage("fill", [hf.Machine("F", downtime=[(3, 4)], pauses=True)], setup_times={"a": {NAMES[0]: 2}}),
    ]
    jobs = [hf.Job("a", [[1], [4]]), hf.Job(NAMES[0], [[1], [1]], due_date=7)]
    instance = hf.Instance(stages, jobs)
    result = hf.Result(instance, [simulate(instance, [0, 1], [[0, 0]] * 2)], objectives=("tardiness", "energy"))
    page = opened(browser, tmp_path / "report.html", result, 0)
    assert found(page, "#late")[0].text == f"Late: {NAMES[0]} by 2"
    assert tips_of(page, "#gantt .set-up")[-1] == "set-up from 6 to 8"
    assert tips_of(page, "#gantt .parked") == [NAMES[0], "mix · buffer for 1", "parked from 2 to 8"]
    assert tips_of(page, "#gantt .downtime") == ["fill · F", "downtime from 3 to 4"]
    assert len(found(page, "#gantt .late")) == 2 and page.get_log("browser") == []
    (file := downloads / "timetable-1.csv").unlink(missing_ok=True)
    found(page, "#download")[0].click()
    WebDriverWait(page, 60, 0.05).until(lambda _: file.exists() and file.stat().st_size)
    assert read_timetable(file, instance) == result.schedules[0]
    file.unlink()


def test_a_bill_is_plain_to_see(browser, downloads, tmp_path):
    machine = hf.Machine("M", 4, 1, speeds=[hf.Speed("full"), hf.Speed(NAMES[0], 2, 1)], restart_energy=1)
    jobs, tariff = [hf.Job("a", [[2]]), hf.Job("b", [[1]], 8)], hf.Tariff([(0, 3), (6, -1)], period=12)
    instance = hf.Instance([hf.Stage("s", [machine])], jobs, tariff=tariff)
    result = hf.Result(instance, [simulate(instance, [0, 1], [[0], [1]])], objectives=("makespan", "cost"))
    page = opened(browser, tmp_path / "report.html", result, 0)
    assert tips_of(page, "#gantt .off")[-1] == "off from 2 to 8"
    assert (
        f"b, speed {NAMES[0]}" in tips_of(page, "#gantt .processing")
        and len(found(page, "#gantt .slowed")) == 1
    )
    assert found(page, "#curves")[0].text == "power, shaded: 0 to 4\nprice, the line: -1 to 3"
    assert tips_of(page, "#power rect") == ["power 0", "price 3"] and page.get_log("browser") == []
    (file := downloads / "timetable-1.csv").unlink(missing_ok=True)
    found(page, "#download")[0].click()
    WebDriverWait(page, 60, 0.05).until(lambda _: file.exists() and file.stat().st_size)
    assert read_timetable(file, instance) == result.schedules[0]
    file.unlink()


def test_a_long_front_is_thinned_and_keeps_its_numbers(browser, downloads, tmp_path):
    machines = [hf.Machine(f"M{n}", 1) for n in range(150)]
    instance = hf.Instance([hf.Stage("s", machines)], [hf.Job("a", [[1 + n / 4 for n in range(150)]])])
    plans = [
        hf.Schedule(instance, plan.makespan, 1000 - n, plan.operations)
        for n, plan in enumerate(simulate(instance, [0], [[n]]) for n in range(150))
    ]
    page = opened(browser, tmp_path / "report.html", hf.Result(instance, plans), 76)
    options = [each.get_attribute("textContent") for each in found(page, "#solution option")]
    numbers = [int(text.split()[1].rstrip(":")) for text in options]
    assert (len(numbers), len(found(page, ".point")), numbers[0], numbers[-1]) == (60, 60, 1, 150)
    assert found(page, "#scores")[0].text == "Plan 77: makespan 20, energy 924"
    assert "shows 60 of the 150 solutions" in found(page, "#selection")[0].text
    found(page, ".point")[-1].click()
    found(page, "#download")[0].click()
    file = downloads / "timetable-150.csv"
    WebDriverWait(page, 60, 0.05).until(lambda _: file.exists() and file.stat().st_size)
    assert read_timetable(file, instance).operations == plans[-1].operations


def test_other_objectives_and_limits(browser, tmp_path):
    result = hf.read_result(ROOT / "tests" / "stored" / "limits-result-3.json")
    page = opened(browser, tmp_path / "report.html", result, 2)
    assert {"cost", "late jobs"} <= {each.text for each in found(page, "#front text")}
    assert found(page, "#limits")[0].text == "Within the limits: set-up time at most 15 min"
    assert "; 1 fewer late job" in found(page, "#gain")[0].text and page.get_log("browser") == []
    missed = replace(result, schedules=result.schedules[:1], limits={"late_jobs": 0})
    page = opened(browser, tmp_path / "missed.html", missed, 0)
    assert found(page, "#limits.missed")[0].text.startswith("No plan found keeps the limits")


def test_times_too_long_for_the_browsers_numbers_stay_exact(browser, tmp_path):
    instance = hf.Instance([hf.Stage("s", [hf.Machine("M")])], [hf.Job("a", [[2**54]], 2**54 + 1)])
    page = opened(browser, tmp_path / "report.html", hf.Result(instance, [simulate(instance, [0], [[0]])]), 0)
    assert tips_of(page, "#gantt .processing")[-1] == f"processing from {2**54 + 1} to {2**55 + 1}"


def test_the_peak_its_limit_and_the_resources_are_shown(browser, tmp_path):
    page = opened(browser, tmp_path / "report.html", forge_result(), 0)
    assert (page.get_log("browser"), found(page, "b"), found(page, "#faults li")) == ([], [], [])
    assert found(page, "#peak")[0].text == "P" + PEAK[1:]
    assert found(page, "#rows div")[2].text == f"resource · {CREW} (2)"
    assert tips_of(page, "#gantt .resource")[0] == f"{CREW} (2)"
    # The limit of 130 lies between the highest mean, 120, and the most that is ever drawn, 160.
    power, limit, mean = (found(page, f"#power .{name}")[0].rect["y"] for name in ("power", "limit", "mean"))
    assert power < limit < mean and len(found(page, "#power .peak")) == 1


def test_a_plan_that_is_not_valid_says_so_first(browser, tmp_path):
    result = forge_result(second_start=15)
    page = opened(browser, tmp_path / "report.html", result, 0)
    heading, *faults = (each.text for each in found(page, "#faults li"))
    assert (page.title, heading[:9], tuple(faults)) == ("forge (not valid)", "NOT VALID", result.broken_rules)
    assert (page.get_log("browser"), found(page, "b")) == ([], [])
    row = found(page, "#gantt .resource")[0]
    webdriver.ActionChains(page, duration=0).move_to_element_with_offset(row, -50, 0).perform()  # about 06:18
    assert found(page, "#tip")[0].text.splitlines()[1] == "2 in use, 1 available"
