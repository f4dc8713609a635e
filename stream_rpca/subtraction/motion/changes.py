"""Whether each component's residual has changed since it last did, however long ago that was.

So one test serves a runner and an animal that creeps. A gain is allowed for, so light is no change.
"""

import numpy as np
from numpy import float32

from stream_rpca.subtraction.background.model import CELL, LowRank
from stream_rpca.subtraction.layout import Layout
from stream_rpca.subtraction.tracking.component import Component
from stream_rpca.util.kernels import Bytes1, Floats2, Floats3, Ints2, kernel

CHANGE = (0.2, 3.0)
"""A cell has changed if it differs by this share of the component's contrast, plus these noise scales."""


class ChangeDetector:
    """Keeps, for each cell, M and S as they were when its component last changed."""

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self._references, self._last = (
            np.zeros((2, 3, *layout.grid), float32),
            np.zeros((3, *layout.grid), float32),
        )

    def mark(
        self, components: list[Component], cells: np.ndarray, low_rank: LowRank, sparse: bool
    ) -> list[Component]:
        """Return the next frame's components with ``changed`` set.

        A change must show in two frames running, as a streak of rain doesn't, unless they are ``sparse``.
        """
        if not components:
            return components
        changed = np.zeros(len(components), np.uint8)
        boxes = np.array([(*each[:4], each.contrast) for each in components], np.int64)
        last, self._last = cells if sparse else self._last, cells
        noise = low_rank.background.noise[CELL]
        _mark(boxes, self._layout.shift, cells, last, low_rank.cells, noise, *self._references, changed)
        return [
            each._replace(changed=True) if it else each for each, it in zip(components, changed, strict=True)
        ]


@kernel
def _mark(
    boxes: Ints2,
    shift: int,
    now: Floats3,
    last: Floats3,
    low_rank: Floats3,
    noise: Floats2,
    old: Floats3,
    old_residual: Floats3,
    out: Bytes1,
) -> None:
    for index in range(len(boxes)):
        box = boxes[index]
        left, top = np.uint64(box[0] >> shift), box[1] >> shift
        right, bottom = np.uint64((box[2] - 1 >> shift) + 1), (box[3] - 1 >> shift) + 1
        both = square = float32(1)
        for y in range(top, bottom):
            for x in range(left, right):
                both += (now[0, y, x] - low_rank[0, y, x]) * old_residual[0, y, x]
                square += old_residual[0, y, x] * old_residual[0, y, x]
        gain, count = max(both / square, float32(0)), 0
        for plane in range(3):
            for y in range(top, bottom):
                for x in range(left, right):
                    # Light changes M and scales S, and learning changes S alone. Only motion changes both.
                    a, b = now[plane, y, x] - old[plane, y, x], last[plane, y, x] - old[plane, y, x]
                    unlit = abs(now[plane, y, x] - low_rank[plane, y, x] - gain * old_residual[plane, y, x])
                    limit = float32(CHANGE[0]) * float32(box[4]) + float32(CHANGE[1]) * noise[y, x]
                    count += min(max(min(a, b), -max(a, b)), unlit) > limit
        if count > 1:
            out[index] = 1
            for plane in range(3):
                for y in range(top, bottom):
                    for x in range(left, right):
                        old[plane, y, x] = now[plane, y, x]
                        old_residual[plane, y, x] = now[plane, y, x] - low_rank[plane, y, x]
