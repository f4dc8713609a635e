import itertools
import math

import cv2
import numpy as np
import pytest

from stream_rpca import BackgroundSubtractor, separate
from stream_rpca.analysis.identifier import Identifier
from stream_rpca.frames import Frame, Picture
from stream_rpca.results import Result, TrackedObject
from stream_rpca.run.stream import ResultStream
from stream_rpca.settings import Settings

GROUND, RED, BLUE, BLACK = (150, 150, 150), (30, 30, 170), (170, 60, 20), (20, 20, 20)
EMPTY = np.full((160, 320, 3), GROUND, np.uint8)


def block(x, y=60, colour=RED, width=20, height=40):
    return lambda image: cv2.rectangle(image, (x, y), (x + width - 1, y + height - 1), colour, -1)


def person(x, colour):
    parts = [(6, 40, 8, 10), (0, 50, 20, 30), (3, 80, 14, 30)]
    return lambda image: [block(x + dx, y, colour, w, h)(image) for dx, y, w, h in parts]


def insect(x, y, angle):
    def draw(image):
        legs = cv2.circle(np.zeros(image.shape[:2], np.uint8), (x, y), 15, 1, -1) > 0
        image[legs] = np.minimum(image[legs], 100)
        cv2.ellipse(image, (x, y), (12, 5), angle, 0, 360, BLACK, -1)

    return draw


def picture(shapes):
    image = EMPTY.copy()
    for draw in shapes:
        draw(image)
    return image


def follow(scenes, rest=lambda left: 0.0, gap_at=None):
    """Return the objects in each scene, at 10 frames a second. Components keep their ids by overlap."""
    identifier, ids, found = Identifier(), itertools.count(1), []
    last = np.zeros(EMPTY.shape[:2], int)
    for index, shapes in enumerate(scenes):
        image = picture(shapes)
        mask = (image != EMPTY).any(axis=2).astype(np.uint8) * 255
        _, labels, stats, _ = cv2.connectedComponentsWithStats(mask)
        components, now = {}, np.zeros_like(last)
        for label, row in enumerate(stats[1:].tolist(), 1):
            number = int(last[labels == label].max())
            number = now[labels == label] = next(ids) if not number or number in components else number
            components[number] = TrackedObject(number, *row, rest(row[0]))
        frame, last = Frame(index, index / 10, Picture.from_bgr(image), after_gap=index == gap_at), now
        result = Result(frame, mask, lambda: Picture.from_bgr(EMPTY), tuple(components.values()))
        found.append(identifier.identify(result).objects)
    return found


def ids_in(found):
    return {each.id for objects in found for each in objects}


def test_a_lone_object_has_its_masks_box_centroid_and_velocity():
    scenes = [[block(20 + 3 * n, 90 - n), block(40 + 3 * n, 120 - n, width=30, height=10)] for n in range(20)]
    ((found,),) = follow(scenes)[-1:]
    rows, columns = np.nonzero((picture(scenes[-1]) != EMPTY).any(axis=2))
    assert (found.left, found.top, found.width, found.height, found.area) == (77, 71, 50, 40, 1100)
    assert (found.centroid_x, found.centroid_y) == pytest.approx((columns.mean(), rows.mean()))
    assert (found.velocity_x, found.velocity_y) == pytest.approx((30, -10))


@pytest.mark.parametrize("colour", [BLUE, RED])
def test_objects_that_cross_keep_their_ids_and_boxes(colour):
    found = follow([block(60 + 4 * n), block(240 - 4 * n, 70, colour)] for n in range(45))
    assert ids_in(found) == {1, 2}
    for n, objects in enumerate(found):
        assert [each.left for each in objects] == pytest.approx([60 + 4 * n, 240 - 4 * n], abs=4)


def test_colours_tell_apart_objects_that_meet_and_turn_back():
    steps = [*range(22), *range(22, 0, -1)]
    red, blue = follow([block(60 + 4 * n), block(240 - 4 * n, 62, BLUE)] for n in steps)[-1]
    assert (red.id, red.left, blue.id, blue.left) == (1, 64, 2, 236)


@pytest.mark.parametrize(
    "cover", [block(120, 0, GROUND, 60, 160), block(100, 72, GROUND, 90, 16)], ids=["wall", "sign"]
)
def test_an_object_keeps_its_id_behind(cover):
    found = follow([block(20 + 4 * n), cover] for n in range(60))
    assert ids_in(found) == {1}
    assert found[-1][0].left == 256


