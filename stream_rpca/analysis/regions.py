"""Components as samples of their pixels, which can be joined and divided."""

import math
from dataclasses import dataclass

import cv2
import numpy as np

from stream_rpca.frames import NEUTRAL
from stream_rpca.results import Result, TrackedObject

SAMPLES = 1500
"""About the most pixels taken from a component, so that large objects cost no more than small ones."""
FAINT = 0.25
"""Pixels with less than this share of their component's contrast may be shadow, and don't widen its box."""
LUMA_BINS, CHROMA_BINS = 8, 25
_LUMA_BIN = np.digitize(np.arange(256), [32, 48, 68, 92, 120, 155, 195])
_CHROMA_BIN = np.digitize(np.arange(256) - NEUTRAL, [-14, -4, 5, 15])


@dataclass(slots=True, eq=False)
class Region:
    """A component, a part of one, or several.

    Attributes:
        xy: The columns and the rows of n sampled pixels, 2 x n.
        weights, colours, strengths: For each sample, the area that it stands for, its colour's bin, and its
            difference from the background as a share of its component's contrast.
        box: Left, top, right and bottom, without a faint fringe. The last two are just outside it.
        contrast: The difference from the background that a tenth of the pixels exceed, in grey levels.
    """

    xy: np.ndarray
    weights: np.ndarray
    colours: np.ndarray
    strengths: np.ndarray
    box: np.ndarray
    centroid: np.ndarray
    area: float
    contrast: float
    seconds_at_rest: float

    @property
    def size(self) -> np.ndarray:
        return self.box[2:] - self.box[:2]

    def part(self, chosen: np.ndarray) -> "Region":
        """Return the region of the chosen samples. There must be at least one."""
        xy, weights, strengths = self.xy[:, chosen], self.weights[chosen], self.strengths[chosen]
        strong, area = xy[:, strengths >= min(FAINT, strengths.max())], weights.sum()
        box = np.concatenate([strong.min(axis=1), strong.max(axis=1) + 1])
        samples = xy, weights, self.colours[chosen], strengths
        return Region(*samples, box, xy @ weights / area, area, self.contrast, self.seconds_at_rest)

    def joined(self, other: "Region") -> "Region":
        names, area = ("xy", "weights", "colours", "strengths"), self.area + other.area
        xy, weights, colours, strengths = (np.hstack([getattr(self, n), getattr(other, n)]) for n in names)
        box = np.concatenate([np.minimum(self.box, other.box)[:2], np.maximum(self.box, other.box)[2:]])
        centroid = (self.centroid * self.area + other.centroid * other.area) / area
        contrast, rest = max(self.contrast, other.contrast), min(self.seconds_at_rest, other.seconds_at_rest)
        return Region(xy, weights, colours, strengths, box, centroid, area, contrast, rest)

    def gap(self, other: "Region") -> float:
        """Return the pixels between the two boxes, across or down. It is negative if they overlap."""
        return float(np.maximum(self.box[:2] - other.box[2:], other.box[:2] - self.box[2:]).max())

    def share_inside(self, box: np.ndarray) -> float:
        return float(((self.xy >= box[:2, None]) & (self.xy < box[2:, None])).all(axis=0).mean())


def regions_of(result: Result) -> dict[int, Region]:
    """Return the region of each of the detector's objects, by its id. There must be at least one."""
    sampled = [_sampled(each, result.mask) for each in result.objects]
    x, y = np.hstack([xy for xy, _, _ in sampled])
    picture = result.frame.picture
    seen = np.array([picture.y[y, x], picture.u[y // 2, x // 2], picture.v[y // 2, x // 2]])
    differences = 1 + np.abs(seen - result.background_at(np.column_stack([y, x])).T.astype(int)).sum(axis=0)
    colours = _LUMA_BIN[seen[0]] * CHROMA_BINS + _CHROMA_BIN[seen[1]] * 5 + _CHROMA_BIN[seen[2]]
    regions, end = {}, 0
    for found, (xy, step, centroid) in zip(result.objects, sampled, strict=True):
        count = xy.shape[1]
        own, end = slice(end, end + count), end + count
        contrast = float(np.sort(differences[own])[count * 9 // 10])
        strengths = differences[own] / contrast
        box = np.array([found.left, found.top, found.left + found.width, found.top + found.height])
        if strengths.min() < FAINT:
            strong = xy[:, strengths >= FAINT]  # An outline is blurred, so a margin stays.
            box = box.clip(
                np.tile(strong.min(axis=1) - step - 1, 2), np.tile(strong.max(axis=1) + step + 2, 2)
            )
        samples = xy, np.full(count, found.area / count), colours[own], strengths
        regions[found.id] = Region(*samples, box, centroid, found.area, contrast, found.seconds_at_rest)
    return regions


def _sampled(found: TrackedObject, mask: np.ndarray) -> tuple[np.ndarray, int, np.ndarray]:
    """Return samples of a component's pixels, the step between them, and its exact centroid."""
    own = mask[found.top : found.top + found.height, found.left : found.left + found.width]
    if cv2.countNonZero(own) > found.area:  # Another component may reach into the box.
        _, labels, stats, _ = cv2.connectedComponentsWithStats(own)
        own = (labels == 1 + np.argmax(stats[1:, cv2.CC_STAT_WIDTH] * stats[1:, cv2.CC_STAT_HEIGHT])).view(
            np.uint8
        )
    step, corner = math.ceil(math.sqrt(found.area / SAMPLES)), np.array([found.left, found.top])
    if not own[::step, ::step].any():  # A thin component may lie between the samples.
        own, step = own if own.any() else np.ones_like(own), 1
    moments = cv2.moments(own, binaryImage=True)
    xy = np.array(np.nonzero(own[::step, ::step])[::-1]) * step + corner[:, None]
    return xy, step, corner + np.array([moments["m10"], moments["m01"]]) / moments["m00"]
