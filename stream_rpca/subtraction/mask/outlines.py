"""Telling objects from their look-alikes, component by component.

An object has its outline in the frame. A ghost, where the background holds something that has gone, has
it in the background. A spot of light or shade has a soft outline, or keeps the background's texture.
"""

import numpy as np

from stream_rpca.frames import Picture
from stream_rpca.kernels import kernel
from stream_rpca.subtraction.layout import planes_of
from stream_rpca.subtraction.mask.components import Components

REACH = 2
"""Pixels in the reference picture, on each side of the outline, between which a step is measured."""
STRONG_EDGE = 0.2, 0.25
"""Shares of the scene's range and of the component's contrast. Steps count up to the larger of the two, so
that a short bold stretch can't decide."""
GHOST_EDGE = 0.7
"""A ghost's outline is at most this share as strong in the frame as in the background."""
NEW_EDGE = (0.95, 1.4), (0.25, 1)
"""Between these ratios of the two, an outline's credit rises so. Shifted leaves add no new edges."""
SOFT_EDGE = 0.5
"""A component fades in, as only light does, if the residual's step is under this share of the frame's."""
SAME_TEXTURE = 0.7
"""The correlation of gradients above which a component shows the background, differently lit."""
STRONG_GRADIENT = 12
"""Grey levels. Gradients are clipped here, so that the correlation speaks for the whole component."""
FAINT_TEXTURE = 100.0
"""Squared grey levels, added so that a few faint gradients can't correlate by chance."""

Planes = tuple[np.ndarray, np.ndarray, np.ndarray]


def judge(
    parts: Components,
    mask: np.ndarray,
    frame: Picture,
    background: Picture,
    contrast: np.ndarray,
    span: float,
    scale: float,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return how far each component's outline speaks for it, up to 1, and which are ghosts and light."""
    sums, reach = np.zeros((3, len(parts.area))), round(REACH * scale)
    strong = np.maximum(STRONG_EDGE[0] * span, STRONG_EDGE[1] * contrast).astype(int)
    _measure(parts.runs, mask, planes_of(frame), planes_of(background), reach, strong, sums)
    frame_edge, background_edge, residual_edge = sums
    soft = residual_edge < SOFT_EDGE * frame_edge
    textured = texture_likeness(parts, mask, frame.y, background.y, 2 * reach) > SAME_TEXTURE
    credit = np.interp(frame_edge / (background_edge + 1), *NEW_EDGE)
    return credit, frame_edge < GHOST_EDGE * background_edge, soft | textured


def texture_likeness(
    parts: Components, mask: np.ndarray, frame: np.ndarray, background: np.ndarray, margin: int
) -> np.ndarray:
    """Return the correlation of two luma planes' gradients in each component, ``margin`` pixels in."""
    sums = np.zeros((3, len(parts.area)))
    _correlate(parts.runs, mask, frame, background, margin, sums)
    return sums[0] / np.sqrt((sums[1] + FAINT_TEXTURE) * (sums[2] + FAINT_TEXTURE))


@kernel
def _measure(
    runs: np.ndarray,
    mask: np.ndarray,
    frame: Planes,
    background: Planes,
    reach: int,
    strong: np.ndarray,
    sums: np.ndarray,
) -> None:
    height, width = mask.shape
    for run in range(len(runs)):
        y, part = runs[run, 0], runs[run, 3]
        if not reach < y < height - reach - 1:
            continue
        for x in range(max(runs[run, 1], reach + 1), min(runs[run, 2], width - reach - 1)):
            if mask[y, x - 1] & mask[y, x + 1] & mask[y - 1, x] & mask[y + 1, x]:
                continue
            for dy, dx in ((0, 1), (0, -1), (1, 0), (-1, 0)):
                y1, x1 = y + (reach + 1) * dy, x + (reach + 1) * dx
                if mask[y + dy, x + dx] or mask[y1, x1]:
                    continue
                depth = reach
                while depth and not mask[y - depth * dy, x - depth * dx]:  # A thin part has less inside.
                    depth -= 1
                depth = depth if depth == reach else depth // 2
                y0, x0, seen, known, changed = y - depth * dy, x - depth * dx, 0, 0, 0
                for plane in range(3):
                    half, new, old = min(plane, 1), frame[plane], background[plane]
                    ours = int(np.int32(new[y0 >> half, x0 >> half]) - np.int32(new[y1 >> half, x1 >> half]))
                    theirs = int(
                        np.int32(old[y0 >> half, x0 >> half]) - np.int32(old[y1 >> half, x1 >> half])
                    )
                    seen, known, changed = seen + abs(ours), known + abs(theirs), changed + abs(ours - theirs)
                sums[0, part] += min(seen, strong[part])
                sums[1, part] += min(known, strong[part])
                sums[2, part] += min(changed, strong[part])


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
        y, part = runs[run, 0], runs[run, 3]
        if y % 2 or not margin <= y < len(mask) - margin:  # Every other row and column is plenty.
            continue
        both = new = old = 0
        for x in range(runs[run, 1] + margin, runs[run, 2] - margin, 2):
            if mask[y - margin, x] & mask[y + margin, x]:
                for dy in range(2):
                    y0, x0, y1, x1 = y - dy, x - 1 + dy, y + dy, x + 1 - dy
                    seen = int(np.int32(frame[y0, x0]) - np.int32(frame[y1, x1]))
                    known = int(np.int32(background[y0, x0]) - np.int32(background[y1, x1]))
                    seen = min(max(seen, -STRONG_GRADIENT), STRONG_GRADIENT)
                    known = min(max(known, -STRONG_GRADIENT), STRONG_GRADIENT)
                    both, new, old = both + seen * known, new + seen * seen, old + known * known
        sums[0, part] += both
        sums[1, part] += new
        sums[2, part] += old
