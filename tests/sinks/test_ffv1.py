import av
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

from stream_rpca.media.ffv1 import encode_mask


def decoded_by_ffmpeg(image):
    decoder = av.CodecContext.create("ffv1", "r")
    decoder.height, decoder.width = image.shape
    (frame,) = decoder.decode(av.Packet(encode_mask(image))) + decoder.decode(None)
    assert frame.format.name == "gray"
    return frame.to_ndarray()


@settings(max_examples=150, derandomize=True, deadline=None, database=None)
@given(
    arrays(np.uint8, array_shapes(min_dims=2, max_dims=2, max_side=40), elements=st.sampled_from([0, 255]))
)
@pytest.mark.slow
def test_any_mask_comes_back_exactly(mask):
    assert np.array_equal(decoded_by_ffmpeg(mask), mask)


@pytest.mark.parametrize("shape", [(1, 1), (1, 70), (70, 1), (49, 65), (576, 720), (3, 16_000), (5000, 2)])
def test_extreme_pictures_come_back_exactly(shape):
    random = np.random.default_rng(0)
    empty, noise = np.zeros(shape, np.uint8), random.integers(0, 256, shape, np.uint8)
    speckled = np.where(noise < 5, 255, empty)
    chequered = (np.indices(shape).sum(axis=0) % 2 * 255).astype(np.uint8)
    for image in (empty, ~empty, noise, speckled, chequered):
        assert np.array_equal(decoded_by_ffmpeg(image), image)


def test_read_only_views_are_taken():
    mask = np.eye(40, dtype=np.uint8)[::2, 3:30]
    mask.flags.writeable = False
    assert np.array_equal(decoded_by_ffmpeg(mask), mask)
