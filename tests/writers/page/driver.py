"""`Page` drives report.html in a browser: it does what a user can do, and reads what a user can see."""

import base64
import shutil
import subprocess

import pytest
from selenium import webdriver
from selenium.webdriver.common.by import By
from selenium.webdriver.support.ui import Select, WebDriverWait

from hfesp_jax.model.results.result import chosen_plan
from hfesp_jax.writers.report import report_pieces

PHONE = 390  # the width of a phone's screen, in pixels


class Page:
    def __init__(self, browser, folder, downloads):
        self.browser, self.folder, self.downloads, self.opened = browser, folder, downloads, 0

    def open(self, result, address="", width=1280):
        """Write the result's page to a new file and load it. `address` is the part of the URL from the "#"."""
        self.opened += 1
        path = self.folder / f"report-{self.opened}.html"
        path.write_bytes(b"".join(report_pieces(result, chosen_plan(result))))
        screen = {"width": width, "height": 1300, "deviceScaleFactor": 1, "mobile": width == PHONE}
        self.browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", screen)
        self.browser.get(path.as_uri() + address)

    def all(self, selector):
        return self.browser.find_elements(By.CSS_SELECTOR, selector)

    def one(self, selector):
        return self.browser.find_element(By.CSS_SELECTOR, selector)

    def _of_each(self, selector, expression):
        """The value of a JavaScript expression in `node`, for each element that matches."""
        script = f"return [...document.querySelectorAll(arguments[0])].map((node) => {expression})"
        return self.browser.execute_script(script, selector)

    def texts(self, selector):
        """The text of each matching element that is visible."""
        texts = self._of_each(selector, "node.checkVisibility() ? node.textContent : null")
        return [text for text in texts if text is not None]

    def text(self, selector):
        return self.one(selector).text

    def table(self, selector):
        """The text of each cell, for each matching row of a table."""
        return self._of_each(selector, "[...node.cells].map((cell) => cell.textContent)")

    def boxes(self, selector):
        """Each matching element's rectangle on the screen: its left, right, top, bottom, width and height."""
        return self._of_each(selector, "node.getBoundingClientRect().toJSON()")

    def box(self, selector):
        return self.boxes(selector)[0]

    def tips(self, selector):
        """The tooltip that pointing at each matching element shows."""
        tips = []
        for element in self.all(selector):
            webdriver.ActionChains(self.browser, duration=0).move_to_element(element).perform()
            tips.append(self.text("#tip"))
        return tips

    def click_at(self, selector, index=0):
        """Click in the middle of an element, on whatever lies on top there."""
        element = self.all(selector)[index]
        webdriver.ActionChains(self.browser, duration=0).move_to_element(element).click().perform()

    def press(self, *keys):
        webdriver.ActionChains(self.browser, duration=0).send_keys(*keys).perform()

    def choose(self, selector, text):
        Select(self.one(selector)).select_by_visible_text(text)

    def choose_plan(self, index):
        Select(self.one("#plan")).select_by_index(index)

    def wait_for(self, condition):
        return WebDriverWait(self.browser, 60, 0.02).until(lambda _: condition())

    def download(self):
        """Press the button for the download, and return the file's name and its bytes."""
        self.one("#download").click()
        (file,) = self.wait_for(lambda: [path for path in self.downloads.glob("*.csv") if path.stat().st_size])
        contents = file.read_bytes()
        file.unlink()
        return file.name, contents

    def printed(self, landscape=True):
        """Print the page on A4, and return the text of each sheet."""
        if not shutil.which("pdftotext"):
            pytest.skip("needs pdftotext on the PATH")
        paper = {"paperWidth": 8.27, "paperHeight": 11.69, "landscape": landscape}
        pdf = base64.b64decode(self.browser.execute_cdp_cmd("Page.printToPDF", paper)["data"])
        text = subprocess.run(["pdftotext", "-layout", "-", "-"], input=pdf, capture_output=True, check=True)
        return text.stdout.decode().split("\f")[:-1]
