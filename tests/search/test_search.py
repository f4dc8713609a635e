"""--quick, --resume, --jobs and --scheduler, each against one whole run."""

import csv
import json
import os
import shutil
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import av
import cv2
import numpy as np
import pytest

from stream_rpca import OutputError, SettingError, process
from stream_rpca.cli import main
from stream_rpca.live.config import CameraConfig
from stream_rpca.search.journal import PieceLog
from stream_rpca.settings import Settings
from tests.clips import moving_square, write_video
from tests.clusters import address_of, dask_cluster

RATE, SHAPE = 10, (48, 64)
KEY_EVERY_2S = {"g": "20", "sc_threshold": "0"}
VISITS = [(9.0, 13.0), (20.5, 21.5), (27.0, 33.0), (43.0, 48.0), (75.0, 79.0)]
"""One between two key frames, one across a join, one across the middle, and one after a gap in time."""
NAMES = ("20260131_235930", "20260201_000000", "20260201_010000")
ALL = ["--write", "review,clips,highlights,background"]


def film(seconds, visits, parked_until=0):
    """Return frames in which a square crosses during each visit. It may first stand where it sets off."""
    random, scene, frames = np.random.default_rng(0), moving_square(1, SHAPE).background, []
    for index in range(seconds * RATE):
        image, now = scene + random.normal(0, 1.5, scene.shape), index / RATE
        lefts = [int(50 * (now - start) / (end - start)) for start, end in visits if start <= now < end]
        for left in lefts + [0] * (now < parked_until):
            image[14:28, left : left + 14] = 30, 20, 190
        frames.append(np.uint8(image.clip(0, 255)))
    return frames


@pytest.fixture(scope="module")
def recording(tmp_path_factory):
    folder, frames = tmp_path_factory.mktemp("search") / "rec", film(90, VISITS)
    folder.mkdir()
    for number, name in enumerate(NAMES):
        write_video(folder / f"{name}.mp4", frames[300 * number :][:300], options=KEY_EVERY_2S)
    return folder


@pytest.fixture(scope="module")
def whole(recording):
    folder = recording.parent / "whole"
    assert main([str(recording), "-o", str(folder), "-q", *ALL]) == 0
    assert len(rows(folder)) == len(VISITS)
    return folder


@pytest.fixture
def rec(recording, tmp_path, monkeypatch):
    """A copy of the recording as ``rec`` in the current folder."""
    monkeypatch.chdir(tmp_path)
    return Path(shutil.copytree(recording, "rec"))


def rows(folder):
    with Path(folder, "events.csv").open() as file:
        return list(csv.DictReader(file))


def summary(folder="rec-rpca"):
    return json.loads(Path(folder, "summary.json").read_text())


def names(folder):
    return sorted(str(path.relative_to(folder)) for path in Path(folder).rglob("*"))


def assert_agree(found, wanted):
    assert [int(row["event"]) for row in found] == list(range(1, len(wanted) + 1))
    for row, other in zip(found, wanted, strict=True):
        assert Path(row["file"]).name == Path(other["file"]).name
        for column in ("start_seconds", "end_seconds", "file_seconds"):
            assert float(row[column]) == pytest.approx(float(other[column]), abs=0.25)
        assert int(row["first_frame"]) == pytest.approx(int(other["first_frame"]), abs=2)


def assert_whole(folder, whole):
    assert_agree(rows(folder), rows(whole))
    assert names(folder) == names(whole)
    assert [summary(folder)[key] for key in ("status", "frames", "events")] == ["finished", 900, len(VISITS)]
    for key in ("noise_level", "faintest_contrast"):
        assert summary(folder)[key] == pytest.approx(summary(whole)[key], rel=0.5)
    for row in rows(folder):
        with av.open(f"{folder}/{row['clip']}") as clip:
            assert len(list(clip.decode(video=0))) == round(float(row["duration"]) * RATE) + 1


@pytest.fixture
def stop_at(monkeypatch):
    """Make the next search meet Ctrl-C at a time in the video."""

    def arrange(seconds):
        count, due = PieceLog.count, [seconds]

        def counting(self, result):
            count(self, result)
            if due and result.time >= due[0]:
                due.clear()
                os.kill(os.getpid(), signal.SIGINT)

        monkeypatch.setattr(PieceLog, "count", counting)

    return arrange


