"""Fixtures that many tests share."""

from pathlib import Path
from types import SimpleNamespace

import pytest
from threadpoolctl import threadpool_limits

from tests.clips import moving_square, write_video


@pytest.fixture(scope="session", autouse=True)
def one_blas_thread():
    """BLAS threads spin while they wait for each other, which is slow when tests share the cores."""
    with threadpool_limits(1, user_api="blas"):
        yield


@pytest.fixture(scope="session")
def sample():
    """Paths of the rendered sample and its truth."""
    folder = Path(__file__).parent.parent / "sample_videos"
    return SimpleNamespace(
        video=folder / "hall.mp4",
        photo=folder / "empty_hall.png",
        masks=folder / "hall-masks.mkv",
        boxes=folder / "hall-boxes.txt",
        events=folder / "hall-events.csv",
    )


@pytest.fixture(scope="session")
def scene():
    """A tiny scene as arrays: ``frames``, their true ``masks`` and the empty ``background``."""
    return moving_square()


@pytest.fixture
def clip(tmp_path, scene):
    """The tiny scene as an MP4 file at 10 frames a second."""
    return write_video(tmp_path / "clip.mp4", scene.frames)
