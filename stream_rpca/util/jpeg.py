"""Shrinking a picture to a JPEG, for thumbnails, pages and notifications."""

from fractions import Fraction

import cv2
import numpy as np


def small_jpeg(
    image: np.ndarray, widest: int, *, pixel_aspect: Fraction | float = 1, quality: int = 95
) -> bytes:
    """Return a BGR or grey image as a JPEG with square pixels, at most ``widest`` pixels wide."""
    height, width = image.shape[0], image.shape[1] * float(pixel_aspect)
    scale = min(1, widest / width)
    size = max(1, round(width * scale)), max(1, round(height * scale))
    small = cv2.resize(image, size, interpolation=cv2.INTER_AREA)
    return cv2.imencode(".jpg", small, [cv2.IMWRITE_JPEG_QUALITY, quality])[1].tobytes()
