"""review.html in headless Chromium, opened as a file."""

import os
from datetime import datetime, timedelta

import cv2
import numpy as np
import pytest
from selenium.webdriver import ActionChains, Keys

from stream_rpca import open_source
from stream_rpca.results import Event
from stream_rpca.settings import EventSettings
from stream_rpca.settings.config import load_settings
from stream_rpca.sinks.events.motion_grid import cells, united
from stream_rpca.sinks.events.records import EventFinder, EventRecord
from stream_rpca.sinks.events.table import EventSink
from stream_rpca.sinks.review import ReviewPage
from tests.clips import write_video
from tests.sinks.helpers import StandIn, read_rows, result_with
from tests.sinks.test_clips import cut, numbered, recording
from tools.browser import drag, open_browser, set_viewport
from tools.cameras.rig import wait_for

LEFT, RIGHT, BOTTOM = (4, 4, 8, 8), (44, 4, 16, 16), (26, 34, 12, 12)


class Page:
    def __init__(self, browser, downloads):
        self.browser, self.downloads, self.run = browser, downloads, browser.execute_script

    def open(self, folder):
        self.browser.get((folder / "review.html").as_uri())

    def part(self, name):
        return self.browser.find_element("css selector", f"[data-part={name}]")

    def press(self, *keys):
        ActionChains(self.browser).send_keys(*keys).perform()

    def shown(self):
        return self.run("return [...document.querySelectorAll('.number')].map(e => +e.textContent.slice(1))")

    def video(self, fact):
        return self.run(f"return document.querySelector('video').{fact}")

    def saved(self, name):
        path = wait_for(lambda: next(self.downloads.glob(name), None))
        wait_for(lambda: path.stat().st_size)
        rows = read_rows(path)
        path.unlink()
        return rows


@pytest.fixture(scope="module")
def chromium(tmp_path_factory):
    downloads = tmp_path_factory.mktemp("downloads")
    with open_browser(downloads) as browser:
        yield Page(browser, downloads)


@pytest.fixture
def page(chromium):
    set_viewport(chromium.browser, 1280, 900)
    yield chromium
    assert [line for line in chromium.browser.get_log("browser") if line["source"] != "network"] == []


def visits():
    """Three events, ten seconds apart: small and 0.9 s, large and 0.4 s, and middling and 1.9 s."""
    boxes = {LEFT: range(10, 20), RIGHT: range(110, 115), BOTTOM: range(210, 230)}
    for index in range(300):
        yield result_with(index, index / 10, next((box for box in boxes if index in boxes[box]), None))


@pytest.fixture
def three(tmp_path):
    with EventSink(tmp_path, StandIn(), ("events", "clips"), EventSettings()) as sink:
        for result in visits():
            sink.write(result)
    return tmp_path


def findings():
    finder = EventFinder(EventSettings(), StandIn())
    return [finding for result in visits() for finding in finder.push(result)]


def test_a_footprint_has_the_whole_path_of_its_event_and_no_earlier_blip():
    finder = EventFinder(EventSettings(), StandIn())
    for index, box in enumerate([BOTTOM, None, *((left, 6, 4, 6) for left in range(0, 40, 4))]):
        finder.push(result_with(index, index / 10, box))
    (finding,) = finder.cut()
    expected = np.zeros((64, 64))
    expected[8:16, :40] = 1
    assert np.array_equal(cells(finding.motion_grid), expected)
    left, right, _ = (each.motion_grid for each in findings())
    assert np.array_equal(cells(united(left, right)), cells(left) + cells(right))


def test_events_are_sorted_and_filtered(page, three):
    page.open(three)
    for order, expected in {"Largest": [2, 3, 1], "Longest": [3, 1, 2], "Earliest": [1, 2, 3]}.items():
        page.browser.find_element("css selector", f"option[value={order.lower()}]").click()
        assert page.shown() == expected
    for field, text, expected in [
        ("leastLength", "0.5", [1, 3]),
        ("mostSize", "3", [1]),
        ("from", "0:10", [2, 3]),
    ]:
        page.part(field).clear()
        page.part(field).send_keys(text)
        assert page.shown() == expected and page.part("count").text == f"{len(expected)} of 3 events"
        page.part("reset").click()
    drag(page.browser, ".timeline", (0.25, 0.5), (0.5, 0.5))
    assert page.shown() == [2]


def test_keys_step_play_mark_and_save_and_marks_outlast_a_reload(page, three):
    page.open(three)
    page.press(Keys.RIGHT, Keys.RIGHT, "m", Keys.SPACE)
    wait_for(lambda: page.video("currentTime") > 0)
    assert page.video("src").endswith("event-0002.mp4")
    page.press(Keys.RIGHT, "m", Keys.ESCAPE)
    page.browser.refresh()
    page.part("onlyMarked").click()
    assert page.shown() == [2, 3]
    page.press("s")
    rows = page.saved("marked-events.csv")
    assert [(row["event"], row["time"], row["clip"]) for row in rows] == [
        ("2", "00:00:11", "events/event-0002.mp4"),
        ("3", "00:00:21", "events/event-0003.mp4"),
    ]


def test_play_all_goes_on_to_the_next_event(page, three):
    page.open(three)
    drag(page.browser, ".timeline", (0.4, 0.5))
    page.run("arguments[0].checked = true; document.querySelector('video').play()", page.part("playAll"))
    wait_for(lambda: page.part("position").text == "3 of 3")


