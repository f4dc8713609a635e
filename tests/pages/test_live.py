"""The live page. One test runs the whole command; the others set the cameras' states and folders by hand."""

import contextlib
import dataclasses
import json
import re
import time
import tomllib
from urllib.parse import urlsplit

import cv2
import numpy as np
import pytest
from selenium.webdriver import Keys

from stream_rpca.live.status import Status
from stream_rpca.live.web import Page
from stream_rpca.live.web.access import access_from
from stream_rpca.settings import Settings
from stream_rpca.sinks.events.log import EventLog
from stream_rpca.sinks.retention import iso_time, stamp_of
from tests.live.helpers import NOON, QUICK, busy_clip, mjpeg_camera
from tests.pages.helpers import numbered, write_numbered
from tools.browser import set_viewport
from tools.cameras.rig import RtspCamera, Run, wait_for

pytestmark = pytest.mark.browser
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


class Camera:
    """A camera as the page's server sees it, with a folder of 128 by 96 pixel events."""

    cameras_file = None

    def __init__(self, folder, state="live", **settings):
        self.folder, self.settings = folder, Settings(name=folder.name, **settings)
        self._status, self._events = Status(name=folder.name, state=state, rate=15, frames=1), 0
        self.picture = np.full((96, 128, 3), (200, 0, 0), np.uint8) if state == "live" else None

    def status(self):
        return self._status

    def image(self, view):
        return self.picture

    def report(self, **changes):
        self._status = dataclasses.replace(self._status, **changes)

    def save_summary(self, **values):
        (self.folder / "summary.json").write_text(json.dumps({"width": 128, "height": 96} | values))

    def record(self, start, length=1.0, clips=None, cut_short=""):
        """Add an event. ``clips`` has each part's frame numbers, by its seconds after the event's start."""
        if not self._events:
            (self.folder / "events").mkdir(parents=True)
            (self.folder / "events.csv").write_text(",".join(EventLog.columns) + "\n")
            self.save_summary()
        self._events += 1
        cv2.imwrite(str(self.folder / (thumbnail := f"events/event-{stamp_of(start)}.jpg")), numbered(0))
        for offset, numbers in (clips or {}).items():
            write_numbered(
                self.folder / f"events/event-{stamp_of(start + offset)}.mp4", numbers, key_interval=300
            )
        row = (
            self._events,
            iso_time(start),
            iso_time(start + length),
            length,
            "",
            99,
            thumbnail,
            "",
            cut_short,
        )
        with (self.folder / "events.csv").open("a") as table:
            print(*row, sep=",", file=table)
        return self.folder / thumbnail


def serve(*cameras, port=0, **settings):
    return contextlib.closing(Page(access_from(Settings(serve=port, **settings)), cameras))


def in_progress(start):
    return [{"event": 9, "start": iso_time(start), "end": None, "duration": None}]


@pytest.mark.server
def test_pictures_move_events_play_a_dead_camera_shows_and_a_name_stays_text(tmp_path, page):
    def moves(view):
        seen = set()

        def look():
            seen.add((page.run(PIXELS, view) or {}).get("left"))
            return len(seen - {None}) >= 3

        return wait_for(look)

    clip, photo = busy_clip(tmp_path)
    with mjpeg_camera(clip) as first, RtspCamera(clip, "--gop=5") as second:
        cameras = {"hall": first.url, NAME: second.url}
        tables = (f'[[camera]]\nname = {json.dumps(name)}\nurl = "{url}"\n' for name, url in cameras.items())
        (tmp_path / "site.toml").write_text(f'background = "{photo.name}"\n' + "".join(tables))
        flags = (*QUICK, "--write", "clips", "--clip-mode", "copy")
        with Run(tmp_path, "cameras", "site.toml", *flags, STREAM_RPCA_TOKEN="hunter2") as run:
            page.browser.get(run.page.replace("//", "//me:hunter2@"))
            wait_for(lambda: page.texts(".state") == ["live", "live"])
            assert page.texts("h2") == ["hall", NAME] and page.texts("h2 *") == []
            assert moves("picture") and moves("mask")
            assert wait_for(lambda: page.run(PIXELS, "background")) == {"left": None}
            wait_for(lambda: page.texts("section + section .play"))
            page.find("h1").click()  # Video plays only after a real click.
            page.run("document.querySelector('section + section .play').click()")
            wait_for(lambda: page.part("toggle").text == "Replay")
            assert page.texts("h1") == [NAME]
            page.part("close").click()
            page.draw((0.1, 0.02), (0.9, 0.1))  # The square passes below.
            assert (
                page.part("count").text.startswith("0 of") and "site.toml" in page.part("instructions").text
            )
            second.kill()
            wait_for(lambda: page.texts(".state") == ["dead"])
            page.until(lambda: "until now: the camera was down" in page.part("intervals").text)
            page.browser.back()
            page.until(lambda: page.texts(".state") == ["live", "dead"])
            assert moves("picture")


