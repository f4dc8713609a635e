"""The kernels that stand in for OpenCV's filters and NumPy's means agree with them, borders included."""

import cv2
import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from stream_rpca.subtraction.layout import cell_means
from stream_rpca.subtraction.mask.components import Components, select
from stream_rpca.subtraction.mask.filters import ALL, ANY, box_blur, doubled, rank_filter

images = arrays(np.uint8, st.tuples(st.integers(1, 20), st.integers(1, 70)))
boxes = st.tuples(*[st.sampled_from([1, 3, 7, 11])] * 2)
quick = settings(max_examples=60, deadline=None, derandomize=True)


def mean_over(image, box):
    return cv2.blur(image.astype(float), box[::-1], borderType=cv2.BORDER_REPLICATE)


@quick
@given(images, boxes)
def test_the_rank_filter_dilates_erodes_and_takes_a_majority(image, box):
    mask, element = (image > 100).astype(np.uint8) * 255, np.ones(box, np.uint8)
    assert np.array_equal(rank_filter(image, 100, box, ANY), cv2.dilate(mask, element))
    assert np.array_equal(rank_filter(image, 100, box, ALL), cv2.erode(mask, element))
    assert np.array_equal(rank_filter(image, 100, box, 0.5) > 0, mean_over(mask > 0, box) > 0.5)


@quick
@given(images, boxes)
def test_the_blur_is_the_mean_of_the_box(image, box):
    assert np.abs(box_blur(image, box) - mean_over(image, box)).max() < 0.51


@quick
@given(images, st.integers(0, 1))
def test_doubling_is_pyrup_but_for_the_last_column(image, odd):
    shape = 2 * image.shape[0] - odd, 2 * image.shape[1] - odd
    expected = cv2.pyrUp(np.pad(image, 1, "edge"))[2 : 2 + shape[0], 2 : 2 + shape[1]]
    assert cv2.absdiff(doubled(image, shape), expected)[:, :-1].max(initial=0) <= 1


@quick
@given(images, st.sampled_from([2, 4, 8, 16]))
def test_cells_are_means_with_the_border_repeated(image, side):
    whole = np.pad(image, [(0, -size % side) for size in image.shape], "edge")
    expected = whole.reshape(len(whole) // side, side, -1, side).mean(axis=(1, 3))
    cell_means(image, side, means := np.empty(expected.shape, np.float32))
    assert np.allclose(means, expected)


@quick
@given(images)
def test_chosen_components_are_those_of_their_own_mask(image):
    parts = Components.of(image, 100)
    chosen = np.arange(len(parts.table)) % 2 == 1
    again = Components.of(parts.paint(chosen, np.zeros_like(image)))
    assert all(map(np.array_equal, select(parts, chosen), again))
