"""From a frame and the background to the frame's foreground components: cells first, and then pixels."""

from dataclasses import dataclass, field

import cv2
import numpy as np

from stream_rpca.analysis.tracking import MAX_OBJECTS, Blob
from stream_rpca.frames import Picture
from stream_rpca.subtraction.background.illumination import UNCHANGED, fit_light, lit, sample_cells
from stream_rpca.subtraction.background.local_illumination import LEAST_LIT, find_light_field
from stream_rpca.subtraction.background.model import CELL, COLOUR, PIXEL, Background, Expectation
from stream_rpca.subtraction.layout import Layout
from stream_rpca.subtraction.mask.candidates import SEEDS, STEPS, Candidates, find_candidates, significance
from stream_rpca.subtraction.mask.cleaning import clean
from stream_rpca.subtraction.mask.components import Components, above
from stream_rpca.subtraction.mask.outlines import judge
from stream_rpca.subtraction.mask.packing import Packing
from stream_rpca.subtraction.mask.thresholds import evidence
from stream_rpca.subtraction.stages import Stages

USUAL_QUINTILE = 0.35
"""Spreads within which a fifth of the cells lie. Where they don't, the whole frame is noisier than usual."""
LEAST_NOVELTY = 0.25
"""The share of its significance that counts as a component's novelty, even among things of its colour."""

_NOTHING = Components(np.empty((0, 4), np.int32), np.empty(0, int))


@dataclass(frozen=True)
class Detection:
    """What one frame shows, before the tracker has had its say.

    Attributes:
        light: planes x (gain, offset), which bring the background to this frame.
        changed: The share of the cells that neither the background nor light explains.
        parts, blobs: The foreground's components at the working size, and what is known of each.
    """

    light: np.ndarray
    changed: float = 0.0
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
        """Return the light that brings the sample ``known`` to ``seen``, where no object covers it."""
        if covered is not None and (hidden := covered.take(self.sample)).any():
            seen, known = seen.compress(hidden == 0, axis=1), known.compress(hidden == 0, axis=1)
        usable = self.stages.illumination and seen.shape[1] >= len(self.sample) / 10
        return fit_light(seen, known, span) if usable else UNCHANGED

    def detect(
        self, picture: Picture, cells: np.ndarray, background: Background, covered: np.ndarray
    ) -> tuple[Detection, Expectation]:
        """Return what a frame shows, and what it was expected to show.

        Args:
            covered: uint8, 255 in the cells where an object was last seen. No light is fitted there.
        """
        light = self.light(self.sampled(cells), self.sampled(background.cells), background.span, covered)
        noisier = self._noisier(cells, background, light) / self.sensitivity
        scores, doubt = self._scores(cells, background.cells, light, background, noisier)
        if not (changed := _changed(scores)):
            return Detection(light), Expectation(None, doubt)
        expected, local = lit(background.cells, light), None
        if self.stages.local_illumination and _changed(scores & ~covered) > LEAST_LIT:
            local = find_light_field(cells, expected, noisier * background.spread[CELL], covered)
        if local:
            expected = local.lit(expected)
            scores, doubt = self._scores(cells, expected, UNCHANGED, background, noisier)
            changed = _changed(scores)
        if not changed:
            return Detection(light), Expectation(expected, doubt)
        found = find_candidates(
            self.layout, scores, cells, expected, background.spread, doubt, self.sensitivity
        )
        packing = Packing(self.layout, found.contrast)
        error = packing.cells(doubt)
        luma, colour = (noisier * packing.cells(background.spread[plane]) for plane in (PIXEL, COLOUR))
        spreads = packing.pixels(luma + error), packing.pixels(colour + error / 2, half=True)
        frame, low_rank = packing.picture(picture), packing.background(background.image, light, local)
        parts, blobs = self._components(packing, found, frame, low_rank, spreads, background.span)
        return Detection(light, changed, parts, blobs, found.parts), Expectation(expected, doubt)

    def _components(
        self,
        packing: Packing,
        found: Candidates,
        frame: Picture,
        low_rank: Picture,
        spreads: tuple[np.ndarray, np.ndarray],
        span: float,
    ) -> tuple[Components, list[Blob]]:
        """Cut the candidates out of the packed pictures, pixel by pixel, and describe each component."""
        contrast, scores, novelty = (packing.pixels(packing.cells(each), smooth=False) for each in found[:3])
        allowed = above(contrast, 0)
        if self.roi is not None:
            allowed &= packing.plane(self.roi)
        raw = evidence(frame, low_rank, contrast | ~allowed, spreads, span, self.stages)
        mask = clean(self.layout, self.stages, raw, allowed, frame, low_rank)
        parts = Components.of(mask)
        total, _, peak = parts.moments(scores) / STEPS
        kept = (parts.area >= self.layout.smallest) & (peak > SEEDS)
        if np.count_nonzero(kept) > MAX_OBJECTS:
            kept[np.argsort(-parts.area * kept)[MAX_OBJECTS:]] = False
        parts = parts.only(kept)
        if not len(parts.area):
            return parts, []
        significant = total[kept] / parts.area
        credit, ghost, light = judge(
            parts, mask, frame, low_rank, parts.mean(contrast), span, self.layout.scale
        )
        novel = credit * np.maximum(parts.mean(novelty) / STEPS, LEAST_NOVELTY * significant)
        columns = (parts.area, parts.mean(contrast), significant, novel, credit)
        looks = ghost & self.stages.ghosts, light & self.stages.light_spots
        parts = Components(packing.unpack(parts.runs), parts.area)
        rows = zip(*(column.tolist() for column in (*parts.boxes(), *columns, *looks)), strict=True)
        return parts, [Blob(*row) for row in rows]

    def _scores(
        self, cells: np.ndarray, base: np.ndarray, light: np.ndarray, background: Background, noisier: float
    ) -> tuple[np.ndarray, np.ndarray]:
        scores, doubt = significance(cells, base, light, background, noisier)
        return scores if self.roi is None else scores & self.roi_cells, doubt

    def _noisier(self, cells: np.ndarray, background: Background, light: np.ndarray) -> float:
        seen, known, spread = (
            each.take(self.sample) for each in (cells[0], background.cells[0], background.spread[CELL])
        )
        errors = np.abs(seen - light[0, 0] * known - light[0, 1]) / spread
        errors.partition(len(errors) // 5)
        return min(max(float(errors[len(errors) // 5]) / USUAL_QUINTILE, 1), 3)


def _changed(scores: np.ndarray) -> float:
    return cv2.countNonZero(above(scores, SEEDS * STEPS)) / scores.size
