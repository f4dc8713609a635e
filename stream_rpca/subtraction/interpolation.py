"""The parts and objects of a skipped frame, from the segmented frames on either side of it.

Each pixel near an object takes the label of the one that it is most like, of four: the pixel at its place
in each of those frames, and the pixel in each that the object's motion brings there.
"""

import dataclasses
import functools
import math
from collections import Counter
from collections.abc import Iterable
from itertools import compress

import cv2
import numpy as np

from stream_rpca.subtraction.layout import Layout
from stream_rpca.subtraction.mask.filters import above, widened
from stream_rpca.subtraction.mask.masker import Segmentation
from stream_rpca.subtraction.mask.parts import Part
from stream_rpca.subtraction.observation import Gap, Observation
from stream_rpca.subtraction.tracking.component import Box, Component
from stream_rpca.subtraction.tracking.tracker import Sighting

OUTLINE_SHIFT = 2
"""Pixels by which an outline may be off. It may also be off by its object's whole step, as a leg is."""
VOTE = 5
"""A pixel takes the label of the majority in a square of this side, since one alone may match by chance."""


class Interpolator:
    """Fills one gap.

    Args:
        shown: For each side, which of its parts are in its mask.
    """

    def __init__(self, gap: Gap, shown: list[list[bool]], layout: Layout) -> None:
        self.gap, self._shown, self._layout = gap, shown, layout
        sides = list(zip(gap, shown, strict=True))
        self._components = [list(compress(side.found.components, own)) for side, own in sides]
        self._labelled = [_labelled(side.picture.y, compress(side.found.parts, own)) for side, own in sides]
        self._velocities = {each.track: each.velocity for side in gap for each in side.detections}
        self._rests = {it.track: it.seconds_at_rest for each in gap.after.detections for it in each.objects}

    def fill(self, seen: Observation) -> Observation:
        """Return a skipped frame with those of the nearer side's parts that are in its mask, moved."""
        offsets = [side.frame.time - seen.frame.time for side in self.gap]
        nearer = int(offsets[1] < -offsets[0])
        side, parts, components, detections = self.gap[nearer], [], [], []
        touching = Counter(each.patch for each in side.found.components)
        triples = zip(side.found.parts, side.found.components, side.detections, strict=True)
        for old, component, detection in compress(triples, self._shown[nearer]):
            u, v = self._velocities[detection.track]
            steps = [(round(u * each), round(v * each)) for each in offsets]
            if new := self._moved(old, component, seen.picture.y, steps, nearer):
                objects = [self._later(each, -offsets[nearer]) for each in detection.objects]
                alone = touching[component.patch] == 1
                if alone and objects and detection.objects[0].component[:4] == old.box:  # It is this part.
                    objects[0] = objects[0]._replace(
                        component=Component(*new.box, new.area, offset=new.offset)
                    )
                parts.append(new)
                components.append(component)
                detections.append(detection._replace(foreground=True, objects=objects))
        return dataclasses.replace(seen, found=Segmentation(parts, components), detections=detections)

    def _moved(
        self, part: Part, own: Component, luma: np.ndarray, steps: list[tuple[int, int]], nearer: int
    ) -> Part | None:
        """Return a part of the nearer side as this frame shows it. ``steps`` lead from here to each side."""
        (x, y), layout = steps[nearer], self._layout
        margin = OUTLINE_SHIFT + round(math.hypot(x, y))
        if (box := part.around(-x, -y, margin, layout)) is None:
            return None
        now = _cut(luma, box, 0, 0) & 254
        sources = [_cut(each, box, *step) for each, step in zip(self._labelled, steps, strict=True)]
        sources += [
            _cut(each, box, 0, 0) for each, step in zip(self._labelled, steps, strict=True) if any(step)
        ]
        # The frame's levels are even, so the least difference has the best match's label as its lowest bit.
        best = functools.reduce(cv2.min, (cv2.absdiff(now, each) for each in sources))
        votes = cv2.boxFilter(np.bitwise_and(best, 1), -1, (VOTE, VOTE), normalize=False)
        # A vote wears thin things away, so what both sides agree on stays.
        pixels = above(votes // (VOTE**2 // 2 + 1) | sources[0] & sources[1] & 1, 0)
        reach = 2 * margin + layout.cell
        if any(each is not own and max(each.gaps(own)) < reach for each in self._components[nearer]):
            pixels &= widened(part.drawn_in(box, -x, -y), 2 * margin + 1)
        return Part.within(box, pixels, layout)

    def _later(self, old: Sighting, seconds: float) -> Sighting:
        """Return an object as it is so many seconds on, or back. What moved in the gap did so throughout."""
        u, v = self._velocities.get(old.track, old.velocity)
        rest = max(old.seconds_at_rest + seconds, 0) if self._rests.get(old.track, 1) else 0
        return Sighting(old.track, old.component.shifted(u * seconds, v * seconds), old.velocity, rest)


def _labelled(luma: np.ndarray, parts: Iterable[Part]) -> np.ndarray:
    """Return the luma with its lowest bit set in the parts, and only there."""
    levels = luma & 254
    for part in parts:
        target = levels[part.window]
        target |= part.pixels[: target.shape[0], : target.shape[1]] & 1
    return levels


def _cut(image: np.ndarray, box: Box, across: int, down: int) -> np.ndarray:
    """Return the pixels of a box that is shifted. Beyond the image, its border is repeated."""
    left, top, right, bottom = box[0] + across, box[1] + down, box[2] + across, box[3] + down
    if min(top, left, len(image) - bottom, image.shape[1] - right) >= 0:
        return image[top:bottom, left:right]
    return cv2.getRectSubPix(
        image, (right - left, bottom - top), ((left + right - 1) / 2, (top + bottom - 1) / 2)
    )
