"""From a frame and its L to the frame's components: significant cells first, and then the segmenter."""

import math
from typing import NamedTuple

import cv2
import numpy as np

from stream_rpca.frames import Picture
from stream_rpca.subtraction.background.model import LowRank
from stream_rpca.subtraction.layout import Layout, padded
from stream_rpca.subtraction.mask.candidates import STEPS, find_candidates, scores_amid_surroundings
from stream_rpca.subtraction.mask.components import Components, select
from stream_rpca.subtraction.mask.crops import inputs_of, plan_crops
from stream_rpca.subtraction.mask.division import divided
from stream_rpca.subtraction.mask.filters import above
from stream_rpca.subtraction.mask.segmenter import load_segmenter, plain_threshold
from stream_rpca.subtraction.stages import Stages
from stream_rpca.subtraction.tracking.component import MAX_OBJECTS, Component

CB = 0
EVEN, PER_LOGIT = 128, 8
"""Maps of logits are bytes: this level stands for even odds, with this many levels to a logit."""
BELOW_PEAK, LOWEST = 3 * PER_LOGIT, EVEN - 3 * PER_LOGIT
"""A patch is cut this far under its peak, if that is under even odds, but never under the second level.
The network is unsure of any one frame of something tiny and faint, and leaves it to the tracker."""
USUAL_SIGNIFICANCE = 10
"""Noise scales. Twice this adds two logits to a component's confidence, and each halving takes two."""
TRAFFIC_ODDS = 2
"""Logits that are added where points have kept a course."""
LOGITS_PER_DOUBLING = 1.5
"""What doubling the sensitivity adds to each logit."""


class Segmentation(NamedTuple):
    """What one frame shows, before tracking.

    Attributes:
        parts, components: The foreground's components at the working size: their pixels, and their features.
        ghosts: The pixels where L holds something that has gone.
        candidates: The groups of significant cells. None if the frame is quiet.
    """

    parts: Components = Components()
    components: list[Component] = []  # noqa: RUF012 - it is never changed.
    ghosts: Components = Components()
    candidates: Components | None = None


class Masker:
    """Keeps nothing from frame to frame, so frames can be shared among threads.

    Attributes:
        keep_shadows: Cast shadows count as objects.
    """

    def __init__(
        self, layout: Layout, stages: Stages, sensitivity: float = 1, keep_shadows: bool = False
    ) -> None:
        self.layout, self.stages, self.sensitivity, self.keep_shadows = (
            layout,
            stages,
            sensitivity,
            keep_shadows,
        )
        self._segmenter = load_segmenter(stages.segmenter) if stages.segmenter else plain_threshold

    def segment(
        self,
        picture: Picture,
        cells: np.ndarray,
        low_rank: LowRank,
        earlier: list[np.ndarray] | None = None,
        traffic: np.ndarray | None = None,
    ) -> Segmentation:
        """Return the components of a frame's residual S = M - L.

        Args:
            earlier: The luma of two earlier frames. Without them, the scene is taken to be at rest.
            traffic: A mask of the cells where the noise scale has been raised by traffic.
        """
        layout, span = self.layout, low_rank.background.span
        found = find_candidates(cells, low_rank, self.sensitivity, traffic)
        if found is None:
            return Segmentation()
        objects, ghosts = np.zeros(layout.shape, np.uint8), None
        cores = np.zeros(layout.shapes[1], np.uint8)
        for crop in plan_crops(found.parts, layout):
            logits = self._segmenter(
                inputs_of(crop, picture, earlier or [picture.y] * 2, low_rank, found.noise, span)
            )
            crop.paste(
                self._levels(logits.objects, LOGITS_PER_DOUBLING * math.log2(self.sensitivity)), objects
            )
            crop.paste(self._levels(np.minimum(logits.cores - CB, logits.objects[::2, ::2])), cores, 2)
            if self.keep_shadows:
                crop.paste(self._levels(logits.shadows), objects)
            if self.stages.ghosts and logits.ghosts.max() > 0:
                ghosts = np.zeros_like(objects) if ghosts is None else ghosts
                crop.paste(self._levels(logits.ghosts), ghosts)
        if traffic is not None:
            cv2.add(objects, cv2.resize(traffic & TRAFFIC_ODDS * PER_LOGIT, layout.shape[::-1]), objects)
        parts, patches = divided(self._parts(self._outlines(objects)), above(cores, EVEN), layout.smallest)
        contrast = parts.mean(cv2.convertScaleAbs(np.abs(cells - low_rank.cells).sum(axis=0)), layout.shift)
        significance = parts.mean(scores_amid_surroundings(found, layout), layout.shift) / STEPS
        confidence = (parts.mean(objects) - EVEN) / PER_LOGIT + 2 * np.log2(
            np.clip(significance / USUAL_SIGNIFICANCE, 1 / 4, 2)
        )
        on_course = significance < 0 if traffic is None else parts.mean(traffic, layout.shift) > 255 / 2
        bands, planes = parts.bands(3), ((picture.y, 0), (picture.u, 1), (picture.v, 1))
        colours = np.hstack([bands.mean(padded(plane), shift).reshape(-1, 3) for plane, shift in planes])
        columns = (
            parts.table,
            np.maximum(contrast, 1),
            significance,
            confidence,
            on_course,
            patches,
            parts.offsets(),
            colours,
        )
        components = [
            Component(*box, *rest) for box, *rest in zip(*(each.tolist() for each in columns), strict=True)
        ]
        return Segmentation(
            parts,
            components,
            Components() if ghosts is None else self._parts(above(ghosts, EVEN)),
            found.parts,
        )

    def _outlines(self, levels: np.ndarray) -> np.ndarray:
        """Return the mask of a map of logits: cut at even odds, or lower where a patch has no high peak."""
        mask, patches = above(levels, EVEN), Components.of(levels, LOWEST + 1)
        for left, top, right, bottom, _ in patches.table[patches.area >= self.layout.smallest].tolist():
            box = np.s_[top:bottom, left:right]
            if (cut := int(levels[box].max()) - BELOW_PEAK) < EVEN:
                mask[box] |= above(levels[box], max(cut, LOWEST))
        return mask

    def _levels(self, logits: np.ndarray, bias: float = 0) -> np.ndarray:
        return cv2.addWeighted(logits, PER_LOGIT, logits, 0, EVEN + bias * PER_LOGIT, dtype=cv2.CV_8U)

    def _parts(self, mask: np.ndarray) -> Components:
        """Return the components of a mask that are large enough, or the largest of them if there are many."""
        parts = Components.of(mask)
        kept = parts.area >= self.layout.smallest
        kept[np.argsort(-parts.area)[MAX_OBJECTS:]] = False
        return parts if kept.all() else select(parts, kept)
