"""Troubles that users report, filmed in the sample's empty hall: each must give the visit alone."""

import functools
from pathlib import Path

import cv2
import numpy as np
import pytest

from stream_rpca import Frame, find_events, separate
from stream_rpca.frames import Picture
from tests.subtraction.stage import run

pytestmark = pytest.mark.slow

RATE, SECONDS, VISIT = 10, 13, (8, 11)
HALL = cv2.imread(str(Path(__file__).parents[2] / "sample_videos" / "empty_hall.png"))
DAY = cv2.resize(HALL, (320, 180), interpolation=cv2.INTER_AREA).astype(np.float32)
NIGHT = np.repeat(DAY.mean(axis=2, keepdims=True) * 0.35 + 12, 3, axis=2)
ROWS, COLUMNS = np.mgrid[:180, :320].astype(np.float32)


def visited(scene, time, size=(14, 50), colour=(150, 150, 150), visit=VISIT):
    if not visit[0] <= time < visit[1]:
        return scene
    scene, left = scene.copy(), round(30 + 240 * (time - visit[0]) / (visit[1] - visit[0]))
    scene[110 : 110 + size[1], left : left + size[0]] = colour
    return scene


def glow(x, y):
    return np.exp(-(((COLUMNS - x) / 45) ** 4) - ((ROWS - y) / 35) ** 4)[..., None]


def rain(time):
    drops, random = np.zeros((180, 320), np.float32), np.random.default_rng(round(time * RATE))
    for x, y, near in random.random((8, 3)) * [320, 180, 1]:
        cv2.line(drops, (int(x), int(y)), (int(x + 4 * near), int(y + 10 + 35 * near)), 50 + 110 * near, 2)
    return visited(NIGHT, time) + cv2.GaussianBlur(drops, (0, 0), 0.8)[..., None]


def faint(time, levels=10):
    dark = (NIGHT - 12) * 0.4 + 25
    return visited(dark, time, (24, 16), dark[110:126].mean() - levels)


def wind(time):
    leaves = cv2.GaussianBlur(np.random.default_rng(0).normal(0, 200, (70, 320)), (0, 0), 2)
    scene = DAY.copy()
    scene[:70] = (110 + leaves)[..., None] * [0.5, 1, 0.6]
    sway = (1.5 + np.sin(time)) * np.sin(5 * time + COLUMNS / 25) * (ROWS < 66)
    scene = cv2.remap(
        scene, COLUMNS + sway.astype(np.float32), ROWS, cv2.INTER_LINEAR, None, cv2.BORDER_REFLECT
    )
    return visited(scene, time, colour=(40, 50, 170))


TROUBLES = {
    "a far walker": lambda time: visited(DAY, time, (3, 7), (40, 50, 170)),
    "a dark animal": faint,
    "rain": rain,
    "wind": wind,
    "headlights": lambda time: visited(NIGHT * (1 + 2.5 * glow(80 * (time - 2), 115)), time),
    "a lamp": lambda time: visited(NIGHT * (1 + (2 <= time < 5) * glow(100, 90) * [1.2, 2, 2.6]), time),
    "hunting exposure": lambda time: (
        visited(DAY, time, colour=(40, 50, 170)) * (1.4 + 0.5 * np.sin(2.2 * time))
    ),
}


@functools.cache
def filmed(scene, count=RATE * SECONDS):
    random = np.random.default_rng(0)
    noise = (1.5 * random.standard_normal((180, 320, 1), np.float32) for _ in range(count))
    return [np.clip(scene(index / RATE) + each, 0, 255).astype(np.uint8) for index, each in enumerate(noise)]


def events(frames, **settings):
    results = run(frames, **{"window": 60} | settings)[0]
    return [(event.start, event.end) for event in find_events(results)]


def about(*spans):
    return [pytest.approx(span, abs=0.7) for span in spans]


@pytest.mark.parametrize("mode", [{"scan": True}, {"low_latency": True}], ids=["file", "camera"])
@pytest.mark.parametrize("trouble", TROUBLES)
def test_the_visit_is_the_only_event(trouble, mode):
    assert events(filmed(TROUBLES[trouble]), **mode) == about(VISIT)


