import csv
import json
import os
import signal
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from stream_rpca.cli import main
from stream_rpca.errors import StreamRPCAError
from stream_rpca.run import executors
from tests.clips import moving_square, write_video
from tests.clusters import address_of, dask_cluster
from tests.evaluation import exports


def batch(output, *arguments, status=0):
    assert main(["batch", *map(str, arguments), "-o", str(output)]) == status
    return json.loads((output / "results.json").read_text())


def cdnet(folder, seed, count=30):
    scene = moving_square(count, seed=seed, empty=5 + seed)
    exports.images(folder / "groundtruth", "gt{:06}.png", scene.masks)
    write_video(folder / "input.mp4", scene.frames)


def wait_for(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.01)
    return value


@pytest.mark.slow
def test_a_bad_input_is_listed_and_a_second_run_does_only_what_it_must(tmp_path, scene, capsys):
    data, out = tmp_path / "data", tmp_path / "data" / "out"
    for seed, name in enumerate(["calm/one", "calm/two", "windy/one", "windy/two", "windy/three"]):
        cdnet(data / name, seed)
    write_video(data / "plain.mp4", scene.frames)
    exports.saved(data / "broken.mp4", "no video")
    flags = [data, "--method", "mog2", "--jobs", 1, "--write", "mask"]

    results = batch(out, *flags, status=1)
    assert [failure["name"] for failure in results["failed"]] == ["broken.mp4"]
    assert "error: broken.mp4: " in capsys.readouterr().err
    assert "broken.mp4" in (out / "report.html").read_text("utf-8")
    mask = out / results["processed"][0]["folder"] / "mask.mkv"
    scores, [mean] = [entry["f_measure"] for entry in results["results"]], results["averages"]
    assert mean["f_measure"] == pytest.approx((sum(scores[:2]) / 2 + sum(scores[2:]) / 3) / 2)
    assert mean["mean_of_inputs"]["f_measure"] == pytest.approx(sum(scores) / 5)

    (data / "broken.mp4").unlink()
    assert batch(out, *flags, "--min-score", 0.9999, status=3)["results"] == results["results"]
    assert "0 to run, 6 finished" in capsys.readouterr().err

    mask.write_bytes(mask.read_bytes()[:100])
    next(out.glob("calm-one-*/mog2/finished.json")).unlink()
    cdnet(data / "calm/two", seed=9)
    exports.saved(data / "windy/one/temporalROI.txt", "11 20")
    again = batch(out, *flags)["results"]
    assert "4 to run, 2 finished" in capsys.readouterr().err
    assert again[0]["f_measure"] == scores[0] and again[1]["f_measure"] != scores[1]
    assert again[2]["frames_scored"] == 10 and mask.stat().st_size > 100

    assert {entry["frames"] for entry in batch(out, *flags, "--end", 25)["results"]} == {25}


@pytest.mark.slow
def test_the_example_manifest(tmp_path):
    results = batch(tmp_path, Path(__file__).parents[2] / "pipelines" / "batch.toml", "--end", 100)["results"]
    assert [entry["method"] for entry in results] == ["pcps", "mog2"] * 2
    assert results[0]["f_measure"] > 0.7 and results[2]["weighted_f_measure"] > 0.4


def test_a_process_that_dies_fails_only_its_own_job():
    with executors.on_this_machine(1) as (executor, _):
        killed, after = executor.submit(os._exit, 9), executor.submit(abs, -2)
        with pytest.raises(StreamRPCAError, match="killed"):
            killed.result()
        assert after.result() == 2


def test_ctrl_c_ends_the_running_jobs():
    with pytest.raises(KeyboardInterrupt), executors.on_this_machine(1) as (executor, _):
        worker = executor.submit(os.getpid).result()
        executor.submit(time.sleep, 1000)
        raise KeyboardInterrupt
    with pytest.raises(ProcessLookupError):
        os.kill(worker, 0)


@pytest.mark.server
def test_a_cluster_that_loses_a_worker_gives_the_scores_of_a_local_run(tmp_path):
    for seed in range(4):
        cdnet(tmp_path / "data" / f"clip{seed}", seed)
    flags = [tmp_path / "data", "--method", "pcps,knn", "--window", 10]
    local = batch(tmp_path / "local", *flags)

    with ThreadPoolExecutor(1) as pool, dask_cluster(tmp_path) as (client, workers):
        victim = address_of(client, "a")
        running = pool.submit(batch, tmp_path / "cluster", *flags, "--scheduler", client.scheduler.address)
        wait_for(lambda: client.processing().get(victim))
        workers[0].send_signal(signal.SIGKILL)
        remote = running.result(timeout=120)

    for entry in local["results"] + remote["results"]:
        del entry["frames_per_second"], entry["settings"]
    assert remote["results"] == local["results"] and len(remote["results"]) == 8


@pytest.mark.slow
def test_a_card_of_clips_gets_a_row_for_each_in_name_order(tmp_path, scene, capsys):
    card, out = tmp_path / "card", tmp_path / "out"
    exports.saved(card / "clip3.mp4", "no video")
    write_video(card / "clip10.mp4", scene.frames)
    write_video(card / "clip2.mp4", scene.frames[:10] * 3)
    flags = [
        card,
        "--write",
        "mask",
        "--jobs",
        1,
        "--clock",
        "2026-01-31T12:00",
        "--start",
        "2026-01-31T12:00:01",
    ]
    tables = []
    for _ in range(2):  # The second run only reads what the first recorded.
        batch(out, *flags, status=1)
        tables.append((out / "inputs.csv").read_text())
    assert tables[0] == tables[1] and "Events in 1 of 2 inputs" in capsys.readouterr().out

    quiet, broken, busy = csv.DictReader(tables[0].splitlines())
    figures = ("name", "events", "motion_seconds", "largest_object_area", "video_seconds")
    assert [quiet[key] for key in figures] == ["clip2.mp4", "0", "0.0", "0", "2.0"]
    assert [broken[key] for key in figures] == ["clip3.mp4", "", "", "", ""] and broken["error"]
    assert (busy["name"], busy["events"]) == ("clip10.mp4", "1") and 2 < float(busy["motion_seconds"]) <= 3
    assert int(busy["largest_object_area"]) == pytest.approx((scene.masks[20] > 0).sum(), rel=0.4)
    assert "2026-01-31 12:00:01" in (out / busy["folder"] / "events.csv").read_text()
