"""The report in a real browser."""

import os
import shutil

import pytest
from selenium import webdriver
from selenium.webdriver.common.by import By

import hfesp_jax as hf
from hfesp_jax.model.result import Bound, Milestone
from hfesp_jax.model.simulation import simulate
from hfesp_jax.writers.report import report_html

NAMES = "<b>x</b>", "</script><script>document.title='run'</script>", "发酵 $a_$"


@pytest.fixture(scope="module")
def page(tmp_path_factory):
    browser, driver = shutil.which("chromium") or shutil.which("chromium-browser"), shutil.which("chromedriver")
    if not (browser and driver):
        pytest.skip("needs chromium and chromedriver on the PATH")
    stages = [
        hf.Stage(NAMES[0], [hf.Machine(NAMES[2], 2, 1)], "blocking"),
        hf.Stage("last", [hf.Machine("fast", 9, 1), hf.Machine("slow", 1, 1)]),
    ]
    jobs = [hf.Job(name, [[1], [3, 8]], release) for name, release in zip(NAMES, (0, 0, 12), strict=True)]
    instance = hf.Instance(stages, jobs, NAMES[1])
    schedules = [simulate(instance, range(3), [[0, machine]] * 3) for machine in (0, 1)]
    history = [Milestone(0, 1, 0.1, 30, 99), Milestone(9, 9, 0.5, 16, 40)]
    result = hf.Result(
        instance, schedules, "anneal", bound=Bound(16, 30, [(16, 60), (25, 30)]), history=history
    )
    path = tmp_path_factory.mktemp("report") / "report.html"
    path.write_text(report_html(result, schedules[0]), encoding="utf-8")

    options = webdriver.ChromeOptions()
    options.binary_location = browser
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
        session.get(path.as_uri())
        yield session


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
