"""Settings of the region of interest."""

import os
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from stream_rpca.settings.spec import Group, ItemError, setting

_REGIONS = "regions"

MAX_COORDINATE = 100_000
"""Pixels: beyond any frame, and small enough for OpenCV's drawing."""

Region = tuple[tuple[int, int], ...] | Path
"""A polygon's corner pixels as (x, y), or an image that is white inside the region."""

_NUMBERS = re.compile(r"[-\d\s,;.()\[\]]+")


def _depth(value: Any) -> int:
    """Return how deeply lists nest around the first item."""
    return 1 + _depth(value[0]) if isinstance(value, list | tuple) and value else 0


def _has_area(corners: tuple[tuple[int, int], ...]) -> bool:
    """A rectangle that is one pixel thin has one too, since its corners are pixels."""
    (x, y), (right, bottom) = corners[0], corners[2]
    far_x, far_y = max(corners, key=lambda each: abs(each[0] - x) + abs(each[1] - y))
    is_rectangle = corners == ((x, y), (right, y), (right, bottom), (x, bottom))
    return is_rectangle or any((far_x - x) * (b - y) != (far_y - y) * (a - x) for a, b in corners)


def region(value: Any) -> Region:
    if isinstance(value, os.PathLike):
        return Path(value)
    if isinstance(value, str) and value.strip() and not _NUMBERS.fullmatch(value):
        return Path(value)
    text = str(value)
    numbers = [float(found) for found in re.findall(r"-?\d+\.?\d*", text)] if _NUMBERS.fullmatch(text) else []
    if all(abs(found) <= MAX_COORDINATE for found in numbers):
        pixels = [round(found) for found in numbers]
        if len(pixels) == 4 and min(pixels[2:]) > 0 and _depth(value) < 2:
            left, top, width, height = pixels
            right, bottom = left + width - 1, top + height - 1
            return (left, top), (right, top), (right, bottom), (left, bottom)
        if len(pixels) >= 6 and len(pixels) % 2 == 0:
            corners = tuple(zip(pixels[::2], pixels[1::2], strict=True))
            if _has_area(corners):
                return corners
            raise ItemError("must have an area, with corners that are not all in one line", value)
    raise ValueError("must be a rectangle X,Y,WIDTH,HEIGHT in pixels, a polygon X,Y,X,Y,X,Y... or an image")


def _regions(value: Any) -> tuple[Region, ...]:
    if not isinstance(value, list | tuple):
        return (region(value),)
    is_rectangle = bool(value) and isinstance(value[0], int | float)
    is_polygon = _depth(value) == 2 and len(value[0]) == 2
    return (region(value),) if is_rectangle or is_polygon else tuple(region(item) for item in value)


@dataclass(frozen=True, kw_only=True)
class RegionSettings(Group):
    watch: tuple[Region, ...] = setting(
        (),
        _regions,
        "Look only here: a rectangle X,Y,WIDTH,HEIGHT in pixels, a polygon X,Y,X,Y,X,Y... "
        "or an image that is white there. May be repeated.",
        _REGIONS,
        "REGION",
        repeat=True,
    )
    ignore: tuple[Region, ...] = setting(
        (), _regions, "Never look here. Written like a watched region.", _REGIONS, "REGION", repeat=True
    )
