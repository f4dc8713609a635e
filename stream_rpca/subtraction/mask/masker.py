"""From a frame and the background to the frame's foreground components: cells first, and then pixels."""

from typing import NamedTuple

import numpy as np

from stream_rpca.analysis.track import Component
from stream_rpca.analysis.tracking import MAX_OBJECTS
from stream_rpca.frames import Picture
from stream_rpca.subtraction.background.model import LowRank, LowRankArrays
from stream_rpca.subtraction.layout import Layout, padded
from stream_rpca.subtraction.mask.candidates import (
    CONTRAST,
    NOVELTY,
    SCORE,
    STEPS,
    Candidates,
    cap_noise_in_traffic,
    find_candidates,
)
from stream_rpca.subtraction.mask.cleaning import clean
from stream_rpca.subtraction.mask.components import Components, label, mean, select
from stream_rpca.subtraction.mask.filters import doubled
from stream_rpca.subtraction.mask.outlines import classify_outline, measure_outlines, texture_likeness
from stream_rpca.subtraction.mask.packing import PEAK, Pair, pack, plan_packing, unpack
from stream_rpca.subtraction.mask.rules import SEEDS, Rules, rules_for
from stream_rpca.subtraction.mask.thresholds import add_luma_evidence, colour_evidence
from stream_rpca.subtraction.stages import Stages
from stream_rpca.util.kernels import Bytes2, Plane, kernel

LEAST_NOVELTY = 0.25
"""The share of its significance that counts as a component's novelty, even among things of its colour."""


class Segmentation(NamedTuple):
    """What one frame shows, before tracking.

    Attributes:
        parts, components: The foreground's components at the working size: their pixels, and their features.
        candidates: The groups of changed cells that they were cut from.
        novelty: The NOVELTY map of ``Candidates``. None if no cell has changed.
    """

    parts: Components = Components()
    components: list[Component] = []  # noqa: RUF012 - it is never changed.
    candidates: Components = Components()
    novelty: np.ndarray | None = None


class Masker:
    """Looks at each frame on its own, and almost wholly in kernels, so frames can be shared among threads."""

    def __init__(self, layout: Layout, stages: Stages, sensitivity: float = 1) -> None:
        self.layout, self.stages, self._nowhere = layout, stages, np.zeros(layout.grid, np.uint8)
        self.set_sensitivity(sensitivity)

    def set_sensitivity(self, sensitivity: float) -> None:
        self.sensitivity, self._rules = sensitivity, rules_for(self.layout, self.stages, sensitivity)

    def segment(
        self, picture: Picture, cells: np.ndarray, low_rank: LowRank, traffic: np.ndarray | None = None
    ) -> Segmentation:
        """Return the components of a frame's residual S = M - L.

        Args:
            traffic: A mask of the cells where the noise scale has been raised by traffic.
        """
        layout, background, lit, rules = self.layout, low_rank.background, low_rank.arrays, self._rules
        noise = background.noise
        if traffic is not None:
            noise = cap_noise_in_traffic(noise, background.calm_noise, traffic)
        ignored, traffic = (self._nowhere if each is None else each for each in (layout.ignored, traffic))
        found = find_candidates(cells, lit, (background.noise, noise), layout.some_cells, ignored, rules)
        if found is None:
            return Segmentation()
        planes = padded(picture.y), padded(picture.u), padded(picture.v)
        parts, features, kept = _find_components(planes, lit, found, traffic, background.span, rules)
        if len(kept) > MAX_OBJECTS:
            kept[np.argsort(-parts.area * kept)[MAX_OBJECTS:]] = False
        components = [
            Component(*box, *row[:4], *map(bool, row[4:]))
            for box, row, counts in zip(parts.table.tolist(), features.tolist(), kept.tolist(), strict=True)
            if counts
        ]
        parts = parts if len(components) == len(kept) else select(parts, kept)
        return Segmentation(parts, components, found.parts, found.maps[NOVELTY])


@kernel
def _find_components(
    planes: tuple[Plane, Plane, Plane],
    lit: LowRankArrays,
    found: Candidates,
    traffic: Bytes2,
    span: float,
    rules: Rules,
) -> tuple[Components, np.ndarray, np.ndarray]:
    """Return the foreground's components, their features in ``Component``'s order, and which ones count."""
    packing = plan_packing(found.maps[CONTRAST], rules.shape, rules.shift)
    pair = Pair(
        pack(packing, planes[0], lit, 0), pack(packing, planes[1], lit, 1), pack(packing, planes[2], lit, 2)
    )
    evidence = doubled(colour_evidence(packing, pair, found, span), packing.shape)
    allowed = add_luma_evidence(packing, pair.y, found, span, rules, evidence)
    mask = clean(evidence, allowed, pair, rules)

    packed = label(mask, 1, 255)
    parts, means = unpack(packing, packed, found.maps)
    outlines = measure_outlines(packed, mask, pair, means[CONTRAST], span, rules.reach)
    likeness, in_traffic = (
        texture_likeness(packed, mask, pair.y, 2 * rules.reach),
        mean(parts, traffic, rules.shift),
    )
    features, kept = np.zeros((len(likeness), 8)), np.zeros(len(likeness), np.bool_)
    for part in range(len(kept)):
        credit, ghost, light = classify_outline(outlines[part], likeness[part])
        score, novelty, peak = (
            means[SCORE, part] / STEPS,
            means[NOVELTY, part] / STEPS,
            means[PEAK, part] / STEPS,
        )
        row, novelty = features[part], credit * max(novelty, LEAST_NOVELTY * score)
        row[0], row[1], row[2], row[3] = means[CONTRAST, part], score, novelty, credit
        row[4], row[5] = ghost and rules.ghosts, light and rules.light_spots
        row[6], row[7] = peak <= SEEDS, in_traffic[part] > 255 / 2
        kept[part] = parts.table[part, 4] >= rules.smallest and peak > rules.seeds
    return parts, features, kept
