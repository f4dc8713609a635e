"""Masks come back exactly, and a blank one is encoded once."""

from fractions import Fraction

import av
import numpy as np
import pytest

from stream_rpca.media import writer
from stream_rpca.media.writer import LOSSLESS_GREY, VideoWriter


def written_and_read(path, images):
    video = VideoWriter(path, LOSSLESS_GREY, Fraction(10))
    for index, image in enumerate(images):
        video.write(image, index / 10)
    video.close()
    with av.open(str(path)) as container:
        frames = list(container.decode(video=0))
    assert [frame.time for frame in frames] == pytest.approx(np.arange(len(images)) / 10)
    return [frame.to_ndarray() for frame in frames]


@pytest.mark.parametrize("shape", [(1, 1), (1, 70), (70, 1), (49, 65), (576, 720), (3, 16_000), (5000, 2)])
def test_extreme_pictures_come_back_exactly(shape, tmp_path):
    empty, noise = np.zeros(shape, np.uint8), np.random.default_rng(0).integers(0, 256, shape, np.uint8)
    chequered = (np.indices(shape).sum(axis=0) % 2 * 255).astype(np.uint8)
    images = [empty, ~empty, noise, np.where(noise < 5, 255, empty), chequered]
    assert np.array_equal(written_and_read(tmp_path / "mask.mkv", images), images)


def test_a_run_of_blank_masks_is_encoded_once(tmp_path, monkeypatch):
    blank, shown, converted = np.zeros((20, 27), np.uint8), np.eye(40, dtype=np.uint8)[::2, 3:30], []
    blank.flags.writeable = False
    convert = writer._video_frame
    monkeypatch.setattr(writer, "_video_frame", lambda *given: converted.append(1) or convert(*given))
    images = [*[blank] * 30, shown, shown, *[blank] * 30]
    assert np.array_equal(written_and_read(tmp_path / "mask.mkv", images), images)
    assert len(converted) == 4
