"""What a release stored opens and carries on, and new files keep its names, keys and columns.

Each release's folder holds 50 frames of the sample at 128x72, configs, and what that release wrote from them.
``{folder}`` stands for its absolute path. 0.1.0's batch was killed in the second of three jobs, and later
searches were stopped after frame 32. Never write these files again: a new release gets a new folder.
Only the commands and the public functions are used here, and no mask's pixels are pinned.
"""

import csv
import hashlib
import json
import os
import re
import shutil
import subprocess
import sys
import threading
from pathlib import Path

import pytest

import stream_rpca
from tools.browser import open_browser, set_viewport
from tools.cameras.mjpeg_camera import MjpegCamera
from tools.cameras.rig import Run, wait_for

VIDEO, FRAMES = "footage/hall.mp4", 50
OTHER_OUTPUTS = (
    *("foreground.mp4", "overlay.mp4", "comparison.mp4", "background.mp4", "cutout.mov", "heatmap.png"),
    *("events/event-0001.mp4", "masks/bin000001.png", "masks/bin000050.png"),
)
METRICS = (
    *("camera_up", "frame_rate", "delay_seconds", "frames_total", "frames_dropped_total"),
    *("frames_damaged_total", "reconnects_total", "events_total", "notices_failed_total"),
)
NOTIFICATION_KEYS = {
    *("format_version", "type", "camera", "event", "start", "end", "duration", "peak", "peak_area"),
    *("thumbnail", "clip"),
}


VIDEO_DATE = 1_790_000_000
"""A stopped search knows its video by name, size and date, and git keeps no dates."""


def stored_by(*releases):
    return pytest.mark.parametrize("release", releases, indirect=True)


@pytest.fixture(params=["0.1.0", "0.2.0", "0.3.0"])
def release(request, tmp_path, monkeypatch):
    """Return the release's folder, and run the test in a copy of it."""
    folder = Path(__file__).parent / request.param
    monkeypatch.chdir(shutil.copytree(folder, tmp_path / "copy"))
    os.utime(VIDEO, (VIDEO_DATE, VIDEO_DATE))
    for path in (*Path().rglob("*.json"), *Path().rglob("*.csv")):
        path.write_bytes(path.read_bytes().replace(b"{folder}", Path.cwd().as_posix().encode()))
    return folder


def command(line, status=0):
    done = subprocess.run(
        [sys.executable, "-m", "stream_rpca", *line.split()], capture_output=True, text=True, timeout=300
    )
    assert done.returncode == status and "Traceback" not in done.stderr, done.stderr


def read_json(path):
    return json.loads(Path(path).read_text())


def rows(path):
    return list(csv.reader(Path(path).read_text().splitlines()))


def contents(folder, pattern="*"):
    return {path: path.read_bytes() for path in Path(folder).rglob(pattern) if path.is_file()}


def keys(value, prefix=""):
    """The path of every key in a JSON value."""
    if isinstance(value, dict):
        for key, inner in value.items():
            yield f"{prefix}/{key}"
            yield from keys(inner, f"{prefix}/{key}")
    elif isinstance(value, list):
        for inner in value:
            yield from keys(inner, prefix)


def check_same_form(old, new):
    """A file keeps its keys, and its columns come before any new ones."""
    assert new.is_file()
    if old.suffix == ".csv":
        assert rows(new)[0][: len(rows(old)[0])] == rows(old)[0]
    elif old.suffix == ".json":
        assert not set(keys(read_json(old))) - set(keys(read_json(new)))


def check_folder_has_the_same_form(release, name):
    for old in contents(release / name):
        check_same_form(old, old.relative_to(release))


def test_the_config_gives_the_same_files_in_the_place_of_the_old_result(release):
    Path("result/notes.txt").write_text("mine")
    summary = stream_rpca.process(VIDEO, "result", config="hall.toml")
    assert (summary.status, summary.frames) == ("finished", FRAMES)
    check_folder_has_the_same_form(release, "result")
    assert [name for name in OTHER_OUTPUTS if not Path("result", name).is_file()] == []
    assert {len(row) for row in rows("result/objects-mot.txt")} == {9}
    assert Path("result/notes.txt").read_text() == "mine"


def test_an_old_result_is_not_replaced_unasked(release):
    before = contents("result")
    command(f"{VIDEO} -o result", status=1)
    assert contents("result") == before


def test_the_old_background_serves_as_a_photo(release):
    with stream_rpca.open_source(VIDEO) as frames:
        results = list(stream_rpca.separate(frames, background="result/background.png", window=10))
    assert len(results) == FRAMES and any(result.objects for result in results)


@stored_by("0.1.0")
def test_the_old_masks_open_whole_and_scores_of_masks_keep_their_form(release):
    old = read_json("mask-scores/results.json")["results"][0]
    command(
        f"evaluate {VIDEO} --annotations result/mask.mkv --masks result/mask.mkv -o mask-scores --overwrite"
    )
    check_folder_has_the_same_form(release, "mask-scores")
    new = read_json("mask-scores/results.json")["results"][0]
    assert (new["frames_scored"], new["true_positives"]) == (FRAMES, old["true_positives"])


@stored_by("0.1.0")
@pytest.mark.slow
def test_the_old_objects_open_whole_and_scores_of_boxes_keep_their_form(release):
    command(f"evaluate {VIDEO} --annotations result/objects-mot.txt --window 10 -o scores --overwrite")
    check_folder_has_the_same_form(release, "scores")
    assert read_json("scores/results.json")["results"][0]["true_boxes"] == len(rows("result/objects-mot.txt"))
    assert Path("scores/report.html").is_file()


