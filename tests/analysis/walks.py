"""Results in which objects follow given paths."""

import numpy as np

from stream_rpca.analysis.counting import Counter
from stream_rpca.frames import Frame, Picture
from stream_rpca.results import Result, TrackedObject
from stream_rpca.run.scene import counter_for
from stream_rpca.settings import CountingSettings
from tests.sinks.helpers import StandIn

SHAPE = 200, 200


def source_of(shape=SHAPE):
    source = StandIn()
    source.shape = shape
    return source


def counter_of(shape=SHAPE, **settings):
    settings = CountingSettings(**settings)
    return Counter(settings, counter_for(settings, source_of(shape)).scene)


def walk(points, *, start=0, number=1, shape=SHAPE, resting=()):
    """Return ten results a second, in which a 20x20 object has these centroids. None is an empty frame.

    Args:
        resting: The frames in which it has not moved since the one before.
    """
    picture, results, rest = Picture.from_bgr(np.full(shape, 90, np.uint8)), [], 0
    for index, point in enumerate(points, start):
        rest = rest + 1 if index in resting else 0
        box = [round(each) - 10 for each in point or ()]
        objects = (TrackedObject(number, *box, 20, 20, 400, rest / 10, *point),) if point else ()
        results.append(Result(Frame(index, index / 10, picture), picture.y * 0, lambda: picture, objects))
    return results


def along(*corners, y=100):
    """Return points two pixels apart on a row, through these columns."""
    points = [(corners[0], y)]
    for corner in corners[1:]:
        while (x := points[-1][0]) != corner:
            points.append((x + (2 if corner > x else -2), y))
    return points
