"""Map pictures of high bit depth (over 8 bits, or floats) to 8 bits, so that their scene keeps its contrast.

A picture that uses a fair part of its format's range is scaled as a player would scale it. For any other,
such as 12 bits stored in 16 or a thermal camera's counts, a narrower range of values is fitted to the first
frame. That range is kept until the scene drifts to its edge, and then moves as slowly as light changes.
"""

import math
from typing import NamedTuple

import cv2
import numpy as np

HIGH_DEPTH_TYPES = ("uint16", "int16", "int32", "float16", "float32", "float64")

SAMPLE_SIDE = 64
"""The scene is measured on a grid of about this many pixels each way."""
HEADROOM = 0.5
"""What the range leaves free on each side for objects, as a share of the scene's own range."""
MOST_NOISE = 2.5
"""Grey levels of noise, or for one count, past which a flat scene isn't stretched."""
FAIR_SHARE = 1 / 3
"""A scene that needs this much of the format's range takes all of it."""
EDGE = 1 / 16
"""The share of the range, at each end, in which a pixel is about to be clipped."""
CLIPPED_LIMIT = 10.0
"""The range is fitted again once the shares of pixels at its edges, summed over frames, reach this."""
NEGLIGIBLE = 0.02
"""A share of pixels at the edges that doesn't matter."""
REVIEW_FRAMES = 1000
"""Frames between checks for a scene whose contrast has faded."""
MOSTLY_CLIPPED = 0.9
"""With this share at the edges the picture is unusable, so the range moves at once."""
ADAPT_RATE = 0.01
"""The share of the way to a new range that each frame goes."""
SAME_SCENE = 32
"""Grey levels within which a background image's median must lie of the video's, to be mapped alike."""


class ValueRange(NamedTuple):
    """The values that become black and white."""

    black: float
    white: float

    @property
    def width(self) -> float:
        return self.white - self.black

    def apply(self, image: np.ndarray, low: int = 0, high: int = 255) -> np.ndarray:
        """Return the image as uint8, from ``low`` to ``high``. NaN becomes ``low``."""
        scaled = np.subtract(image, self.black, dtype=np.result_type(image, np.float32))
        scaled *= (high - low) / self.width
        scaled += low + 0.5
        return np.fmin(np.fmax(scaled, low, out=scaled), high, out=scaled).astype(np.uint8)


SIXTEEN_BITS = ValueRange(0, 65535)


def has_high_bit_depth(image: object) -> bool:
    """Return whether this is a grey or BGR image of a type that ``Levels`` maps."""
    if not isinstance(image, np.ndarray) or image.dtype.name not in HIGH_DEPTH_TYPES or not image.size:
        return False
    return image.ndim == 2 or image.shape[2:] in ((1,), (3,))


class Levels:
    """The mapping of one input. Give it the frames in order, from one thread; a copy is independent."""

    def __init__(self) -> None:
        self._mapped: ValueRange | None = None
        self._target = self._full = SIXTEEN_BITS
        self._clipped_count, self._frames = 0.0, 0
        self._first: tuple[ValueRange, float, float] | None = None

    def frame(self, image: np.ndarray) -> np.ndarray:
        """Return the next frame as uint8. One of 8 bits is returned as it is."""
        return self.follow(image).apply(image) if has_high_bit_depth(image) else image

    def keeps(self, full: ValueRange) -> bool:
        """Return whether the mapping covers this whole range. Once it does, it never changes."""
        return self._mapped == full

    def follow(self, image: np.ndarray, full: ValueRange | None = None, step: float = 1) -> ValueRange:
        """Return the range of values for the next frame.

        Args:
            full: The format's whole range. By default it is inferred from the image.
            step: The difference that one count of the sensor makes.
        """
        if self.keeps(full or self._full):
            return self._full
        mapped, sample = self._mapped, _sample(image)
        if mapped is None or full not in (None, self._full):
            self._full = full or _full_range(image.dtype, sample)
            if sample.max() <= self._full.black and np.ptp(sample) == 0:
                return self._full  # A black frame says nothing of the scene.
            mapped = self._target = _fit(image, sample, self._full, step)
            self._first = self._first or (mapped, float(np.median(sample)), step)
        elif np.ptp(sample):
            mapped = self._adapted(mapped, image, sample, step)
        self._mapped = mapped
        return mapped

    def _adapted(self, mapped: ValueRange, image: np.ndarray, sample: np.ndarray, step: float) -> ValueRange:
        place = (sample - mapped.black) / mapped.width
        # Dark pixels don't count as clipped if the range already begins at the format's black.
        at_edges = np.mean((place > 1 - EDGE) | (place < EDGE) & (mapped.black != self._full.black))
        self._clipped_count = self._clipped_count + float(at_edges) if at_edges > NEGLIGIBLE else 0
        self._frames += 1
        if (
            at_edges >= MOSTLY_CLIPPED
            or self._clipped_count >= CLIPPED_LIMIT
            or self._frames % REVIEW_FRAMES == 0
        ):
            fitted, clipping = _fit(image, sample, self._full, step), self._clipped_count >= CLIPPED_LIMIT
            if at_edges >= MOSTLY_CLIPPED:
                mapped = self._target = fitted
            elif (clipping and not _alike(fitted, self._target)) or fitted.width < mapped.width / 2:
                self._target = fitted
            self._clipped_count = 0
        if _alike(mapped, self._target, 1 / 255):
            return self._target
        return ValueRange(
            *(old + ADAPT_RATE * (new - old) for old, new in zip(mapped, self._target, strict=True))
        )

    def background_image(self, image: np.ndarray) -> np.ndarray:
        """Return an image of the scene as uint8, mapped as the first frame was if its values allow."""
        wide = has_high_bit_depth(image)
        if not wide and (self._first is None or self._first[0] == self._full):
            return image
        sample = _sample(image)
        own = _full_range(image.dtype, sample) if wide else ValueRange(0, 255)
        if self._first is None:  # Beside 8-bit frames, only an image that would be crushed is stretched.
            crushed = np.ptp(own.apply(sample)) < EDGE * 255
            return Levels().frame(image) if crushed else own.apply(image)
        (mapped, median, step), scale = self._first, own.width / self._full.width
        # It may hold the sensor's counts, or have been scaled to its own format's range.
        counts = ValueRange(*(end / step for end in mapped))
        scaled = ValueRange(*(own.black + (end - self._full.black) * scale for end in mapped))

        def miss(reading: ValueRange) -> float:
            return abs(
                (np.median(sample) - reading.black) / reading.width - (median - mapped.black) / mapped.width
            )

        best = min(counts, scaled, key=miss)
        return best.apply(image) if miss(best) * 255 < SAME_SCENE else Levels().frame(image)


