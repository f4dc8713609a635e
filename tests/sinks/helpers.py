"""Results made by hand, so that sinks and events are tested apart from the solver."""

import csv
from fractions import Fraction

import av
import numpy as np

from stream_rpca.frames import Frame, Picture
from stream_rpca.results import Result, TrackedObject
from stream_rpca.sources.base import Source

WALL = (120, 140, 160)
RED = (30, 20, 190)


class StandIn(Source):
    """The source of results that are made by hand."""

    name, shape, rate = "hall", (48, 64), Fraction(10)

    def __iter__(self):
        return iter(())

    def close(self):
        pass


def result_with(index, time, box=None, *, shape=(48, 64), matrix="bt601", **frame_options):
    """Return a plain wall with a red (left, top, width, height) box as its foreground."""
    image, mask = np.full((*shape, 3), WALL, np.uint8), np.zeros(shape, np.uint8)
    wall, objects = Picture.from_bgr(image, matrix), ()
    if box:
        left, top, width, height = box
        inside = np.s_[top : top + height, left : left + width]
        image[inside], mask[inside] = RED, 255
        objects = (TrackedObject(1, *box, width * height),)
    frame = Frame(index, time, Picture.from_bgr(image, matrix), **frame_options)
    return Result(frame, mask, lambda: wall, objects)


def timeline(pattern, step=0.1):
    """Return a result for each character: a dot is an empty frame, and a digit an object of that size."""
    return [
        result_with(index, index * step, None if size == "." else (8, 8, 4 * int(size), 16))
        for index, size in enumerate(pattern)
    ]


def frame_times(path):
    with av.open(str(path)) as file:
        return [frame.time for frame in file.decode(video=0)]


def read_rows(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file))
