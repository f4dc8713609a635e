"""Cell means, parts and groups agree with NumPy and scikit-image, borders included."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy import ndimage
from skimage import measure

from stream_rpca.subtraction.layout import Layout, cell_means
from stream_rpca.subtraction.mask.division import divided
from stream_rpca.subtraction.mask.filters import groups_within
from stream_rpca.subtraction.mask.parts import cover, find_parts, paint

images = arrays(np.uint8, st.tuples(st.integers(1, 20), st.integers(1, 70)))
quick = settings(max_examples=60, deadline=None, derandomize=True, database=None)
sizes = {
    "rows": st.integers(1, 8),
    "columns": st.integers(1, 10),
    "density": st.floats(0, 1),
    "seed": st.integers(0, 99),
}


def random_mask(rows, columns, density, seed):
    return (np.random.default_rng(seed).random((4 * rows, 4 * columns)) < density).astype(np.uint8) * 255


@quick
@given(images, st.sampled_from([2, 4, 8, 16]))
def test_cells_are_means_with_the_border_repeated(image, side):
    whole = np.pad(image, [(0, -size % side) for size in image.shape], "edge")
    expected = whole.reshape(len(whole) // side, side, -1, side).mean(axis=(1, 3))
    cell_means(image, side, means := np.empty(expected.shape, np.float32))
    assert np.abs(means - expected).max() <= np.log2(side / 2) / 2 + 1e-4  # Each halving but the last rounds.


def test_a_hole_is_filled_if_it_is_smaller_than_any_part():
    mask, layout = np.full((240, 320), 255, np.uint8), Layout((240, 320), min_area=9)
    mask[2:4, 2:6] = mask[8:11, 8:11] = 0
    assert np.count_nonzero(paint(find_parts(mask, layout), layout) == 0) == 9


@quick
@given(**sizes)
def test_parts_agree_with_scikit_image(rows, columns, density, seed):
    mask = random_mask(rows, columns, density, seed)
    layout, labels = (
        Layout(mask.shape, min_area=1),
        measure.label(ndimage.binary_fill_holes(mask)) * (mask > 0),
    )
    parts = find_parts(mask, layout)
    assert len(parts) == labels.max()
    for part, region in zip(parts, measure.regionprops(labels), strict=True):
        assert np.array_equal(paint([part], layout) > 0, labels == region.label)
        left, top, right, bottom = part.box
        assert (top, left, bottom, right, part.area) == (*region.bbox, region.area)
    assert np.array_equal(cover(parts, layout), mask.reshape(rows, 4, columns, 4).max(axis=(1, 3)))


@quick
@given(**sizes)
def test_division_shares_out_every_pixel_once(rows, columns, density, seed):
    mask, cores = (
        random_mask(rows, columns, 0.9, seed),
        random_mask(rows, columns, density, seed + 1)[::2, ::2],
    )
    layout = Layout(mask.shape, min_area=1)
    for patch in find_parts(mask, layout):
        parts = divided(patch, cores, layout)
        assert np.array_equal(paint(parts, layout), paint([patch], layout))
        assert sum(part.area for part in parts) == patch.area


def test_a_group_is_chosen_whole_or_not_at_all():
    mask, other = np.uint8([[255, 255, 255, 0, 255, 255]]), np.uint8([[1, 0, 0, 1, 1, 0]])
    assert groups_within(mask, other, 0.4).tolist() == [[0, 0, 0, 0, 255, 255]]
    assert np.array_equal(groups_within(mask, other, 0), mask)
