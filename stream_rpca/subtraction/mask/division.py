"""Dividing a patch of the mask among the objects that touch in it, by the cores that the segmenter marks."""

import cv2
import numpy as np

from stream_rpca.subtraction.layout import Layout
from stream_rpca.subtraction.mask.parts import Part

LEAST_CORE = 0.1
"""The share of the largest core in its patch under which a core is taken for a speck."""
CORE_SHARE = 1 / 3
"""About how much of an object its core covers."""


def divided(patch: Part, cores: np.ndarray, layout: Layout) -> list[Part]:
    """Give each pixel of a patch to the nearest of its cores. ``cores`` is a mask at half size."""
    rows, columns = patch.window
    own = (
        cores[rows.start // 2 : rows.stop // 2, columns.start // 2 : columns.stop // 2]
        & patch.pixels[::2, ::2]
    )
    outlines = cv2.findContours(own, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_NONE)[0]
    if len(outlines) < 2:
        return [patch]
    areas = [
        4 * (cv2.contourArea(each) + len(each) / 2) for each in outlines
    ]  # An outline cuts its own pixels.
    least = max(LEAST_CORE * max(areas), CORE_SHARE * layout.smallest)
    kept = [each for each, area in zip(outlines, areas, strict=True) if area >= least]
    if len(kept) < 2:
        return [patch]
    rest = cv2.drawContours(np.full_like(own, 255), kept, -1, (0,), -1)
    nearest = cv2.distanceTransformWithLabels(rest, cv2.DIST_L2, 3)[1].repeat(2, 0).repeat(2, 1)
    row, column = patch.cells[0].start, patch.cells[1].start
    return [Part(patch.pixels * (nearest == n + 1), row, column, layout.cell) for n in range(len(kept))]
