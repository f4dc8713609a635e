"""The warning about annotations that don't fit the masks."""

import json
import re
from types import SimpleNamespace

import numpy as np
import pytest

from stream_rpca.cli import main
from stream_rpca.evaluation.alignment import AlignmentCheck
from stream_rpca.evaluation.options import ScoringOptions
from stream_rpca.evaluation.truth import FrameMap, VideoInfo
from tests.clips import write_video
from tests.evaluation import exports

SHAPE, FRAMES = (96, 128), 120


def box_at(index):
    return round(50 + 45 * np.sin(index / 9)), round(35 + 30 * np.sin(index / 14)), 16, 24


@pytest.fixture(scope="module")
def video(tmp_path_factory):
    """Serves both as the input and as its exact masks."""
    masks = np.zeros((FRAMES, *SHAPE), np.uint8)
    for index, mask in enumerate(masks):
        x, y, width, height = box_at(index)
        mask[y : y + height, x : x + width] = 255
    return write_video(tmp_path_factory.mktemp("video") / "a.mkv", masks, codec="ffv1", pixel_format="gray")


@pytest.fixture
def evaluate(video, tmp_path, capsys):
    def run(boxes, *flags):
        truth = exports.mot(tmp_path, [[(*box, "")] for box in boxes], SHAPE)
        arguments = [video, "--annotations", truth, "--masks", video, "-o", tmp_path / "out", "--overwrite"]
        assert main(["evaluate", *map(str, arguments), *flags]) == 0
        results = json.loads((tmp_path / "out" / "results.json").read_text())
        warning = "".join(results["misaligned"].values())
        assert (
            warning in capsys.readouterr().err and warning in (tmp_path / "out" / "report.html").read_text()
        )
        return results["results"][0]["box_recall"], warning

    return run


@pytest.mark.parametrize(
    ("boxes", "flags"),
    [
        ([box_at(n) for n in range(30, FRAMES)], "--frame-offset 30"),
        ([box_at(n) for n in range(-4, 100)], "--frame-offset -4"),
        ([box_at(n) for n in range(10, FRAMES, 5)], "--frame-offset 10 --frame-step 5"),
        ([box_at(int(n * 1.25 + 0.5)) for n in range(90)], "--frame-offset 0 --frame-step 1.25"),
        ([np.divide(box_at(n), 2) for n in range(FRAMES)], "--scale 2"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_the_warning_names_flags_that_fit_and_leaves_the_score(boxes, flags, evaluate):
    recall, warning = evaluate(boxes)
    assert recall < 0.3 and re.search(r"with (--.*)\. The", warning)[1] == flags
    assert evaluate(boxes, *flags.split()) == (1, "")


def test_a_wrong_flag_is_corrected_in_a_part_of_the_video(evaluate):
    boxes = [box_at(n) for n in range(100)]
    assert "with --frame-offset 0." in evaluate(boxes, "--frame-offset", "15", "--start", "40")[1]


def test_labels_of_another_video_fit_nowhere(evaluate):
    places = np.random.default_rng(0).integers(0, 70, (FRAMES, 2))
    assert "no frame shift, step or scale" in evaluate([(x, y, 16, 24) for x, y in places])[1]


def test_someone_standing_still_is_no_sign_of_a_shift():
    truth = SimpleNamespace(frame_map=FrameMap(), scalable=True)
    check, box = AlignmentCheck(truth, VideoInfo("a", SHAPE), ScoringOptions()), np.array([[9, 9, 30, 50]])
    for index in range(100):  # The method sees them for only a third of the time.
        check.add(index, box[: int(index > 66)], box)
    assert check.finish()["warning"] is None


def test_a_poor_method_casts_no_doubt_on_labels_that_another_fits(evaluate):
    assert evaluate([box_at(n) for n in range(FRAMES)], "--method", "knn") == (1, "")
