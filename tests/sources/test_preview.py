"""Looking ahead is spread out, bounded and repeatable, and leaves the reading alone."""

import cv2
import numpy as np
import pytest

from stream_rpca.sources import open_source
from stream_rpca.sources.video import sampling
from tests.clips import write_video
from tests.sources.helpers import MJPEG, overwrite, packet_places

SIDE = 32
# Each frame's level is its number, so a picture tells where it came from.
NUMBERED = [np.full((SIDE, SIDE), number, np.uint8) for number in range(200)]


def write(path, group=50, **form):
    return write_video(
        path, NUMBERED, **{"options": {"g": str(group), "sc_threshold": "0", "qp": "4"}} | form
    )


def previewed(path, count, seconds, **span):
    with open_source(path, **span) as source:
        return [round(picture.bgr().mean()) for picture in source.preview(count, seconds)]


@pytest.mark.parametrize(("name", "form"), [("a.mp4", {}), ("a.ts", {}), ("a.h264", {}), ("a.avi", MJPEG)])
def test_pictures_are_spread_over_the_period_from_the_start(tmp_path, name, form):
    path = write(tmp_path / name, **form)
    assert previewed(path, 10, 10) == pytest.approx(range(0, 100, 10), abs=10)
    assert previewed(path, 5, 30, start=100) == pytest.approx(range(100, 200, 20), abs=20)
    assert previewed(path, 4, 30, start=6.0, end=140) == pytest.approx(range(60, 140, 20), abs=20)


@pytest.mark.parametrize(("group", "reach"), [(1, 180), (10, 180), (50, 150), (250, 20)])
def test_a_small_budget_is_kept_and_spread_over_the_key_frames(tmp_path, monkeypatch, group, reach):
    path, decoded, decode = write(tmp_path / "a.mp4", group), [], sampling.try_decode

    def counting(*arguments):
        frames = decode(*arguments)
        decoded.extend(frames)
        return frames

    monkeypatch.setattr("stream_rpca.sources.video.source.PREVIEW_PIXELS", 24 * SIDE * SIDE)
    monkeypatch.setattr(sampling, "try_decode", counting)
    numbers = previewed(path, 20, 30)
    assert len(decoded) <= 24
    assert 3 <= len(numbers) <= 20
    assert numbers[0] == 0 and numbers[-1] >= reach
    assert numbers == sorted(numbers) == previewed(path, 20, 30)


def test_a_preview_leaves_the_reading_and_the_count_of_damage_alone(tmp_path):
    clean = write(tmp_path / "a.mp4")
    with open_source(overwrite(clean, packet_places(clean)[33][0], b"\xff" * 4)) as source:
        assert len(list(source.preview(10, 30))) == 10
        assert source.frames_damaged == 0
        assert [frame.index for frame in source] == list(range(200))


def test_a_clip_shorter_than_the_count_gives_each_frame_once(tmp_path):
    assert previewed(write_video(tmp_path / "a.mp4", NUMBERED[::100]), 50, 30) == pytest.approx(
        [0, 100], abs=1
    )
    assert previewed(write_video(tmp_path / "b.mp4", NUMBERED[:1]), 50, 30) == [0]


def test_a_folder(tmp_path):
    for number in range(60):
        cv2.imwrite(str(tmp_path / f"{number}.png"), NUMBERED[number])
    assert previewed(tmp_path, 3, 2.1, fps=10, start=20) == pytest.approx([20, 30, 40], abs=1)


@pytest.mark.parametrize("group", [10, 50, 70])
def test_a_preview_is_the_same_on_one_core_and_on_two(tmp_path, monkeypatch, group):
    path, found = write(tmp_path / "a.mp4", group), []
    for count in (1, 2):
        monkeypatch.setattr("stream_rpca.sources.video.source.cores", lambda count=count: count)
        found.append(previewed(path, 16, 30))
    assert found[0] == found[1] != []
