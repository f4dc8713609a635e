"""Measuring a part of the foreground, for the tracker."""

import functools
import math

import cv2
import numpy as np

from stream_rpca.subtraction.mask.candidates import Candidates
from stream_rpca.subtraction.mask.parts import Part
from stream_rpca.subtraction.tracking.component import Component

USUAL_SIGNIFICANCE = 10
"""Noise scales. Twice this adds a logit to a component's confidence, and each halving takes one."""


def measured(
    part: Part, patch: int, logit: float, cells: np.ndarray, found: Candidates, traffic: np.ndarray | None
) -> Component:
    """Return a part's features, given its mean logit and the frame's cells."""
    where, weights = part.cells, part.shares.astype(np.float32)
    inner, bands, total = (
        weights**4,
        _bands(len(weights)),
        float(weights.sum()),
    )  # The rim is part background.
    colours = np.vecdot(cells[:, where[0], where[1]], inner) @ bands / (inner.sum(axis=1) @ bands)
    contrast, significance, unrest = (
        float(np.vdot(each[where], weights)) / total for each in (found.contrast, found.scores, found.unrest)
    )
    return Component(
        *part.box,
        part.area,
        max(contrast, 1),
        significance,
        _confidence(logit, significance, unrest),
        traffic is not None and float(np.vdot(traffic[where], weights)) / total > 255 / 2,
        patch,
        part.offset,
        tuple(colours.ravel().tolist()),
        part.shares,
    )


def _confidence(logit: float, significance: float, unrest: float) -> float:
    """Correct the network's logit by what its crop can't show. In a gust, a bough looks like an object."""
    odds = min(max(significance / USUAL_SIGNIFICANCE, 1 / 4), 2) / min(max(unrest, 1), 4)
    return logit + math.log2(odds)


@functools.cache
def _bands(rows: int) -> np.ndarray:
    """Return rows x 3: how far each row belongs to the top, middle and bottom band. None is quite 0."""
    return cv2.resize(np.eye(3, dtype=np.float32), (3, rows), interpolation=cv2.INTER_AREA) + np.float32(1e-3)
