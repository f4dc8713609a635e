import csv
import itertools
import json
import shutil
from types import SimpleNamespace

import numpy as np
import pytest

import stream_rpca
from stream_rpca.cli import main
from stream_rpca.evaluation.pictures import WorstFrames
from stream_rpca.evaluation.scores import score_frame
from stream_rpca.evaluation.series import MAX_POINTS, ScoreSeries
from stream_rpca.evaluation.stopwatch import Stopwatch
from stream_rpca.evaluation.truth import Boxes, Labels
from stream_rpca.frames import Frame, Picture
from tests.clips import write_video
from tests.evaluation import exports


@pytest.fixture
def evaluate(clip, tmp_path):
    def run(annotations, *flags, status=0):
        arguments = [clip, "--annotations", annotations, "-o", tmp_path / "out", "--overwrite", *flags]
        assert main(["evaluate", *map(str, arguments)]) == status
        return None if status == 1 else json.loads((tmp_path / "out" / "results.json").read_text())["results"]

    return run


@pytest.fixture
def boxes(scene, tmp_path):
    return exports.mot(tmp_path, exports.boxes_of(scene.masks), None)


def mask_video(path, masks):
    return write_video(path, masks, codec="ffv1", pixel_format="gray")


@pytest.mark.slow
def test_every_method_and_every_file(evaluate, boxes, tmp_path, capsys):
    methods = ["pcps", "pcp", "difference", "mog2", "knn"]
    results = evaluate(boxes, "--method", ",".join(methods), "--soft", "--window", 20)
    assert [entry["method"] for entry in results] == methods
    for entry in results:
        assert entry["weighted_f_measure"] > 0.2 and entry["frames_per_second"] > 0
        assert (entry["frames_with_boxes"], entry["empty_frames"]) == (30, 10)
        assert ("soft_weighted_f_measure" in entry) == (entry["method"] in methods[:3]) == ("idf1" in entry)
    assert results[0]["settings"]["window"] == 20 and results[0]["box_recall"] > 0.8
    assert f"{results[0]['weighted_f_measure']:.3f}" in capsys.readouterr().out

    with (tmp_path / "out" / "frames.csv").open() as file:
        cells = [row["weighted_f_measure"] for row in csv.DictReader(file) if row["method"] == "knn"]
    assert cells[:10] == [""] * 10
    assert np.mean([float(cell) for cell in cells[10:]]) == pytest.approx(
        results[4]["weighted_f_measure"], abs=1e-5
    )
    assert len((tmp_path / "out" / "results.csv").read_text().splitlines()) == 6
    assert (
        ",version,idf1,identity_switches,identities,true_identities\n"
        in (tmp_path / "out" / "results.csv").read_text()
    )


@pytest.mark.slow
def test_one_set_of_boxes_scores_the_same_in_every_format(evaluate, scene, tmp_path):
    masks = mask_video(tmp_path / "masks.mkv", np.roll(scene.masks, 3, axis=1))
    found = set()
    for write in exports.WRITERS:
        [entry] = evaluate(write(tmp_path, exports.boxes_of(scene.masks), (96, 128)), "--masks", masks)
        found.add((entry["weighted_f_measure"], entry["box_recall"], entry["empty_frames"]))
    [(score, recall, empty)] = found
    assert 0.85 < score < 0.95 and (recall, empty) == (1, 10)


@pytest.mark.slow
def test_what_a_run_writes_can_be_read_back(evaluate, clip, tmp_path):
    run = tmp_path / "run"
    assert main([str(clip), "-o", str(run), "--write", "mask,mask-png,objects"]) == 0
    for name in ("objects.csv", "objects-mot.txt", "objects-cvat.zip"):
        [entry] = evaluate(run / name, "--masks", run / "mask.mkv")
        assert (entry["box_precision"], entry["box_recall"]) == (1, 1)
    [entry] = evaluate(run / "objects.csv")
    assert (entry["idf1"], entry["identity_switches"]) == (1, 0)
    for truth, masks in (("mask.mkv", "masks"), ("masks", "mask.mkv")):
        results = evaluate(run / truth, "--masks", run / masks, "--method", "pcps")
        assert [(entry["f_measure"], entry["frames_scored"]) for entry in results] == [(1, 40), (1, 40)]


@pytest.mark.slow
def test_min_score_judges_the_first_method(evaluate, boxes, scene, tmp_path, capsys):
    evaluate(
        boxes,
        "--masks",
        mask_video(tmp_path / "a.mkv", scene.masks),
        "--method",
        "mog2",
        "--min-score",
        0.999,
    )
    evaluate(boxes, "--method", "mog2", "--min-score", 0.999, status=3)
    assert "under --min-score 0.999" in capsys.readouterr().err


def test_a_part_of_the_video_keeps_its_frame_numbers(evaluate, boxes, scene, tmp_path):
    masks = mask_video(tmp_path / "a.mkv", scene.masks)
    [entry] = evaluate(boxes, "--masks", masks, "--start", 15, "--end", "2.5s")
    assert (entry["frames_scored"], entry["weighted_f_measure"]) == (10, 1)


