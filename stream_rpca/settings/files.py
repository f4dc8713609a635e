"""Settings of what is read, what is written, and how masks become objects and events."""

import datetime
import os
import re
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import Any

from stream_rpca.settings.spec import number, setting, switch, whole

_INPUT, _OUTPUT, _REGIONS, _EVENTS = "input", "output", "regions", "objects and events"

OUTPUTS = (
    "foreground",
    "mask",
    "background",
    "summary",
    "events",
    "clips",
    "objects",
    "overlay",
    "comparison",
    "background-video",
    "cutout",
    "mask-png",
    "heatmap",
)
"""What ``--write`` can name."""

MAX_COORDINATE = 100_000
"""Pixels: beyond any frame, and small enough for OpenCV's drawing."""

Region = tuple[tuple[int, int], ...] | Path
"""A polygon's corner pixels as (x, y), or an image that is white inside the region."""

_CLOCK = re.compile(r"(?:(\d{1,6}):(?=[0-5]?\d:))?(\d{1,6}):([0-5]?\d(?:\.\d+)?)")
_SECONDS = re.compile(r"(\d{1,9}(?:\.\d*)?|\.\d+) ?s?")
_NUMBERS = re.compile(r"[-\d\s,;.()\[\]]+")


def _position(value: Any) -> int | float:
    """Parse a place in a video: an int is a frame's number and a float is seconds."""
    if isinstance(value, datetime.timedelta):
        value = value.total_seconds()
    if isinstance(value, float) and 0 <= value < 1e9:
        return float(value)
    text = str(value).strip()  # TOML's bare 00:01:30 arrives as a datetime.time.
    if re.fullmatch(r"\d{1,12}", text):
        return int(text)
    if clock := _CLOCK.fullmatch(text):
        return int(clock[1] or 0) * 3600 + int(clock[2]) * 60 + float(clock[3])
    if seconds := _SECONDS.fullmatch(text):
        return float(seconds[1])
    raise ValueError("must be a frame number (250), seconds (10s or 10.0) or a time (00:01:30)")


def _rate(value: Any) -> Fraction:
    try:
        parts = [number(1e-6, 1e9)(part) for part in str(value).split("/", 1)]
    except ValueError:
        parts = [0]
    rate = parts[0] / (parts[1] if len(parts) > 1 else 1)
    if not 0.001 <= rate <= 1000:
        raise ValueError("must be a rate from 0.001 to 1000, such as 25 or 30000/1001")
    return Fraction(rate).limit_denominator(10_000)


def _outputs(value: Any) -> tuple[str, ...]:
    items = value if isinstance(value, list | tuple | set | frozenset) else [value]
    names = {name.strip().replace("_", "-") for item in items for name in str(item).split(",")} - {""}
    if not names or not names <= {*OUTPUTS, "all"}:
        raise ValueError(f"must be all, or some of {', '.join(OUTPUTS)}")
    if "clips" in names:
        names.add("events")
    return tuple(name for name in OUTPUTS if name in names or "all" in names)


def _depth(value: Any) -> int:
    """Return how deeply lists nest around the first item."""
    return 1 + _depth(value[0]) if isinstance(value, list | tuple) and value else 0


def _region(value: Any) -> Region:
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
            return tuple(zip(pixels[::2], pixels[1::2], strict=True))
    raise ValueError("must be a rectangle X,Y,WIDTH,HEIGHT in pixels, a polygon X,Y,X,Y,X,Y... or an image")


def _regions(value: Any) -> tuple[Region, ...]:
    if not isinstance(value, list | tuple):
        return (_region(value),)
    is_rectangle = bool(value) and isinstance(value[0], int | float)
    is_polygon = _depth(value) == 2 and len(value[0]) == 2
    return (_region(value),) if is_rectangle or is_polygon else tuple(_region(item) for item in value)


@dataclass(frozen=True, kw_only=True)
class FileSettings:
    start: int | float | None = setting(
        None, _position, "Begin here: a frame (250), seconds (10s) or a time (00:01:30).", _INPUT, "WHEN"
    )
    end: int | float | None = setting(None, _position, "Stop before this frame or time.", _INPUT, "WHEN")
    fps: Fraction | None = setting(
        None, _rate, "Frames a second of an input with no times, such as a folder of images.", _INPUT, "RATE"
    )
    write: tuple[str, ...] = setting(
        ("foreground", "mask", "background", "events"),
        _outputs,
        f"What to write, with commas: all, or some of {', '.join(OUTPUTS)}. The summary is always written.",
        _OUTPUT,
        "KINDS",
        repeat=True,
    )
    overwrite: bool = setting(False, switch, "Replace an earlier result in the output folder.", _OUTPUT)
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
    min_area: int | None = setting(
        None,
        whole(1, 10**9),
        "Pixels in the smallest object. 0.05% of the frame if not set.",
        _EVENTS,
        "PIXELS",
    )
    min_event: float = setting(
        0.3, number(0, 3600), "Seconds that objects must be in view to start an event.", _EVENTS, "SECONDS"
    )
    merge_gap: float = setting(
        1.0, number(0, 3600), "Events at most this many seconds apart become one.", _EVENTS, "SECONDS"
    )
    padding: float = setting(
        0.0, number(0, 600), "Seconds added before and after each event and its clip.", _EVENTS, "SECONDS"
    )