def test_quick_dates_the_longer_visits_and_says_what_it_may_miss(rec, whole, capsys):
    assert main(["rec", "--quick", *ALL]) == 0
    assert "may have missed a visit shorter than 2 s" in capsys.readouterr().out
    assert_agree(rows("rec-rpca"), [row for row in rows(whole) if row["event"] != "2"])
    assert summary()["longest_unseen"] == 2 and summary()["frames"] < 700
    assert set(names(whole)) - set(names("rec-rpca")) == {"events/event-0005.jpg", "events/event-0005.mp4"}


@pytest.mark.parametrize(
    ("visits", "parked_until", "settings"),
    [
        ([(41, 45)], 41, {}),
        ([(15.9, 19), (24.5, 25.5), (58.1, 60)], 0, {"merge_gap": 7}),
        ([(0, 3), (21, 25), (41, 45)], 0, {"padding": 3}),
    ],
    ids=["something parked leaves", "a short visit prolongs an event", "padding"],
)
def test_quick_agrees_with_a_full_run(tmp_path, visits, parked_until, settings):
    path = write_video(tmp_path / "a.mp4", film(60, visits, parked_until), options=KEY_EVERY_2S)
    process(path, tmp_path / "full", write="events", end=58.0, **settings)
    process(path, tmp_path / "quick", quick=True, end=58.0, **settings)
    assert rows(tmp_path / "full")
    assert_agree(rows(tmp_path / "quick"), rows(tmp_path / "full"))


def test_a_bad_file_is_named_once_and_counted(rec, whole, capsys):
    (rec / "20260131_235900.mp4").write_bytes(b"broken")
    assert main(["rec", "--quick", "--write", "clips"]) == 0
    assert capsys.readouterr().err.count("20260131_235900.mp4") == 1
    assert [summary()[key] for key in ("files", "files_skipped", "events")] == [4, 1, 4]


def test_a_folder_of_images_is_searched_too(tmp_path):
    (tmp_path / "in").mkdir()
    for index, image in enumerate(film(20, [(12, 15)])):
        cv2.imwrite(str(tmp_path / f"in/{index}.png"), image)
    found = process(tmp_path / "in", tmp_path / "out", fps=RATE, quick=True, write="clips")
    assert [(round(event.start), round(event.end)) for event in found.events] == [(12, 15)]
    assert found.longest_unseen == 1


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--quick", "--write", "events,mask"], "--write mask needs every frame"),
        (["--jobs", "2", "--write", "all"], "Leave out --jobs"),
        (["--resume", "--write", "background"], "Add events"),
        (["--jobs", "2", "--scheduler", "tcp://127.0.0.1:8786"], "Give one of them"),
        (["--quick", "--background", "missing.png"], "missing.png"),
    ],
)
def test_what_a_search_cannot_do_is_refused_at_once(rec, capsys, flags, message):
    assert main(["rec", *flags]) == 1
    assert message in capsys.readouterr().err and not Path("rec-rpca").exists()


def test_pipes_and_batches_are_not_searched(rec, capsys):
    with (rec / f"{NAMES[0]}.mp4").open("rb") as file:
        command = [sys.executable, "-m", "stream_rpca", "-", "--quick"]
        piped = subprocess.run(command, stdin=file, capture_output=True, text=True, check=False)
    assert piped.returncode == 1 and "can be read only once" in piped.stderr
    Path("a.toml").write_text("quick = true")
    assert main(["batch", "rec", "--config", "a.toml"]) == 1
    assert "--quick is for searching" in capsys.readouterr().err


