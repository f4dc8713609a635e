"""From a frame and its L to the frame's components: significant cells first, and then the segmenter."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import cv2
import numpy as np

from stream_rpca.frames import BLACK, WHITE, Picture
from stream_rpca.subtraction.background.model import LowRank
from stream_rpca.subtraction.layout import Layout
from stream_rpca.subtraction.mask.candidates import Candidates, find_candidates
from stream_rpca.subtraction.mask.crops import Crop, inputs_of, plan_crops
from stream_rpca.subtraction.mask.division import divided
from stream_rpca.subtraction.mask.filters import above
from stream_rpca.subtraction.mask.measuring import measured
from stream_rpca.subtraction.mask.parts import Part, find_parts
from stream_rpca.subtraction.mask.segmenter import Inputs, Logits, load_segmenter, plain_threshold
from stream_rpca.subtraction.stages import Stages
from stream_rpca.subtraction.tracking.component import MAX_OBJECTS, Component
from stream_rpca.util.threads import Workers

EVEN, PER_LOGIT = 128, 8
"""Maps of logits are bytes: this level stands for even odds, with this many levels to a logit."""
BELOW_PEAK, LOWEST = 5 * PER_LOGIT, EVEN - 5 * PER_LOGIT
"""A patch is cut this far under its peak, if that is under even odds, but never under the second level.
The network is unsure of any one frame of something tiny and faint, and leaves it to the tracker."""
TINY = 32
"""Pixels, as the network sees them. Of anything larger, its doubt is believed: that is mostly a shadow."""
HELD_ODDS = 0.875
"""Logits that are added where the last frame had an object. Dark legs at rest look like a shadow."""
CORE_ODDS = 1.0
"""The logit from which a pixel is in a core. At even odds, the cores of people side by side often join."""
TRAFFIC_ODDS = 2
"""Logits that are added where points have kept a course. Without them, a tenth of dense traffic is missed."""
LOGITS_PER_DOUBLING = 1.5
"""What doubling the sensitivity adds to each logit."""


class Segmentation(NamedTuple):
    """What one frame shows, before tracking.

    Attributes:
        parts, components: The foreground's components at the working size: their pixels, and their features.
        ghosts: The pixels where L holds something that has gone.
        candidates: The mask of the significant cells. None if the frame is quiet.
    """

    parts: Sequence[Part] = ()
    components: Sequence[Component] = ()
    ghosts: Sequence[Part] = ()
    candidates: np.ndarray | None = None


class Work(NamedTuple):
    """A frame that is ready for the segmenter. A quiet one has no candidates and no crops."""

    cells: np.ndarray
    low_rank: LowRank
    traffic: np.ndarray | None
    found: Candidates | None
    crops: list[Crop]
    inputs: list[Inputs]


class Masker:
    """Takes a frame through ``prepare``, ``infer`` and ``finish``, and keeps nothing from one to the next.

    Only ``infer`` is worth another thread. The rest is many small steps: each would wait for the GIL.

    Attributes:
        keep_shadows: Cast shadows count as objects.
    """

    def __init__(
        self, layout: Layout, stages: Stages, sensitivity: float = 1, keep_shadows: bool = False
    ) -> None:
        self.layout, self.stages = layout, stages
        self.sensitivity, self.keep_shadows = sensitivity, keep_shadows
        self._segmenter = load_segmenter(stages.segmenter) if stages.segmenter else plain_threshold

    def segment(
        self, picture: Picture, cells: np.ndarray, low_rank: LowRank, earlier: list[np.ndarray] | None = None
    ) -> Segmentation:
        """Return the components of a frame's residual S = M - L."""
        return self.finish(*self.infer(self.prepare(picture, cells, low_rank, earlier)))

    def prepare(
        self,
        picture: Picture,
        cells: np.ndarray,
        low_rank: LowRank,
        earlier: list[np.ndarray] | None = None,
        traffic: np.ndarray | None = None,
    ) -> Work:
        """Find a frame's candidates, and cut the crops around them.

        Args:
            earlier: The luma of two earlier frames. Without them, the scene is taken to be at rest.
            traffic: A mask of the cells where the noise scale has been raised by traffic.
        """
        found = find_candidates(cells, low_rank, self.sensitivity, traffic)
        if found is None:
            return Work(cells, low_rank, traffic, None, [], [])
        crops = plan_crops(found.cells, self.layout)
        # A plain scene has a narrow range of its own. The network knows only ranges that hold their objects.
        span = max(low_rank.background.span, min(float(found.contrast.max()), WHITE - BLACK))
        inputs = [
            inputs_of(crop, picture, earlier or [picture.y] * 2, low_rank, found.noise, span)
            for crop in crops
        ]
        return Work(cells, low_rank, traffic, found, crops, inputs)

    def infer(self, work: Work, workers: Workers | None = None) -> tuple[Work, list[Logits]]:
        """Run the segmenter on each crop. ``workers`` share them, when there is no other frame for them."""
        if workers and len(work.inputs) > 1:
            return work, list(workers.map(self._segmenter, work.inputs, lambda _: True))
        return work, [self._segmenter(each) for each in work.inputs]

    def finish(self, work: Work, answers: list[Logits], held: Sequence[Part] = ()) -> Segmentation:
        """Cut the logits into components. ``held`` has the objects of the frame before."""
        layout, (cells, _, traffic, found, crops, _) = self.layout, work
        if found is None:
            return Segmentation()
        height, width = shape = layout.grid[0] * layout.cell, layout.grid[1] * layout.cell
        objects, cores = np.zeros(shape, np.uint8), np.zeros((height // 2, width // 2), np.uint8)
        ghosts, doubtful = None, []
        for crop, logits in zip(crops, answers, strict=True):
            levels = _levels(logits.objects, LOGITS_PER_DOUBLING * math.log2(self.sensitivity))
            if traffic is not None:
                cv2.add(levels, crop.cut(traffic & TRAFFIC_ODDS * PER_LOGIT, layout.cell, 1), levels)
            if self.keep_shadows:
                np.maximum(levels, cv2.resize(_levels(logits.shadows), crop.size), out=levels)
            if levels.max() > LOWEST:
                crop.paste(levels, objects)
                crop.paste(_levels(logits.cores, -CORE_ODDS), cores, 2)
                if crop.step == 1 and (raised := _raised(levels, layout.smallest)) is not None:
                    doubtful.append((crop, raised))
            if self.stages.ghosts and logits.ghosts.max() > 0:
                ghosts = np.zeros(shape, np.uint8) if ghosts is None else ghosts
                crop.paste(_levels(logits.ghosts), ghosts)
        mask = objects.copy()
        for part in held:
            cv2.add(mask[part.window], part.pixels & round(HELD_ODDS * PER_LOGIT), mask[part.window])
        for crop, raised in doubtful:
            crop.paste(raised, mask)

        patches, cores = find_parts(above(mask, EVEN), layout), above(cores, EVEN)
        if len(patches) > MAX_OBJECTS:
            patches = sorted(patches, key=lambda patch: -patch.area)[:MAX_OBJECTS]
        parts = [(part, n) for n, patch in enumerate(patches) for part in divided(patch, cores, layout)]
        return Segmentation(
            [part for part, _ in parts],
            [
                measured(part, n, (part.mean(objects) - EVEN) / PER_LOGIT, cells, found, traffic)
                for part, n in parts
            ],
            () if ghosts is None else find_parts(above(ghosts, EVEN), layout),
            found.cells,
        )


def _levels(logits: np.ndarray, bias: float = 0) -> np.ndarray:
    return cv2.addWeighted(logits, PER_LOGIT, logits, 0, EVEN + bias * PER_LOGIT, dtype=cv2.CV_8U)


def _raised(levels: np.ndarray, smallest: float) -> np.ndarray | None:
    """Return the patches that have no high peak, raised so that even odds is their cut, or None."""
    raised = None
    for outline in cv2.findContours(above(levels, LOWEST), cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)[0]:
        left, top, width, height = cv2.boundingRect(outline)
        box = np.s_[top : top + height, left : left + width]
        cut = int(levels[box].max()) - BELOW_PEAK
        if max(width, height) > TINY:
            if cut >= EVEN:  # Beside a confident object, tiny patches are mostly its shadow.
                return None
        elif width * height >= smallest and cut < EVEN:
            raised = np.zeros_like(levels) if raised is None else raised
            raised[box] = levels[box] + (EVEN - max(cut, LOWEST))
    return raised
