"""From a frame and the background to the frame's foreground components: cells first, and then pixels."""

from typing import NamedTuple

import numpy as np

from stream_rpca.analysis.track import Component
from stream_rpca.analysis.tracking import MAX_OBJECTS, SALIENT
from stream_rpca.frames import Picture
from stream_rpca.subtraction.background.model import LowRank
from stream_rpca.subtraction.layout import Layout
from stream_rpca.subtraction.mask.candidates import (
    CONTRAST,
    NOVELTY,
    SEEDS,
    STEPS,
    find_candidates,
    noise_factor,
    seed_threshold,
    significance,
)
from stream_rpca.subtraction.mask.cleaning import clean
from stream_rpca.subtraction.mask.components import Components, above
from stream_rpca.subtraction.mask.outlines import judge
from stream_rpca.subtraction.mask.packing import Packing, Pair
from stream_rpca.subtraction.mask.thresholds import evidence
from stream_rpca.subtraction.stages import Stages

LEAST_NOVELTY = 0.25
"""The share of its significance that counts as a component's novelty, even among things of its colour."""


class Segmentation(NamedTuple):
    """What one frame shows, before tracking.

    Attributes:
        parts, components: The foreground's components at the working size: their pixels, and their features.
        candidates: The groups of changed cells that they were cut from.
        salient: A uint8 map of the cells whose novelty is high. None if no cell has changed.
    """

    parts: Components = Components()
    components: list[Component] = []  # noqa: RUF012 - it is never changed.
    candidates: Components = Components()
    salient: np.ndarray | None = None


class Masker:
    """Looks at each frame on its own, so frames can be shared among threads.

    Args:
        sensitivity: Under 1, all thresholds are divided by it. Over 1, only ``seed_threshold`` falls, so
            that what is found anyway keeps its outline.
    """

    def __init__(self, layout: Layout, stages: Stages, sensitivity: float = 1) -> None:
        self.layout, self.stages, self.sensitivity = layout, stages, sensitivity

    def segment(
        self, picture: Picture, cells: np.ndarray, low_rank: LowRank, traffic: np.ndarray | None = None
    ) -> Segmentation:
        """Return the components of a frame's residual S = M - L.

        Args:
            traffic: A map of the cells, not zero where the noise scale has been raised by traffic.
        """
        background, strictness = low_rank.background, max(1 / self.sensitivity, 1)
        noise, noisier = background.noise, noise_factor(cells, low_rank) * strictness
        if traffic is not None:
            noise = np.where(traffic, np.minimum(noise, background.calm_noise), noise)
        found, seeds = (
            significance(cells, low_rank, noise, noisier),
            seed_threshold(self.sensitivity) * STEPS / strictness,
        )
        if found.maps[0].max() <= seeds:
            return Segmentation()
        candidates = find_candidates(found, cells, low_rank, strictness, seeds)
        if not found.maps[CONTRAST].any():
            return Segmentation()
        packing = Packing(self.layout, found.maps[CONTRAST])
        pair = packing.pair(picture, low_rank)
        raw, allowed = evidence(packing, pair, found, background.span, noisier, self.stages)
        mask = clean(self.layout, self.stages, raw, allowed, pair)
        parts, components = self._describe(packing, mask, pair, found.maps, background.span, seeds)
        if traffic is not None:
            shares = parts.mean(traffic, self.layout.shift).tolist()
            components = [
                each._replace(on_course=share > 255 / 2)
                for each, share in zip(components, shares, strict=True)
            ]
        return Segmentation(parts, components, candidates, above(found.maps[NOVELTY], SALIENT * STEPS))

    def _describe(
        self, packing: Packing, mask: np.ndarray, pair: Pair, maps: np.ndarray, span: float, seeds: float
    ) -> tuple[Components, list[Component]]:
        """Return the packed mask's components that count, in the whole picture, and the features of each."""
        packed = Components.of(mask)
        parts = Components(packed.runs.copy(), packed.table)
        means = packing.unpack(parts, maps)
        kept = (parts.area >= self.layout.smallest) & (means[:, 3] > seeds)
        if len(kept) > MAX_OBJECTS:
            kept[np.argsort(-parts.area * kept)[MAX_OBJECTS:]] = False
        components, looks = [], judge(packed, mask, pair, means[:, CONTRAST], span, self.layout.scale)
        for place in kept.nonzero()[0].tolist():
            (score, contrast, novelty, peak), (credit, ghost, light) = means[place].tolist(), looks[place]
            novelty = credit * max(novelty, LEAST_NOVELTY * score)
            ghost, light = ghost and self.stages.ghosts, light and self.stages.light_spots
            left, top, right, bottom, area = parts.table[place].tolist()
            components.append(
                Component(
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
                    peak <= SEEDS * STEPS,
                )
            )
        return parts if len(components) == len(kept) else parts.only(kept), components
