"""The regions in force, in the form that the region editor draws."""

from pathlib import Path

import cv2
import numpy as np

from stream_rpca.errors import InputError
from stream_rpca.settings import RegionSettings
from stream_rpca.sources.images import read_bgr

OUTLINE_GRID = 256
"""A mask image is traced at this width and height, which bounds the size of its outlines."""


def regions_for_page(settings: RegionSettings, size: tuple[int, int]) -> list[dict[str, object]]:
    """Return each region's ``kind``, with a polygon's ``corners`` or an image's ``file`` and ``outlines``.

    Points are fractions of the frame: 0 is its first pixel, and 1 its last.

    Args:
        size: The width and height of the frame in whose pixels the polygons are given.
    """
    last_pixel = np.maximum(np.subtract(size, 1), 1)
    return [
        {"kind": kind, "file": str(region.absolute()), "outlines": _outlines(region)}
        if isinstance(region, Path)
        else {"kind": kind, "corners": np.divide(region, last_pixel).tolist()}
        for kind, regions in (("watch", settings.watch), ("ignore", settings.ignore))
        for region in regions
    ]


def _outlines(path: Path) -> list[object]:
    """Return the outlines of a mask image's white areas and of their holes, or none if it can't be read."""
    try:
        image = read_bgr(path).max(axis=2)
    except InputError:
        return []
    small = cv2.resize(image, (OUTLINE_GRID, OUTLINE_GRID), interpolation=cv2.INTER_NEAREST)
    inside = (small > image.max() // 2).astype(np.uint8)
    contours, _ = cv2.findContours(inside, cv2.RETR_LIST, cv2.CHAIN_APPROX_SIMPLE)
    return [(contour[:, 0] / (OUTLINE_GRID - 1)).round(3).tolist() for contour in contours]
