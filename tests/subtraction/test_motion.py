"""Events follow what moves, and nothing that plainly moves is missed."""

import cv2
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from stream_rpca import Frame, find_events, separate
from stream_rpca.frames import Picture
from tests.clips import overlap
from tests.subtraction.stage import film, masks, place, room, run
from tests.subtraction.test_troubles import DAY, NIGHT, RATE, VISIT, about, events, faint, filmed, visited

pytestmark = pytest.mark.slow

RED, BAG = (40, 50, 170), np.s_[150:166, 130:150]


def spans(results, **options):
    return [(event.start, event.end) for event in find_events(results, **options)]


def car(scene, left):
    scene, left = scene.copy(), round(left)
    scene[60:90, max(left, 0) : max(left + 60, 0)] = 150, 70, 30
    scene[64:74, max(left + 12, 0) : max(left + 48, 0)] = 40, 40, 40
    return scene


def parking(time):
    """A car comes from 7 to 9 s, and leaves from 27 s. Someone walks by from 22 to 25 s."""
    left = np.interp(time, [7, 9, 27, 29], [-60, 100, 100, 320])
    return visited(car(DAY, left), time, colour=RED, visit=(22, 25))


@pytest.mark.parametrize("low_latency", [False, True])
def test_a_parked_car_stays_in_the_mask_but_holds_no_event_open(low_latency):
    results = run(filmed(parking, 310), window=60, low_latency=low_latency)[0]
    assert min(result.mask[60:90, 100:160].mean() for result in results[90:270]) > 0.9 * 255
    assert spans(results) == about((7, 9), (22, 25), (27, 29))
    assert spans(results, stationary_after="never") == about((7, 29))
    assert [each.moving for index in (80, 200) for each in results[index].objects] == [True, False]


def test_a_car_that_was_absorbed_is_found_when_it_leaves():
    results = run(filmed(parking, 310), window=60, absorb_after=3)[0]
    assert not results[200].objects
    for result in results[272:286]:
        left = round(np.interp(result.time, [27, 29], [100, 320]))
        assert result.mask[60:90, left : left + 60].mean() > 0.3 * 255


@pytest.mark.parametrize("low_latency", [False, True])
def test_a_lit_window_makes_no_event_and_leaves_the_mask(low_latency):
    def scene(time):
        lit = NIGHT.copy()
        lit[20:45, 230:255] = 200 if time >= 7 else lit[20:45, 230:255]
        return lit

    results = run(filmed(scene, 150), window=60, low_latency=low_latency)[0]
    assert results[75].objects and not results[-1].objects
    assert spans(results) == []


@pytest.mark.parametrize("seed", range(3))
def test_a_floodlit_yard_is_learnt_though_an_animal_moves_in_it(seed):
    patches = np.random.default_rng(seed).uniform(1.5, 4, (9, 12, 1)).repeat(10, 0).repeat(12, 1)

    def scene(time):
        lit = NIGHT.copy()
        lit[80:170, 20:164] *= patches if time >= 7 else 1
        return visited(lit, time, (20, 14), (10, 10, 10), (6.5, 14))

    assert not run(filmed(scene, 200), window=60)[0][-1].mask.any()


def test_a_large_object_that_stands_from_the_start_is_not_taken_for_light():
    scene = DAY.copy()
    scene[60:150, 100:160] = RED
    result = run(filmed(lambda _: scene, 100), window=60, photo=DAY.astype(np.uint8))[0][-1]
    assert result.mask[60:150, 100:160].mean() > 0.9 * 255


@pytest.mark.parametrize("begins", [7.0, 7.1, 7.2])
def test_someone_who_steps_quickly_up_to_the_camera_and_stands_is_not_taken_for_light(begins):
    def scene(time):
        image, right = DAY.copy(), round(np.interp(time, [begins, begins + 0.6], [0, 90]))
        image[30:, max(right - 70, 0) : right] = RED
        return image

    assert run(filmed(scene, 150), window=60)[0][-1].mask[30:, 20:90].mean() > 0.9 * 255


def test_a_bag_that_is_put_down_stays_whole():
    def scene(time):
        image = DAY.copy()
        if time >= 7:
            left = min(round(16 + 80 * (time - 7)), 130)
            image[150:166, left : left + 20] = 60, 70, 90
        return visited(image, time, (14, 56), RED, (7, 10))

    results = run(filmed(scene, 250), window=60)[0]
    assert results[-1].mask[BAG].mean() > 0.9 * 255
    assert spans(results) == about((7, 10))


