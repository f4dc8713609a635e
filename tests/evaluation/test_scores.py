import numpy as np
import pytest
from scipy import ndimage

from stream_rpca.evaluation import scores
from stream_rpca.evaluation.detection import detect
from stream_rpca.evaluation.truth import Boxes, Labels
from stream_rpca.evaluation.weighted_f import fill, weighted_f_measure

SQUARE = [20, 10, 40, 30]
NONE = np.empty((0, 4))


def mask(*boxes, value=255):
    return fill(np.array(boxes).reshape(-1, 4), (48, 64)) * np.uint8(value)


@pytest.mark.parametrize(
    ("prediction", "truth", "expected"),
    [
        (mask(SQUARE), SQUARE, 1.0),
        (mask([23, 10, 43, 30]), SQUARE, 0.858226),
        (mask([20, 10, 30, 30]), SQUARE, 0.702278),
        (mask(SQUARE, [55, 40, 60, 45]), SQUARE, 0.942470),
        (mask([0, 0, 64, 48]), SQUARE, 0.146727),
        (mask(), SQUARE, 0.0),
        (mask(), [0, 0, 20, 20], 0.149227),
        (mask(), [0, 0, 6, 6], 0.407119),
        (mask(SQUARE, value=10), SQUARE, 0.075472),
    ],
)
def test_weighted_f_gives_the_values_of_pysodmetrics(prediction, truth, expected):
    assert weighted_f_measure(prediction, np.array([truth])) == pytest.approx(expected, abs=1e-6)


def by_definition(prediction, truth):
    error = np.abs(prediction - truth)
    distance, nearest = ndimage.distance_transform_edt(~truth, return_indices=True)
    blurred = ndimage.gaussian_filter(error[tuple(nearest)], 5, mode="constant", radius=3)
    error = np.where(truth, np.minimum(error, blurred), error * (2 - 0.5 ** (distance / 5)))
    hits = truth.sum() - error[truth].sum()
    return 2 * hits / (hits + truth.sum() + error[~truth].sum())


@pytest.mark.parametrize("soft", [False, True])
def test_cropping_changes_nothing(soft):
    random = np.random.default_rng(1)
    for count in [1, 2, 3, 5, 40] * 8:
        corners = random.integers(0, (159, 119), (count, 2))
        boxes = np.hstack([corners, np.minimum(corners + random.integers(1, 40, (count, 2)), (160, 120))])
        noise = random.integers(0, 256, (120, 160), np.uint8)
        prediction = noise if soft else (ndimage.uniform_filter(noise, 5) > 140) * np.uint8(255)
        expected = by_definition(prediction / 255, fill(boxes, (120, 160)))
        assert weighted_f_measure(prediction, boxes) == pytest.approx(expected, abs=1e-6)


def measured(prediction, truth, soft=None):
    tally = scores.tally_boxes(prediction, detect(prediction, 4), truth, soft)
    return scores.measures("boxes", tally)


def test_the_soft_map_is_stretched():
    found = measured(mask(), Boxes(np.array([SQUARE])), soft=mask(SQUARE, value=10) + np.uint8(3))
    assert found["soft_weighted_f_measure"] == pytest.approx(1)


def test_an_empty_frame_has_no_weighted_f_but_can_have_a_false_alarm():
    assert measured(mask(), Boxes())["weighted_f_measure"] is None
    assert measured(mask([0, 0, 1, 3]), Boxes())["false_alarm_rate"] == 0  # Too small for an object.
    assert measured(mask(SQUARE), Boxes())["false_alarm_rate"] == 1


def test_an_ignored_box_counts_neither_way():
    other = [50, 35, 60, 45]
    truth = Boxes(np.array([SQUARE]), np.array([other, [30, 20, 45, 35]]))
    for prediction in (mask(SQUARE), mask(SQUARE, other)):
        found = measured(prediction, truth)
        assert [found[key] for key in ("weighted_f_measure", "box_precision", "box_recall")] == [1, 1, 1]


def pairs_and_false_alarms(*boxes):
    pairing = scores.match(*boxes)
    assert pairing.found.sum() == pairing.paired.sum()
    return pairing.paired.sum(), pairing.false.sum()


def test_boxes_pair_one_to_one_at_half_overlap():
    truth = np.array([[0, 0, 10, 10]])
    assert pairs_and_false_alarms(np.array([[0, 0, 10, 20]]), truth, NONE) == (1, 0)
    assert pairs_and_false_alarms(np.array([[0, 0, 10, 21]]), truth, NONE) == (0, 1)
    assert pairs_and_false_alarms(np.array([[0, 0, 10, 9], [0, 0, 9, 10]]), truth, NONE) == (1, 1)
    # Taking the best pair first would leave the second detection without a partner.
    rivals = np.array([[3, 0, 13, 10], [6, 0, 16, 10]])
    assert pairs_and_false_alarms(np.array([[4, 0, 14, 10], [0, 0, 10, 10]]), rivals, NONE) == (2, 0)


def test_the_seven_measures_of_cdnet():
    grey = np.array([[255, 255, 255, 255, 0, 0, 0, 50, 50, 170, 85]])
    found = np.array([[1, 1, 1, 0, 1, 0, 0, 1, 0, 1, 1]], np.uint8)
    tally = scores.tally_pixels(found, Labels(grey == 255, grey <= 50, grey == 50))
    assert scores.measures("masks", tally) == pytest.approx(
        {
            "recall": 3 / 4,
            "precision": 3 / 5,
            "f_measure": 2 / 3,
            "specificity": 3 / 5,
            "false_positive_rate": 2 / 5,
            "false_negative_rate": 1 / 4,
            "percent_wrong": 100 / 3,
            "shadow_false_positive_rate": 1 / 2,
        }
    )
