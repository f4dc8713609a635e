"""Telling objects from their look-alikes, blob by blob.

An object has its outline in the frame. A ghost, where the background holds something that has gone, has
it in the background. A patch of light or shade has a soft outline, or keeps the background's texture.
"""

from dataclasses import dataclass

import numpy as np

from stream_rpca.frames import Picture
from stream_rpca.kernels import kernel
from stream_rpca.subtraction.mask.components import Blobs

REACH = 2
"""Pixels on each side of the outline between which a step is measured."""
STRONG_EDGE = 40
"""Grey levels. Larger steps count no more, so that a short high-contrast stretch can't decide."""
GHOST_EDGE = 0.7
"""A ghost's outline is at most this share as strong in the frame as in the background."""
SOFT_EDGE = 7.0
"""Grey levels. A blob whose residual steps by less at its outline fades in, as only light does."""
SAME_TEXTURE = 0.7
"""The correlation of gradients above which a blob shows the background, differently lit."""
STRONG_GRADIENT = 12
"""Grey levels. Gradients are clipped here, so that the correlation speaks for the whole blob."""
FAINT_TEXTURE = 100.0
"""Squared grey levels, added so that a few faint gradients can't correlate by chance."""

Planes = tuple[np.ndarray, np.ndarray, np.ndarray]


@dataclass(frozen=True)
class Verdicts:
    """Boolean arrays with one entry for each blob."""

    ghost: np.ndarray
    light_patch: np.ndarray


def judge(blobs: Blobs, frame: Picture, background: Picture, wanted: np.ndarray, scale: float) -> Verdicts:
    """Judge the ``wanted`` blobs. ``scale`` is the layout's."""
    sums, reach = np.zeros((len(blobs.area), 4)), round(REACH * scale)
    planes = (frame.y, frame.u, frame.v), (background.y, background.u, background.v)
    _measure(blobs.runs_of(wanted), blobs.mask, *planes, reach, sums)
    length, frame_edge, background_edge, residual_edge = sums.T
    soft = residual_edge < SOFT_EDGE * length
    alike = texture_correlation(blobs, frame.y, background.y, wanted, 2 * reach) > SAME_TEXTURE
    return Verdicts(frame_edge < GHOST_EDGE * background_edge, soft | alike)


def texture_correlation(
    blobs: Blobs, frame: np.ndarray, background: np.ndarray, wanted: np.ndarray, margin: int
) -> np.ndarray:
    """Return the correlation of two luma planes' gradients in each wanted blob, ``margin`` pixels in."""
    sums = np.zeros((len(blobs.area), 3))
    _correlate(blobs.runs_of(wanted), blobs.mask, frame, background, margin, sums)
    return sums[:, 0] / np.sqrt((sums[:, 1] + FAINT_TEXTURE) * (sums[:, 2] + FAINT_TEXTURE))


@kernel
def _steps(planes: Planes, y0: int, x0: int, y1: int, x1: int) -> tuple[int, int, int]:
    luma, u, v = planes
    return (
        int(np.int32(luma[y0, x0]) - np.int32(luma[y1, x1])),
        int(np.int32(u[y0 >> 1, x0 >> 1]) - np.int32(u[y1 >> 1, x1 >> 1])),
        int(np.int32(v[y0 >> 1, x0 >> 1]) - np.int32(v[y1 >> 1, x1 >> 1])),
    )


@kernel
def _measure(
    runs: np.ndarray, mask: np.ndarray, frame: Planes, background: Planes, reach: int, sums: np.ndarray
) -> None:
    height, width = mask.shape
    for run in range(len(runs)):
        y, blob = runs[run, 0], runs[run, 3]
        if not 2 * reach <= y < height - 2 * reach:
            continue
        start, stop = max(runs[run, 1], 2 * reach), min(runs[run, 2], width - 2 * reach)
        for x in range(start, stop):
            if mask[y, x - 1] & mask[y, x + 1] & mask[y - 1, x] & mask[y + 1, x]:
                continue
            for dy, dx in ((0, 1), (0, -1), (1, 0), (-1, 0)):
                # Smoothed evidence overshoots the true edge, so reach further in than out.
                y0, x0, y1, x1 = y - (reach + 1) * dy, x - (reach + 1) * dx, y + reach * dy, x + reach * dx
                if mask[y + dy, x + dx] or mask[y1, x1]:
                    continue
                fy, fu, fv = _steps(frame, y0, x0, y1, x1)
                by, bu, bv = _steps(background, y0, x0, y1, x1)
                sums[blob, 0] += 1
                sums[blob, 1] += min(abs(fy) + abs(fu) + abs(fv), STRONG_EDGE)
                sums[blob, 2] += min(abs(by) + abs(bu) + abs(bv), STRONG_EDGE)
                sums[blob, 3] += min(abs(fy - by) + abs(fu - bu) + abs(fv - bv), STRONG_EDGE)


@kernel
def _gradient(luma: np.ndarray, y0: int, x0: int, y1: int, x1: int) -> int:
    return min(max(int(np.int32(luma[y0, x0]) - np.int32(luma[y1, x1])), -STRONG_GRADIENT), STRONG_GRADIENT)


@kernel
def _correlate(
    runs: np.ndarray,
    mask: np.ndarray,
    frame: np.ndarray,
    background: np.ndarray,
    margin: int,
    sums: np.ndarray,
) -> None:
    for run in range(len(runs)):
        y, blob = runs[run, 0], runs[run, 3]
        if y % 2 or not margin <= y < len(mask) - margin:  # Every other row and column is plenty.
            continue
        for x in range(runs[run, 1] + margin, runs[run, 2] - margin, 2):
            if mask[y - margin, x] & mask[y + margin, x]:
                for dy, dx in ((0, 1), (1, 0)):
                    seen = _gradient(frame, y - dy, x - dx, y + dy, x + dx)
                    known = _gradient(background, y - dy, x - dx, y + dy, x + dx)
                    sums[blob, 0] += seen * known
                    sums[blob, 1] += seen * seen
                    sums[blob, 2] += known * known
