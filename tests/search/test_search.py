"""Events-only runs, --quick, --jobs and --scheduler, each against a run that reads every frame once."""

import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import cv2
import pytest

from stream_rpca import OutputError, process
from stream_rpca.cli import main
from tests.clips import write_video
from tests.clusters import address_of, dask_cluster
from tests.search.helpers import (
    ALL,
    KEY_EVERY_2S,
    KINDS,
    NAMES,
    RATE,
    assert_agree,
    assert_clips_whole,
    assert_whole,
    film,
    outputs,
    rows,
    search,
    summary,
    unsearched,
)


@pytest.mark.slow
def test_an_events_only_run_has_the_results_of_one_with_masks(rec, whole, capsys):
    assert main(["rec", *ALL]) == 0
    assert_whole(whole)
    assert unsearched() == [(60, 3630, "gap", None)]
    out, err = capsys.readouterr()
    assert (
        "--resume" not in out and err.count("not searched: 2026-02-01 00:00:30 to 2026-02-01 01:00:00") == 1
    )
    for key in ("windows", "windows_solved", "noise_level", "faintest_contrast"):
        assert summary()[key] == pytest.approx(summary(whole)[key], rel=0.1)
    assert summary()["windows"] > 0


@pytest.mark.slow
def test_quick_dates_the_longer_visits_and_says_what_it_may_miss(rec, whole, capsys):
    assert main(["rec", "--quick", *ALL]) == 0
    assert "may have missed a visit shorter than 2 s" in capsys.readouterr().out
    assert_agree(rows(), [row for row in rows(whole) if row["event"] != "2"])
    assert summary()["longest_unseen"] == 2 and summary()["frames"] < 700
    assert set(outputs(whole)) - set(outputs()) == {"events/event-0005.jpg", "events/event-0005.mp4"}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("visits", "parked_until", "settings"),
    [
        ([(41, 45)], 41, {}),
        ([(15.9, 19), (24.5, 25.5), (58.1, 60)], 0, {"merge_gap": 7}),
        ([(0, 3), (21, 25), (41, 45)], 0, {"padding": 3}),
        ([(start, start + 2.5) for start in range(5, 50, 6)], 0, {}),
    ],
    ids=["something parked leaves", "a short visit prolongs an event", "padding", "busy"],
)
def test_quick_agrees_with_a_full_run(tmp_path, visits, parked_until, settings):
    frames = film(60, visits, lambda now: [0] * (now < parked_until))
    path = write_video(tmp_path / "a.mp4", frames, options=KEY_EVERY_2S)
    process(path, tmp_path / "full", write="events", end=58.0, **settings)
    process(path, tmp_path / "quick", quick=True, end=58.0, **settings)
    assert rows(tmp_path / "full")
    assert_agree(rows(tmp_path / "quick"), rows(tmp_path / "full"))


@pytest.mark.parametrize("flags", [["--write", "events,mask"], ["--write", "events"], ["--quick"]])
def test_a_bad_file_is_named_once_counted_and_listed(rec, capsys, flags):
    (rec / NAMES[1]).write_bytes(b"broken")
    assert main(["rec", *flags]) == 0
    assert capsys.readouterr().err.count(NAMES[1]) == 1
    assert [summary()[key] for key in ("files", "files_skipped")] == [3, 1]
    assert unsearched()[0][::2] == (30, "unreadable") and unsearched()[0][3] == NAMES[1]
    assert unsearched()[-1][1] == 3630 and '"unreadable"' in Path("rec-rpca/review.html").read_text()


