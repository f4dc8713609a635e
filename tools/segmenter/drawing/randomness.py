"""Random numbers, colours and noise fields for drawing. Images are float32 BGR, from 0 to 255."""

from collections.abc import Sequence
from typing import TypeVar

import cv2
import numpy as np

SIZE = 160
"""Pixels in the side of a scene."""
ROWS, COLUMNS = np.mgrid[:SIZE, :SIZE].astype(np.float32)

T = TypeVar("T")


def blur(image: np.ndarray, sigma: float) -> np.ndarray:
    return cv2.GaussianBlur(image, (0, 0), sigma) if sigma > 0.3 else image


def shifted(image: np.ndarray, dx: float, dy: float) -> np.ndarray:
    move = np.array([[1, 0, dx], [0, 1, dy]], np.float32)
    return cv2.warpAffine(image, move, image.shape[1::-1], borderMode=cv2.BORDER_REFLECT)


def coloured(plane: np.ndarray) -> np.ndarray:
    """Repeat a plane three times. NumPy is several times slower at broadcasting over a last axis of 3."""
    return cv2.cvtColor(plane.astype(np.float32, copy=False), cv2.COLOR_GRAY2BGR)


def plain(colour: np.ndarray | Sequence[float]) -> np.ndarray:
    """Return a scene of one colour."""
    return np.tile(np.tile(np.array(colour, np.float32), (SIZE, 1)), (SIZE, 1, 1))


def mixed(below: np.ndarray, above: np.ndarray, alpha: np.ndarray) -> np.ndarray:
    return below + coloured(alpha) * (above - below)


class Random:
    """A seeded generator."""

    def __init__(self, *seed: int) -> None:
        self.generator = np.random.default_rng(seed)

    def chance(self, probability: float) -> bool:
        return self.generator.random() < probability

    def between(self, low: float, high: float) -> float:
        return low + (high - low) * self.generator.random()

    def log_between(self, low: float, high: float) -> float:
        return low * (high / low) ** self.generator.random()

    def count(self, least: int, most: int) -> int:
        return int(self.generator.integers(least, most + 1))

    def sign(self) -> int:
        return 1 if self.chance(0.5) else -1

    def normal(self, spread: float, *shape: int) -> np.ndarray:
        return self.generator.standard_normal(shape, np.float32) * np.float32(spread)

    def pick(self, weights: dict[T, float]) -> T:
        shares = np.array(list(weights.values()))
        return list(weights)[self.generator.choice(len(shares), p=shares / shares.sum())]

    def colour(self) -> np.ndarray:
        """Return a colour that is more often dull than vivid."""
        level = 255 * self.generator.beta(1.1, 1.5)
        return np.clip(level + self.normal(self.log_between(2, 60), 3) * (0.3 + level / 255), 0, 255)

    def field(self, scale: float, size: int = SIZE, stretch: float = 1) -> np.ndarray:
        """Return smooth noise of about unit spread, with features ``scale`` pixels tall."""
        coarse = self.normal(1, int(size / scale) + 2, int(size / scale / stretch) + 2)
        return cv2.resize(coarse, (size, size), interpolation=cv2.INTER_CUBIC)

    def fractal(self, scale: float, roughness: float = 0.6, size: int = SIZE) -> np.ndarray:
        """Return noise of unit spread, with finer octaves on features of this scale."""
        octaves = [self.field(scale / 2**n, size) * roughness**n for n in range(6) if scale >= 2**n]
        total = np.sum(octaves, axis=0)
        return total / (total.std() + 1e-6)

    def region(self, softness: float) -> np.ndarray:
        """Return the alpha of a part of the view: a half plane, or an irregular patch."""
        if self.chance(0.5):
            angle = self.between(0, 2 * np.pi)
            shape = (np.cos(angle) * (COLUMNS - SIZE / 2) + np.sin(angle) * (ROWS - SIZE / 2)) / (SIZE / 3)
        else:
            shape = self.fractal(self.log_between(30, 180), self.between(0.2, 0.6))
        return blur((shape > self.between(-0.8, 0.9)).astype(np.float32), softness)

    def spot(self, least: float, most: float) -> np.ndarray:
        """Return a soft ellipse with a peak of 1, whose radii lie between these numbers of pixels."""
        across, down = (
            ((each - self.between(0, SIZE)) / self.log_between(least, most)) ** 2 for each in (COLUMNS, ROWS)
        )
        power = self.between(0.7, 2.5)
        distance = (across + down) ** power if self.chance(0.7) else across**power + down**power
        return np.exp(-np.minimum(distance, 20))

    def bars(self) -> np.ndarray:
        """Return the alpha of straight-edged things: posts, railings, roofs, furniture."""
        alpha = np.zeros((SIZE, SIZE), np.uint8)
        for _ in range(self.count(1, 3)):
            x, y, angle = self.between(0, SIZE), self.between(0, SIZE), self.between(0, 180)
            angle = self.between(-5, 5) + 90 * self.chance(0.3) if self.chance(0.5) else angle
            width, length = self.log_between(2, 90), self.log_between(40, 300)
            for n in range(self.count(2, 8) if width < 16 and self.chance(0.4) else 1):
                box = cv2.boxPoints(((x + n * (2.5 * width + 4), y), (width, length), angle))
                cv2.fillConvexPoly(alpha, (box * 8).astype(np.int32), (255,), cv2.LINE_AA, 3)
        return alpha / np.float32(255)
