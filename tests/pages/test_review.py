"""review.html, opened as a file: filters, keys, marks, and the time that was not searched."""

import os
import shutil
from pathlib import Path

import numpy as np
import pytest
from selenium.webdriver import ActionChains, Keys

from stream_rpca import open_source, process
from stream_rpca.sinks.summary import Unsearched
from tests.clips import moving_square, write_video
from tests.pages.helpers import search, write_numbered, write_page, write_visits
from tools.browser import drag, set_viewport

pytestmark = pytest.mark.browser
RELEASED = Path(__file__).parents[1] / "release" / "0.2.0"


def test_events_are_sorted_and_filtered(page, tmp_path):
    page.open(write_visits(tmp_path))
    page.run("arguments[0].focus()", page.part("order"))
    for expected in [[3, 2, 1], [2, 3, 1], [1, 3, 2], [3, 1, 2], [2, 1, 3]]:
        page.press(Keys.DOWN)  # The list keeps the focus.
        assert page.shown() == expected
    page.press(Keys.HOME)
    for field, text, expected in [
        ("leastLength", "0.5", [1, 3]),
        ("mostSize", "3", [1]),
        ("from", "0:10", [2, 3]),
    ]:
        page.type(page.part(field), text)
        assert page.shown() == expected and page.part("count").text == f"{len(expected)} of 3 events"
        page.part("reset").click()
    drag(page.browser, ".timeline", (0.25, 0.5), (0.5, 0.5))
    assert page.shown() == [2]


def test_a_time_that_cannot_be_read_is_pointed_out(page, tmp_path):
    with open_source(write_numbered(tmp_path / "ch1_20260228_180000.mp4", range(5))) as source:
        page.open(write_page(tmp_path, [(1, 2), (20, 21)], source))
    for text in ["six", "18:61", "2026-02-30 18:00", "2026-02-28 25:00"]:
        page.type(page.part("from"), text)
        assert "From can't be read" in page.part("unreadable").text and page.shown() == [1, 2]
    for text in ("2026-02-28 18:00:10", "18:00:10"):
        page.type(page.part("from"), text)
        assert not page.part("unreadable").text and page.shown() == [2]
    page.open(write_page(tmp_path, [(1, 2)]))
    page.type(page.part("to"), "1e1")
    assert page.part("unreadable").text == "To can't be read, so it filters nothing. Write it like 00:00:00."


def test_keys_mark_and_save_and_the_marked_filter_drops_what_is_unmarked(page, tmp_path):
    page.open(write_visits(tmp_path))
    page.press(Keys.RIGHT, "m", Keys.RIGHT, "m", Keys.SPACE, Keys.RIGHT, "m", Keys.ESCAPE)
    page.browser.refresh()
    page.part("onlyMarked").click()
    assert page.shown() == [1, 2, 3]
    page.find(".cards .mark").click()
    assert page.shown() == [2, 3]
    page.press("s")
    assert [(row["event"], row["time"], row["clip"]) for row in page.saved_rows("marked-events.csv")] == [
        ("2", "00:00:11", "events/event-0002.mp4"),
        ("3", "00:00:21", "events/event-0003.mp4"),
    ]
    page.press(Keys.RIGHT, "m", "m")  # A slip can be taken back.
    assert page.shown() == [2, 3]
    page.press("m", Keys.RIGHT, "m")
    assert page.shown() == [] and not page.part("save").is_enabled()


def test_two_tabs_keep_each_others_marks(page, tmp_path):
    page.open(write_page(tmp_path, [(1, 2), (5, 6), (9, 10)]))
    first = page.browser.current_window_handle
    page.browser.switch_to.new_window("tab")
    try:
        page.open(tmp_path)
        page.press(Keys.RIGHT, "m")
    finally:
        page.browser.close()
        page.browser.switch_to.window(first)
    page.until(lambda: page.marked() == [1])
    page.press(Keys.RIGHT, Keys.RIGHT, "m")
    page.browser.refresh()
    assert page.marked() == [1, 2]


def test_marks_follow_their_events_through_new_runs(page, tmp_path):
    video, folder = write_numbered(tmp_path / "a.mp4", range(100)), tmp_path / "out"

    def run_again(*events, **options):
        shutil.rmtree(folder, ignore_errors=True)
        page.open(search(folder, video, *events, **options))

    run_again(range(20, 30), range(50, 60), range(80, 90))
    page.press(Keys.RIGHT, "m", Keys.RIGHT, Keys.RIGHT, "m")
    run_again(range(2, 8), range(22, 33), range(50, 60), range(77, 85), clock="2026-01-31 18:00:00")
    assert page.marked() == [2, 4]
    run_again(range(50, 60), range(80, 90))
    assert page.marked() == [2] and page.part("unmatched").text == "This run has no event for 1 earlier mark."
    run_again(range(20, 30))
    assert page.marked() == [1]


