"""A camera that shakes, or is knocked."""

import numpy as np
import pytest

from stream_rpca.frames import Picture
from stream_rpca.subtraction.background.registration import Aligner
from tests.clips import overlap
from tests.subtraction.stage import film, masks, place, room, run, shifted, shoot, stray


def contrasty(image):
    return (image - 135) * 3 + 135


def luma(image):
    return Picture.from_bgr(shoot(image)).y


@pytest.mark.parametrize("shift", [(1, 0), (-2.5, 3.5), (14, -9)])
@pytest.mark.parametrize("gain", [1, 0.6])
def test_the_shift_is_measured(shift, gain):
    warp = Aligner(luma(room())).find(luma(shifted(room(), *shift) * gain))
    assert warp @ [80, 60, 1] - [80, 60] == pytest.approx(shift, abs=0.25)


def test_a_large_moving_object_is_not_a_moving_camera():
    image = room()
    image[place(0, 0, 70, 120)] = shifted(room(), 6, 0)[place(0, 0, 70, 120)]
    assert Aligner(luma(room())).find(luma(image)) is None


@pytest.mark.parametrize("low_latency", [False, True])
def test_shaking_is_undone(low_latency, caplog):
    shifts = np.random.default_rng(1).integers(-4, 5, (60, 2))
    frames, truths = film(
        60, scenery=lambda _, image: contrasty(image), camera=lambda i, x: shifted(x, *shifts[i])
    )
    truths = [shifted(truth, *shift) for truth, shift in zip(truths, shifts, strict=True)]
    assert overlap(masks(frames, low_latency=low_latency), truths) > 0.85
    assert "restless" not in caplog.text
    masks(frames, low_latency=low_latency, without=["registration"])
    assert "restless" in caplog.text


@pytest.mark.parametrize("max_height", [None, 90])
def test_the_background_at_chosen_pixels_is_that_of_the_whole_picture(max_height):
    def shake_and_dim(index, image):
        return shifted(image, 4 * (index % 3), -3 * (index % 2)) * (1 - index / 200)

    frames, _ = film(40, scenery=lambda _, image: contrasty(image), camera=shake_and_dim)
    result = run(frames, max_height=max_height)[0][35]
    whole, points = result.background_picture, np.argwhere(np.ones_like(result.mask)).copy()
    y, x = points.T
    expected = np.column_stack([whole.y[y, x], whole.u[y // 2, x // 2], whole.v[y // 2, x // 2]])
    assert result.objects and np.abs(result.background_at(points) - expected.astype(int)).mean() < 2


@pytest.mark.parametrize("low_latency", [False, True])
def test_the_background_moves_with_a_knocked_camera(low_latency):
    def knock(index, image):
        return shifted(image, 9, -6) if index >= 33 else image

    frames, truths = film(90, scenery=lambda _, image: contrasty(image), camera=knock)
    results, separator = run(frames, low_latency=low_latency)
    assert stray([result.mask for result in results], [knock(*each) for each in enumerate(truths)]) < 50
    assert np.abs(separator.background().y - luma(knock(90, contrasty(room()))).astype(float)).mean() < 2
