"""Frames between segmented ones are interpolated, and nothing that users see gets less exact for it."""

import functools

import cv2
import numpy as np
import pytest

from stream_rpca import find_events
from stream_rpca.subtraction.mask.masker import Masker
from tests.clips import overlap
from tests.subtraction.stage import BLUE, film, place, run

pytestmark = pytest.mark.slow

FPS = 25
filmed_at_25 = functools.partial(run, fps=FPS, window=60)


def walk(first, last):
    return lambda index: place(10 + index - first) if first <= index <= last else None


def spans(results):
    events = find_events(results, padding=0, min_event=0)
    return [(round(each.start * FPS), round(each.end * FPS)) for each in events]


@pytest.fixture
def segmented(monkeypatch):
    """The number of crops of each frame that has been segmented."""
    counts, finish = [], Masker.finish

    def counting(self, work, *rest):
        counts.append(len(work.crops))
        return finish(self, work, *rest)

    monkeypatch.setattr(Masker, "finish", counting)
    return counts


def test_a_steady_walker_is_segmented_a_few_times_a_second_and_every_mask_is_right(segmented):
    frames, truths = film(190, walk(70, 189))
    results = filmed_at_25(frames)[0]
    assert 5 <= np.count_nonzero(segmented) / (120 / FPS) <= 10
    assert min(overlap([results[n].mask], [truths[n]]) for n in range(70, 190)) > 0.85


def test_an_interpolated_frame_lists_the_box_and_area_of_its_own_mask():
    for result in filmed_at_25(film(130, walk(70, 129))[0])[0][80:]:
        (found,) = result.objects
        assert (found.left, found.top, found.width, found.height) == cv2.boundingRect(result.mask)
        assert (found.id, found.area, found.moving) == (1, np.count_nonzero(result.mask), True)


@pytest.mark.parametrize(("first", "last"), [(70, 120), (71, 123), (72, 126), (73, 129), (81, 131)])
def test_the_first_and_last_frames_of_a_visit_are_exact(first, last):
    frames = film(170, walk(first, last))[0]
    results = filmed_at_25(frames)[0]
    assert [each.index for each in results if each.mask.any()] == list(range(first, last + 1))
    assert spans(results) == spans(filmed_at_25(frames, without=["skipping"])[0]) != []


@pytest.mark.parametrize("last", [160, 161, 162, 163])
def test_the_last_frame_is_exact_beside_something_at_rest(last):
    def parked(index, image):
        image[92:112, 100:140] = BLUE if index >= 62 else image[92:112, 100:140]
        return image

    results = filmed_at_25(film(180, walk(110, last), scenery=parked)[0], absorb_after="never")[0]
    assert [each.index for each in results if each.mask[:85].any()] == list(range(110, last + 1))


@pytest.mark.parametrize("first", [80, 84, 88, 92])
def test_what_comes_and_goes_between_two_quiet_frames_is_found(first):
    frames = film(130, lambda index: place(20 + 25 * (index - first)) if 0 <= index - first < 5 else None)[0]
    assert [each.index for each in filmed_at_25(frames)[0] if each.mask.any()] == [*range(first, first + 5)]


def test_at_low_latency_every_frame_is_segmented(segmented):
    filmed_at_25(film(120, walk(70, 119))[0], low_latency=True)
    assert np.count_nonzero(segmented) == 50
