"""High-bit-depth pictures keep their contrast, through one steady mapping."""

import av
import cv2
import numpy as np
import pytest

from stream_rpca import BackgroundSubtractor, separate
from stream_rpca.frames import Picture
from stream_rpca.sources import open_source
from stream_rpca.sources.images import read_image
from stream_rpca.sources.levels import Levels
from tests.clips import overlap, write_video
from tests.sources.helpers import difference, read

COUNTS = {"twelve bits": lambda image: image * 16.0, "thermal": lambda image: 7600 + image * 2.0}


def grey(image):
    return cv2.cvtColor(image, cv2.COLOR_BGR2GRAY)


def write_deep(path, images, pixel_format):
    """Store counts as they are: in a grey plane, or as luma with no colour."""
    height, width = images[0].shape
    with av.open(str(path), "w") as file:
        stream = file.add_stream("ffv1", 10, width=width, height=height, pix_fmt=pixel_format)
        for image in images:
            frame = av.VideoFrame(width, height, pixel_format)
            for number, plane in enumerate(frame.planes):
                rows = np.frombuffer(plane, np.uint16).reshape(plane.height, -1)
                rows[:, : plane.width] = 512 if number else image
            file.mux(stream.encode(frame))
        file.mux(stream.encode())
    return path


def score(path, scene):
    with open_source(path) as source:
        return overlap([result.mask for result in separate(source, window=20)], scene.masks)


@pytest.mark.parametrize(
    ("counts", "name", "colour"),
    [
        ("twelve bits", "{}.tif", False),
        ("thermal", "{}.png", False),
        ("twelve bits", "{}.png", True),
        ("twelve bits", "{}.tif", True),
    ],
)
def test_high_bit_depth_images_separate(tmp_path, scene, counts, name, colour):
    for number, image in enumerate(scene.frames):
        cv2.imwrite(
            str(tmp_path / name.format(number)), np.uint16(COUNTS[counts](image if colour else grey(image)))
        )
    assert score(tmp_path, scene) > 0.9


@pytest.mark.parametrize(
    ("pixel_format", "zero", "gain"),
    [("gray16le", 7600, 2), ("gray12le", 1000, 1), ("yuv420p10le", 400, 0.4)],
)
def test_high_bit_depth_video_separates_and_its_background_image_is_mapped_alike(
    tmp_path, scene, pixel_format, zero, gain
):
    images = [np.uint16(zero + gain * grey(image).astype(float)) for image in scene.frames]
    path = write_deep(tmp_path / "a.mkv", images, pixel_format)
    assert score(path, scene) > 0.9
    frames, source = read(path)
    assert np.ptp(frames[0].picture.y) > 25
    # The figure in it would change a mapping that was fitted to the photo itself.
    cv2.imwrite(str(tmp_path / "photo.png"), images[-1])
    photo = Picture.from_bgr(source.levels.background_image(read_image(tmp_path / "photo.png")))
    assert difference(photo.y, frames[-1].picture.y) < 1


def test_a_video_that_uses_its_range_is_not_stretched(tmp_path, scene):
    images = [np.zeros_like(scene.frames[0]), *scene.frames[:5]]
    frames, _ = read(write_video(tmp_path / "a.mp4", images, pixel_format="yuv420p10le"))
    assert max(difference(frame.image, image) for frame, image in zip(frames, images, strict=True)) < 3


@pytest.mark.parametrize(("kind", "white"), [(np.uint16, 65535), (np.float32, 1), (np.float64, 255)])
def test_arrays_that_use_their_range_are_scaled_by_it(scene, kind, white):
    assert np.array_equal(Levels().frame(kind(scene.frames[0] * (white / 255))), scene.frames[0])


@pytest.mark.parametrize("zero", [-20.0, 0.0, 21.0, 293.0, 1e6])
def test_temperatures(scene, zero):
    degrees = zero + grey(scene.frames[0]) / 1000
    degrees[3, 3:6] = np.nan, np.inf, -np.inf
    low, high = np.percentile(Levels().frame(degrees), [1, 99])
    assert (low > 40, high - low > 50, high < 215) == (True, True, True)