def test_a_copied_event_in_two_files_plays_as_one_from_its_start(either, tmp_path):
    camera = Camera(tmp_path / "hall")
    camera.record(NOON, 2.9, {0: range(70), 2: range(30, 80)})  # Frames 50 to 79, after their key frames.
    with serve(camera) as server:
        either.browser.get(server.url)
        assert either.badges() == [True]
        either.pause_at_start()
        either.find(".play").click()
        either.stops_at(50)
        either.seek(2.55)
        either.stops_at(74)
        either.seek(1.55)
        either.stops_at(65)
        either.press(Keys.SPACE)
        either.stops_at(79, "Replay")


def test_download_saves_every_part_and_an_event_with_no_clip_has_no_badge(page, tmp_path):
    camera = Camera(tmp_path / "hall")
    camera.record(NOON)
    camera.record(NOON + 60, 2, {0: range(10), 1: range(10, 21)})
    with serve(camera) as server:
        page.browser.get(server.url)
        assert page.badges() == [True, False]
        page.find(".play").click()
        page.until(lambda: page.part("download").text == "Download 2 files")
        page.part("download").click()
        first, second = sorted(camera.folder.glob("events/*.mp4"))
        assert [page.downloaded(clip.name).read_bytes() == clip.read_bytes() for clip in (first, second)] == [
            True
        ] * 2
        page.press(Keys.RIGHT)
        assert "--write clips" in page.part("notice").text


def test_an_event_that_was_cut_short_or_partly_deleted_says_so(page, tmp_path):
    camera = Camera(tmp_path / "hall")
    camera.record(NOON, 4.9, {3: range(30, 50)}, cut_short="yes")
    with serve(camera) as server:
        page.browser.get(server.url + "#0/1")
        assert "has been deleted" in page.until(lambda: page.part("notice").text)
        assert "cut short" in page.part("facts").text and "cut short" in page.find("#review .length").text


def test_each_camera_shows_its_own_scene_or_none(page, tmp_path):
    live, restarted, never = (
        Camera(tmp_path / "a"),
        Camera(tmp_path / "b", "dead", ignore="0,0,9,9"),
        Camera(tmp_path / "c", "dead"),
    )
    for camera in (live, restarted):
        camera.folder.mkdir()
        camera.save_summary()
    cv2.imwrite(str(restarted.folder / "background.png"), np.full((96, 128, 3), (0, 200, 0), np.uint8))

    def scene_of(camera, number):
        page.run(f"location.hash = {number}")
        page.until(lambda: page.texts("h1") == [camera.folder.name] and page.texts(".margin .scene"))
        return page.image(".margin .scene")[100, 100].argmax()

    with serve(live, restarted, never) as server:
        page.browser.get(server.url)
        assert (scene_of(live, 0), scene_of(restarted, 1)) == (0, 1)
        page.draw((0.5, 0.5), (1, 1))
        lines = tomllib.loads(page.part("lines").text)
        assert lines["ignore"] == ["0,0,9,9"] and re.fullmatch(r"6[34],4[78],6[45],4[89]", lines["watch"][0])
        page.run("location.hash = 2")
        page.until(lambda: "no picture of the scene" in page.part("hint").text)
        assert page.texts(".margin .scene, pre") == []
        never.folder.mkdir()
        never.save_summary()
        never.picture = np.full((96, 128, 3), (0, 0, 200), np.uint8)
        assert scene_of(never, 2) == 2 and page.texts(".regions li") == []


def test_new_events_and_playing_a_thumbnail_keep_the_users_work(page, tmp_path):
    camera = Camera(tmp_path / "hall")
    camera.record(NOON)
    with serve(camera) as server:
        page.browser.get(server.url + "#0")
        page.until(lambda: page.shown() == [1])
        page.draw((0.5, 0.5), (1, 1))
        drawn = page.part("lines").text
        page.type(page.part("from"), "2026-0")
        camera.record(NOON + 60)
        page.until(lambda: page.shown() == [2, 1])
        page.press("1-0")
        assert page.part("from").get_property("value") == "2026-01-0"
        page.run("arguments[0].focus()", star := page.find("#review .cards .mark"))
        camera.record(NOON + 120)
        page.until(lambda: page.shown() == [3, 2, 1])
        assert page.browser.switch_to.active_element == star
        page.find("#back").click()
        page.until(lambda: page.texts(".cameras .number") == ["#3", "#2", "#1"])
        page.run("document.querySelector('.cameras .play').focus()")
        camera.record(NOON + 180)
        page.until(lambda: len(page.shown()) == 4)
        page.press(Keys.ENTER)
        page.until(lambda: page.part("title").text.startswith("#3"))
        page.press(Keys.ESCAPE)
        assert page.part("lines").text == drawn and page.part("from").get_property("value") == "2026-01-0"


