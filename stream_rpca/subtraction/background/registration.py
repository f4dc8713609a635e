"""Finding and undoing the camera's movement: shake, a knock, or a photo taken a few pixels off."""

import cv2
import numpy as np
from numpy import float32

from stream_rpca.kernels import Doubles1, Doubles2, Floats2, Ints2, Plane, kernel
from stream_rpca.subtraction.background.camera_motion import CornerTracker, Warp
from stream_rpca.subtraction.layout import Layout, padded
from stream_rpca.subtraction.mask.components import above

GRID = (18, 24)
"""The picture is divided into these cells, and each gives its strongest edge as a probe."""
STEADY = 0.85
"""A frame hasn't moved if the probes' mismatch is under this share of what a pixel's shift would give."""
IMPROVEMENT = 0.92
"""A movement is believed only if it cuts the mismatch to this share."""
MARGIN = 3
_SHIFTS = np.array([[1, 0, x, 0, 1, y] for x, y in ((0, 0), (1, 0), (-1, 0), (0, 1), (0, -1))], float)
"""Warps: none, and a pixel each way."""


class Aligner:
    """Compares frames with one background. A steady frame costs only a look at a few hundred pixels."""

    def __init__(self, background: np.ndarray, roi: np.ndarray | None = None) -> None:
        self._background, self._roi = background, roi
        self._probes = _strongest_edges(background, roi)
        self._expected = np.zeros((2, len(self._probes)), np.float32)
        self._expected = self._mismatch(background, _SHIFTS[:1])[1]
        self._tracker: CornerTracker | None = None

    def find(self, luma: np.ndarray) -> Warp | None:
        """Return how the frame has moved, or None if it hasn't."""
        if len(self._probes) < 8:
            return None
        (unmoved, *shifted), _ = self._mismatch(luma, _SHIFTS)
        if unmoved < STEADY * min(shifted):
            return None
        self._tracker = self._tracker or CornerTracker(self._background, self._roi)
        warp = self._tracker.track(luma)
        if warp is None:
            return None
        return warp if self._mismatch(luma, warp.reshape(1, 6))[0][0] < IMPROVEMENT * unmoved else None

    def _mismatch(self, luma: np.ndarray, warps: np.ndarray) -> tuple[list[float], np.ndarray]:
        """Return how ill each warp fits, and the last one's steps across and along at the probes."""
        costs, steps = np.empty(len(warps)), np.empty_like(self._expected)
        _mismatch(padded(luma), luma.shape[1], self._probes, warps, self._expected, steps, costs)
        return costs.tolist(), steps


@kernel
def _mismatch(
    luma: Plane,
    width: int,
    probes: Ints2,
    warps: Doubles2,
    expected: Floats2,
    steps: Floats2,
    costs: Doubles1,
) -> None:
    for index in range(len(warps)):
        warp, total, cost = warps[index], float32(0), float32(0)
        for p in range(len(probes)):
            x = min(max(int(warp[0] * probes[p, 0] + warp[1] * probes[p, 1] + warp[2] + 0.5), 1), width - 2)
            y = min(
                max(int(warp[3] * probes[p, 0] + warp[4] * probes[p, 1] + warp[5] + 0.5), 1), len(luma) - 2
            )
            steps[0, p] = float32(luma[y, x + 1]) - float32(luma[y, x - 1])
            steps[1, p] = float32(luma[y + 1, x]) - float32(luma[y - 1, x])
            total += abs(steps[0, p]) + abs(steps[1, p])
        scale = float32(1 / (total / steps.size + 1e-3))  # So that the light makes no difference.
        for axis in range(2):
            for p in range(len(probes)):
                steps[axis, p] *= scale
                cost += min(abs(steps[axis, p] - expected[axis, p]), float32(1.5))
        costs[index] = cost


def _strongest_edges(luma: np.ndarray, roi: np.ndarray | None) -> np.ndarray:
    """Return the (x, y) of the strongest edge in each cell of the grid."""
    strength = cv2.morphologyEx(luma, cv2.MORPH_GRADIENT, cv2.getStructuringElement(cv2.MORPH_CROSS, (3, 3)))
    if roi is not None:
        strength = cv2.bitwise_and(strength, roi)
    inner = strength[MARGIN:-MARGIN, MARGIN:-MARGIN]
    rows, columns = GRID
    height, width = inner.shape[0] // rows, inner.shape[1] // columns
    if not height or not width:
        return np.empty((0, 2), np.intp)
    blocks = inner[: rows * height, : columns * width].reshape(rows, height, columns, width)
    cells = blocks.transpose(0, 2, 1, 3).reshape(rows * columns, -1)
    best, cell = cells.argmax(axis=1), np.flatnonzero(cells.max(axis=1) >= 6)
    y, x = cell // columns * height + best[cell] // width, cell % columns * width + best[cell] % width
    return np.column_stack([x, y]) + MARGIN


def warp_plane(
    plane: np.ndarray, warp: Warp, *, half: bool = False, onto: np.ndarray | None = None
) -> np.ndarray:
    """Sample a plane at the warp's points. ``onto`` is overwritten, except where they are out of view."""
    border = cv2.BORDER_REPLICATE if onto is None else cv2.BORDER_TRANSPARENT
    scaled = warp * [1, 1, 0.5] if half else warp
    return cv2.warpAffine(
        plane, scaled, plane.shape[::-1], onto, cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP, border
    )


def warp_column(
    layout: Layout, column: np.ndarray, warp: Warp, *, onto: np.ndarray | None = None
) -> np.ndarray:
    """Return a column sampled at the warp's points. Where they are out of view, ``onto`` shows through."""
    under = [None] * len(layout.spans) if onto is None else layout.planes(onto.copy())
    planes = enumerate(layout.planes(column))
    return np.concatenate([warp_plane(plane, warp, half=i > 0, onto=under[i]).ravel() for i, plane in planes])


def restore_mask(mask: np.ndarray, warp: Warp | None, shape: tuple[int, int]) -> np.ndarray:
    """Carry a mask from the background's place and size to the frame's."""
    if warp is None and mask.shape == shape:
        return mask
    if warp is not None:
        mask = cv2.warpAffine(mask, warp, mask.shape[::-1], borderMode=cv2.BORDER_REPLICATE)
    return above(cv2.resize(mask, shape[::-1]), 127)
