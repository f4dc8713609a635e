from collections import Counter

import cv2
import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment
from skimage.measure import label, regionprops

from stream_rpca.analysis.tracking import MAX_OBJECTS, Tracker, assign, find_components
from tests.clips import read_video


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


def test_a_storm_of_specks_is_bounded():
    mask = mask_with()
    mask[::2, ::2] = 255
    assert len(Tracker(1).update(mask, 0)) == MAX_OBJECTS


def test_two_objects_keep_their_ids_as_they_cross():
    tracker = Tracker()
    seen = [
        tracker.update(mask_with((10 + 3 * i, 20, 20, 50), (270 - 3 * i, 30, 20, 50)), i / 25)
        for i in range(80)
    ]
    assert min(map(len, seen)) == 1
    assert {box.top: box.id for box in seen[0]} == {box.top: box.id for box in seen[-1]}


def test_an_id_outlasts_a_short_absence_but_not_a_long_one_or_a_gap():
    tracker, ids = Tracker(), []
    for time in (0, 1, 5, 5.1):
        if time == 5.1:
            tracker.forget()
        assert tracker.update(mask_with(), time - 0.04) == ()
        ids += [box.id for box in tracker.update(mask_with((10, 10, 20, 20)), time)]
    assert ids == [1, 1, 2, 3]


def test_ids_last_in_a_time_lapse():
    tracker = Tracker()
    assert {tracker.update(mask_with((5 * i, 10, 20, 20)), 60 * i)[0].id for i in range(9)} == {1}


def test_each_figure_in_the_true_masks_of_the_sample_has_one_id(sample):
    tracker = Tracker()
    masks = read_video(sample.masks, "gray")
    lives = Counter(box.id for index, mask in enumerate(masks) for box in tracker.update(mask, index / 25))
    # A head and a hand that come in at the edge are separate components for a few frames.
    assert sum(frames > 5 for frames in lives.values()) == len(
        set(np.loadtxt(sample.boxes, delimiter=",")[:, 1])
    )


def test_the_assignment_is_the_best_one_to_one():
    random = np.random.default_rng(0)
    for _ in range(200):
        shape = random.integers(1, 7, 2)
        scores = random.random(shape) ** 3 * (random.random(shape) < 0.6)
        pairs = assign(scores)
        assert len({row for row, _ in pairs}) == len({column for _, column in pairs}) == len(pairs)
        assert all(scores[pair] for pair in pairs)
        best = scores[linear_sum_assignment(scores, maximize=True)].sum()
        assert sum(scores[pair] for pair in pairs) == pytest.approx(best)


def test_walkers_in_file_keep_their_ids_though_one_steps_nearer_to_the_others_place():
    tracker = Tracker()
    before = tracker.update(mask_with((10, 10, 10, 60), (30, 10, 10, 60)), 0)
    after = tracker.update(mask_with((21, 10, 10, 60), (41, 10, 10, 60)), 0.2)
    assert [new.left - old.left for old, new in zip(before, after, strict=True)] == [11, 11]
