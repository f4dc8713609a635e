import numpy as np
import pytest

from stream_rpca import SettingError
from stream_rpca.settings import Settings
from stream_rpca.subtraction.regions import roi_mask


def roi(**regions):
    settings = Settings(**regions)
    return roi_mask((20, 30), settings.watch, settings.ignore)


def test_no_regions_give_no_mask():
    assert roi() is None


def test_rectangles_are_exact_and_ignoring_wins():
    expected = np.zeros((20, 30), np.uint8)
    expected[2:12, 1:6] = expected[15:, 25:] = 255
    expected[:4, :3] = 0
    assert np.array_equal(roi(watch=["1,2,5,10", "25,15,99,99"], ignore="0,0,3,4"), expected)


def test_a_polygon_is_filled():
    mask = roi(ignore="0,0 19,0 0,19")
    assert (mask[3, 3], mask[15, 15]) == (0, 255)


def test_an_image_is_scaled_to_the_frame():
    mask = roi_mask((20, 30), [np.array([[0, 1, 0], [0, 0, 0]], np.uint8)], [])
    assert mask[:10, 10:20].all()
    assert np.count_nonzero(mask) == 100


@pytest.mark.parametrize(
    ("regions", "message"),
    [({"watch": "40,0,5,5"}, "--watch .* outside the 30x20 frame"), ({"ignore": "0,0,30,20"}, "covers all")],
)
def test_useless_regions_are_refused(regions, message):
    with pytest.raises(SettingError, match=message):
        roi(**regions)
