"""From a frame and its low-rank part to a clean mask, in small steps."""

from dataclasses import dataclass

import cv2
import numpy as np

from stream_rpca.frames import Picture
from stream_rpca.subtraction.layout import Layout
from stream_rpca.subtraction.mask.activity import Activity
from stream_rpca.subtraction.mask.components import Blobs, above
from stream_rpca.subtraction.mask.dynamic_background import is_dynamic_background
from stream_rpca.subtraction.mask.ghosts import judge
from stream_rpca.subtraction.mask.shadows import remove_shadows
from stream_rpca.subtraction.mask.thresholds import UNIT, Noise, evidence, exposure_of
from stream_rpca.subtraction.stages import Stages

# Widths are pixels in the layout's reference picture, and evidence is in thresholds.
MARGIN = 7
"""What the steps below may look at round an active pixel."""
SMOOTHING = 3
STRONG = 1.7
"""A blob is a speck unless SEED_AREA of its pixels have this much evidence."""
SEED_AREA = 20
GAP = (11, 7)
"""The height and width of the largest gap that is bridged."""
GAP_EVIDENCE, HOLE_EVIDENCE = 0.65, 0.45
"""Gaps and holes with less evidence than this plainly show the background, and stay open."""
LARGEST_HOLE = 0.05
"""A share of the frame."""
ROUNDING = 5
MAJORITY = 0.65
"""The share of a pixel's surroundings that must be foreground. More than half takes the halo off."""


@dataclass(frozen=True)
class Detection:
    """Masks of 0 and 255.

    Attributes:
        mask: The foreground.
        stale: Ghosts and patches of light, where the background is what is wrong. None if there are none.
    """

    mask: np.ndarray
    stale: np.ndarray | None = None


@dataclass(frozen=True)
class Masker:
    """Makes each frame's mask on its own, so frames can be shared among threads.

    Attributes:
        roi: 0 or 255 at the layout's size, or None for the whole frame.
    """

    layout: Layout
    roi: np.ndarray | None
    stages: Stages

    def detect(self, frame: Picture, low_rank: Picture, noise: Noise) -> Detection:
        active = Activity(frame, low_rank, noise, self.layout.odd(MARGIN))
        if not active:
            return Detection(np.zeros(frame.shape, np.uint8))
        found = self._detect(
            active.pack_picture(frame),
            active.pack_picture(low_rank),
            Noise(active.pack(noise.luma), active.pack(noise.chroma, half=True)),
            exposure_of(low_rank),
            None if self.roi is None else active.pack(self.roi),
        )
        return Detection(
            active.unpack(found.mask), None if found.stale is None else active.unpack(found.stale)
        )

    def _detect(
        self, frame: Picture, low_rank: Picture, noise: Noise, exposure: float, roi: np.ndarray | None
    ) -> Detection:
        smooth = self.smooth_evidence(frame, low_rank, noise, exposure, roi)
        blobs = Blobs(above(smooth, UNIT))
        solid = self.solid(blobs, smooth)
        if self.stages.dynamic_background:
            solid &= ~is_dynamic_background(blobs, frame, low_rank, noise.luma, solid, self.layout.scale)
        if not solid.any():
            return Detection(np.zeros_like(smooth))
        verdicts = judge(blobs, frame, low_rank, solid, self.layout.scale)
        stale = solid & (
            verdicts.ghost & self.stages.ghosts | verdicts.light_patch & self.stages.light_patches
        )
        mask = blobs.paint(solid & ~stale)
        if self.stages.gaps:
            mask = self.bridge_gaps(mask, smooth)
        if self.stages.holes:
            mask = self.fill_holes(mask, smooth)
        if self.stages.shadows and self.stages.hard_shadows:
            mask = remove_shadows(self.layout, mask, frame, low_rank)
        if self.stages.rounding:
            mask = self.round_outline(mask)
        return Detection(mask if roi is None else mask & roi, blobs.paint(stale) if stale.any() else None)

    def smooth_evidence(
        self, frame: Picture, low_rank: Picture, noise: Noise, exposure: float, roi: np.ndarray | None
    ) -> np.ndarray:
        raw = evidence(frame, low_rank, noise, exposure, self.stages)
        smooth = cv2.blur(raw, (self.layout.odd(SMOOTHING),) * 2)
        return smooth if roi is None else smooth & roi

    def solid(self, blobs: Blobs, smooth: np.ndarray) -> np.ndarray:
        """Return which blobs are more than specks of noise, ripples or leaves."""
        least = SEED_AREA * self.layout.scale**2 if self.stages.specks else 0
        return blobs.count_above(smooth, STRONG * UNIT) >= least

    def bridge_gaps(self, mask: np.ndarray, smooth: np.ndarray) -> np.ndarray:
        box = np.ones([self.layout.odd(side) for side in GAP], np.uint8)
        return cv2.morphologyEx(mask, cv2.MORPH_CLOSE, box) & above(smooth, GAP_EVIDENCE * UNIT)

    def fill_holes(self, mask: np.ndarray, smooth: np.ndarray) -> np.ndarray:
        holes = Blobs(~mask)
        small = holes.area < LARGEST_HOLE * self.layout.shape[0] * self.layout.shape[1]
        return holes.paint(
            small & (holes.count_above(smooth, HOLE_EVIDENCE * UNIT, small) > holes.area / 2), mask
        )

    def round_outline(self, mask: np.ndarray) -> np.ndarray:
        return above(cv2.blur(mask, (self.layout.odd(ROUNDING),) * 2), MAJORITY * 255)
