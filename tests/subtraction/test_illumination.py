"""Changes of light are never foreground, and don't hide it."""

import numpy as np
import pytest

from tests.clips import overlap
from tests.subtraction.stage import WIDTH, film, masks, place, stray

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
    # Low latency can't know at once how a lamp lights the ground that the walker was hiding.
    assert stray(found, truths) < (500 if low_latency and change == "lamp" else 100)
    assert stray(found[60:], truths[60:]) < 100
    assert overlap(found, truths) > 0.85


def test_a_flash_floods_the_plain_difference():
    frames, truths = film(40, camera=CHANGES["flash"])
    assert (
        stray(
            masks(
                frames,
                model="difference",
                without=["illumination", "local_illumination", "light_spots", "tracking"],
            ),
            truths,
        )
        > 5000
    )


def test_pcps_takes_in_a_switch_with_no_help():
    frames, truths = film(60, camera=CHANGES["switch"])
    assert stray(masks(frames, without=["illumination", "local_illumination", "light_spots"]), truths) < 400


def test_local_illumination_is_what_removes_drifting_sun():
    frames, truths = film(80, camera=CHANGES["sun"])
    assert stray(masks(frames, without=["light_spots", "tracking"]), truths) < 100
    assert stray(masks(frames, without=["local_illumination", "light_spots", "tracking"]), truths) > 500


def test_a_sharp_patch_of_sun_is_known_by_its_texture():
    def sunlit(index, image):
        image[place(50, 84, 60, 32)] *= 1.5 if index >= 25 else 1
        return image

    frames, truths = film(50, lambda index: None, scenery=sunlit)
    assert stray(masks(frames), truths) == 0
    assert stray(masks(frames, without=["light_spots"]), truths) > 1000