def test_marks_stay_with_their_file_when_the_recorder_deletes_an_older_one(page, tmp_path):
    files, folder = (
        [write_numbered(tmp_path / f"part{name}.mp4", range(20)) for name in "abc"],
        tmp_path / "out",
    )
    page.open(search(folder, files, range(25, 30), range(45, 50)))
    page.press(Keys.RIGHT, "m")
    shutil.rmtree(folder)
    page.open(search(folder, files[1:], range(5, 10), range(25, 30)))
    assert page.marked() == [1]


def test_marks_made_on_the_page_of_release_0_2_0_carry_over(page, tmp_path, monkeypatch):
    shutil.copy(RELEASED / "result" / "review.html", tmp_path)
    page.open(tmp_path)
    page.press(Keys.RIGHT, "m")  # Its event lasts from 0.32 to 1.96 s.
    monkeypatch.chdir(RELEASED)
    with open_source("footage/hall.mp4") as source:
        page.open(write_page(tmp_path, [(0, 0.1), (0.4, 1.5), (1.8, 2)], source))
    assert page.marked() == [2]
    page.press(Keys.RIGHT, Keys.RIGHT, "m")
    page.browser.refresh()
    assert page.marked() == []


@pytest.mark.parametrize(
    "name", ['=1+1 <img src=x onerror="document.title=1"> & #? %20 $script $events', "<!--<script>é\udcff'"]
)
def test_names_stay_text_and_the_saved_table_has_the_files_folder(page, tmp_path, name):
    (folder := tmp_path / "<" / "script><b>").mkdir(
        parents=True
    )  # A name can't hold a slash, but a path can.
    video = write_numbered(tmp_path / "a.mp4", range(50)).rename(folder / f"{name}.mp4")
    with open_source(video) as source:
        page.open(
            write_page(tmp_path, [(3.5, 3.9)], source, unsearched=[Unsearched(1, 2, "gap", str(video))])
        )
    page.press(Keys.SPACE)
    page.stops_at(39, "Replay")
    readable = os.fsencode(name).decode(errors="replace")
    texts = page.texts("h1, [data-part=facts], .files a, .unsearched li")
    assert len(texts) == 4 and all(readable in text for text in texts)
    assert page.run(
        "return [document.querySelectorAll('h1 *, [onerror]').length, document.scripts.length]"
    ) == [0, 3]
    page.press("s")
    (row,) = page.saved_rows("shown-events.csv")
    assert row["file"] == f"{folder}/{readable}.mp4"


def test_a_recording_with_no_events_says_so(page, tmp_path):
    page.open(write_page(tmp_path, [], extent=(0, 0)))
    page.press(Keys.SPACE, Keys.RIGHT, "m", "s")
    drag(page.browser, ".timeline", (0.5, 0.5))
    assert page.part("more").text == "No events were found." and page.texts(".unsearched") == []


def test_time_that_was_not_searched_is_hatched_and_listed(page, tmp_path):
    unsearched = [
        Unsearched(10, 20, "off_scene"),
        Unsearched(40, 40, "unreadable", "/nvr/18/00.40.mp4"),
        Unsearched(60, 100, "stopped"),
    ]
    page.open(write_page(tmp_path, [], unsearched=unsearched, extent=(0, 60)))
    assert page.texts(".unsearched :is(summary, li)") == [
        "Not searched: 3 intervals, at least 50 s in all",
        "00:00:10 to 00:00:20 (10 s): the frames didn't show the scene",
        "00:00:40 (length unknown): the file can't be read · /nvr/18/00.40.mp4",
        "00:01:00 to 00:01:40 (40 s): the run was stopped",
    ]
    assert page.part("more").text == "No events were found in the time that was searched."
    timeline = page.image(".timeline")[10:60, 12:-12].astype(int)
    is_red = (timeline[..., 2] - timeline[..., 0] > 25).any(axis=0)
    seconds = set(np.round(np.flatnonzero(is_red) * 100 / len(is_red)))
    assert seconds == {*range(10, 21), 40, *range(60, 101)}


def test_events_keep_their_order_when_the_clock_is_put_back(page, tmp_path):
    video = write_numbered(tmp_path / "a.mp4", range(5))
    with open_source(video, clock="2026-10-25 01:50:00", time_zone="Europe/Berlin") as source:
        page.open(write_page(tmp_path, [(3600, 3601), (4500, 4501), (7500, 7501)], source, extent=(0, 7600)))
    assert page.shown() == [1, 2, 3] and page.texts(".play b") == ["02:50:00", "02:05:00", "02:55:00"]
    assert "Europe/Berlin" in page.part("about").text and "put back" in page.part("about").text
    page.press(Keys.SPACE)
    assert page.part("title").text == "#1 · 2026-10-25 02:50:00 CEST"
    page.press(Keys.RIGHT)
    assert page.part("title").text == "#2 · 2026-10-25 02:05:00 CET"


