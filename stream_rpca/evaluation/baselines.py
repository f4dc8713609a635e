"""OpenCV's background subtractors, as baselines."""

from collections.abc import Callable

import cv2
import numpy as np

MEDIAN_PIXELS = 5
CLOSING_PIXELS = 7
SHADOW = 127
"""The value that OpenCV gives to shadows."""


def create_baseline(name: str) -> Callable[[np.ndarray], np.ndarray]:
    """Return a function from each BGR frame of one video, in order, to its mask of 0 and 255.

    ``name`` is ``"mog2"`` or ``"knn"``. Both have OpenCV's defaults, with shadows dropped, a median and a
    round closing.
    """
    create = {"mog2": cv2.createBackgroundSubtractorMOG2, "knn": cv2.createBackgroundSubtractorKNN}[name]
    # KNN draws on this thread's random numbers, so its scores would depend on what ran before.
    cv2.setRNGSeed(0)
    subtractor = create()
    disc = cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (CLOSING_PIXELS, CLOSING_PIXELS))

    def apply(image: np.ndarray) -> np.ndarray:
        mask = cv2.threshold(subtractor.apply(image), SHADOW, 255, cv2.THRESH_BINARY)[1]
        return cv2.morphologyEx(cv2.medianBlur(mask, MEDIAN_PIXELS), cv2.MORPH_CLOSE, disc)

    return apply