def test_the_mapping_is_steady_and_leaves_room_for_hot_and_cold_objects(scene):
    empty, levels = np.uint16(COUNTS["thermal"](grey(scene.frames[0]))), Levels()
    first = levels.frame(empty)
    for number in range(1100):
        image = empty.copy()
        if number % 500 < 50:
            image[:20, :20], image[:20, 20:40], image[:20, 40:60] = 30_000, empty.max() + 20, empty.min() - 20
        mapped = levels.frame(image)
        assert np.array_equal(mapped[20:], first[20:])
        if number % 500 < 50:
            assert mapped[0, 0] > mapped[0, 20] > first.max() and 0 < mapped[0, 40] < first.min()


def test_dead_pixels_and_a_fire_do_not_crush_the_scene(scene):
    clean = np.uint16(COUNTS["thermal"](grey(scene.frames[0])))
    flawed, chance = clean.copy(), np.random.default_rng(0).random(clean.shape)
    flawed[chance < 0.02], flawed[chance > 0.98], flawed[:, 50], flawed[30] = 0, 65535, 65535, 0
    sound = flawed == clean
    assert difference(Levels().frame(flawed)[sound], Levels().frame(clean)[sound]) < 4
    flawed[:20, :30] = 40_000
    assert Levels().frame(flawed)[20:][sound[20:]].std() > 0.3 * Levels().frame(clean)[20:].std()


@pytest.mark.parametrize(
    "change",
    [
        lambda image, share: 7600 + image * 2 + 1000 * share,
        lambda image, share: 7600 + image * 2 - 1000 * share,
        lambda image, share: image * (2 + 12 * share),
        lambda image, share: image * (30 - 27 * share),
    ],
    ids=["warming", "cooling", "dawn", "dusk"],
)
@pytest.mark.slow
def test_drift_is_followed_in_small_steps(scene, change):
    image, levels = grey(scene.frames[0])[::3, ::3].astype(float), Levels()
    mapped = np.array([levels.frame(np.uint16(change(image, min(n / 3000, 1)))) for n in range(4200)])
    assert np.abs(np.diff(mapped.mean(axis=(1, 2)))).max() < 2.5
    assert np.mean((mapped == 0) | (mapped == 255), axis=(1, 2)).max() < 0.25
    assert mapped[-1].std() > 0.45 * mapped[0].std()


def test_a_jump_out_of_the_window_is_followed_at_once_and_a_blank_frame_is_not(scene):
    image, levels = np.uint16(COUNTS["thermal"](grey(scene.frames[0]))), Levels()
    first = levels.frame(image)
    levels.frame(np.zeros_like(image))
    assert np.array_equal(levels.frame(image), first)
    assert difference(levels.frame(image + 3000), first) < 1


@pytest.mark.parametrize("kind", [np.uint16, np.float32, np.float64])
def test_high_bit_depth_arrays_and_their_background_image(scene, kind):
    photo, *frames = (kind(COUNTS["thermal"](grey(image))) for image in (scene.background, *scene.frames))
    fixed = {"background": photo, "update_background": False, "window": 20}
    assert overlap([result.mask for result in separate(frames[15:], **fixed)], scene.masks[15:]) > 0.9
    with BackgroundSubtractor(**fixed) as subtractor:
        assert overlap([subtractor.apply(frame) for frame in frames[15:]], scene.masks[15:]) > 0.9


def test_a_high_bit_depth_background_file_matches_its_video(tmp_path, scene):
    photo, *frames = (
        np.uint16(COUNTS["thermal"](grey(image))) for image in (scene.background, *scene.frames)
    )
    cv2.imwrite(str(tmp_path / "empty.png"), photo)
    with open_source(write_deep(tmp_path / "a.mkv", frames, "gray16le"), start=15) as source:
        results = list(separate(source, background=tmp_path / "empty.png", update_background=False))
    assert overlap([result.mask for result in results], scene.masks[15:]) > 0.9
