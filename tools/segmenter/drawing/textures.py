"""Surfaces for backgrounds and objects: drawn ones, and cuts from photographs."""

import cv2
import numpy as np
import skimage.data

from tools.segmenter.drawing.randomness import SIZE, Random, blur, coloured

PHOTOS = (
    "astronaut",
    "brick",
    "camera",
    "chelsea",
    "coffee",
    "coins",
    "grass",
    "gravel",
    "immunohistochemistry",
    "rocket",
    "text",
)
"""Stills that come with scikit-image and are free of copyright. docs/segmenter.md credits them."""
SIDE = 256
"""Pixels in the side of a stored texture."""


class Textures:
    """A stock of textures, from which each scene takes cuts."""

    def __init__(self, random: Random, count: int) -> None:
        self._random = random
        photos = [np.atleast_3d(getattr(skimage.data, name)()) * np.ones(3, np.float32) for name in PHOTOS]
        self._busy = [self._clutter() if n % 2 else self._photo(photos) for n in range(2 * count)]
        self._ground = [self._floor() for _ in range(count)]

    def busy(self) -> np.ndarray:
        return self._cut(self._busy)

    def ground(self) -> np.ndarray:
        return self._cut(self._ground)

    def _cut(self, stock: list[np.ndarray]) -> np.ndarray:
        random = self._random
        top, left = random.count(0, SIDE - SIZE), random.count(0, SIDE - SIZE)
        cut = stock[random.count(0, len(stock) - 1)][top : top + SIZE, left : left + SIZE]
        tint = np.diag(1 + random.normal(0.04, 3)) * random.between(0.8, 1.15)
        return np.clip(cv2.transform(cv2.flip(cut, random.count(-1, 1)), tint), 0, 255)

    def _clutter(self) -> np.ndarray:
        """Return overlapping rectangles and ellipses of all sizes."""
        random = self._random
        image = np.full((SIDE, SIDE, 3), random.colour(), np.uint8)
        palette = [random.colour() for _ in range(random.count(3, 20))]
        largest, upright = random.log_between(15, 200), random.chance(0.6)
        for _ in range(int(random.log_between(20, 1000))):
            size, centre = largest * random.log_between(0.03, 1), random.generator.uniform(0, SIDE, 2)
            colour = (palette[random.count(0, len(palette) - 1)] * random.between(0.7, 1.2)).tolist()
            angle = random.between(-4, 4) + 90 * random.chance(0.5) if upright else random.between(0, 180)
            box = centre.tolist(), (size, size * random.log_between(0.05, 3)), angle
            if upright or random.chance(0.4):
                cv2.fillConvexPoly(image, cv2.boxPoints(box).astype(np.int32), colour, cv2.LINE_AA)
            else:
                cv2.ellipse(image, box, colour, -1, cv2.LINE_AA)
        grain = random.between(0, 0.15) * random.fractal(60, random.between(0.4, 0.9), SIDE)
        return image * coloured(1 + grain)

    def _floor(self) -> np.ndarray:
        """Return a road, a lawn, a wall or a tiled floor."""
        random = self._random
        level = random.between(35, 230) * (1 + random.normal(random.log_between(0.01, 0.25), 3))
        image = np.full((SIDE, SIDE, 3), np.clip(level, 0, 255), np.uint8)
        for _ in range(random.count(0, 9)):
            start, end = random.generator.integers(-SIDE, 2 * SIDE, (2, 2)).tolist()
            colour = (level * random.log_between(0.5, 1.8)).tolist()
            cv2.line(image, start, end, colour, int(random.log_between(1, 7)), cv2.LINE_AA)
        grain = random.fractal(random.log_between(3, 120), random.between(0.4, 1), SIDE)
        if random.chance(0.25):  # Tiles, or the bands of distant ground.
            tiles = random.normal(1.5, random.count(5, 60), random.count(2, 24))
            kind = cv2.INTER_NEAREST if random.chance(0.5) else cv2.INTER_CUBIC
            grain += cv2.resize(tiles, (SIDE, SIDE), interpolation=kind)
        return image * coloured(1 + random.log_between(0.005, 0.13) * grain)

    def _photo(self, photos: list[np.ndarray]) -> np.ndarray:
        random = self._random
        zoom = random.log_between(0.4, 2.5)
        move = cv2.getRotationMatrix2D((0, 0), random.between(0, 360), zoom)
        move[:, 2] = random.generator.uniform(-400, 400, 2)
        photo = blur(photos[random.count(0, len(photos) - 1)], 0.35 / zoom)
        image = cv2.warpAffine(photo, move, (SIDE, SIDE), borderMode=cv2.BORDER_REFLECT)
        grey = coloured(image.mean(axis=2))
        colours = image[..., random.generator.permutation(3)] - grey
        return (grey + colours * random.between(0.1, 1)) * random.between(0.4, 1.15)
