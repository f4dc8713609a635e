"""Changes of light are never foreground, and don't hide it."""

import numpy as np
import pytest

from tests.clips import overlap
from tests.subtraction.stage import WIDTH, film, masks, place, room, run, shoot, stray

ACROSS = np.linspace(0, 1, WIDTH)[:, None]
CHANGES = {
    "switch": lambda index, image: image * (0.55 if index >= 37 else 1),
    "dusk": lambda index, image: image * np.interp(index, [20, 70], [1, 0.45]),
    "flash": lambda index, image: image * (1.4 if index % 17 == 0 else 1),
    "exposure": lambda index, image: image * (1 + 0.2 * np.sin(index / 4)),
    "infrared": lambda index, image: (
        image if index < 37 else image.mean(axis=2, keepdims=True) * np.ones(3) * 0.8
    ),
    "lamp": lambda index, image: image * (1 + 0.5 * ACROSS * (index >= 37)),
    "sun": lambda index, image: image * (1 + 0.45 * np.exp(-(((ACROSS + 0.6 - index / 50) / 0.2) ** 2))),
}


@pytest.mark.parametrize("low_latency", [False, True])
@pytest.mark.parametrize("change", CHANGES)
def test_only_the_walker_is_found(change, low_latency):
    frames, truths = film(80, camera=CHANGES[change])
    found = masks(frames, low_latency=low_latency)
    assert stray(found, truths) < 100
    assert overlap(found, truths) > 0.85


@pytest.mark.parametrize("change", ["lamp", "sun"])
def test_the_features_take_in_light_that_one_gain_cannot(change):
    frames, truths = film(80, lambda index: None, camera=CHANGES[change])
    bare = {"without": ["segmenter", "tracking"]}
    assert stray(masks(frames, **bare), truths) < stray(masks(frames, model="difference", **bare), truths) / 2


def test_plain_pcps_takes_in_a_switch():
    frames, _ = film(60, camera=CHANGES["switch"])
    assert np.median(run(frames, features=False)[0][-1].residual) < 3


def test_features_keep_someone_who_stands_still_out_of_l_and_plain_pcps_does_not():
    frames, _ = film(60, lambda index: place(60))
    errors = [
        np.abs(run(frames, photo=shoot(room()), features=each)[0][-1].background - room())[place(60)].mean()
        for each in (True, False)
    ]
    assert errors[0] < 3 and errors[1] > 15


def test_a_sharp_patch_of_sun_is_known_by_its_texture():
    def sunlit(index, image):
        image[place(50, 84, 60, 32)] *= 1.5 if index >= 25 else 1
        return image

    frames, truths = film(50, lambda index: None, scenery=sunlit)
    assert stray(masks(frames), truths) == 0
    assert stray(masks(frames, without=["segmenter"]), truths) > 1000
