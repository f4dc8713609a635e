"""The sizes and switches of the mask steps, for one layout and sensitivity, as the kernels take them."""

import math
from typing import NamedTuple

from stream_rpca.subtraction.layout import Layout
from stream_rpca.subtraction.mask.filters import Box
from stream_rpca.subtraction.stages import Stages

SEEDS = 5.5
"""Noise scales. A candidate needs a cell beyond this."""
LARGEST_HOLE = 0.05
"""The share of the frame from which a hole is not filled."""

# The rest are pixels in the layout's reference picture.
NEARBY = 5
"""How far leaves and waves may shift the background."""
SMOOTHING, ROUNDING = 3, 5
"""The widths over which the evidence is averaged, and over which a mask's outline is rounded."""
GAP = (7, 3)
"""The height and width of the largest gap that is bridged."""
LEAST_SHADOW, SHADOW_THREAD, SHADOW_RIM = 60, 3, 7
"""The smallest shadow, the width of a thread that joins it to its owner, and the edge that goes with it."""
REACH = 2
"""The distance on each side of an outline between which its step is measured."""


def seed_threshold(sensitivity: float) -> float:
    """Return the noise scales that one cell of a candidate must pass. Under about 4, noise alone does."""
    return SEEDS / min(sensitivity, sensitivity**0.25)


class Rules(NamedTuple):
    """The constants above at the working size. A step that is switched off has a size that does nothing.

    Attributes:
        shape, shift, smallest: As in the layout.
        strictness: What the noise scale is multiplied by.
        seeds: ``seed_threshold``, in those noise scales.
        nearby: In cells.
        texture, shadows, ghosts, light_spots: As in ``Stages``.
    """

    shape: tuple[int, int]
    shift: int
    smallest: float
    strictness: float
    seeds: float
    nearby: int
    smoothing: Box
    gap: Box
    rounding: Box
    largest_hole: float
    least_shadow: float
    shadow_thread: Box
    shadow_rim: Box
    reach: int
    texture: bool
    shadows: bool
    ghosts: bool
    light_spots: bool


def rules_for(layout: Layout, stages: Stages, sensitivity: float) -> Rules:
    """Under a sensitivity of 1, all thresholds rise. Over 1, only the seeds' falls, so outlines are kept."""
    strictness, area = float(max(1 / sensitivity, 1)), float(math.prod(layout.shape))
    return Rules(
        shape=layout.shape,
        shift=layout.shift,
        smallest=float(layout.smallest),
        strictness=strictness,
        seeds=seed_threshold(sensitivity) / strictness,
        nearby=max(round(NEARBY * layout.scale / layout.cell), 1),
        smoothing=layout.box(SMOOTHING),
        gap=layout.box(*GAP) if stages.gaps else (1, 1),
        rounding=layout.box(ROUNDING) if stages.rounding else (1, 1),
        largest_hole=LARGEST_HOLE * area if stages.holes else 0.0,
        least_shadow=LEAST_SHADOW * layout.scale**2 if stages.hard_shadows else area,
        shadow_thread=layout.box(SHADOW_THREAD),
        shadow_rim=layout.box(SHADOW_RIM),
        reach=round(REACH * layout.scale),
        texture=stages.texture,
        shadows=stages.shadows,
        ghosts=stages.ghosts,
        light_spots=stages.light_spots,
    )