def test_a_part_may_be_given_as_a_time_of_day(evaluate, boxes):
    part = ["--start", "2026-01-31T12:00:01", "--end", "2026-01-31T12:00:03"]
    [entry] = evaluate(boxes, "--method", "mog2", "--clock", "2026-01-31T12:00", *part)
    assert (entry["first_frame"], entry["last_frame"]) == (10, 29)


def test_what_does_not_fit_the_video_is_refused(evaluate, boxes, scene, tmp_path, capsys):
    short = mask_video(tmp_path / "short.mkv", scene.masks[:30])
    long = mask_video(tmp_path / "long.mkv", scene.masks * 2)
    small = mask_video(tmp_path / "small.mkv", [mask[:50] for mask in scene.masks])
    for arguments, message in [
        ((boxes, "--frame-offset", 1), "truth.txt, line 30: this is frame 40"),
        ((boxes, "--masks", short), "no mask for frame 30"),
        ((boxes, "--masks", long), "runs to frame 79"),
        ((boxes, "--masks", small), "is 128x50"),
        ((long, "--method", "mog2"), "this is frame 79"),
        ((short, "--method", "mog2", "--start", 35), "annotates none"),
        ((tmp_path / "clip.mp4", "--method", "mog2"), "frame 0 is not a mask"),
        ((boxes, "--method", "mog3"), "--method must be"),
        ((tmp_path / "absent.xml",), "does not exist"),
    ]:
        evaluate(*arguments, status=1)
        assert message in capsys.readouterr().err
        assert not (tmp_path / "out").exists()


def test_results_and_inputs_are_not_replaced_by_accident(evaluate, clip, boxes, tmp_path, capsys):
    evaluate(boxes, "--method", "mog2")
    assert main(["evaluate", str(clip), "--annotations", str(boxes), "-o", str(tmp_path / "out")]) == 1
    assert "--overwrite" in capsys.readouterr().err
    evaluate(shutil.copy(boxes, tmp_path / "out" / "frames.csv"), status=1)
    assert "is an input" in capsys.readouterr().err


def test_new_columns_follow_the_old_and_say_what_was_scored(evaluate, boxes, tmp_path):
    [entry] = evaluate(boxes, "--method", "mog2", "--start", 5, "--end", 30, "--min-event", 0.5)
    assert [entry[key] for key in ("first_frame", "last_frame", "start_time", "end_time")] == [
        5,
        29,
        0.5,
        2.9,
    ]
    assert (entry["options"]["min_event"], entry["version"]) == (0.5, stream_rpca.__version__)
    assert "format,true_events," in (tmp_path / "out" / "results.csv").read_text()
    assert "--start 5 --end 30" in json.loads((tmp_path / "out" / "results.json").read_text())["command"]


def test_a_method_is_not_timed_while_its_masks_are_scored(monkeypatch):
    now = [0]
    monkeypatch.setattr("stream_rpca.evaluation.stopwatch.time", SimpleNamespace(perf_counter=lambda: now[0]))

    def method():
        for _ in range(3):
            now[0] += 1
            yield

    stopwatch = Stopwatch()
    for _ in stopwatch.timing(method()):
        now[0] += 50
    assert stopwatch.seconds == 3


def test_an_exact_outline_is_not_among_the_worst_frames_but_a_missed_object_is():
    worst, picture = WorstFrames(), Picture.from_bgr(np.zeros((64, 64), np.uint8))
    cross = np.zeros((64, 64), np.uint8)
    cross[10:40, 24:26] = cross[24:26, 10:40] = 255
    for index, mask in zip(itertools.count(0, 50), (cross, 0 * cross, cross)):
        worst.offer(
            score_frame(Frame(index, index, picture), mask, Boxes(np.array([[10, 10, 40, 40]])), None)
        )
    assert [[each["frame"] for each in frames] for frames in worst.frames().values()] == [[50], []]


@pytest.mark.slow
def test_details_stay_small_and_keep_the_worst_of_different_moments():
    series, worst = ScoreSeries("masks"), WorstFrames()
    picture, truth = Picture.from_bgr(np.zeros((8, 8), np.uint8)), np.ones((8, 8), bool)
    labels, wrong = Labels(truth, ~truth, ~truth), {100: 5, 101: 7, 102: 6, 900: 3, 2000: 8}
    for index in range(3000):
        frame, mask = Frame(index, index / 10, picture), np.full((8, 8), 255, np.uint8)
        mask[: wrong.get(index, 0)] = 0
        scored = score_frame(frame, mask, labels, None)
        series.add(frame, scored.counts)
        worst.offer(scored)
    assert [each["frame"] for each in worst.frames()["missed"]] == [2000, 101, 900]
    assert worst.frames()["false"] == []
    assert MAX_POINTS / 2 <= len(series.points()) <= MAX_POINTS
    assert min(series.points(), key=lambda point: point["recall"])["time"] == pytest.approx(10.1, abs=1)
