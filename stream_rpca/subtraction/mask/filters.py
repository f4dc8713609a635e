"""Filters for uint8 images. A mask is 0 or 255."""

import cv2
import numpy as np


def above(image: np.ndarray, level: float) -> np.ndarray:
    """Return the mask of where an image exceeds a level."""
    return cv2.threshold(image, level, 255, cv2.THRESH_BINARY)[1]


def widened(image: np.ndarray, side: int = 3) -> np.ndarray:
    """Return the greatest value in the square of this odd side around each place."""
    return cv2.dilate(image, np.ones((side, side), np.uint8))
