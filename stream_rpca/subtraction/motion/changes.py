"""Whether each component's residual has changed since it last did, however long ago that was.

So one test serves a runner and an animal that creeps. A gain is allowed for, so light is no change.
"""

from collections.abc import Sequence

import numpy as np
from numpy import float32

from stream_rpca.subtraction.background.model import CELL, LowRank
from stream_rpca.subtraction.layout import Layout
from stream_rpca.subtraction.tracking.component import Component

CONTRAST_SHARE, NOISE_SCALES = 0.2, 3.0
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
        self, components: Sequence[Component], cells: np.ndarray, low_rank: LowRank, sparse: bool
    ) -> list[Component]:
        """Return the next frame's components with ``changed`` set.

        A change must show in two frames running, as a streak of rain doesn't, unless they are ``sparse``.
        """
        if not components:
            return []
        last, self._last = cells if sparse else self._last, cells
        marked, shift, noise = [], self._layout.shift, low_rank.background.noise[CELL]
        for each in components:
            rows = slice(each.top >> shift, (each.bottom - 1 >> shift) + 1)
            box = slice(None), rows, slice(each.left >> shift, (each.right - 1 >> shift) + 1)
            now, old, old_residual = cells[box], self._references[0][box], self._references[1][box]
            residual, a, b = now - low_rank.cells[box], now - old, last[box] - old
            gain = (np.vdot(residual[0], old_residual[0]) + 1) / (
                np.vdot(old_residual[0], old_residual[0]) + 1
            )
            # Light changes M and scales S, and learning changes S alone. Only motion changes both.
            unlit, lasting = (
                np.abs(residual - max(gain, 0) * old_residual),
                np.maximum(np.minimum(a, b), -np.maximum(a, b)),
            )
            # A strong colour changes its hue as the exposure clips it, by up to the change of light.
            light = np.abs(low_rank.cells[0][box[1:]] - low_rank.background.cells[0][box[1:]])
            limit = CONTRAST_SHARE * each.contrast + NOISE_SCALES * noise[box[1:]] + light
            if changed := np.count_nonzero(np.minimum(lasting, unlit) > limit) > 1:
                old[:], old_residual[:] = now, residual
            marked.append(each._replace(changed=True) if changed else each)
        return marked
