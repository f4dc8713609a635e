import threading

import numpy as np
import pytest

from stream_rpca import BackgroundSubtractor, StreamRPCAError
from tests.clips import overlap


def test_it_stands_in_for_opencvs(scene):
    with BackgroundSubtractor(fps=10, window=12) as subtractor:
        masks = [subtractor.apply(frame, None, 0.01) for frame in scene.frames]
        assert np.abs(subtractor.getBackgroundImage() - scene.background.astype(float)).mean() < 3
    assert overlap(masks, scene.masks) > 0.85


def test_a_photo_gives_a_mask_of_the_very_first_frame(scene):
    out = np.empty_like(scene.masks[0])
    with BackgroundSubtractor(scene.background) as subtractor:
        assert subtractor.apply(scene.frames[20], out) is out
    assert overlap([out], [scene.masks[20]]) > 0.85


def test_misuse_is_explained():
    with BackgroundSubtractor() as subtractor:
        with pytest.raises(StreamRPCAError, match="Call apply"):
            subtractor.getBackgroundImage()
        for frame in (None, np.zeros((8, 8), np.int64)):
            with pytest.raises(StreamRPCAError, match="uint8"):
                subtractor.apply(frame)
    with pytest.raises(StreamRPCAError, match="always low-latency"):
        BackgroundSubtractor(low_latency=False)


def test_it_leaves_no_threads_running(scene):
    before = set(threading.enumerate())
    subtractor = BackgroundSubtractor(window=12, threads=2)
    assert any([subtractor.apply(frame).any() for frame in scene.frames])  # noqa: C419
    assert set(threading.enumerate()) <= before