def test_a_real_search_gives_the_page_its_regions_and_what_it_could_not_read(page, tmp_path):
    (files := tmp_path / "in").mkdir()
    for name in ("180000", "180100"):
        write_video(files / f"ch1_20260131_{name}.mp4", moving_square(20, empty=20).frames)
    (files / "ch1_20260131_180002.mp4").write_bytes(b"not a video")
    process(files, tmp_path / "out", write="review", ignore="0,0,20,10")
    page.open(tmp_path / "out")
    line = page.texts(".unsearched li")[0]
    assert (
        line.startswith("2026-01-31 18:00:02") and f"can't be read · {files}/ch1_20260131_180002.mp4" in line
    )
    assert page.part("lines").text == 'watch = []\nignore = ["0,0,20,10"]'


def test_of_5000_events_only_those_in_reach_are_built_and_a_phone_needs_no_side_scrolling(page, tmp_path):
    periods = [(120 * number, 120 * number + 1 + number % 50) for number in range(5000)]
    with open_source(write_numbered(tmp_path / "ch1_20260126_000000.mp4", range(5))) as source:
        page.open(write_page(tmp_path, periods, source, extent=(0, 120 * 5000)))
    assert page.part("count").text == "5,000 events" and len(page.shown()) < 200
    page.run("scrollTo(0, 1e9)")
    page.until(lambda: len(page.shown()) > 96)
    page.run("scrollTo(0, 0)")
    page.type(page.part("from"), "2026-02-01 12:00")
    assert page.shown()[:2] == [4681, 4682]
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


def test_from_and_to_take_a_bare_time_and_to_takes_in_its_whole_minute(page, tmp_path):
    with open_source(write_numbered(tmp_path / "ch1_20260131_235800.mp4", range(5))) as source:
        page.open(
            write_page(tmp_path, [(10, 12), (130, 132), (270, 272), (310, 312)], source, extent=(0, 400))
        )
    page.type(page.part("from"), "23:59")
    page.type(page.part("to"), "00:02")
    assert page.shown() == [2, 3] and not page.part("unreadable").text


def test_another_cameras_run_into_the_folder_inherits_no_marks_or_regions(page, tmp_path):
    def run_on(camera):
        shutil.rmtree(tmp_path / "out", ignore_errors=True)
        video = write_numbered(tmp_path / f"{camera}_20260131_100000.mp4", range(40))
        page.open(search(tmp_path / "out", video, range(10, 20)))
        return page.marked(), len(page.texts(".regions li")), page.texts(".notice")

    run_on("door")
    page.press(Keys.RIGHT, "m")
    page.draw((0.02, 0.02), (0.6, 0.6))
    assert run_on("yard") == ([], 0, [])
    assert run_on("door") == ([1], 1, [])


def test_m_marks_the_card_that_has_the_focus(page, tmp_path):
    page.open(write_visits(tmp_path))
    page.press(Keys.RIGHT, Keys.RIGHT)
    ActionChains(page.browser).key_down(Keys.SHIFT).send_keys(Keys.TAB).key_up(Keys.SHIFT).perform()
    page.press("m")
    assert page.marked() == [1]


def test_unsearched_intervals_that_overlap_count_once(page, tmp_path):
    page.open(write_page(tmp_path, [], unsearched=[Unsearched(0, 20, "stopped"), Unsearched(5, 15, "gap")]))
    assert page.part("unsearchedTotal").text.endswith("20 s in all")


def test_on_a_phone_a_swipe_scrolls_and_a_card_shows_its_date(page, tmp_path):
    with open_source(write_numbered(tmp_path / "ch1_20260131_235800.mp4", range(5))) as source:
        page.open(write_page(tmp_path, [(n, n + 0.5) for n in range(30)], source))
    set_viewport(page.browser, 320, 640)
    page.run("arguments[0].open = true", page.part("where"))
    box = page.run("return arguments[0].getBoundingClientRect()", page.part("canvas"))
    for kind, step in [("touchStart", 0), *(("touchMove", n) for n in range(1, 9)), ("touchEnd", None)]:
        points = [] if step is None else [{"x": box["x"] + 80 + 3 * step, "y": box["y"] + 130 - 14 * step}]
        page.browser.execute_cdp_cmd("Input.dispatchTouchEvent", {"type": kind, "touchPoints": points})
    page.until(lambda: page.run("return scrollY") > 0)
    assert not page.texts(".regions li")
    assert page.run(
        "const date = arguments[0]; return date.scrollWidth <= date.clientWidth", page.part("date")
    )
