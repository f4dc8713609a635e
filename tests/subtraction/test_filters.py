"""Cell means and components agree with NumPy and scikit-image, borders included."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from skimage import measure

from stream_rpca.subtraction.layout import cell_means
from stream_rpca.subtraction.mask.components import Components, select

images = arrays(np.uint8, st.tuples(st.integers(1, 20), st.integers(1, 70)))
quick = settings(max_examples=60, deadline=None, derandomize=True)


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


@quick
@given(height=st.integers(1, 30), width=st.integers(1, 40), density=st.floats(0, 1), seed=st.integers(0, 99))
def test_components_agree_with_scikit_image(height, width, density, seed):
    mask = (np.random.default_rng(seed).random((height, width)) < density).astype(np.uint8) * 255
    labels, count = measure.label(mask, connectivity=1, return_num=True)
    parts = Components.of(mask)
    assert len(parts.area) == count
    for part, region in enumerate(measure.regionprops(labels)):
        assert np.array_equal(
            parts.paint(np.arange(count) == part, np.zeros_like(mask)) > 0, labels == part + 1
        )
        left, top, right, bottom, area = parts.table[part]
        assert (top, left, bottom, right, area) == (*region.bbox, region.area)
