"""Headless Chromium on local files, with a record of what each page asks for and complains of."""

import json
import shutil
from contextlib import contextmanager

import pytest
from selenium import webdriver

DESKTOP, TABLET, PHONE = 1280, 768, 360


@contextmanager
def start_browser():
    binary, driver = shutil.which("chromium"), shutil.which("chromedriver")
    if not binary or not driver:
        pytest.skip("The browser tests need chromium and chromedriver (Debian: apt install chromium chromium-driver).")
    options = webdriver.ChromeOptions()
    options.binary_location = binary
    # The sandbox cannot start as root or in most containers. No name resolves, so the browser itself stays offline.
    for flag in ("--headless=new", "--no-sandbox", "--disable-dev-shm-usage", "--host-resolver-rules=MAP * ~NOTFOUND"):
        options.add_argument(flag)
    options.set_capability("goog:loggingPrefs", {"browser": "ALL", "performance": "ALL"})
    # With the driver's path given, Selenium does not try to download one.
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as chrome:
        yield Browser(chrome)


class Browser:
    def __init__(self, chrome):
        self.chrome = chrome

    def resize(self, width=DESKTOP, height=800, scale=1, media="screen"):
        screen = {"width": width, "height": height, "deviceScaleFactor": scale, "mobile": False}
        self.chrome.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", screen)
        # Emulating a screen would also print the page as one.
        self.chrome.execute_cdp_cmd("Emulation.setEmulatedMedia", {"media": media.replace("screen", "")})

    def open(self, path, *size, **how):
        self.resize(*size, **how)
        self.chrome.get("about:blank")
        for log in ("browser", "performance"):
            self.chrome.get_log(log)
        self.chrome.get(path.as_uri())

    def find(self, selector):
        return self.chrome.find_element("css selector", selector)

    def texts(self, selector):
        """Of the visible elements that match."""
        script = "return [...document.querySelectorAll(arguments[0])].filter(e => e.checkVisibility())"
        return self.chrome.execute_script(f"{script}.map(e => e.textContent.trim())", selector)

    def console(self):
        return [entry["message"] for entry in self.chrome.get_log("browser")]

    def requests(self):
        """Every address that the page asked for, apart from data that it carries."""
        events = (json.loads(entry["message"])["message"] for entry in self.chrome.get_log("performance"))
        urls = (event["params"]["request"]["url"] for event in events if event["method"] == "Network.requestWillBeSent")
        return [url for url in urls if not url.startswith("data:")]
