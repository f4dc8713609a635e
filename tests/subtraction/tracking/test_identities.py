"""Objects keep their ids as they touch, cross, break up and vanish, through the whole detector."""

import json

import cv2
import numpy as np
import pytest

from stream_rpca import BackgroundSubtractor, find_events, separate
from stream_rpca.cli import main
from stream_rpca.frames import Frame, Picture
from stream_rpca.run.stream import ResultStream
from stream_rpca.settings import Settings
from tests.clips import write_video

pytestmark = pytest.mark.slow

GROUND, RED, BLUE, BLACK = (150, 150, 150), (30, 30, 170), (170, 60, 20), (20, 20, 20)
EMPTY = np.full((160, 320, 3), GROUND, np.uint8)
EMPTY[:12], EMPTY[-12:] = 230, 40  # So that the scene has a range of brightness.


def block(x, y=60, colour=RED, width=20, height=40):
    return lambda image: cv2.rectangle(image, (x, y), (x + width - 1, y + height - 1), colour, -1)


def person(x, colour):
    parts = [(6, 40, 8, 10), (0, 50, 20, 30), (3, 80, 14, 30)]
    return lambda image: [block(x + dx, y, colour, w, h)(image) for dx, y, w, h in parts]


def picture(shapes):
    image = EMPTY.copy()
    for draw in shapes:
        draw(image)
    return image


def results_of(scenes, gap_at=None):
    """Separate the scenes, at 10 frames a second."""
    noise = np.random.default_rng(0)
    images = (picture(shapes) + noise.integers(0, 3, EMPTY.shape, np.uint8) for shapes in scenes)
    frames = (
        Frame(n, n / 10, Picture.from_bgr(each), after_gap=n == gap_at) for n, each in enumerate(images)
    )
    return list(separate(frames, background=EMPTY, update_background=False, threads=1))


def follow(scenes, gap_at=None):
    return [result.objects for result in results_of(scenes, gap_at)]


def ids_in(found):
    return {each.id for objects in found for each in objects}


def test_a_lone_object_has_its_masks_box_centroid_and_velocity():
    scenes = [[block(20 + 3 * n, 90 - n), block(40 + 3 * n, 120 - n, width=30, height=10)] for n in range(20)]
    last = results_of(scenes)[-1]
    (found,), (rows, columns) = last.objects, np.nonzero(last.mask)
    assert (found.left, found.top, found.width, found.height) == cv2.boundingRect(last.mask)
    assert (found.left, found.top, found.width, found.height) == pytest.approx((77, 71, 50, 40), abs=2)
    assert found.area == len(rows)
    assert (found.centroid_x, found.centroid_y) == pytest.approx((columns.mean(), rows.mean()))
    assert (found.velocity_x, found.velocity_y) == pytest.approx((30, -10), abs=2)


@pytest.mark.parametrize("colour", [BLUE, RED])
def test_objects_that_cross_keep_their_ids_and_boxes(colour):
    found = follow([block(60 + 4 * n), block(240 - 4 * n, 70, colour)] for n in range(45))
    assert ids_in(found) == {1, 2}
    for n, objects in enumerate(found):
        assert [each.left for each in objects] == pytest.approx([60 + 4 * n, 240 - 4 * n], abs=4)


def test_colours_tell_apart_objects_that_meet_and_turn_back():
    steps = [*range(22), *range(22, 0, -1)]
    red, blue = follow([block(60 + 4 * n), block(240 - 4 * n, 62, BLUE)] for n in steps)[-1]
    assert (red.id, blue.id) == (1, 2)
    assert (red.left, blue.left) == pytest.approx((64, 236), abs=1)


@pytest.mark.parametrize(
    "cover", [block(120, 12, GROUND, 60, 136), block(100, 72, GROUND, 90, 16)], ids=["wall", "sign"]
)
def test_an_object_keeps_its_id_behind(cover):
    found = follow([block(20 + 4 * n), cover] for n in range(60))
    assert ids_in(found) == {1}
    assert found[-1][0].left == pytest.approx(256, abs=1)