def test_the_events_view_shows_down_time_a_dead_camera_and_deletions(page, tmp_path):
    camera, now = Camera(tmp_path / "hall"), time.time()
    oldest = camera.record(now - 900)
    camera.record(now - 300)
    camera.record(now - 400)  # The machine's clock was put back.
    outage = {"start": now - 800, "end": now - 680, "reason": "camera_down", "file": None}
    camera.save_summary(unsearched=[outage], last_frame_time=now - 60)
    with serve(camera) as server:
        page.browser.get(server.url + "#0")
        page.until(lambda: page.shown() == [3, 2, 1])
        assert page.part("intervals").text.endswith("(2 min 0 s): the camera was down")
        camera.report(state="dead", problem="It refused the connection.")
        page.until(lambda: len(page.texts(".unsearched li")) == 2)
        assert page.texts(".state, .problem") == ["dead", "It refused the connection."]
        oldest.unlink()
        page.until(lambda: page.shown() == [3, 2])
        page.find("#back").click()
        page.until(lambda: page.texts(".cameras .number") == ["#3", "#2"])
        next(camera.folder.glob("events/*")).unlink()
        page.until(lambda: len(page.shown()) == 1)


def test_the_page_says_when_the_program_is_down_or_refuses_the_token(page, tmp_path):
    camera, token = Camera(tmp_path / "hall"), tmp_path / "token"
    camera.report(recent_events=in_progress(NOON))
    token.write_text("first")
    with serve(camera, token_file=token) as server:
        page.browser.get(server.url.replace("//", "//me:first@"))
        page.until(lambda: "15.0 frames/s" in page.find("body").text and "going on" in page.find("body").text)
    page.until(lambda: "does not answer" in page.find("#offline").text)
    assert "frames/s" not in page.find("body").text and "going on" not in page.find("body").text
    token.write_text("second")
    with serve(camera, port=urlsplit(server.url).port, token_file=token):
        page.until(lambda: "refused the token" in page.find("#offline").text)


def test_dates_have_one_format_and_a_phone_shows_events_before_the_mask(page, tmp_path):
    camera = Camera(tmp_path / "hall")
    camera.record(NOON)
    camera.report(recent_events=in_progress(NOON + 60))
    set_viewport(page.browser, 340, 700)
    with serve(camera) as server:
        page.browser.get(server.url)
        page.until(lambda: page.shown() == [1])
        (date,) = page.texts("[data-part=date]")
        assert re.fullmatch(r"2026-01-0\d", date) and page.find(".events").text.startswith(date)
        order = ["[data-view=picture]", ".cards", "[data-view=mask]", "[data-view=background]"]
        assert sorted(order, key=lambda selector: page.find(selector).rect["y"]) == order
        assert page.run("return document.documentElement.scrollWidth <= document.documentElement.clientWidth")


def test_an_address_keeps_its_camera_when_another_is_added_before_it(page, tmp_path):
    hall, yard = Camera(tmp_path / "hall 50% & more"), Camera(tmp_path / "yard")
    hall.record(NOON)
    with serve(hall) as server:
        page.browser.get(server.url)
        address = page.until(lambda: page.run("return document.querySelector('.cameras a')?.href"))
    with serve(yard, hall, port=urlsplit(server.url).port):
        for each in (address, f"{server.url}#1"):
            page.browser.get("about:blank")
            page.browser.get(each)
            page.until(lambda: page.find("h1").text == hall.folder.name and page.shown() == [1])


def test_an_outage_stays_as_the_camera_returns_and_a_stopped_command_is_named(page, tmp_path):
    camera, now = Camera(tmp_path / "hall", "dead"), time.time()
    camera.record(now - 300, clips={0: range(10)})
    next(camera.folder.glob("events/*.mp4")).write_bytes(b"")  # Or the browser would keep it for its badge.
    camera.save_summary(last_frame_time=now - 60)
    with serve(camera) as server:
        page.browser.get(server.url + "#0")
        page.until(lambda: page.texts(".unsearched li"))
        camera.report(state="live")
        page.until(lambda: page.texts(".state") == ["live"])
        camera.record(now - 200)
        page.until(lambda: len(page.shown()) == 2)
        assert "the camera was down" in page.part("intervals").text
    page.find("#review li:last-child > .play").click()
    assert "does not answer" in page.until(lambda: page.part("notice").text)
