import numpy as np

from stream_rpca.settings import EventSettings
from stream_rpca.sinks.events.motion_grid import cells, united
from stream_rpca.sinks.events.records import EventFinder
from tests.sinks.helpers import StandIn, result_with


def grid_of(boxes):
    finder = EventFinder(EventSettings(), StandIn())
    for index, box in enumerate(boxes):
        finder.push(result_with(index, index / 10, box))
    (record,) = finder.cut()
    return record.motion_grid


def test_a_motion_grid_has_the_whole_path_of_its_event_and_no_earlier_blip():
    expected = np.zeros((64, 64))
    expected[8:16, :40] = 1
    path = [(left, 6, 4, 6) for left in range(0, 40, 4)]
    assert np.array_equal(cells(grid_of([(26, 34, 12, 12), None, *path])), expected)


def test_two_motion_grids_are_united():
    left, right = grid_of([(4, 4, 8, 8)] * 9), grid_of([(44, 4, 16, 16)] * 9)
    assert np.array_equal(cells(united(left, right)), cells(left) + cells(right))
