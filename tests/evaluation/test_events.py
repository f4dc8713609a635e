import numpy as np
import pytest

from stream_rpca.evaluation.events import EventScorer
from stream_rpca.evaluation.scores import score_frame
from stream_rpca.evaluation.truth import Boxes, Labels
from stream_rpca.frames import Frame, Picture
from stream_rpca.settings import EventSettings

PICTURE = Picture.from_bgr(np.zeros((8, 8), np.uint8))
BOX = np.array([[0, 0, 8, 8]])
COUNTS = ("true_events", "found_events", "missed_events", "false_events")


def scored(true, detected, frames=range(361), truth=lambda present: Boxes(BOX[:present])):
    """Score frames at 10 a second, with an object in the frames ``true`` and a mask in those ``detected``."""
    scorer = EventScorer(EventSettings())
    for index in frames:
        mask = np.full((8, 8), 255 * (index in detected), np.uint8)
        scorer.add(score_frame(Frame(index, index / 10, PICTURE), mask, truth(int(index in true)), None))
    return scorer.finish()


def test_found_missed_and_false_events():
    true = {*range(10, 60), *range(100, 120), 300}
    # One event in two parts, a flicker, a false event, and one around an object too brief for an event.
    detected = {*range(12, 20), *range(45, 62), 150, *range(200, 210), *range(298, 305)}
    measures, spans = scored(true, detected)
    assert [measures[key] for key in COUNTS] == [2, 1, 1, 1]
    assert (measures["false_events_per_hour"], measures["event_seconds"]) == (100, 36)
    assert (spans["missed"], spans["false"]) == ([(10, 11.9)], [(20, 20.9)])


def test_the_rate_is_over_the_time_that_was_annotated():
    measures, _ = scored(set(), set(range(20, 40)), [*range(0, 91, 5), *range(200, 291)])
    assert (measures["false_events_per_hour"], measures["event_seconds"]) == (200, 18)


@pytest.mark.slow
def test_what_the_truth_cannot_tell_is_left_undefined():
    everywhere = set(range(361))
    assert [scored(everywhere, everywhere, range(0, 361, 30))[0][key] for key in COUNTS] == [None] * 4
    assert [scored(everywhere, everywhere)[0][key] for key in COUNTS] == [1, 1, 0, None]


def test_what_is_ignored_makes_no_false_event():
    nowhere = np.zeros((8, 8), bool)
    for truth in (Boxes(ignored=BOX), Labels(nowhere, nowhere, nowhere)):
        assert scored(set(), set(range(50)), truth=lambda _, truth=truth: truth)[0]["false_events"] == 0
