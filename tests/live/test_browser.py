"""The page in headless Chromium."""

import json
import shutil

import pytest
from selenium import webdriver

from tests.live.helpers import QUICK, busy_clip, mjpeg_camera
from tools.cameras.rig import RtspCamera, Run, wait_for

NAME = '<b>door</b> & "yard"'
PIXELS = """
    const image = document.querySelector(`img[data-view=${arguments[0]}]`);
    if (!image?.naturalWidth) return null;
    const canvas = document.createElement("canvas");
    canvas.getContext("2d").drawImage(image, 0, 0);
    const pixels = canvas.getContext("2d").getImageData(0, 0, 128, 96).data;
    // The square's left edge: it is red in the picture, and white in the mask.
    for (let x = 0; x < 128; x++) {
        const [red, green] = pixels.slice(4 * (40 * 128 + x));
        if (arguments[0] == "mask" ? red > 128 : red > green + 120) return {left: x};
    }
    return {left: null};
"""


def open_browser():
    options = webdriver.ChromeOptions()
    options.binary_location = shutil.which("chromium") or ""
    quiet = ("--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1")
    for flag in ("--headless", "--no-sandbox", "--disable-dev-shm-usage", "--disable-gpu", *quiet):
        options.add_argument(flag)
    # With a path given, Selenium doesn't try to download a driver.
    return webdriver.Chrome(
        options, webdriver.ChromeService(shutil.which("chromedriver") or "/usr/bin/chromedriver")
    )


@pytest.fixture
def browser():
    with open_browser() as browser:
        yield browser


def test_the_picture_moves_a_dead_camera_shows_and_a_name_stays_text(tmp_path, browser):
    def texts(selector):
        script = "return [...document.querySelectorAll(arguments[0])].map(found => found.innerText)"
        return browser.execute_script(script, selector)

    def moves(view):
        seen = set()

        def look():
            seen.add((browser.execute_script(PIXELS, view) or {}).get("left"))
            return len(seen - {None}) >= 3

        return wait_for(look)

    clip, photo = busy_clip(tmp_path)
    with mjpeg_camera(clip) as first, RtspCamera(clip, "--gop=5") as second:
        cameras = {"hall": first.url, NAME: second.url}
        tables = (f'[[camera]]\nname = {json.dumps(name)}\nurl = "{url}"\n' for name, url in cameras.items())
        (tmp_path / "site.toml").write_text(f'background = "{photo.name}"\n' + "".join(tables))
        with Run(tmp_path, "cameras", "site.toml", *QUICK, STREAM_RPCA_TOKEN="hunter2") as run:
            browser.get(run.page.replace("//", "//me:hunter2@"))
            wait_for(lambda: texts(".state") == ["live", "live"])
            assert texts("h2") == ["hall", NAME] and texts("h2 *") == []
            assert moves("picture") and moves("mask")
            assert wait_for(lambda: browser.execute_script(PIXELS, "background")) == {"left": None}
            wait_for(lambda: texts(".events li"))
            second.kill()
            wait_for(lambda: texts(".state") == ["live", "dead"])
            assert moves("picture")
        wait_for(lambda: texts(".state") == ["unknown", "unknown"])