@stored_by("0.1.0")
def test_a_decomposition_keeps_its_form(release):
    command("decompose footage/matrix.npy -o parts --overwrite")
    check_folder_has_the_same_form(release, "parts")


@stored_by("0.1.0")
@pytest.mark.slow
def test_an_unfinished_batch_carries_on_in_its_folders(release):
    here, folders = Path.cwd(), {}  # Each job's folder is named by a digest of its input's absolute path.
    for name in ("scored", "plain", "last"):
        digest = hashlib.sha256(json.dumps([name, str(here / VIDEO)]).encode()).hexdigest()
        folders[name] = Path("batch", f"{name}-{digest[:8]}")
        for old in list(Path("batch").glob(f"{name}-*")):
            old.rename(folders[name])

    command("batch batch.toml --jobs 1 -o batch")
    results = read_json("batch/results.json")
    assert [(each["name"], each["frames"]) for each in results["results"] + results["processed"]] == [
        (name, FRAMES) for name in folders
    ]
    assert {path for path in Path("batch").iterdir() if path.is_dir()} == set(folders.values())
    assert read_json(folders["plain"] / "summary.json")["status"] == "finished"
    assert all(Path("batch", name).is_file() for name in ("report.html", "results.csv", "frames.csv"))


@stored_by("0.2.0", "0.3.0")
def test_a_saved_model_loads(release):
    with stream_rpca.open_source(VIDEO, start=30) as frames:
        image = next(iter(frames)).image
    with stream_rpca.BackgroundSubtractor().load("hall.state") as subtractor:
        assert 200 < (subtractor.apply(image) > 0).sum() < 1000


@stored_by("0.2.0", "0.3.0")
def test_a_stopped_search_is_resumed(release):
    summary = stream_rpca.process(VIDEO, "stopped-search", config="search.toml", resume=True)
    assert (summary.status, summary.frames) == ("finished", FRAMES)
    assert [(event.first_frame, event.last_frame) for event in summary.events] == [(4, FRAMES - 1)]


@stored_by("0.2.0", "0.3.0")
def test_a_finished_search_keeps_its_events_when_resumed(release):
    summary = stream_rpca.process(VIDEO, "finished-search", config="search.toml", resume=True)
    assert [(event.first_frame, event.last_frame) for event in summary.events] == [(4, FRAMES - 1)]
    assert Path("finished-search/events/event-0001.jpg").is_file()


@stored_by("0.3.0")
@pytest.mark.browser
def test_marks_and_regions_in_the_browser_are_still_there(release):
    stream_rpca.process(VIDEO, "finished-search", config="search.toml", resume=True)
    with open_browser() as browser:
        set_viewport(browser, 1280, 900)
        browser.get(Path("finished-search/review.html").absolute().as_uri())
        browser.execute_script("Object.assign(localStorage, arguments[0])", read_json("browser-storage.json"))
        browser.refresh()
        assert browser.find_element("css selector", "[data-part=save]").text == "Save 1 marked"
        assert 'watch = ["25,14,78,44"]' in browser.find_element("css selector", "pre").text


@pytest.fixture
def camera():
    with MjpegCamera(Path(VIDEO)) as server:
        threading.Thread(target=server.serve_forever, args=[0.02], daemon=True).start()
        yield server
        server.shutdown()


def without_times(paths):
    return {re.sub(r"\d{8}T\d{6}\.\d{3}Z", "TIME", str(path)) for path in paths}


@pytest.mark.slow
def test_a_camera_carries_on_in_its_old_folder_and_serves_the_old_routes(release, camera):
    config = Path("cameras.toml")
    config.write_text(config.read_text().replace("http://127.0.0.1:8081/cam", camera.url))
    recordings, events = contents("camera", "*Z.*"), rows("camera/events.csv")
    old = read_json("camera/summary.json")

    with Run(Path.cwd(), "cameras", config) as run:
        wait_for(lambda: run.notifications or run.process.poll() is not None)
        wait_for(lambda: run.status()["delay"])  # A worker's report may come after its notification.
        page, health, metrics = map(run.get, ("", "healthz", "metrics"))
        run.stop()
    assert run.process.returncode == 0

    assert "<html" in page.lower() and json.loads(health)["hall"] == "live"
    assert set(METRICS) <= set(re.findall(r'^stream_rpca_(\w+)\{.*camera="hall"', metrics, re.MULTILINE))
    assert (
        run.notifications[0].keys() >= NOTIFICATION_KEYS
        and run.notifications[0]["event"] == old["events"] + 1
    )

    check_folder_has_the_same_form(release, "camera")
    now = contents("camera", "*Z.*")
    assert recordings.items() <= now.items()
    assert without_times(recordings) <= without_times(now.keys() - recordings)
    for objects in Path("camera").glob("objects-*.csv"):
        check_same_form(release / "result" / "objects.csv", objects)
    new_events = rows("camera/events.csv")
    assert [row[: len(events[0])] for row in new_events[: len(events)]] == events
    assert len(new_events) > len(events) and len({len(row) for row in new_events}) == 1
    new = read_json("camera/summary.json")
    assert new["runs"] == 2 and new["frames"] > old["frames"] and new["events"] == len(new_events) - 1
    if old.get("crossings"):
        before, now = rows(release / "camera/crossings.csv"), rows("camera/crossings.csv")
        assert [row[: len(before[0])] for row in now[: len(before)]] == before
        assert sum(new["crossings"]["door"].values()) == len(now) - 1
