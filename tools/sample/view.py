"""The sample's camera. The world is in metres: x to the right, y up, z down the hall."""

import numpy as np

WIDTH, HEIGHT = 640, 360
OVERSAMPLING = 2
"""Rays per pixel each way, which smooth the edges."""
SHAPE = (HEIGHT * OVERSAMPLING, WIDTH * OVERSAMPLING)
FOCAL_LENGTH = 0.86 * SHAPE[1]
"""In oversampled pixels."""
EYE = np.array([0.9, 3.0, 0.0], np.float32)
_PAN, _TILT = np.radians(-6), np.radians(-13)


def unit(vectors: np.ndarray) -> np.ndarray:
    """Scale vectors along the last axis to length 1."""
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


_FORWARD = np.array([np.sin(_PAN) * np.cos(_TILT), np.sin(_TILT), np.cos(_PAN) * np.cos(_TILT)])
_RIGHT = unit(np.cross([0, 1, 0], _FORWARD))
_AXES = np.array([_RIGHT, np.cross(_RIGHT, _FORWARD), _FORWARD])
_CENTRE = (np.array(SHAPE[::-1]) - 1) / 2


def rays() -> np.ndarray:
    """Return the direction in which each oversampled pixel looks."""
    row, column = np.indices(SHAPE)
    local = np.dstack([column - _CENTRE[0], row - _CENTRE[1], np.full(SHAPE, FOCAL_LENGTH)])
    return unit(local @ _AXES).astype(np.float32)


def project(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the points' (column, row) in oversampled pixels, and the pixels that a metre covers there."""
    local = (points - EYE) @ _AXES.T
    scale = FOCAL_LENGTH / local[..., 2]
    return local[..., :2] * scale[..., None] + _CENTRE, scale
