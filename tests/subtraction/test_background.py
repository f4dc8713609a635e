"""The first background, the photo, stopped objects and ghosts."""

import cv2
import numpy as np
import pytest

from tests.clips import overlap
from tests.subtraction.stage import BLUE, film, masks, place, room, run, shifted, shoot, stray

pytestmark = pytest.mark.slow


def stops(index):
    return place(min(4 * (index - 20), 60)) if index >= 20 else None


def leaves(index):
    return place(20 + 8 * max(index - 50, 0)) if index < 66 else None


@pytest.mark.parametrize("low_latency", [False, True])
def test_someone_standing_still_stays_foreground(low_latency):
    frames, truths = film(200, stops)
    results, separator = run(frames, absorb_after="never", low_latency=low_latency)
    assert overlap([results[-1].mask], truths[-1:]) > 0.9
    assert np.abs(separator.background().bgr() - room())[stops(199)].mean() < 4


@pytest.mark.parametrize("low_latency", [False, True])
def test_a_parked_car_is_absorbed_on_time_and_leaves_no_ghost(low_latency):
    frames, truths = film(150, lambda index: stops(index) if index < 120 else None)
    found = masks(frames, absorb_after=4, low_latency=low_latency)  # It stops at frame 35.
    assert overlap(found[35:74], truths[35:74]) > 0.9
    assert not found[100:].any()


def test_someone_in_the_first_frames_leaves_no_ghost():
    frames, _ = film(100, leaves)
    results, separator = run(frames)
    assert not np.any([result.mask for result in results[66:]])
    assert np.abs(separator.background().bgr() - room())[leaves(0)].mean() < 4
    assert np.abs(run(frames, without=["ghosts"])[1].background().bgr() - room())[leaves(0)].mean() > 12


def test_a_scan_finds_what_is_behind_someone_who_stands_for_most_of_the_clip():
    frames, truths = film(70, leaves)
    assert overlap(masks(frames, scan=True), truths) > 0.9
    assert not masks(frames, scan=True, scan_ahead=False)[:40].any()


PHOTOS = {
    "right": lambda image: image,
    "darker and tinted": lambda image: image * [0.5, 0.6, 0.75],
    "smaller": lambda image: cv2.resize(image, (96, 72), interpolation=cv2.INTER_AREA),
    "larger": lambda image: cv2.resize(image, (480, 360), interpolation=cv2.INTER_CUBIC),
    "a few pixels off": lambda image: shifted(image, 4, -3),
}


@pytest.mark.parametrize("kind", PHOTOS)
def test_a_photo_shows_up_someone_who_never_moves(kind, caplog):
    frames, truths = film(40, lambda index: place(60))
    found = masks(frames, photo=shoot(PHOTOS[kind](room())))
    assert overlap(found, truths) > 0.88
    assert stray(found, truths) == 0
    assert not caplog.records


@pytest.mark.parametrize("update_background", [True, False])
def test_someone_who_fidgets_before_the_photo_stays_out_of_it_and_their_bag_stays_marked(update_background):
    bag = place(64, 66, 14, 14)

    def with_bag(index, image):
        image[bag] = (70, 60, 60) if index >= 15 else image[bag]
        return image

    def fidgets(index):
        return place(60 + round(9 * np.sin(index / 2)) + 6 * max(index - 40, 0)) if index < 54 else None

    frames, _ = film(220, fidgets, with_bag)
    results, separator = run(frames, photo=shoot(room()), update_background=update_background)
    assert results[-1].mask[bag].mean() > 0.9 * 255
    for image in (results[0].background, separator.background().bgr()):
        assert cv2.blur(np.abs(image - room()), (3, 3))[place(45, 35, 50, 50)].max() < 12


def test_a_chair_that_has_moved_since_the_photo_is_background():
    def with_chair(image, left):
        image[place(left, 88, 24, 24)] = BLUE
        return image

    frames, truths = film(40, scenery=lambda index, image: with_chair(image, 110))
    found = masks(frames, photo=shoot(with_chair(room(), 20)))
    assert stray(found, truths) == 0
    assert overlap(found, truths) > 0.9


def test_a_photo_of_another_scene_is_named_and_left_out(caplog):
    frames, truths = film(40)
    assert overlap(masks(frames, photo=shoot(room(seed=5))), truths) > 0.9
    assert ["another scene" in message for message in caplog.messages] == [True]


def test_a_fixed_photo_stays_as_it_is():
    frames, _ = film(60, camera=lambda index, image: image * 0.7)
    photo = shoot(room())
    _, separator = run(frames, photo=photo, update_background=False)
    assert np.abs(separator.background().bgr() - photo.astype(float)).mean() < 2


def test_the_background_follows_a_slow_change():
    def stain(index, image):
        image[place(100, 90, 30, 20)] += min(index / 5, 25)
        return image

    frames, truths = film(200, lambda index: None, scenery=stain)
    results, separator = run(frames)
    assert stray([result.mask for result in results], truths) == 0
    assert np.abs(separator.background().bgr() - stain(200, room()))[place(100, 90, 30, 20)].mean() < 4


def test_a_camera_turned_to_another_scene_learns_it_after_ten_seconds():
    frames, truths = film(200, scenery=lambda index, image: image if index < 40 else 270 - room(seed=3))
    results = run(frames)[0]
    assert [each.index for each in results if each.off_scene] == list(range(40, 140))
    found = [each.mask for each in results]
    assert stray(found, truths) < 50
    assert overlap(found[140:], truths[140:]) > 0.85


@pytest.mark.parametrize(("seconds", "kept"), [(6, True), (34, False)])
def test_a_restless_view_of_something_else_is_learnt_only_if_it_lasts(seconds, kept):
    frames, _ = film(
        30 + 10 * seconds, scenery=lambda index, image: image if index < 30 else room(seed=index)
    )
    _, separator = run(frames)
    assert (np.abs(separator.background().bgr() - room()).mean() < 3) == kept


def test_the_scene_is_learnt_when_light_comes_after_pitch_dark():
    frames, truths = film(200, camera=lambda index, image: image * (0 if 30 <= index < 130 else 1))
    found = masks(frames)
    assert not found[30:130].any()
    assert stray(found[160:], truths[160:]) == 0
    assert overlap(found[160:], truths[160:]) > 0.85
