"""Headless Chromium and Firefox under Selenium. They look up no host names, so they stay on this machine."""

import contextlib
import json
import shutil
import socket
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from selenium import webdriver
from selenium.webdriver import ActionChains
from selenium.webdriver.remote.client_config import ClientConfig
from selenium.webdriver.remote.command import Command
from selenium.webdriver.remote.remote_connection import RemoteConnection

from tools.cameras.rig import wait_for

_FIREFOX_PREFERENCES = {
    "marionette.port": 0,  # Any free one, which Firefox writes into the profile.
    "network.dns.disabled": True,
    "network.proxy.type": 0,
    "network.captive-portal-service.enabled": False,
    "network.connectivity-service.enabled": False,
}
_MARIONETTE_COMMANDS = {
    Command.NEW_SESSION: "NewSession",
    Command.GET: "Navigate",
    Command.FIND_ELEMENT: "FindElement",
    Command.CLICK_ELEMENT: "ElementClick",
    Command.GET_ELEMENT_RECT: "GetElementRect",
    Command.GET_ELEMENT_TEXT: "GetElementText",
    Command.ELEMENT_SCREENSHOT: "TakeScreenshot",
    Command.W3C_EXECUTE_SCRIPT: "ExecuteScript",
    Command.W3C_ACTIONS: "PerformActions",
}


def open_browser(downloads: Path | None = None) -> webdriver.Chrome:
    """Start Chromium, which saves downloads in the given folder."""
    options = webdriver.ChromeOptions()
    options.binary_location = shutil.which("chromium") or ""
    offline = ("--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1")
    for flag in ("--headless", "--no-sandbox", "--disable-dev-shm-usage", "--disable-gpu", *offline):
        options.add_argument(flag)
    options.set_capability("goog:loggingPrefs", {"browser": "SEVERE"})
    if downloads:
        allow_several = {"profile.default_content_setting_values.automatic_downloads": 1}
        options.add_experimental_option(
            "prefs", {"download.default_directory": str(downloads)} | allow_several
        )
    # With a path given, Selenium doesn't try to download a driver.
    return webdriver.Chrome(
        options, webdriver.ChromeService(shutil.which("chromedriver") or "/usr/bin/chromedriver")
    )


class _Marionette(RemoteConnection):
    """Sends Selenium's commands to Firefox's own control port, because Debian has no geckodriver.

    Each message is its length in bytes, a colon, and JSON.
    """

    def __init__(self, connection: socket.socket) -> None:
        super().__init__(client_config=ClientConfig("http://127.0.0.1"))  # Required, but never used.
        self._stream = connection.makefile("rwb")
        self._receive()  # Firefox's greeting.

    def execute(self, command: str, params: dict[str, Any]) -> dict[str, Any]:
        arguments = {} if command == Command.NEW_SESSION else params
        message = json.dumps([0, 0, f"WebDriver:{_MARIONETTE_COMMANDS[command]}", arguments]).encode()
        self._stream.write(b"%d:%s" % (len(message), message))
        self._stream.flush()
        _, _, error, result = self._receive()
        if error:
            raise RuntimeError(f"Firefox: {error['error']}: {error['message']}")
        return result if "value" in result else {"value": result}

    def _receive(self) -> Any:
        length = b""
        while (byte := self._stream.read(1)).isdigit():
            length += byte
        return json.loads(self._stream.read(int(length)))


@contextlib.contextmanager
def open_firefox() -> Iterator[webdriver.Remote]:
    """Run Firefox with a new profile. It takes only the commands in ``_MARIONETTE_COMMANDS``."""
    program = shutil.which("firefox-esr") or "firefox"
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as profile:
        lines = (
            f'user_pref("{name}", {json.dumps(value)});\n' for name, value in _FIREFOX_PREFERENCES.items()
        )
        Path(profile, "user.js").write_text("".join(lines))
        command = [program, "--headless", "--marionette", "--no-remote", "--profile", profile]
        with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
            try:
                port_file = Path(profile, "MarionetteActivePort")
                port = int(wait_for(lambda: port_file.exists() and port_file.read_text()) or 0)
                with socket.create_connection(("127.0.0.1", port)) as connection:
                    yield webdriver.Remote(_Marionette(connection), options=webdriver.FirefoxOptions())
            finally:
                process.terminate()


def set_viewport(browser: webdriver.Chrome, width: int, height: int) -> None:
    """Give the page this size. A window can't be made as narrow as a phone."""
    metrics = {"width": width, "height": height, "deviceScaleFactor": 1, "mobile": False}
    browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", metrics)


def drag(browser: webdriver.Remote, selector: str, *points: tuple[float, float]) -> None:
    """Press at the first point and let go at the last. Points are fractions of the element's size."""
    element, actions = browser.find_element("css selector", selector), ActionChains(browser, duration=0)
    width, height = element.size["width"], element.size["height"]
    for count, (x, y) in enumerate(points):
        actions.move_to_element_with_offset(element, round((x - 0.5) * width), round((y - 0.5) * height))
        if not count:
            actions.click_and_hold()
    actions.release().perform()