def test_regions_keep_the_events_that_passed_and_give_a_config(page, three):
    page.open(three)
    drag(page.browser, ".scene canvas", (0.03, 0.03), (0.97, 0.5))
    assert page.shown() == [1, 2]
    page.part("ignore").click()
    for corner in [(0.55, 0.02), (0.99, 0.02), (0.99, 0.6), (0.6, 0.6), (0.55, 0.02)]:
        drag(page.browser, ".scene canvas", corner)
    assert page.shown() == [1]
    (three / "drawn.toml").write_text(page.part("lines").text)
    settings = load_settings(three / "drawn.toml", {})
    assert np.allclose(settings.watch, [[(2, 1), (61, 1), (61, 24), (2, 24)]], atol=1)
    assert np.allclose(settings.ignore, [[(35, 1), (62, 1), (62, 28), (38, 28)]], atol=1)
    page.part("undo").click()
    assert page.shown() == [1, 2]


@pytest.mark.parametrize(
    "name", ['=1+1 <img src=x onerror="document.title=1"> & #? %20 $script $events', "<!--<script>é\udcff'"]
)
def test_names_stay_text_and_with_no_clips_the_original_plays(page, tmp_path, name):
    # A name can't hold a slash, but a path can.
    (folder := tmp_path / "<" / "script><b>").mkdir(parents=True)
    video = recording(tmp_path / "a.mp4").rename(folder / f"{name}.mp4")
    with open_source(video) as source, EventSink(tmp_path, source, ("events",), EventSettings()) as sink:
        sink.add(EventRecord(Event(1, 3.5, 4.4, 35, 44, 4.0, 40, 81), findings()[0].thumbnail, "0:"))
    page.open(tmp_path)
    page.press(Keys.SPACE)
    wait_for(lambda: page.video("currentTime") >= 4.4 and page.video("paused"))
    assert page.video("played.start(0)") == pytest.approx(3.5, abs=0.2)
    texts = page.run(
        "return [...document.querySelectorAll('h1, [data-part=facts]')].map(e => e.innerText.toWellFormed())"
    )
    readable = os.fsencode(name).decode(errors="replace")
    assert len(texts) == 2 and all(readable in text for text in texts)
    assert page.run(
        "return [document.querySelectorAll('h1 *, [onerror]').length, document.scripts.length]"
    ) == [0, 3]
    page.press("s")
    (row,) = page.saved("shown-events.csv")
    assert row["file"] == "'" * name.startswith("=") + f"{readable}.mp4"


def test_the_page_says_when_the_browser_cannot_play_a_copied_clip(page, tmp_path):
    video = write_video(tmp_path / "a.avi", [numbered(index) for index in range(20)], codec="mpeg4")
    cut(tmp_path / "out", video, range(5, 15), mode="copy")
    page.open(tmp_path / "out")
    page.press(Keys.ENTER)
    assert "can't play the clip's MPEG-4 video" in wait_for(lambda: page.part("notice").text)
    assert page.part("still").is_displayed() and page.part("link").is_displayed()


def test_a_recording_with_no_events_says_so(page, tmp_path):
    with EventSink(tmp_path, StandIn(), ("events",), EventSettings()) as sink:
        sink.write(result_with(0, 0))
    page.open(tmp_path)
    page.press(Keys.SPACE, Keys.RIGHT, "m")
    drag(page.browser, ".timeline", (0.5, 0.5))
    assert page.part("more").text == "No events were found."


class Week(StandIn):
    clock_source = "names"

    def time_of_day(self, time):
        return datetime(2026, 1, 26) + timedelta(seconds=time)


def write_week(folder, count=5000):
    """Write a page with an event every two minutes."""
    found, review = findings(), ReviewPage(folder, Week())
    for number in range(count):
        event = Event(number + 1, 120 * number, 120 * number + 1 + number % 50, 0, 0, 0, 0, 64 + number % 700)
        review.add(
            EventRecord(event, found[0].thumbnail, found[number % 3].motion_grid),
            {"thumbnail": "a.jpg"},
            None,
        )
    cv2.imwrite(str(folder / "a.jpg"), result_with(0, 0, LEFT).image)
    review.write(None, (0, 120 * count))


def test_of_5000_events_only_those_in_reach_are_built_and_a_phone_needs_no_side_scrolling(page, tmp_path):
    write_week(tmp_path)
    page.open(tmp_path)
    assert page.part("count").text == "5,000 events" and len(page.shown()) < 200
    page.run("scrollTo(0, 1e9)")
    wait_for(lambda: len(page.shown()) > 96)
    page.run("scrollTo(0, 0)")
    drag(page.browser, ".scene canvas", (0.3, 0.6), (0.7, 0.99))
    assert page.part("count").text == "1,666 of 5,000 events"
    page.run("arguments[0].value = '2026-02-01T12:00'; arguments[0].oninput()", page.part("from"))
    assert page.shown()[:2] == [4683, 4686]
    page.part("reset").click()
    drag(page.browser, ".timeline", (0.995, 0.5))
    assert page.part("title").text == "#5000 · 2026-02-01 22:38:00"
    page.press(Keys.ESCAPE)
    assert len(page.shown()) < 200 and page.shown()[-1] == 5000
    first = page.shown()[0]
    page.run("arguments[0].click()", page.part("before"))
    assert page.shown() == [*range(first - 96, 5001)]
    set_viewport(page.browser, 340, 700)
    assert page.run("return document.documentElement.scrollWidth <= document.documentElement.clientWidth")
