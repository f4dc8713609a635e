"""Changes of light, and how much of each the solver's L has followed."""

import cv2
import numpy as np

from tools.segmenter.drawing.randomness import SIZE, Random, blur, coloured, plain, shifted


class Light:
    """A lamp, a beam, a cloud's shadow or the sun, which the background has not yet learnt."""

    def __init__(self, random: Random, scene: np.ndarray) -> None:
        kind = random.pick({"spot": 0.38, "dapples": 0.07, "edge": 0.16, "faces": 0.12, "sun": 0.27})
        self._drift = random.normal(random.log_between(0.5, 90), 2) * random.chance(0.7) * [1, 0.4]
        gain = random.log_between(0.4, 2.2) ** random.between(0.3, 1)
        if kind == "spot":
            shape, gain = random.spot(10, 110), random.log_between(1.5, 4.5) if random.chance(0.4) else gain
        elif kind == "dapples":
            spots = random.fractal(random.log_between(6, 40)) > random.between(0, 1)
            shape = blur(spots.astype(np.float32), random.log_between(1, 3))
        elif kind == "edge":
            shape = random.region(random.log_between(1.2, 16))
        elif kind == "faces":  # The scene's own surfaces catch more or less of it.
            tones = blur(scene @ random.normal(1, 3), random.between(0.5, 2))
            shape = 0.5 + 0.5 * np.sin(
                tones / (tones.std() + 1) * random.between(0.7, 3) + random.between(0, 7)
            )
            self._drift = np.zeros(2)
        else:
            shape, self._drift = blur(random.bars(), random.log_between(0.6, 3)), np.zeros(2)
            shape = 1 - shape if random.chance(0.6) else shape
        self._shape = shape
        self._gain = plain((gain - 1) * (1 + random.normal(random.log_between(0.03, 0.3), 3)))
        self._glare = random.between(0, 50) * random.chance(0.15)
        self._rise = random.log_between(0.1, 4) if random.chance(0.5) else np.inf
        bumps, self._followed = random.count(1, 5), random.between(0.5, 1) * random.chance(0.7)
        self._smooth = cv2.resize(
            cv2.resize(shape, (bumps, bumps), interpolation=cv2.INTER_AREA), (SIZE, SIZE)
        )

    def at(self, image: np.ndarray, time: float) -> np.ndarray:
        """Return the image in the light of a time, which is 0 or earlier."""
        moved = shifted(self._shape, *np.clip(time * self._drift, -SIZE, SIZE))
        strength = coloured(moved * max(1 + time / self._rise, 0))
        return image * np.maximum(1 + strength * self._gain, 0.1) + strength * self._glare

    def fitted_gain(self) -> np.ndarray:
        """Return the smooth gain with which L follows it."""
        return np.maximum(1 + self._smooth * self._followed * self._gain[0, 0].mean(), 0.1)
