"""Paths in ``tracks.csv``, in the overlay and in thumbnails."""

from dataclasses import replace

import cv2
import numpy as np
import pytest

from stream_rpca.analysis.paths import MOST_POINTS, MOST_TRAILS, Trails
from stream_rpca.settings import EventSettings
from stream_rpca.sinks.events.records import EventFinder
from stream_rpca.sinks.tables import TrackTable
from stream_rpca.sinks.video.overlay import Overlay
from tests.analysis.walks import along, counter_of, walk
from tests.sinks.helpers import StandIn, read_rows


def tracks(folder, results):
    with TrackTable(folder / "tracks.csv") as table:
        for result in results:
            table.write(result)
    return [
        {name: float(value) for name, value in row.items() if value}
        for row in read_rows(folder / "tracks.csv")
    ]


def has_path(image, x, y=100):
    blue, green, red = image[y - 1 : y + 2, x].astype(int).T
    return bool(((blue > green + 25) & (red > green + 25)).any())


def test_a_track_has_its_ends_distance_speed_and_rest(tmp_path):
    points = along(20, 120) + [(120, 100)] * 30 + along(118, 80)
    assert tracks(tmp_path, walk(points, start=10, resting=range(61, 91))) == [
        {"id": 1, "first_frame": 10, "first_time": 1, "first_x": 20, "first_y": 100}
        | {"last_frame": 110, "last_time": 11, "last_x": 80, "last_y": 100}
        | {"distance": 140, "mean_speed": 14, "seconds_at_rest": 3}
    ]


def test_a_walker_is_not_at_rest_when_it_has_just_parted_from_another(tmp_path):
    results = walk(along(20, 180))
    results[50] = replace(results[50], objects=(replace(results[50].objects[0], seconds_at_rest=np.inf),))
    assert tracks(tmp_path, results)[0]["seconds_at_rest"] == 0


def test_jitter_adds_no_distance_and_a_slow_circle_keeps_its_length(tmp_path):
    still = np.random.default_rng(0).uniform(99.4, 100.6, (500, 2)).tolist()
    turn = np.linspace(0, 2 * np.pi, 2000)
    circle = (100 + 50 * np.column_stack([np.cos(turn), np.sin(turn)])).tolist()
    rows = tracks(tmp_path, walk(still) + walk(circle, start=500, number=2))
    assert rows[0]["distance"] < 2 and rows[1]["distance"] == pytest.approx(100 * np.pi, rel=0.01)


def test_a_row_is_written_once_its_object_has_gone_but_not_while_it_is_hidden(tmp_path):
    with TrackTable(tmp_path / "tracks.csv") as table:
        for result in walk([(20, 20), *[None] * 100, (50, 60), *[None] * 610]):
            table.write(result)
        assert [row["distance"] for row in read_rows(tmp_path / "tracks.csv")] == ["50.0"]


def test_the_overlay_has_a_short_trail_the_line_and_counts_that_change():
    counter = counter_of(line="101,50,101,150")
    overlay, images = Overlay(counter), []
    for result in walk([None, *along(20, 160)]):
        counter.push(result)
        images.append(overlay(result).bgr())
    assert has_path(images[-1], 135) and not has_path(images[-1], 60)
    assert images[0][70, 101].tolist() == pytest.approx((255, 255, 0), abs=70)
    assert np.array_equal(images[0][:20], images[30][:20])
    assert not np.array_equal(images[0][:20], images[-1][:20])


def test_a_thumbnail_shows_the_paths_of_its_own_event():
    finder = EventFinder(EventSettings(), StandIn())
    results = walk(along(20, 180) + [None] * 200) + walk(along(20, 180, y=150), start=281, number=2)
    records = [record for result in results for record in finder.push(result)] + finder.cut()
    images = [cv2.imdecode(np.frombuffer(each.thumbnail, np.uint8), cv2.IMREAD_COLOR) for each in records]
    assert [[has_path(image, 120, y) for y in (100, 150)] for image in images] == [
        [True, False],
        [False, True],
    ]


def test_an_endless_event_keeps_a_bounded_number_of_points_and_the_longest_path():
    trails = Trails()
    for result in walk(along(*[20, 180] * 20), number=1000):
        trails.add(result)
    for number in range(200):
        for result in walk(along(20, 40, y=50), start=4000 + 20 * number, number=number):
            trails.add(result)
    paths = trails.paths()
    assert len(paths) == MOST_TRAILS and paths[0][0].frame == 0 and 20 < len(paths[0]) <= MOST_POINTS
