"""Whether two pictures show one scene, judged by mid-sized detail, which light and people change little."""

import cv2
import numpy as np

GRID = (96, 72)
UNRELATED, ALIKE = 0.3, 0.7
"""Correlations of detail."""
BLANK = 1.0
"""Grey levels of detail under which a picture, such as a dark one, shows nothing to go by."""
DIFFERENT = 4.0
"""Grey levels. Most of another scene differs by more, whatever gain is allowed for."""


def another_scene(known: np.ndarray, seen: np.ndarray) -> bool:
    """Return whether the luma plane ``seen`` clearly shows something that ``known`` doesn't."""
    known, seen = _small(known), _small(seen)
    if np.abs(_detail(seen)).mean() < BLANK or _correlation(known, seen) > UNRELATED:
        return False
    # An object before a bare wall is all of the detail, but not most of the picture.
    return bool(np.median(np.abs(seen - known * np.median(seen / (known + 1)))) > DIFFERENT)


def same_scene(first: np.ndarray, second: np.ndarray) -> bool:
    return _correlation(_small(first), _small(second)) > ALIKE


def _small(luma: np.ndarray) -> np.ndarray:
    skip = max(min(luma.shape) // (2 * GRID[1]), 1)
    return cv2.resize(luma[::skip, ::skip].astype(np.float32), GRID, interpolation=cv2.INTER_AREA)


def _detail(small: np.ndarray) -> np.ndarray:
    return np.clip(small - cv2.blur(small, (9, 9)), -6, 6)


def _correlation(first: np.ndarray, second: np.ndarray) -> float:
    first, second = _detail(first), _detail(second)
    return float((first * second).sum() / np.sqrt((first * first).sum() * (second * second).sum() + 1))
