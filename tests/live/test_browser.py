"""The page in headless Chromium."""

import json

import pytest

from tests.live.helpers import QUICK, busy_clip, mjpeg_camera
from tools.browser import drag, open_browser, set_viewport
from tools.cameras.rig import RtspCamera, Run, wait_for

NAME = '<b>door</b> & "yard"'
CLIPS = ("--write", "clips", "--clip-mode", "copy")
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


@pytest.fixture
def browser():
    with open_browser() as browser:
        set_viewport(browser, 1280, 900)
        yield browser


def test_pictures_move_events_play_a_dead_camera_shows_and_a_name_stays_text(tmp_path, browser):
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
        with Run(tmp_path, "cameras", "site.toml", *QUICK, *CLIPS, STREAM_RPCA_TOKEN="hunter2") as run:
            browser.get(run.page.replace("//", "//me:hunter2@"))
            wait_for(lambda: texts(".state") == ["live", "live"])
            assert texts("h2") == ["hall", NAME] and texts("h2 *") == []
            assert moves("picture") and moves("mask")
            assert wait_for(lambda: browser.execute_script(PIXELS, "background")) == {"left": None}
            wait_for(lambda: texts("section + section .play"))
            browser.find_element("tag name", "h1").click()  # Video plays only after a real click.
            browser.execute_script("document.querySelector('section + section .play').click()")
            wait_for(lambda: browser.execute_script("return document.querySelector('video').currentTime > 0"))
            assert texts("h1") == [NAME]
            browser.find_element("css selector", "[data-part=close]").click()
            wait_for(
                lambda: browser.execute_script("return document.querySelector('.scene img').naturalWidth")
            )
            drag(browser, ".scene canvas", (0.1, 0.02), (0.9, 0.1))  # The square passes below.
            assert texts("[data-part=count]")[0].startswith("0 of") and texts("pre")[0].startswith(
                "watch = ["
            )
            browser.back()
            second.kill()
            wait_for(lambda: texts(".state") == ["live", "dead"])
            assert moves("picture")
        wait_for(lambda: texts(".state") == ["unknown", "unknown"])
