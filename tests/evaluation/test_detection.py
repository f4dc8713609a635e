import cv2
import numpy as np
from skimage.measure import label, regionprops

from stream_rpca.evaluation.detection import find_components


def mask_with(*boxes):
    mask = np.zeros((100, 300), np.uint8)
    for left, top, width, height in boxes:
        mask[top : top + height, left : left + width] = 255
    return mask


def test_components_agree_with_scikit_image():
    noise = cv2.GaussianBlur(np.random.default_rng(0).random((90, 120)), (0, 0), 2)
    mask = (noise > 0.52).astype(np.uint8) * 255
    regions = [region for region in regionprops(label(mask, connectivity=2)) if region.area >= 10]
    expected = [(r.bbox[1], r.bbox[0], *r.image.shape[::-1], r.area) for r in regions]
    assert len(expected) > 10
    assert sorted(find_components(mask, 10)) == sorted(expected)


def test_holes_are_not_area_and_small_components_are_dropped():
    mask = mask_with((0, 0, 10, 10), (50, 50, 9, 9))
    mask[2:5, 2:5] = 0
    assert find_components(mask, 91) == [(0, 0, 10, 10, 91)]
    assert find_components(mask, 92) == find_components(mask_with(), 1) == []
