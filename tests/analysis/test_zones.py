"""Visits, routes and alerts, in results that are made by hand."""

from dataclasses import replace

import cv2
import numpy as np
import pytest

from stream_rpca import SettingError
from stream_rpca.settings import Settings
from stream_rpca.settings.config import load_settings, with_absolute_paths
from tests.analysis.walks import SHAPE, along, counter_of, walk

TILL = "till=100,50,41,100"


def records(results, kind="visit", **settings):
    counter = counter_of(**{"zone": TILL} | settings)
    found = [each for result in results for each in counter.push(result)] + counter.cut()
    return [each for each in found if each.kind == kind]


def times(results, kind="visit", **settings):
    return [(each.start, each.end) for each in records(results, kind, **settings)]


@pytest.mark.parametrize(
    ("points", "expected"),
    [
        pytest.param(along(80, 180), [(1, 3)], id="passes through"),
        pytest.param(along(80, 104, 92, 104, 92, 104, 40), [(1, 3.8)], id="dithers on the edge"),
        pytest.param(
            along(90, 100) + [(97, 100)] * 90 + along(100, 60), [(0.5, 9.6)], id="waits just outside"
        ),
        pytest.param(along(80, 104, 60, 104), [(1, 1.4), (5.4, 5.6)], id="goes and comes back"),
        pytest.param([(120, 100), *[None] * 50, (120, 100)], [(0, 5.1)], id="is hidden for a while"),
        pytest.param(along(80, 180, y=160), [], id="passes by"),
    ],
)
def test_a_visit_lasts_from_first_to_last_inside(points, expected):
    assert times(walk(points)) == expected


def test_an_alert_comes_once_in_each_visit_that_lasts_long_enough():
    stay = [(120, 100)] * 80
    results = walk(stay + along(120, 40, 100) + stay[:20] + along(120, 40, 100) + stay, resting=range(80))
    assert times(results, "alert", dwell=5) == [(0, 5), (24.1, 29.1)]


@pytest.mark.parametrize(("x", "expected"), [(121, [(0, 5)]), (135, [])])
def test_something_at_rest_that_gets_a_new_id_goes_on_with_its_visit(x, expected):
    results = walk([(120, 100)] * 30, resting=range(30)) + walk([(x, 100)] * 30, start=40, number=2)
    assert times(results, "alert", dwell=5) == expected


def test_a_route_joins_the_first_zone_to_the_last():
    zones = ["west=0,0,40,200", "middle=80,0,40,200", "east=160,0,40,200"]
    results = walk(along(20, 180)) + walk(along(20, 100, 20), start=100, number=2)
    assert [(each.name, each.direction) for each in records(results, "route", zone=zones)] == [
        ("west", "to east")
    ]


def test_a_gap_ends_a_visit():
    first, second = walk([(120, 100)] * 2)
    assert len(times([first, replace(second, frame=replace(second.frame, after_gap=True))])) == 2


def test_a_zone_may_be_a_polygon_or_an_image_beside_its_config(tmp_path):
    cv2.imwrite(
        str(tmp_path / "z.png"), cv2.rectangle(np.zeros(SHAPE, np.uint8), (100, 50, 41, 100), 255, -1)
    )
    (tmp_path / "a.toml").write_text('zone = ["दरवाज़ा = z.png", "b=100,50,140,50,140,150,100,150"]', "utf-8")
    settings = with_absolute_paths(load_settings(tmp_path / "a.toml", {}))
    assert Settings(zone=settings.as_table()["zone"]).zone == settings.zone
    assert times(walk(along(80, 180)), zone=settings.zone) == [(1, 3)] * 2


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"zone": "1,2,3,4"}, "must be NAME=REGION"),
        ({"zone": "=SUM(A1)=1,2,3,4"}, "must be NAME=REGION"),
        ({"zone": "a=1,2,3"}, "NAME= and then a rectangle"),
        ({"zone": "a=1,1,2,2,3,3"}, "must have an area"),
        ({"zone": "a=300,300,9,9"}, "--zone a has a region at 300,300, outside"),
        ({"zone": [f"z{n}=1,2,3,4" for n in range(17)]}, "at most 16 zones, not 17"),
        ({"zone": "a=1,2,3,4", "line": "a=1,2,3,4"}, "a is the name of two"),
        ({"interval": "2d"}, "from 1 second to 1 day"),
    ],
)
def test_a_bad_zone_is_refused(settings, message):
    with pytest.raises(SettingError, match=message):
        counter_of(**settings)


def test_what_stops_outlasts_the_dwell_time():
    assert Settings(zone=TILL, dwell="20m").absorb_after > 1200
    with pytest.raises(SettingError, match="Set --absorb-after to 70 or more"):
        Settings(zone=TILL, dwell=60, absorb_after=30)