@pytest.mark.parametrize("flags", [["--write", "events,mask"], ["--write", "events"]])
def test_a_file_that_is_cut_off_is_listed(rec, flags):
    video = write_video(rec / "cut.mkv", film(20), options=KEY_EVERY_2S)
    video.write_bytes(video.read_bytes()[: video.stat().st_size // 2])
    assert main([str(video), "-o", "rec-rpca", *flags]) == 0
    ((start, _, *cause),) = unsearched()
    assert 5 < start < 15 and cause == ["unreadable", "cut.mkv"]


@pytest.mark.parametrize("mode", ["encode", "copy"])
@pytest.mark.slow
def test_an_event_whose_video_is_deleted_during_the_search_names_no_clip(rec, whole, caplog, mode):
    search(50, (rec / NAMES[0]).unlink, write=KINDS, clip_mode=mode)
    assert_agree(rows(), rows(whole))
    assert [bool(row["clip"]) for row in rows()] == [False, False, False, True, True]
    assert [name for name in outputs() if name.endswith(".mp4")] == [
        *("events/event-0004.mp4", "events/event-0005.mp4", "highlights.mp4")
    ]
    assert_clips_whole()
    assert "event-0001.mp4" not in Path("rec-rpca/review.html").read_text()
    assert caplog.text.count("has been deleted") == 1 and unsearched() == unsearched(whole)


@pytest.mark.parametrize("quick", [False, True])
@pytest.mark.parametrize(("number", "interval"), [(1, (30, 60)), (2, (3630, 3660))])
def test_a_file_that_is_deleted_before_its_turn_is_listed_as_unsearched(rec, number, interval, quick):
    search(1, (rec / NAMES[number]).unlink, write="clips", quick=quick)
    assert (*interval, "unreadable", NAMES[number]) in unsearched() and summary()["files_skipped"] == 1
    assert_clips_whole()


def test_a_folder_of_images_is_searched_too(tmp_path):
    (tmp_path / "in").mkdir()
    for index, image in enumerate(film(20, [(12, 15)])):
        cv2.imwrite(str(tmp_path / f"in/{index}.png"), image)
    place, settings = (tmp_path / "in", tmp_path / "out"), {"fps": RATE, "quick": True, "write": "clips"}
    found = process(*place, **settings)
    assert [(round(event.start), round(event.end)) for event in found.events] == [(12, 15)]
    assert found.longest_unseen == 1 and process(*place, **settings, resume=True).events == found.events
    (tmp_path / "in/0.png").rename(tmp_path / "in/200.png")
    with pytest.raises(OutputError, match="has changed"):
        process(*place, **settings, resume=True)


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


@pytest.mark.slow
def test_pipes_and_batches_are_not_searched(rec, capsys):
    with (rec / NAMES[0]).open("rb") as file:
        command = [sys.executable, "-m", "stream_rpca", "-", "--quick"]
        piped = subprocess.run(command, stdin=file, capture_output=True, text=True, check=False)
    assert piped.returncode == 1 and "can be read only once" in piped.stderr
    Path("a.toml").write_text("quick = true")
    assert main(["batch", "rec", "--config", "a.toml"]) == 1
    assert "--quick is " in capsys.readouterr().err


def test_a_camera_is_not_searched(tmp_path, capsys):
    assert main(["rtsp://127.0.0.1/never-opened", "--quick", "-o", str(tmp_path)]) == 1
    assert "--quick is " in capsys.readouterr().err


@pytest.mark.slow
def test_processes_find_the_events_of_one_run(rec, whole):
    assert main(["rec", "--jobs", "2", *ALL]) == 0
    assert_whole(whole)
    assert summary()["windows"] >= summary(whole)["windows"]


@pytest.mark.server
def test_a_cluster_that_loses_a_worker_finds_the_events_of_one_run(rec, whole):
    Path("elsewhere").mkdir()
    with ThreadPoolExecutor(1) as pool, dask_cluster(Path("elsewhere").absolute()) as (client, workers):
        victim = address_of(client, "a")
        running = pool.submit(main, ["rec", "--scheduler", client.scheduler.address, *ALL])
        while not (client.processing().get(victim) or running.done()):
            time.sleep(0.02)
        workers[0].kill()
        assert running.result(timeout=120) == 0
    assert_whole(whole)
