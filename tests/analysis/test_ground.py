"""Metres and speeds, on a drawn scene in perspective."""

import cv2
import numpy as np
import pytest

import stream_rpca
from stream_rpca import SettingError
from stream_rpca.sinks.tables import TrackTable
from tests.analysis.walks import along, counter_of, walk
from tests.clips import moving_square, write_video
from tests.sinks.helpers import read_rows

RATE, SPEED = 15, 1.5


def pixel(east, north, up=0.0):
    """Return where a camera 5 m up, which looks north and 25 degrees down, shows a point."""
    tilt = np.radians(25)
    depth = north * np.cos(tilt) + (5 - up) * np.sin(tilt)
    return 240 + 420 * east / depth, 160 + 420 * ((5 - up) * np.cos(tilt) - north * np.sin(tilt)) / depth


def points(*places, origin=(0, 0)):
    return ["{:.1f},{:.1f}={},{}".format(*pixel(*each), *np.add(each, origin)) for each in places]


CORNERS = (-3, 7), (3, 7), (5, 16), (-5, 16)


@pytest.mark.slow
@pytest.mark.parametrize(("start", "way"), [((-4, 9), (1, 0)), ((-2.4, 13.5), (0.6, -0.8))])
def test_speed_in_perspective_is_within_five_percent(tmp_path, start, way):
    scene, frames, random = moving_square(1, (320, 480)).background, [], np.random.default_rng(0)
    for index in range(-15, 5 * RATE):
        east, north = np.add(start, np.multiply(way, SPEED * index / RATE))
        outline = [pixel(east + dx, north, up) for dx, up in ((-0.3, 0), (0.3, 0), (0.3, 1.7), (-0.3, 1.7))]
        image = scene.copy()
        if index >= 0:
            cv2.fillConvexPoly(image, np.int32(np.multiply(outline, 16)), (30, 20, 190), cv2.LINE_AA, 4)
        frames.append(np.uint8((image + random.normal(0, 1.5, (320, 480, 1))).clip(0, 255)))
    ground = points(*CORNERS, origin=(500_000, 5_400_000))
    video = write_video(tmp_path / "a.mp4", frames, rate=RATE)
    stream_rpca.process(video, tmp_path / "out", write="tracks", ground=ground, line="240,0,240,319")
    (track,), (crossing,) = (read_rows(tmp_path / "out" / name) for name in ("tracks.csv", "crossings.csv"))
    assert [float(row["metres_per_second"]) for row in (track, crossing)] == pytest.approx(
        [SPEED] * 2, rel=0.05
    )
    assert float(track["metres"]) == pytest.approx(5 * SPEED, rel=0.05)


def test_two_points_give_a_scale_and_rest_adds_no_metres(tmp_path):
    still = np.random.default_rng(0).uniform(-1, 1, (200, 2)) + np.array([120, 100])
    with TrackTable(tmp_path / "tracks.csv", counter_of(ground=["0,0=0,0", "60,80=3,4"]).scene) as table:
        for result in walk(along(20, 120) + still.tolist(), resting=range(51, 251)):
            table.write(result)
    assert float(read_rows(tmp_path / "tracks.csv")[0]["metres"]) == pytest.approx(5, rel=0.05)


SQUARE = ["100,100=0,10", "300,100=10,10", "400,300=10,0", "20,300=0,0"]


@pytest.mark.parametrize(
    ("ground", "message"),
    [
        (SQUARE[:3], "2 points for a view from above, or else 4 or more, not 3"),
        (["1,2=3", "1,2=3,4"], "must be X,Y=EAST,NORTH"),
        (["1,2=3,nan", "5,6=3,4"], "must be X,Y=EAST,NORTH"),
        (["1,2=3,4", "5,6=3,4"], "one place twice"),
        (["1,2=3,4", "900,6=5,6"], "outside the 480x320 frame"),
        ([*SQUARE[:3], "200,101=5,3"], "in a row in the picture"),
        ([*SQUARE[:3], "20,300=5,10"], "in a row on the ground"),
        ([*SQUARE[:2], "400,300=0,0", "20,300=10,0"], "two are swapped"),
        ([*SQUARE, "200,200=9,8"], "don't fit flat ground"),
        ([f"{n},{n * n % 97}={n},0" for n in range(33)], "at most 32 points"),
    ],
)
def test_points_that_give_no_ground_are_refused_with_the_reason(ground, message):
    with pytest.raises(SettingError, match=message):
        counter_of((320, 480), ground=ground)
