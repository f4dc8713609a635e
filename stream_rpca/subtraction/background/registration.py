"""Finding and undoing the camera's movement: shake, a lasting shift, or a background image that is off."""

import cv2
import numpy as np

from stream_rpca.subtraction.background.camera_motion import CornerTracker, Warp
from stream_rpca.subtraction.layout import Layout
from stream_rpca.subtraction.mask.filters import above

GRID = (18, 24)
"""The picture is divided into these cells, and each gives its strongest edge as a probe."""
STEADY = 0.85
"""A frame hasn't moved if the probes' mismatch is under this share of what a pixel's shift would give."""
IMPROVEMENT = 0.92
"""A movement is accepted only if it cuts the mismatch to this share."""
SETTLED = 4.0
"""A camera has been moved, and isn't just shaking, if its mean shift is this many standard deviations."""
MARGIN = 3
_NEIGHBOURS = np.array([[0, 0], [1, 0], [0, 1], [-1, 0], [0, -1]])


class Aligner:
    """Compares frames with one background. A steady frame costs only a look at a few hundred pixels."""

    def __init__(self, background: np.ndarray) -> None:
        self._background = background
        self._probes = _strongest_edges(background)
        self._around = _beside(self._probes + _NEIGHBOURS[:, None])
        self._expected = _gradients(background, self._around[:2]) if len(self._probes) >= 8 else None
        self._tracker: CornerTracker | None = None

    def find(self, luma: np.ndarray) -> Warp | None:
        """Return how the frame has moved, or None if it hasn't."""
        if self._expected is None:
            return None
        unmoved, *shifted = self._mismatch(luma, self._around)
        if unmoved < STEADY * min(shifted):
            return None
        self._tracker = self._tracker or CornerTracker(self._background)
        warp = self._tracker.track(luma)
        if warp is None:
            return None
        moved = np.rint(self._probes @ warp[:, :2].T + warp[:, 2]).astype(np.int64)
        moved = np.clip(moved, 1, np.array(luma.shape[::-1]) - 2)
        return warp if self._mismatch(luma, _beside(moved[None]))[0] < IMPROVEMENT * unmoved else None

    def _mismatch(self, luma: np.ndarray, places: np.ndarray) -> list[float]:
        """Return how ill each set of points fits the probes."""
        return np.minimum(np.abs(_gradients(luma, places) - self._expected), 1.5).sum(axis=1).tolist()


def _beside(points: np.ndarray) -> np.ndarray:
    """Return two rows for each of sets x points x (x, y): the pixels after its points, and those before."""
    around = points[:, None] + _NEIGHBOURS[1:, None]
    return around.reshape(2 * len(points), 2 * points.shape[1], 2).astype(np.int16)


def _gradients(luma: np.ndarray, places: np.ndarray) -> np.ndarray:
    """Return each set's steps across and down, over their mean size, so that light makes no difference."""
    levels = cv2.remap(luma, places, None, cv2.INTER_NEAREST)  # Several times as fast as indexing.
    steps = cv2.subtract(levels[::2], levels[1::2], dtype=cv2.CV_32F)
    return steps / (np.abs(steps).sum(axis=1, keepdims=True) / steps.shape[1] + 1e-3)


def _strongest_edges(luma: np.ndarray) -> np.ndarray:
    """Return the (x, y) of the strongest edge in each cell of the grid."""
    strength = cv2.morphologyEx(luma, cv2.MORPH_GRADIENT, cv2.getStructuringElement(cv2.MORPH_CROSS, (3, 3)))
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


def share_out_of_view(warp: Warp | None, shape: tuple[int, int]) -> float:
    """Return about what share of the background a frame with this warp doesn't show."""
    if warp is None:
        return 0.0
    corners = np.array([[0, shape[1]], [0, shape[0]], [1, 1]])
    return float((np.abs(warp @ corners - corners[:2]).max(axis=1) / shape[::-1]).sum())


def settled_warp(warps: list[Warp | None], shape: tuple[int, int]) -> Warp | None:
    """Return the warp that five or more frames of this shape have in common, or None if they have none."""
    found = [warp for warp in warps if warp is not None]
    if len(found) < max(len(warps), 5):
        return None
    corners = np.array([[0, shape[1]], [0, shape[0]], [1, 1]])
    shifts = np.array(found) @ corners - corners[:2]
    settled = np.linalg.norm(shifts.mean(axis=0)) >= SETTLED * np.linalg.norm(shifts.std(axis=0))
    return np.median(found, axis=0) if settled else None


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