def test_ids_are_not_carried_over_a_gap_or_a_long_absence():
    assert ids_in(follow([[block(50)]] * 20, gap_at=10)) == {1, 2}
    assert ids_in(follow([[block(50)]] * 10 + [[]] * 40 + [[block(50)]])) == {1, 2}


def test_objects_that_came_as_one_get_an_id_each_when_they_part():
    found = follow([block(140 - 3 * max(n, 0)), block(160 + 3 * max(n, 0))] for n in range(-10, 20))
    assert [len(found[n]) for n in (0, 15, 29)] == [1, 2, 2]
    assert ids_in(found) == {1, 2}


def test_pieces_that_came_apart_and_moved_as_one_become_one_when_they_join():
    found = follow([block(20 + 4 * n), *[block(0, 76, GROUND, 320, 8)] * (n < 20)] for n in range(30))
    assert [len(found[n]) for n in (19, 20, 29)] == [2, 1, 1]


def test_people_who_touch_from_the_start_are_told_apart_but_a_car_is_whole():
    def scene(n):
        hands = block(38 + n, 70, RED, 10, 4)
        car = [block(200 - n, 80, BLACK, 70, 20), block(215 - n, 65, BLACK, 35, 15)]
        return [person(20 + n, RED), person(44 + n, BLUE), hands, *car]

    boxes = sorted((each.left, each.width) for each in follow(map(scene, range(20)))[-1])
    assert np.allclose(boxes, [(39, 20), (63, 20), (181, 70)], atol=4)


def test_touching_animals_are_told_apart_by_a_lone_one():
    (found,) = follow([[insect(50, 50, 0), insect(150, 80, 80), insect(176, 84, 120)]])
    places = sorted((each.centroid_x, each.centroid_y) for each in found)
    assert np.allclose(places, [(50, 50), (150, 80), (176, 84)], atol=2)


def test_a_shadow_and_a_scrap_stay_with_their_object():
    def scene(n):
        shadow, tail = block(20 + 2 * n, 115, (140,) * 3, 40, 30), block(8 + 2 * n, 80, (100,) * 3, 8, 4)
        return [block(20 + 2 * n, colour=BLACK), *([shadow, tail] if n % 10 > 5 else [])]

    found = follow(map(scene, range(30)))
    assert ids_in(found) == {1}
    assert (found[-1][0].height, found[-1][0].area) == (40, 832)


def test_something_faint_that_passes_a_parked_object_is_not_its_shadow():
    scenes = ([block(20, colour=BLACK), block(60 + 2 * n, colour=(140,) * 3)] for n in range(10))
    parked, faint = follow(scenes, rest=lambda left: math.inf if left == 20 else 0.0)[-1]
    assert (parked.moving, faint.moving) == (False, True)


@pytest.fixture(scope="module")
def crossing():
    noise = np.random.default_rng(0).integers(0, 4, (60, *EMPTY.shape), np.uint8)
    return [picture([block(30 + 4 * n), block(270 - 4 * n, 70, BLUE)]) + noise[n] for n in range(60)]


@pytest.mark.slow
def test_identities_are_found_only_for_outputs_that_show_them_and_change_no_mask(crossing):
    frames = [Frame(n, n / 25, Picture.from_bgr(image)) for n, image in enumerate(crossing)]
    plain, asked = (
        list(ResultStream(frames, Settings(write=kind), photo=EMPTY)) for kind in ("mask", "objects")
    )
    assert all(np.array_equal(a.mask, b.mask) for a, b in zip(plain, asked, strict=True))
    assert (len(plain[32].objects), len(asked[32].objects)) == (1, 2)
    assert [each.objects for each in separate(crossing, background=EMPTY)] == [each.objects for each in asked]


def test_a_subtractor_holds_the_last_frames_objects(crossing):
    with BackgroundSubtractor(EMPTY) as subtractor:
        for image in crossing[:10]:
            subtractor.apply(image)[:] = 0
        first = subtractor.objects
        assert sorted(each.centroid_x for each in first) == pytest.approx([75.5, 243.5], abs=1)
        assert subtractor.objects == first
        for image in crossing[10:]:
            subtractor.apply(image)
        assert [each.id for each in subtractor.objects] == [each.id for each in first]
        assert sorted(each.velocity_x for each in subtractor.objects) == pytest.approx([-100, 100], abs=15)
        subtractor.clear()
        assert subtractor.objects == ()