def test_a_run_that_is_interrupted_twice_carries_on(rec, whole, stop_at, capsys):
    stop_at(29)
    assert main(["rec", *ALL]) == 130
    assert "--resume" in capsys.readouterr().out
    first_clip = Path("rec-rpca/events/event-0001.mp4").stat().st_mtime_ns
    stop_at(45)
    assert main(["rec", *ALL, "--resume"]) == 130
    assert summary()["status"] == "interrupted"
    assert main(["rec", *ALL, "--resume"]) == 0
    assert "Carrying on after 00:00:45" in capsys.readouterr().err
    assert_whole("rec-rpca", whole)
    assert Path("rec-rpca/events/event-0001.mp4").stat().st_mtime_ns == first_clip
    assert main(["rec", *ALL, "--resume"]) == 0
    out, err = capsys.readouterr()
    assert "finished earlier" in err and "2026-02-01 01:00:15" in out


KILLED = """
import os, sys
from stream_rpca.cli import main
from stream_rpca.search.journal import PieceLog
count = PieceLog.count
def counting(self, result):
    if result.index == 280:
        self._due = 0
    if result.index == 500:
        os.kill(os.getpid(), 9)
    count(self, result)
PieceLog.count = counting
main(sys.argv[1:])
"""


def test_events_found_after_the_last_saving_are_not_doubled_by_a_kill(rec, whole):
    assert subprocess.run([sys.executable, "-c", KILLED, "rec", *ALL], check=False).returncode == -9
    assert main(["rec", *ALL, "--resume"]) == 0
    assert_whole("rec-rpca", whole)


def test_a_quick_search_carries_on_into_files_that_were_added(rec, whole, stop_at):
    last = (rec / f"{NAMES[2]}.mp4").rename("last.mp4")
    stop_at(30)
    assert main(["rec", "--quick"]) == 130
    assert len(rows("rec-rpca")) == 2
    last.rename(rec / f"{NAMES[2]}.mp4")
    assert main(["rec", "--quick", "--resume"]) == 0
    assert_agree(rows("rec-rpca"), [row for row in rows(whole) if row["event"] != "2"])


def test_another_search_is_not_carried_on_and_nothing_is_lost(rec, stop_at):
    stop_at(15)
    assert main(["rec", "--write", "clips", "--padding", "1"]) == 130
    before, same = names("rec-rpca"), {"write": "clips", "padding": 1, "resume": True}
    for change, message in [
        ({"padding": 0}, "had --padding 1"),
        ({"quick": True}, "had no --quick"),
        ({"write": "events"}, "had --write events,clips"),
        ({"resume": False}, "Add --resume"),
    ]:
        with pytest.raises(OutputError, match=message):
            process("rec", **same | change)
    os.utime(rec / f"{NAMES[1]}.mp4", (1, 1))
    with pytest.raises(OutputError, match=f"{NAMES[1]}.mp4, which has changed"):
        process("rec", **same)
    (rec / f"{NAMES[0]}.mp4").unlink()
    with pytest.raises(OutputError, match=f"{NAMES[0]}.mp4, which is missing"):
        process("rec", **same)
    assert names("rec-rpca") == before
    process("rec", write="summary", overwrite=True, end=5)
    assert names("rec-rpca") == ["summary.json"]


def test_a_run_with_masks_is_not_carried_on(rec):
    process("rec", write="mask,events", end=5)
    Path("rec-rpca/summary.json").write_text(json.dumps(summary() | {"status": "running"}))
    with pytest.raises(OutputError, match="can't be carried on"):
        process("rec", resume=True)


def test_processes_find_the_events_of_one_run(rec, whole):
    assert main(["rec", "--jobs", "2", *ALL]) == 0
    assert_whole("rec-rpca", whole)


def test_a_cluster_that_loses_a_worker_finds_the_events_of_one_run(rec, whole):
    Path("elsewhere").mkdir()
    with ThreadPoolExecutor(1) as pool, dask_cluster(Path("elsewhere").absolute()) as (client, workers):
        victim = address_of(client, "a")
        running = pool.submit(main, ["rec", "--scheduler", client.scheduler.address, *ALL])
        while not (client.processing().get(victim) or running.done()):
            time.sleep(0.02)
        workers[0].kill()
        assert running.result(timeout=120) == 0
    assert_whole("rec-rpca", whole)


def test_a_camera_is_not_searched():
    with pytest.raises(SettingError, match="not for a camera"):
        CameraConfig("rtsp://camera/stream", Path("out"), Settings(quick=True))