def test_a_figure_stays_in_the_mask_on_a_floor_that_the_exposure_turns_white():
    results = run(filmed(TROUBLES["hunting exposure"]), window=60, low_latency=True)[0]
    assert all(each.mask.any() for each in results[VISIT[0] * RATE + 2 : VISIT[1] * RATE])


def test_shade_that_drifts_past_someone_standing_does_not_stay_marked_with_them():
    def scene(time):
        lit = np.minimum(1.4 * DAY, 255)
        if time >= 6.5:
            left = min(round(60 * (time - 5.5)), 150)
            lit[40:160, left : left + 30] = 40, 50, 170
        return lit * (1 - 0.6 * np.exp(-(((COLUMNS - 40 * (time - 6)) / 30) ** 4)))[..., None]

    for result in run(filmed(scene, 170), window=60)[0][-20:]:
        assert np.count_nonzero(result.mask[40:160, 150:180]) > 3000
        assert np.count_nonzero(result.mask) < 4200


def test_the_smallest_area_governs_what_is_found():
    frames = filmed(lambda time: visited(DAY, time, (2, 4), (20, 20, 20)))
    assert events(frames, min_area=4) == about(VISIT)
    assert events(frames, min_area=60) == []


def test_sensitivity_sets_the_faintest_contrast():
    frames = filmed(functools.partial(faint, levels=4))
    assert events(frames) == about(VISIT)
    assert events(frames, sensitivity=0.25) == []
    usual, dull = (run(frames, sensitivity=each)[1].visibility for each in (1, 0.25))
    assert usual.noise_level == pytest.approx(1.5, rel=0.25)
    assert usual.faintest_contrast < 4 < dull.faintest_contrast


def test_a_visitor_in_one_picture_of_a_time_lapse_is_an_event():
    frames = filmed(lambda time: visited(DAY, time, colour=(40, 50, 170), visit=(4, 4.05)), 70)
    assert events(frames, fps=0.1) == about((400, 400))


@pytest.mark.parametrize("low_latency", [False, True])
def test_a_lorry_that_fills_half_the_picture_stays_until_it_is_absorbed(low_latency):
    side = cv2.resize(
        np.random.default_rng(1).uniform(20, 90, (5, 8, 3)), (200, 150), interpolation=cv2.INTER_NEAREST
    )

    def parking(time):
        scene, width = DAY.copy(), round(np.clip(100 * (time - 7), 0, 200))
        scene[20:170, :width] = side[:, 200 - width :]
        return scene

    results = run(filmed(parking, 260), window=60, absorb_after=12, low_latency=low_latency)[0]
    assert min(result.mask[20:170, :200].mean() for result in results[92:195]) > 0.9 * 255
    assert not results[-1].objects


@pytest.mark.parametrize("speed", [5, 6, 8])
def test_an_animal_that_grazes_from_the_start_is_seen_from_the_start(speed):
    def grazing(time):
        scene, left = DAY.copy(), round(100 + speed * time)
        scene[120:145, left : left + 36] = (30, 45, 70)
        return scene

    assert events(filmed(grazing), scan=True) == about((0, SECONDS))


def test_the_first_whole_frames_after_a_long_smear_are_no_event():
    empty, smear = filmed(lambda _: DAY, 20), filmed(lambda _: visited(DAY, 9, (60, 40), (200, 60, 200)), 20)
    frames = (
        Frame(index, index / RATE, Picture.from_bgr((smear if harmed else empty)[index % 20]), smeared=harmed)
        for index, harmed in enumerate([False] * 70 + [True] * 250 + [False] * 130)
    )
    assert not list(find_events(separate(frames)))


def test_a_run_that_can_see_next_to_nothing_says_so(caplog):
    run(filmed(lambda _: np.full_like(DAY, 90), 30))
    run(np.random.default_rng(0).integers(0, 256, (30, 45, 80, 1), np.uint8).repeat(4, 1).repeat(4, 2))
    run(filmed(faint))
    assert ["no range" in message for message in caplog.messages] == [True, False]
    assert "too restless" in caplog.messages[1]
