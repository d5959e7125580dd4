"""The tests of report.html share one headless Chromium, which reaches no network."""

import os
import shutil

import pytest
from selenium import webdriver

from tests.writers.page.driver import Page

FLAGS = (
    *("headless", "disable-gpu", "disable-quic", "no-first-run", "disable-sync", "window-size=1400,1500"),
    *("disable-background-networking", "disable-component-update", "host-resolver-rules=MAP * ~NOTFOUND"),
)


@pytest.fixture(scope="session")
def downloads(tmp_path_factory):
    return tmp_path_factory.mktemp("downloads")


@pytest.fixture(scope="session")
def browser(downloads):
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    driver = shutil.which("chromedriver")
    if not (chromium and driver):
        pytest.skip("needs chromium and chromedriver on the PATH")
    options = webdriver.ChromeOptions()
    options.binary_location = chromium
    options.add_experimental_option("prefs", {"download.default_directory": str(downloads)})
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    for flag in FLAGS:
        options.add_argument(f"--{flag}")
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        options.add_argument("--no-sandbox")
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as session:
        yield session


@pytest.fixture
def page(browser, downloads, tmp_path):
    """Whatever a test does, the page must log no error and make no element of a user's markup."""
    page = Page(browser, tmp_path, downloads)
    yield page
    assert browser.get_log("browser") == []
    assert page.all("b") == []  # the page has no <b> of its own, but names in the tests do