def test_a_small_car_that_falls_behind_a_lorry_gets_its_own_id():
    def scene(n):
        top = 30 + 2 * n
        return [block(100, top, BLUE, 50, 36), block(116, min(top - 14, 32 + n // 4), RED, 18, 14)]

    lorry, car = follow(map(scene, range(41)))[-1]
    assert (lorry.id, car.id) == (1, 2)
    assert (lorry.top, lorry.height, car.top, car.height) == pytest.approx((110, 36, 42, 14), abs=2)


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


@pytest.mark.parametrize(
    "gap", [8, pytest.param(4, marks=pytest.mark.xfail(reason="The segmenter sees so close a pair as one."))]
)
def test_people_who_touch_from_the_start_are_told_apart_but_a_car_is_whole(gap):
    def scene(n):
        hands = block(38 + n, 70, RED, gap + 6, 4)
        car = [block(200 - n, 80, BLACK, 70, 20), block(215 - n, 65, BLACK, 35, 15)]
        return [person(20 + n, RED), person(40 + gap + n, BLUE), hands, *car]

    boxes = sorted((each.left, each.width) for each in follow(map(scene, range(20)))[-1])
    assert np.allclose(boxes, [(39, 20), (59 + gap, 20), (181, 70)], atol=2 + gap / 2)


def test_a_scrap_beside_an_object_gets_no_id():
    def scene(n):
        return [block(20 + 2 * n, colour=BLACK), *[block(6 + 2 * n, 80, BLACK, 10, 6)] * (n % 10 > 3)]

    assert ids_in(follow(map(scene, range(30)))) == {1}


def test_a_faint_tail_gets_no_id():
    def scene(n):
        return [block(60 + 2 * n, colour=BLACK), block(34 + 2 * n, 80, (110, 110, 125), 20, 12)]

    assert ids_in(follow(map(scene, range(30)))) == {1}


def test_a_blip_is_in_the_mask_but_is_no_object():
    results = results_of([[block(50)] * (10 <= n < 13) for n in range(40)])
    assert results[11].mask.any()
    assert not ids_in(result.objects for result in results)


def test_an_id_does_not_pass_to_what_comes_in_where_another_has_left():
    found = follow(
        [block(200 + 6 * n), block(440 - 6 * n, colour=BLUE)] for n in range(45) if n < 20 or n > 20
    )
    assert [each.id for n in (5, 40) for each in found[n]] == [1, 2]


def test_someone_who_passes_a_parked_car_makes_an_event_and_the_car_keeps_its_id():
    def scene(n):
        car = block(min(10 * n, 100), 70, BLUE, 120, 45)
        return [car, *[person(70 + 4 * (n - 150), RED)] * (150 <= n < 190)]

    results = results_of(map(scene, range(220)))
    spans = [(each.start, each.end) for each in find_events(results, min_event=2, padding=0)]
    assert spans[-1] == pytest.approx((15, 19), abs=0.5)
    assert [each.id for n in (100, 219) for each in results[n].objects] == [1, 1]


def test_a_crowd_is_reported(tmp_path, capsys):
    def scene(n):
        starts = [(20, RED), (80, BLUE), (140, BLACK), (200, RED), (260, BLUE)]
        return [person(round(np.interp(n, [0, 20], [x, 104 + 18 * k])), c) for k, (x, c) in enumerate(starts)]

    cv2.imwrite(str(tmp_path / "empty.png"), EMPTY)
    for name, count in (("apart", 12), ("crowded", 45)):
        write_video(tmp_path / f"{name}.mp4", [picture(scene(n)) for n in range(count)], rate=10)
        flags = ["--line", "160,0,160,159", "--background", str(tmp_path / "empty.png"), "--write", "mask"]
        assert main([str(tmp_path / f"{name}.mp4"), "-o", str(tmp_path / name), *flags]) == 0
        seconds = json.loads((tmp_path / name / "summary.json").read_text())["crowded_seconds"]
        assert (seconds > 1) == ("too crowded" in "".join(capsys.readouterr())) == (name == "crowded")


@pytest.fixture(scope="module")
def crossing():
    noise = np.random.default_rng(0).integers(0, 4, (60, *EMPTY.shape), np.uint8)
    return [picture([block(30 + 4 * n), block(270 - 4 * n, 70, BLUE)]) + noise[n] for n in range(60)]


def test_no_output_changes_the_masks_or_the_objects(crossing):
    frames = [Frame(n, n / 25, Picture.from_bgr(image)) for n, image in enumerate(crossing)]
    plain, asked = (
        list(ResultStream(frames, Settings(write=kind), photo=EMPTY)) for kind in ("mask", "objects")
    )
    assert all(np.array_equal(a.mask, b.mask) for a, b in zip(plain, asked, strict=True))
    assert len(plain[32].objects) == 2
    assert [each.objects for each in plain] == [each.objects for each in asked]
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
