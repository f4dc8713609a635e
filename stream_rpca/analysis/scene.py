"""What the user has laid over the scene: zones, and metres on the ground."""

import math
from collections.abc import Mapping
from dataclasses import replace

import cv2
import numpy as np

from stream_rpca.analysis.ground import Ground
from stream_rpca.results import Result, TrackedObject


class ZoneArea:
    """The pixels of a zone, given as a uint8 mask of the frame."""

    def __init__(self, mask: np.ndarray) -> None:
        self._left, self._top, width, height = cv2.boundingRect(mask)
        self._inside = mask[self._top : self._top + height, self._left : self._left + width] > 0
        self.outlines = cv2.findContours(mask, cv2.RETR_LIST, cv2.CHAIN_APPROX_SIMPLE)[0]

    def has(self, found: TrackedObject, reach: float = 0) -> bool:
        """Tell whether an object's centroid is in the zone, or within so many pixels of it."""
        x, y, reach = (
            round(found.centroid_x) - self._left,
            round(found.centroid_y) - self._top,
            math.ceil(reach),
        )
        rows, columns = (slice(max(at - reach, 0), max(at + reach + 1, 0)) for at in (y, x))
        return bool(self._inside[rows, columns].any())


class Scene:
    """The zones by name, and the ground, in pixels of one (height, width)."""

    def __init__(
        self,
        shape: tuple[int, int],
        zones: Mapping[str, ZoneArea] | None = None,
        ground: Ground | None = None,
    ) -> None:
        self.shape, self.zones, self.ground = shape, zones or {}, ground

    def objects(self, result: Result) -> tuple[TrackedObject, ...]:
        """Return a result's objects in the scene's pixels. A camera may come back at another size."""
        if result.mask.shape == self.shape:
            return result.objects
        down, across = (ours / theirs for ours, theirs in zip(self.shape, result.mask.shape, strict=True))
        return tuple(
            replace(
                each,
                left=round(each.left * across),
                top=round(each.top * down),
                width=round(each.width * across),
                height=round(each.height * down),
                area=round(each.area * across * down),
                centroid_x=each.centroid_x * across,
                centroid_y=each.centroid_y * down,
            )
            for each in result.objects
        )

    def zones_of(self, found: TrackedObject) -> list[str]:
        return [name for name, zone in self.zones.items() if zone.has(found)]


def first_and_last(known: tuple[str, str] | None, inside: list[str]) -> tuple[str, str] | None:
    """Return an object's first and last zone, given those so far and the zones that it is in now."""
    if not inside or (known and known[1] in inside):
        return known
    return known[0] if known else inside[0], inside[0]
