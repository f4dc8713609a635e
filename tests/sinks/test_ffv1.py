"""Masks come back exactly, and what is blank is encoded once."""

from fractions import Fraction

import av
import cv2
import numpy as np
import pytest

from stream_rpca.media import ffv1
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


@pytest.mark.parametrize(
    "shape",
    [(1, 1), (1, 70), (70, 1), (49, 65), (361, 643), (576, 720), (1080, 1920), (3, 16_000), (5000, 2)],
)
def test_extreme_pictures_come_back_exactly(shape, tmp_path):
    empty, noise = np.zeros(shape, np.uint8), np.random.default_rng(0).integers(0, 256, shape, np.uint8)
    chequered = (np.indices(shape).sum(axis=0) % 2 * 255).astype(np.uint8)
    images = [empty, ~empty, noise, np.where(noise < 5, 255, empty), chequered]
    assert np.array_equal(written_and_read(tmp_path / "mask.mkv", images), images)


@pytest.fixture
def encoded(monkeypatch):
    """The pixels of each image that FFmpeg has been given."""
    sizes, encode = [], ffv1._Encoder.__call__
    monkeypatch.setattr(
        ffv1._Encoder, "__call__", lambda self, image: sizes.append(image.size) or encode(self, image)
    )
    return sizes


def test_a_run_of_blank_masks_is_encoded_once(tmp_path, encoded):
    blank, shown = np.zeros((20, 27), np.uint8), np.eye(40, dtype=np.uint8)[::2, 3:30]
    blank.flags.writeable = False
    images = [*[blank] * 30, shown, shown, *[blank] * 30]
    assert np.array_equal(written_and_read(tmp_path / "mask.mkv", images), images)
    assert len(encoded) == 4


def test_only_the_tiles_with_foreground_are_encoded(encoded):
    mask, encode = np.zeros((576, 720), np.uint8), ffv1.mask_encoder((576, 720))
    mask[150:200, 170:190] = 255
    encoded.clear()
    packet = encode(mask)
    assert encoded == [144 * 180] * 2
    assert packet == ffv1._Encoder(mask.shape, encode.options)(mask)


def test_whole_frames_are_encoded_if_slices_are_laid_out_otherwise(tmp_path, monkeypatch):
    monkeypatch.setitem(ffv1.FASTEST, "slicecrc", "1")
    images = [np.tri(360, 640, offset, np.uint8) * np.uint8(255) for offset in (0, 50)]
    assert np.array_equal(written_and_read(tmp_path / "mask.mkv", images), images)


def test_opencv_reads_them(tmp_path):
    mask = np.tri(360, 640, dtype=np.uint8) * np.uint8(255)
    written_and_read(tmp_path / "mask.mkv", [mask])
    assert np.array_equal(cv2.VideoCapture(str(tmp_path / "mask.mkv")).read()[1][..., 0], mask)
