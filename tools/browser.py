"""Headless Chromium, which can reach nothing but loopback and files."""

import shutil
from pathlib import Path

from selenium import webdriver
from selenium.webdriver import ActionChains


def open_browser(downloads: Path | None = None) -> webdriver.Chrome:
    options = webdriver.ChromeOptions()
    options.binary_location = shutil.which("chromium") or ""
    quiet = ("--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1")
    for flag in ("--headless", "--no-sandbox", "--disable-dev-shm-usage", "--disable-gpu", *quiet):
        options.add_argument(flag)
    options.set_capability("goog:loggingPrefs", {"browser": "SEVERE"})
    if downloads:
        options.add_experimental_option("prefs", {"download.default_directory": str(downloads)})
    # With a path given, Selenium doesn't try to download a driver.
    return webdriver.Chrome(
        options, webdriver.ChromeService(shutil.which("chromedriver") or "/usr/bin/chromedriver")
    )


def set_viewport(browser: webdriver.Chrome, width: int, height: int) -> None:
    """Give the page this size. A window can't be made as narrow as a phone."""
    metrics = {"width": width, "height": height, "deviceScaleFactor": 1, "mobile": False}
    browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", metrics)


def drag(browser: webdriver.Chrome, selector: str, *points: tuple[float, float]) -> None:
    """Press at the first point and let go at the last. Points are shares of the element's size."""
    element, actions = browser.find_element("css selector", selector), ActionChains(browser, duration=0)
    width, height = element.size["width"], element.size["height"]
    for count, (x, y) in enumerate(points):
        actions.move_to_element_with_offset(element, round((x - 0.5) * width), round((y - 0.5) * height))
        if not count:
            actions.click_and_hold()
    actions.release().perform()