def test_an_animal_that_creeps_in_is_an_event():
    def scene(time):
        body = np.zeros(DAY.shape[:2], np.uint8)
        centre = 160 * 16, round((195 - time) * 16)  # Its nose comes over the edge at 7 s.
        cv2.ellipse(body, centre, (80, 128), 0, 0, 360, 255, -1, cv2.LINE_AA, 4)
        return DAY * (1 - 0.75 / 255 * body[..., None])

    ((start, end),) = events(filmed(scene, 400))
    assert 7 < start < 23 and end > 38


def test_a_lane_that_is_never_empty_is_not_taken_for_noise():
    random = np.random.default_rng(0)
    lane, truth = np.zeros((24, 1200, 3), np.float32), np.zeros((24, 1200), bool)
    for left in range(0, 1170, 44):
        lane[4:20, left : left + 30] = random.uniform(90, 170, (2, 3, 3)).repeat(8, 0).repeat(10, 1)
        truth[4:20, left : left + 30] = True

    def scene(time):
        image, part = DAY.copy(), np.s_[:, round(30 * time) : round(30 * time) + 320]
        image[120:144][truth[part]] = lane[part][truth[part]]
        return image

    results = run(filmed(scene, 90), window=60)[0]
    assert np.mean([np.mean(r.mask[120:144][truth[:, 3 * r.index :][:, :320]] > 0) for r in results]) > 0.8
    assert not np.any([result.mask[:116] for result in results])


@settings(max_examples=4, deadline=None, derandomize=True, database=None)
@given(
    levels=st.floats(2, 6), sensitivities=st.lists(st.floats(0.25, 4), min_size=3, max_size=3, unique=True)
)
def test_recall_does_not_fall_as_sensitivity_rises(levels, sensitivities):
    frames, best = filmed(lambda time: faint(time + 4, levels), 75), 0
    truths = np.array([(visited(DAY, index / RATE + 4, (24, 16), -1) < 0)[..., 0] for index in range(75)])
    for sensitivity in sorted(sensitivities):
        recall = np.mean(masks(frames, sensitivity=sensitivity)[truths] > 0)
        assert recall >= best - 0.05
        best = max(best, recall)


@pytest.mark.parametrize("region", [place(50, 50, 12, 12), place(40, 20, 50, 50), place(0, 30, 130, 70)])
def test_a_region_of_any_size_gets_the_masks_of_the_whole_frame(region):
    frames, roi = film(70)[0], np.zeros(room().shape[:2], np.uint8)
    roi[region] = 255
    results = run(frames, roi=roi)[0]
    assert overlap([result.mask for result in results], masks(frames) & roi) > 0.9
    for result in results:
        for each in result.objects:
            assert roi[each.top : each.top + each.height, each.left : each.left + each.width].all()


def card(_):
    return cv2.putText(np.full((180, 320, 3), 128, np.uint8), "NO VIDEO", (110, 95), 0, 0.6, (255,) * 3, 2)


@pytest.mark.parametrize("low_latency", [False, True])
@pytest.mark.parametrize(
    ("spoilt", "spoil"),
    [
        (range(25, 70), card),
        (range(25, 70), lambda _: cv2.resize(room(), (320, 180)).astype(np.uint8)),
        (range(30, 31), lambda image: np.roll(image, 64, axis=1)),
    ],
    ids=["a card", "another view", "a torn frame"],
)
def test_frames_that_dont_show_the_scene_are_flagged_and_make_no_event(spoilt, spoil, low_latency):
    frames = [spoil(each) if index in spoilt else each for index, each in enumerate(filmed(walking))]
    results = run(frames, window=60, low_latency=low_latency, scan=True)[0]
    assert [result.index for result in results if result.off_scene] == list(spoilt)
    assert spans(results) == about(VISIT)


def walking(time):
    return visited(DAY, time, colour=RED)


def test_a_card_stays_flagged_however_long_it_lasts_and_the_scene_is_known_at_once():
    frames = filmed(walking)
    results = run([*frames[:70], *[card(None)] * 200, *frames[70:]], window=60)[0]
    assert [result.index for result in results if result.off_scene] == list(range(70, 270))
    assert spans(results) == about((VISIT[0] + 20, VISIT[1] + 20))


def test_clips_that_dont_follow_on_start_afresh():
    dark = NIGHT * np.linspace(0.4, 1.4, 320)[:, None]
    clips = [filmed(lambda _: DAY, 70), filmed(lambda time: visited(dark, time, visit=(0, 3)), 70)] * 2
    frames = (
        Frame(index, index / RATE, Picture.from_bgr(image), new_file=index > 0 and index % 70 == 0)
        for index, image in enumerate(image for clip in clips for image in clip)
    )
    assert spans(separate(frames)) == about((7, 10), (21, 24))
