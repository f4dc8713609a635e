"""From a frame and the background to the frame's foreground components: cells first, and then pixels."""

from dataclasses import dataclass, field

import numpy as np

from stream_rpca.analysis.tracking import MAX_OBJECTS, Blob
from stream_rpca.frames import Picture
from stream_rpca.subtraction.background.illumination import UNCHANGED, fit_light, lit, sample_cells
from stream_rpca.subtraction.background.local_illumination import LEAST_LIT, find_light_field
from stream_rpca.subtraction.background.model import CELL, Background, Expectation
from stream_rpca.subtraction.layout import Layout
from stream_rpca.subtraction.mask.candidates import (
    CONTRAST,
    SEEDS,
    STEPS,
    find_candidates,
    noise_factor,
    significance,
)
from stream_rpca.subtraction.mask.cleaning import clean
from stream_rpca.subtraction.mask.components import Components, above, widened
from stream_rpca.subtraction.mask.outlines import judge
from stream_rpca.subtraction.mask.packing import Packing, Pair
from stream_rpca.subtraction.mask.thresholds import evidence
from stream_rpca.subtraction.stages import Stages

SHADOWS = 1, 0.05
"""No local light is sought for a change that the known objects' steps and shadows may explain: one of up to
this many times their area, and this share of the frame."""
LEAST_NOVELTY = 0.25
"""The share of its significance that counts as a component's novelty, even among things of its colour."""

_NOTHING = Components()


@dataclass(frozen=True)
class Detection:
    """What one frame shows, before the tracker has had its say.

    Attributes:
        light: planes x (gain, offset), which bring the background to this frame.
        changed, uncovered: The shares of the cells that neither the background nor light explains: all of
            them, and those of no known object.
        parts, blobs: The foreground's components at the working size, and what is known of each.
        candidates: The groups of changed cells that they were cut from.
    """

    light: np.ndarray
    changed: float = 0.0
    uncovered: float = 0.0
    parts: Components = _NOTHING
    blobs: list[Blob] = field(default_factory=list)
    candidates: Components = _NOTHING


class Masker:
    """Looks at each frame on its own, so frames can be shared among threads.

    Args:
        roi: 0 or 255 at the layout's size, or None to watch everything.
        sensitivity: All thresholds are divided by this.
    """

    def __init__(
        self, layout: Layout, roi: np.ndarray | None, stages: Stages, sensitivity: float = 1
    ) -> None:
        self.layout, self.roi, self.stages, self.sensitivity = layout, roi, stages, sensitivity
        self.roi_cells = np.full(layout.grid, 255, np.uint8)
        if roi is not None:
            self.roi_cells = above(
                np.ceil(layout.cells(Picture(roi, roi[::2, ::2], roi[::2, ::2]))[0]).astype(np.uint8), 0
            )
        self.sample = sample_cells(layout, self.roi_cells)

    def sampled(self, cells: np.ndarray) -> np.ndarray:
        """Return the cells that light is fitted on: planes x sample."""
        return cells.reshape(len(cells), -1).take(self.sample, axis=1)

    def light(
        self, seen: np.ndarray, known: np.ndarray, span: float, covered: np.ndarray | None = None
    ) -> np.ndarray:
        """Return the light that brings the cells ``known`` to the sample ``seen``, where no object is."""
        covered = np.zeros_like(self.roi_cells) if covered is None else covered
        return fit_light(seen, known, span, self.sample, covered) if self.stages.illumination else UNCHANGED

    def detect(
        self, picture: Picture, cells: np.ndarray, background: Background, covered: np.ndarray
    ) -> tuple[Detection, Expectation]:
        """Return what a frame shows, and what it was expected to show.

        Args:
            covered: uint8, 255 in the cells where an object was last seen. They are left out of the gain.
        """
        layout, seen, local = self.layout, self.sampled(cells), None
        light = self.light(seen, background.cells, background.span, covered)
        noisier = noise_factor(seen, light, background, self.sample) / self.sensitivity
        base, near = (background.cells, light), widened(covered)
        found = significance(cells, *base, background, noisier, self.roi_cells, near)
        shadows = min(SHADOWS[0] * (found.changed - found.uncovered), SHADOWS[1])
        if self.stages.local_illumination and found.uncovered > max(LEAST_LIT, shadows):
            expected = lit(*base)
            if local := find_light_field(cells, expected, noisier * background.spread[CELL]):
                base = local.lit(expected), UNCHANGED
                found = significance(cells, *base, background, noisier, self.roi_cells, near)
        expectation = Expectation(base[0] if local else None, found.doubt)
        if not found.changed:
            return Detection(light), expectation
        candidates = find_candidates(layout, found, cells, *base, background.spread, self.sensitivity)
        packing = Packing(layout, found.maps[CONTRAST])
        pair = packing.pair(picture, background.image, light, local)
        raw, allowed = evidence(packing, pair, found, background, noisier, self.stages)
        if self.roi is not None:
            allowed &= packing.plane(self.roi)
        mask = clean(layout, self.stages, raw, allowed, pair)
        parts, blobs = self._describe(packing, mask, pair, found.maps, background.span)
        return Detection(light, found.changed, found.uncovered, parts, blobs, candidates), expectation

    def _describe(
        self, packing: Packing, mask: np.ndarray, pair: Pair, maps: np.ndarray, span: float
    ) -> tuple[Components, list[Blob]]:
        """Return the packed mask's components that count, in the whole picture, and a blob for each."""
        packed = Components.of(mask)
        parts = Components(packed.runs.copy(), packed.table)
        means = packing.unpack(parts, maps)
        kept = (parts.area >= self.layout.smallest) & (means[:, 3] > SEEDS * STEPS)
        if len(kept) > MAX_OBJECTS:
            kept[np.argsort(-parts.area * kept)[MAX_OBJECTS:]] = False
        blobs, looks = [], judge(packed, mask, pair, means[:, CONTRAST], span, self.layout.scale)
        for place in kept.nonzero()[0].tolist():
            (score, contrast, novelty, _), (credit, ghost, light) = means[place].tolist(), looks[place]
            novelty = credit * max(novelty, LEAST_NOVELTY * score)
            ghost, light = ghost and self.stages.ghosts, light and self.stages.light_spots
            left, top, right, bottom, area = parts.table[place].tolist()
            blobs.append(
                Blob(
                    left,
                    top,
                    right,
                    bottom,
                    area,
                    contrast,
                    score / STEPS,
                    novelty / STEPS,
                    credit,
                    ghost,
                    light,
                )
            )
        return parts if len(blobs) == len(kept) else parts.only(kept), blobs
