"""The parts of a frame that the segmenter is shown, and the scale at which it sees each."""

import math
from typing import NamedTuple

import cv2
import numpy as np

from stream_rpca.frames import Picture
from stream_rpca.subtraction.background.model import LowRank, relight
from stream_rpca.subtraction.layout import Layout
from stream_rpca.subtraction.mask.filters import widened
from stream_rpca.subtraction.mask.segmenter import MULTIPLE, Inputs
from stream_rpca.subtraction.tracking.component import Box

MARGIN = 2
"""Cells around a candidate that may be a part of its object."""
LEAST_SIDE = 64
"""Pixels, as the network sees them. A tiny object can be told from noise only with its surroundings."""
MOST_THICKNESS = 40
"""Pixels. A crop is halved while a square of this side fits in a candidate. Its outline loses little."""
LEAST_CELL = 2
"""But a cell keeps this many pixels a side, since a large candidate may have small objects joined to it."""
LARGEST_CROP = 512**2
"""Pixels. It is also halved until it is no larger itself, so that rain at 4K can't stall the run."""
CROP_OVERHEAD = 9000
"""Pixels that take the network as long as one more crop does, whatever its size."""


class Crop(NamedTuple):
    """A window of the frame, which the network sees ``step`` times smaller.

    Attributes:
        window: It starts at the corner of a cell. It passes the frame's far sides only if it is larger.
        own: The part of it whose answer is used, within the frame. The rest is context.
        size: The width and height that the network sees.
    """

    window: Box
    own: Box
    step: int
    size: tuple[int, int]

    def cut(
        self, plane: np.ndarray, coarseness: int, reduction: int, out: np.ndarray | None = None
    ) -> np.ndarray:
        """Return the window of a plane with ``coarseness`` pixels a value, at ``size`` / ``reduction``."""
        (left, top, right, bottom), (width, height) = self.window, self.size
        part = plane[top // coarseness : bottom // coarseness, left // coarseness : right // coarseness]
        below, beside = (bottom - top) // coarseness - len(part), (right - left) // coarseness - part.shape[1]
        if below or beside:
            part = cv2.copyMakeBorder(part, 0, below, 0, beside, cv2.BORDER_REPLICATE)
        method = cv2.INTER_AREA if coarseness < self.step * reduction else cv2.INTER_LINEAR
        return cv2.resize(part, (width // reduction, height // reduction), out, interpolation=method)

    def paste(self, image: np.ndarray, onto: np.ndarray, coarseness: int = 1) -> None:
        """Enlarge a map of the window, and raise a map of the frame to it within the crop's own part."""
        (x, y, right, bottom), own = (
            [-(-side // coarseness) for side in box] for box in (self.window, self.own)
        )
        if image.shape != (bottom - y, right - x):
            image = cv2.resize(image, (right - x, bottom - y))
        target = onto[own[1] : own[3], own[0] : own[2]]
        np.maximum(target, image[own[1] - y : own[3] - y, own[0] - x : own[2] - x], out=target)


def plan_crops(candidates: np.ndarray, layout: Layout) -> list[Crop]:
    """Return crops that cover a mask of cells, each at the scale that suits the candidates in it."""
    cell, (height, width) = layout.cell, layout.shape
    crops: list[Crop] = []
    for outline in cv2.findContours(
        widened(candidates, 2 * MARGIN + 1), cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE
    )[0]:
        left, top, across, down = cv2.boundingRect(outline)
        right, bottom = left + across, top + down
        radius = cv2.distanceTransform(candidates[top:bottom, left:right], cv2.DIST_C, 3).max()
        thickness = min(2 * float(radius) - 1, max(across, down)) * cell
        own = left * cell, top * cell, min(right * cell, width), min(bottom * cell, height)
        new = _around(own, min(_power_of_two(thickness / MOST_THICKNESS), cell // LEAST_CELL), layout)
        for old in crops[::-1]:  # Two become one if that is no more work.
            joint = *map(min, old.own[:2], new.own[:2]), *map(max, old.own[2:], new.own[2:])
            step, apart = min(old.step, new.step), math.prod(old.size) + math.prod(new.size) + CROP_OVERHEAD
            if (joint[2] - joint[0]) * (joint[3] - joint[1]) > apart * step**2:
                continue
            if math.prod((both := _around(joint, step, layout)).size) <= apart:
                crops.remove(old)
                new = both
        crops.append(new)
    return sorted(crops, key=lambda crop: -math.prod(crop.size))  # So that threads share them evenly.


def _power_of_two(least: float) -> int:
    """Return the first of 1, 2, 4 and so on that is at least so large."""
    return 2 ** max(math.ceil(math.log2(least)), 0)


def _around(own: tuple[int, ...], step: int, layout: Layout) -> Crop:
    left, top, right, bottom = own
    step = max(step, _power_of_two(math.sqrt((right - left) * (bottom - top) / LARGEST_CROP)))
    unit, cell, spans = MULTIPLE * step, layout.cell, []
    for start, stop, limit in ((left, right, layout.shape[1]), (top, bottom, layout.shape[0])):
        length = -(-max(stop - start, min(LEAST_SIDE * step, limit)) // unit) * unit
        first = max(min((start + stop - length) // 2 // cell, -((length - limit) // cell)), 0) * cell
        first += cell * (first + length < stop)
        spans.append((first, first + length))
    (x, far_x), (y, far_y) = spans
    return Crop(
        (x, y, far_x, far_y), (left, top, right, bottom), step, ((far_x - x) // step, (far_y - y) // step)
    )


def inputs_of(
    crop: Crop, picture: Picture, earlier: list[np.ndarray], low_rank: LowRank, noise: np.ndarray, span: float
) -> Inputs:
    """Return what the segmenter sees of a crop, given the luma of two earlier frames."""
    background, (width, height) = low_rank.background, crop.size
    fine, half = np.empty((2, height, width), np.uint8), np.empty((6, height // 2, width // 2), np.uint8)
    scales, cell = np.empty((4, height // 4, width // 4), np.float32), background.layout.cell
    crop.cut(picture.y, 1, 1, fine[0])
    for plane, coarseness, target in zip((*earlier, picture.u, picture.v), (1, 1, 2, 2), half, strict=False):
        crop.cut(plane, coarseness, 2, target)
    for index, (target, side) in enumerate(((fine[1], 1), (half[4], 2), (half[5], 2))):
        gains, offsets = (crop.cut(each[index], cell, side) for each in (low_rank.gains, low_rank.offsets))
        relight(crop.cut(background.planes[index], side, side), gains, offsets, target)
    for plane, scale in zip(noise, scales, strict=True):
        crop.cut(plane, cell, 4, scale)
    return Inputs(fine, half, scales, np.array(span, np.float32))
