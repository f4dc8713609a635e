"""Trouble added to real footage, so that its truth still holds.

Each takes a uint8 BGR frame, its number, and how far through the video it is, from 0 to 1.
"""

from collections.abc import Callable

import cv2
import numpy as np

MIDWAY = 0.55
"""Where sudden changes happen: inside the scored range of most sequences."""


def _scaled(image: np.ndarray, gain: float | np.ndarray) -> np.ndarray:
    if isinstance(gain, np.ndarray):  # One for each column.
        return cv2.convertScaleAbs(image * gain[:, None].astype(np.float32))
    return cv2.convertScaleAbs(image, alpha=gain)


def cut(image: np.ndarray, _: int, progress: float) -> np.ndarray:
    """The light drops to 60% at once."""
    return _scaled(image, 0.6 if progress > MIDWAY else 1)


def fade(image: np.ndarray, _: int, progress: float) -> np.ndarray:
    """The light fades to 55% over a fifth of the video."""
    return _scaled(image, float(np.interp(progress, [0.4, 0.6], [1, 0.55])))


def flashes(image: np.ndarray, index: int, _: float) -> np.ndarray:
    """One frame in 37 is at 130%."""
    return _scaled(image, 1.3 if index % 37 == 36 else 1)


def curve(image: np.ndarray, _: int, progress: float) -> np.ndarray:
    """The camera changes to grey, through another mix of colours and another tone curve, as for infrared."""
    if progress <= MIDWAY:
        return image
    grey = cv2.transform(image, np.array([[0.6, 0, 0.4]]))
    return cv2.LUT(grey, (255 * np.linspace(0, 1, 256) ** 2).astype(np.uint8))


def lamp(image: np.ndarray, _: int, progress: float) -> np.ndarray:
    """A lamp on the right goes out, leaving 40% of the light at that edge."""
    return _scaled(image, np.linspace(1, 0.4, image.shape[1]) if progress > MIDWAY else 1)


def cloud(image: np.ndarray, _: int, progress: float) -> np.ndarray:
    """A band of shade at 60%, a third of the picture wide, drifts across."""
    offset = np.linspace(0, 1, image.shape[1]) - (2.4 * progress - 0.9)
    return _scaled(image, 1 - 0.4 * np.exp(-((offset / 0.15) ** 4)))


def wind(image: np.ndarray, index: int, _: float) -> np.ndarray:
    """The top of the picture sways like leaves, by up to 7 pixels in gusts."""
    height, width = image.shape[:2]
    random = np.random.default_rng(0)
    waves = np.sin(random.uniform(0, 2 * np.pi, (12, 16, 2)) + random.uniform(0.1, 0.5, (12, 16, 2)) * index)
    strength = (
        7 * max(0.15, np.sin(index / 90)) ** 2 * np.clip((0.45 * height - np.arange(height)) / 10, 0, 1)
    )
    sway = cv2.resize(waves, (width, height), interpolation=cv2.INTER_CUBIC) * strength[:, None, None]
    places = (np.dstack(np.meshgrid(np.arange(width), np.arange(height))) + sway).astype(np.float32)
    return cv2.remap(image, places[..., 0], places[..., 1], cv2.INTER_LINEAR, borderMode=cv2.BORDER_REFLECT)


def tinted(photo: np.ndarray) -> np.ndarray:
    """Return a photo that is darker, and orange."""
    return (photo * [0.55, 0.65, 0.8]).astype(np.uint8)


ALTERATIONS: dict[str, Callable[[np.ndarray, int, float], np.ndarray]] = {
    function.__name__: function for function in (cut, fade, flashes, curve, lamp, cloud, wind)
}
