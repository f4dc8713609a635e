"""A browser tab as a user sees it, and videos whose pictures show their frame numbers."""

import av
import cv2
import numpy as np
from selenium.webdriver import ActionChains

from stream_rpca import open_source
from stream_rpca.results import Event, Result, TrackedObject
from stream_rpca.settings import EventSettings
from stream_rpca.sinks.events.motion_grid import GRID
from stream_rpca.sinks.events.records import EventRecord
from stream_rpca.sinks.events.table import EventSink
from stream_rpca.sinks.review import ReviewPage
from tests.sinks.helpers import StandIn, read_rows, result_with
from tools.browser import drag
from tools.cameras.rig import wait_for

RATE = 10
PATIENCE = 30
"""Seconds to wait for the page."""


class Tab:
    def __init__(self, browser, downloads=None):
        self.browser, self.downloads, self.run = browser, downloads, browser.execute_script

    def open(self, folder):
        self.browser.get((folder / "review.html").as_uri())

    def find(self, selector):
        return self.browser.find_element("css selector", selector)

    def part(self, name):
        return self.find(f"[data-part={name}]")

    def press(self, *keys):
        ActionChains(self.browser).send_keys(*keys).perform()

    def type(self, field, text):
        """Replace a field's text by typing."""
        self.run("arguments[0].focus(); arguments[0].select()", field)
        self.press(text)

    def draw(self, *points):
        """Drag over the scene, or click it. Points are fractions of its size."""
        wait_for(self.part("canvas").is_displayed, PATIENCE)
        drag(self.browser, ".margin canvas", *points)

    def texts(self, selector):
        """Return the text of each visible element."""
        script = "return [...document.querySelectorAll(arguments[0])].filter(e => e.checkVisibility())"
        return self.run(f"{script}.map(e => e.innerText.toWellFormed())", selector)

    def shown(self):
        """Return the numbers on the thumbnails."""
        return [int(text[1:]) for text in self.texts(".number")]

    def marked(self):
        return [int(text[1:]) for text in self.texts("li:has(.mark[aria-pressed=true]) .number")]

    def badges(self):
        """Return whether each thumbnail has a play badge, once the page has tried all their videos."""
        self.until(lambda: self.texts(".cards li") and not self.texts(".cards li:not([data-playable])"))
        script = "[...document.querySelectorAll('.length')].map(e => getComputedStyle(e, ':before').content)"
        return ["▶" in content for content in self.run(f"return {script}")]

    def image(self, selector):
        """Return a screenshot of an element, as BGR."""
        return cv2.imdecode(np.frombuffer(self.find(selector).screenshot_as_png, np.uint8), cv2.IMREAD_COLOR)

    def frame(self):
        """Return the number of the frame that is on the screen."""
        image = self.image("video")
        height, width = image.shape[:2]
        picture_width = min(width, height * 4 / 3)
        columns = (width / 2 + (np.arange(8) - 3.5) * picture_width / 8).astype(int)
        return int(np.packbits(image[height // 2, columns, 1] > 128)[0])

    def pause_at_start(self):
        """Have the next video pause as soon as it begins, so that its first picture can be read."""
        self.run(
            "const v = document.querySelector('video'); v.addEventListener('play', v.pause, {once: true})"
        )

    def stops_at(self, number, button="Play"):
        """Wait until the player rests on a frame, give or take one, with this text on its button."""
        self.until(lambda: self.part("toggle").text == button and "/" in self.part("elapsed").text)
        try:
            self.until(lambda: abs(self.frame() - number) <= 1, 10)
        except TimeoutError:
            raise AssertionError(f"The player shows frame {self.frame()}, not {number}.") from None

    def seek(self, seconds):
        self.run("arguments[0].value = arguments[1]; arguments[0].oninput()", self.part("seek"), seconds)

    def until(self, condition, seconds=PATIENCE):
        return wait_for(condition, seconds)

    def downloaded(self, name):
        """Wait for a download, and return its path."""
        path = self.downloads / name
        self.until(lambda: path.exists() and path.stat().st_size)
        return path

    def saved_rows(self, name):
        path = self.downloaded(name)
        rows = read_rows(path)
        path.unlink()
        return rows


def numbered(number):
    """Return a picture of eight stripes that give its number in binary."""
    stripes = 40 + 170 * np.unpackbits(np.uint8([number])).repeat(16)
    return np.ascontiguousarray(np.broadcast_to(stripes[None, :, None], (96, 128, 3)))


def write_numbered(path, numbers, *, first_time=0, key_interval=10, sound=False, codec="libx264"):
    """Write numbered pictures at 10 a second, with B-frames, and perhaps with silence."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with av.open(str(path), "w") as file:
        options = {"g": str(key_interval), "sc_threshold": "0", "threads": "1"} if codec == "libx264" else {}
        video = file.add_stream(codec, RATE, options, width=128, height=96)
        audio = sound and file.add_stream("aac", 8000, layout="mono")
        for count, number in enumerate(numbers, first_time * RATE):
            picture = av.VideoFrame.from_ndarray(numbered(number), "bgr24")
            picture.pts = count
            file.mux(video.encode(picture))
            if audio:
                silence = av.AudioFrame.from_ndarray(np.zeros((1, 800), np.float32), "flt", "mono")
                silence.sample_rate, silence.pts = 8000, count * 800
                file.mux(audio.encode(silence))
        file.mux(video.encode(None) + (audio.encode(None) if audio else []))
    return path


def result_of(frame, is_moving):
    mask = np.full(frame.picture.shape, 255 * is_moving, np.uint8)
    return Result(frame, mask, lambda: frame.picture, (TrackedObject(1, 0, 0, 9, 9, 81),) * is_moving)


def search(folder, files, *events, clip_mode=None, **options):
    """Write the results of a run whose events are these ranges of frames, and return their folder."""
    folder.mkdir(exist_ok=True)
    settings = EventSettings(clip_mode=clip_mode or "encode", merge_gap=0.2)
    kinds = ("events", "clips") if clip_mode else ("events",)
    with open_source(files, **options) as source, EventSink(folder, source, kinds, settings) as sink:
        for frame in source:
            sink.write(result_of(frame, any(frame.index in event for event in events)))
    return folder


def write_page(folder, periods, source=None, *, regions=None, unsearched=(), extent=(0, 30)):
    """Write only a page, whose events have these starts and ends, and cover the whole scene."""
    page, scene = ReviewPage(folder, source or StandIn(), regions), result_with(0, 0).background_picture
    everywhere = "0:" + "/" * (GRID * GRID // 6) + "8="
    for number, (start, end) in enumerate(periods, 1):
        page.add(EventRecord(Event(number, start, end, 0, 0, start, 0, 64), b"", everywhere), {}, None, None)
    page.write(scene, extent, unsearched)
    return folder


def write_visits(folder):
    """Write three events: at 1 s, small, top left; at 11 s, large, top right; and at 21 s, at the bottom."""
    boxes = {(4, 4, 8, 8): range(10, 20), (44, 4, 16, 16): range(110, 115), (26, 34, 12, 12): range(210, 230)}
    with EventSink(folder, StandIn(), ("events", "clips"), EventSettings()) as sink:
        for index in range(300):
            box = next((box for box, frames in boxes.items() if index in frames), None)
            sink.write(result_with(index, index / RATE, box))
    return folder
