"""The regions in force, in the form that the region editor draws."""

from pathlib import Path

import cv2
import numpy as np

from stream_rpca.errors import InputError
from stream_rpca.settings import CountingSettings, RegionSettings
from stream_rpca.settings.regions import Region
from stream_rpca.sources.images import read_bgr

OUTLINE_GRID = 256
"""A mask image is traced at this width and height, which bounds the size of its outlines."""


def regions_for_page(settings: RegionSettings, size: tuple[int, int]) -> list[dict[str, object]]:
    """Return each region's ``kind``, with a polygon's ``corners`` or an image's ``file`` and ``outlines``.

    Points are fractions of the frame: 0 is its first pixel, and 1 its last.

    Args:
        size: The width and height of the frame in whose pixels the polygons are given.
    """
    kinds = ("watch", settings.watch), ("ignore", settings.ignore)
    return [{"kind": kind} | _drawn(region, size) for kind, regions in kinds for region in regions]


def shapes_for_page(
    settings: CountingSettings, line_size: tuple[int, int], zone_size: tuple[int, int]
) -> list[dict[str, object]]:
    """Return the lines and the zones in the same form, each with its ``name``."""
    lines = [{"kind": "line", "name": a[0]} | _drawn((a[1:3], a[3:]), line_size) for a in settings.line]
    return lines + [
        {"kind": "zone", "name": name} | _drawn(region, zone_size) for name, region in settings.zone
    ]


def _drawn(region: Region, size: tuple[int, int]) -> dict[str, object]:
    if isinstance(region, Path):
        return {"file": str(region.absolute()), "outlines": _outlines(region)}
    return {"corners": np.divide(region, np.maximum(np.subtract(size, 1), 1)).tolist()}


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