def _grey(image: np.ndarray) -> np.ndarray:
    """Return float32 brightness, with the median in the place of NaN and infinity."""
    grey = (image.mean(axis=2) if image.ndim == 3 else image).astype(np.float32)
    if not (finite := np.isfinite(grey)).all():
        grey[~finite] = np.median(grey[finite]) if finite.any() else 0
    return grey


def _sample(image: np.ndarray) -> np.ndarray:
    """Return a coarse grid of the image, without its dead and hot pixels, rows and columns."""
    rows, columns = (max(side // SAMPLE_SIDE, 1) for side in image.shape[:2])
    return cv2.medianBlur(np.pad(_grey(image[::rows, ::columns]), 1, "reflect"), 3)[1:-1, 1:-1]


def _full_range(dtype: np.dtype, sample: np.ndarray) -> ValueRange:
    """Return a type's range. Floats have none, but by custom they end at 1, 255 or 65535."""
    top = np.percentile(sample, 99) if dtype.kind == "f" else math.inf
    return next((ValueRange(0, white) for white in (1, 255) if top <= white * (1 + EDGE)), SIXTEEN_BITS)


def _noise(image: np.ndarray) -> float:
    """Return the noise's standard deviation, from the smoother quarter of the image's 32-pixel runs."""
    rows = _grey(image[:: max(len(image) // SAMPLE_SIDE, 1)])
    differences = np.abs(np.diff(rows, 2, axis=1)).ravel()
    runs = differences[: len(differences) // 32 * 32].reshape(-1, 32)
    # A second difference of unit noise has a median size of 1.65.
    return float(np.percentile(np.median(runs, axis=1), 25)) / 1.65 if len(runs) else 0.0


def _fit(image: np.ndarray, sample: np.ndarray, full: ValueRange, step: float) -> ValueRange:
    lowest, low, high, highest = np.percentile(sample, [1, 10, 90, 99]).tolist()
    # A fire or a lamp may be clipped, where making room for it would crush the rest. Ten bits lose little.
    reach = 2 * (high - low) if full.width > 1024 * step or image.dtype.kind == "f" else math.inf
    low, high = max(lowest, low - reach), min(highest, high + reach)
    # Where black is near, it stays black, so that light and shadow still act as a gain.
    near_black = -EDGE * (high - low) <= low - full.black <= 2 * (high - low)
    black = full.black if near_black else low - HEADROOM * (high - low)
    white = high + HEADROOM * (high - low)
    least = 255 * max(_noise(image), 0 if image.dtype.kind == "f" else step) / MOST_NOISE
    width = max(white - black, least) or full.width * EDGE
    if low >= full.black - EDGE * width:
        if width >= FAIR_SHARE * full.width and high <= full.white * (1 + EDGE):
            return full
        black = max((black + white - width) / 2, full.black)
    else:
        black = (black + white - width) / 2
    return ValueRange(black, black + width)


def _alike(one: ValueRange, other: ValueRange, share: float = EDGE) -> bool:
    return max(abs(one.black - other.black), abs(one.white - other.white)) <= share * other.width
