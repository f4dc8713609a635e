"""The player, judged by the pictures on the screen. Most tests run in both Chromium and Firefox."""

import functools
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import pytest
from selenium.webdriver import Keys

from tests.live.helpers import serving
from tests.pages.helpers import search, write_numbered

pytestmark = pytest.mark.browser


def play_first(tab, folder):
    tab.open(folder)
    tab.pause_at_start()
    tab.find(".play").click()


def test_an_event_in_three_files_has_one_seek_bar_and_replays_from_its_start(either, tmp_path):
    numbers = [range(30), range(30, 36), range(36, 70)]
    files = [
        write_numbered(tmp_path / f"part{name}.mp4", each) for name, each in zip("abc", numbers, strict=True)
    ]
    play_first(either, search(tmp_path / "out", files, range(24, 43)))
    either.stops_at(24)
    for seconds, number in [(1.55, 39), (0.85, 32), (0.25, 26)]:
        either.seek(seconds)
        either.stops_at(number)
    either.press(Keys.SPACE)
    either.stops_at(42, "Replay")
    either.pause_at_start()
    either.part("toggle").click()
    either.stops_at(24)
    assert either.texts(".files a") == [str(file) for file in files]


@pytest.mark.parametrize(
    ("name", "first_time", "sound"), [("a.mp4", 600, False), ("a.mp4", 20, True), ("a.mkv", 600, False)]
)
def test_a_file_whose_first_timestamp_is_not_zero_plays_the_event(either, tmp_path, name, first_time, sound):
    video = write_numbered(tmp_path / name, range(200), first_time=first_time, sound=sound)
    play_first(either, search(tmp_path / "out", video, range(153, 160)))
    either.stops_at(153)
    either.press(Keys.SPACE)
    either.stops_at(159, "Replay")


def test_a_copied_clip_opens_on_its_event_and_not_on_its_key_frame(either, tmp_path):
    video = write_numbered(tmp_path / "a.mp4", range(220), key_interval=300)
    play_first(either, search(tmp_path / "out", video, range(5, 15), range(200, 208), clip_mode="copy"))
    video.unlink()
    either.stops_at(5)
    either.pause_at_start()
    either.part("next").click()
    either.stops_at(200)
    either.press(Keys.SPACE)  # After a click on the arrow, this must play and not press the arrow.
    either.stops_at(207, "Replay")


def test_only_thumbnails_that_play_have_a_badge_and_the_others_say_why(either, tmp_path):
    files = [write_numbered(tmp_path / f"part{name}.mp4", range(20)) for name in "ab"]
    files.append(write_numbered(tmp_path / "partc.avi", range(20), codec="mpeg4"))
    folder = search(tmp_path / "out", files, range(5, 10), range(25, 30), range(52, 58))
    files[0].unlink()
    either.open(folder)
    assert either.badges() == [False, True, False]
    either.find("li:last-child > .play").click()
    notice = either.until(lambda: either.part("notice").text)
    assert "can't play partc.avi" in notice and "at 00:00:01" in notice


def test_the_page_names_the_codec_of_a_clip_that_the_browser_cannot_play(page, tmp_path):
    video = write_numbered(tmp_path / "a.avi", range(20), codec="mpeg4")
    play_first(page, search(tmp_path / "out", video, range(5, 15), clip_mode="copy"))
    assert "can't play the clip's MPEG-4 video" in page.until(lambda: page.part("notice").text)
    assert page.part("still").is_displayed() and page.part("download").is_displayed()


def test_a_file_that_ends_before_its_event_gives_a_notice_and_no_other_scene(either, tmp_path):
    video = write_numbered(tmp_path / "a.mp4", range(100))
    folder = search(tmp_path / "out", video, range(80, 90))
    write_numbered(video, range(30))
    play_first(either, folder)
    assert "can't reach all of the event in a.mp4" in either.until(lambda: either.part("notice").text)


def test_a_server_that_cannot_seek_never_shows_the_wrong_scene(page, tmp_path):
    video = write_numbered(tmp_path / "a.mp4", range(100), key_interval=300)
    folder = search(tmp_path / "out", video, range(80, 90), clip_mode="copy")
    with (folder / "events" / "event-0001.mp4").open("ab") as clip:  # A tiny file is fetched whole at once.
        clip.write((10**7).to_bytes(4) + b"free" + bytes(10**7 - 8))
    handler = functools.partial(SimpleHTTPRequestHandler, directory=folder)  # It ignores Range headers.
    with serving(ThreadingHTTPServer(("127.0.0.1", 0), handler)) as server:
        page.browser.get(f"http://127.0.0.1:{server.server_port}/review.html")
        page.pause_at_start()
        page.press(Keys.SPACE)
        page.until(lambda: page.part("notice").text or page.part("toggle").text == "Play")
        assert "can't reach" in page.part("notice").text or abs(page.frame() - 80) <= 1


def test_a_page_in_a_folder_gives_the_clips_path_and_stays(page, tmp_path):
    folder = search(
        tmp_path / "é #1", write_numbered(tmp_path / "a.mp4", range(20)), range(5, 15), clip_mode="encode"
    )
    play_first(page, folder)
    page.stops_at(5)
    assert page.part("download").text == "Copy path"
    page.part("download").click()
    assert page.run("return String(getSelection())").strip() == str(folder / "events" / "event-0001.mp4")
    assert page.browser.current_url.endswith("review.html")


def test_play_all_goes_on_to_the_next_event_and_whole_file_goes_past_the_end(page, tmp_path):
    video = write_numbered(tmp_path / "a.mp4", range(52))
    play_first(page, search(tmp_path / "out", video, range(5, 10), range(40, 45)))
    page.stops_at(5)
    page.part("playAll").click()
    page.press(Keys.SPACE)
    page.until(lambda: page.part("position").text == "2 of 2")
    page.stops_at(44, "Replay")
    page.part("wholeFile").click()
    page.press(Keys.SPACE)
    page.until(lambda: page.run("return document.querySelector('video').ended"))


def test_tab_and_escape_work_in_the_player(either, tmp_path):
    play_first(either, search(tmp_path / "out", write_numbered(tmp_path / "a.mp4", range(40)), range(5, 30)))
    either.stops_at(5)
    either.press(Keys.TAB)
    assert either.run("return document.activeElement.tagName") == "BUTTON"
    either.press(Keys.ESCAPE)
    either.until(lambda: not either.part("player").is_displayed())


@pytest.mark.parametrize("clip_mode", [None, "encode"])
def test_whole_file_plays_the_recording_on_through_its_next_file(page, tmp_path, clip_mode):
    files = [write_numbered(tmp_path / f"part{n}.mp4", range(20 * n, 20 * n + 20)) for n in range(2)]
    play_first(page, search(tmp_path / "out", files, range(15, 25), clip_mode=clip_mode))
    page.stops_at(15)
    page.part("wholeFile").click()
    if not clip_mode:
        page.press(Keys.SPACE)
    script = "const v = document.querySelector('video'); return v.ended && v.src.endsWith('part1.mp4')"
    page.until(lambda: page.run(script))
