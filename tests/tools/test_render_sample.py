"""The sample's files agree with each other and with the tool that renders them."""

import itertools

import av
import cv2
import numpy as np
import pytest

from stream_rpca.sources import open_source
from tests.sources.helpers import difference
from tools.sample import render
from tools.sample.hall import render_hall


def true_masks(sample):
    with av.open(sample.masks) as file:
        yield from (frame.to_ndarray() for frame in file.decode(video=0))


def test_masks_boxes_and_events_tell_one_story(sample):
    boxes, occupied = np.loadtxt(sample.boxes, int, delimiter=","), []
    for number, mask in enumerate(true_masks(sample), 1):
        outside = mask.copy()
        for left, top, width, height in boxes[boxes[:, 0] == number, 2:6] - [1, 1, 0, 0]:
            assert mask[top, left : left + width].any()
            outside[top : top + height, left : left + width] = 0
        assert not outside.any()
        occupied.append(bool(mask.any()))
    assert len(occupied) == 625
    assert sample.events.read_text() == "".join(render.event_rows(occupied))
    assert sample.video.stat().st_size < 2_000_000

    standing = (len(list(run)) for _, run in itertools.groupby(boxes[boxes[:, 1] == 3, 3]))
    assert max(standing) > 60


@pytest.mark.slow
def test_the_tool_renders_what_is_stored(sample):
    index = 80
    image, owner = next(render.render_frames(render_hall(), [index]))
    with open_source(sample.video, start=index) as source:
        assert difference(next(iter(source)).image, image) < 5
    stored = next(itertools.islice(true_masks(sample), index, None))
    assert np.count_nonzero((owner > 0) != (stored > 0)) < 20 < np.count_nonzero(stored)
    assert np.median(cv2.absdiff(cv2.imread(str(sample.photo)), image)) < 4
