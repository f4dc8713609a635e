"""Settings of lines, zones and metres."""

import math
import re
import unicodedata
from dataclasses import dataclass
from typing import Any, NamedTuple

from stream_rpca.errors import SettingError
from stream_rpca.settings.labels import LabelSettings
from stream_rpca.settings.lines import MOST_LINES, NAME_RULE, Line, is_name, lines
from stream_rpca.settings.regions import MAX_COORDINATE, Region, region
from stream_rpca.settings.scope import WRITING
from stream_rpca.settings.spec import SECONDS, ItemError, quantity, setting

_COUNTING = "counting and measuring"

MOST_ZONES, MOST_POINTS = 16, 32
_time = quantity(SECONDS, 1, SECONDS["d"], "a time from 1 second to 1 day, such as 90, 15m or 2h")


class Zone(NamedTuple):
    name: str
    region: Region


class GroundPoint(NamedTuple):
    """A pixel, and where it lies on the ground in metres."""

    x: float
    y: float
    east: float
    north: float


def _listed(value: Any, most: int, what: str) -> list[Any]:
    items = list(value) if isinstance(value, list | tuple) else [value]
    if len(items) > most:
        raise ItemError(f"must give at most {most} {what}", len(items))
    return items


def _zone(value: Any) -> Zone:
    parts = value.split("=", 1) if isinstance(value, str) else value
    if not isinstance(parts, list | tuple) or len(parts) != 2 or not is_name(name := str(parts[0]).strip()):
        raise ItemError(f"must be NAME=REGION, {NAME_RULE}", value)
    try:
        return Zone(name, region(parts[1].strip() if isinstance(parts[1], str) else parts[1]))
    except ValueError as error:
        raise ItemError(str(error).replace("must be", "must be NAME= and then"), value) from None


def _zones(value: Any) -> tuple[Zone, ...]:
    return tuple(map(_zone, _listed(value, MOST_ZONES, "zones")))


def _point(value: Any) -> GroundPoint:
    try:
        is_text = isinstance(value, str) and re.fullmatch("[^,=]+,[^,=]+=[^,=]+,[^,=]+", value)
        point = GroundPoint(*map(float, re.split("[,=]", value) if is_text else [*value]))
        if all(map(math.isfinite, point)) and max(map(abs, point[:2])) <= MAX_COORDINATE:
            return point
    except (TypeError, ValueError):
        pass
    raise ItemError("must be X,Y=EAST,NORTH: a pixel, and its place in metres", value)


def _points(value: Any) -> tuple[GroundPoint, ...]:
    points = tuple(map(_point, _listed(value, MOST_POINTS, "points")))
    if len(points) in (1, 3):
        raise ItemError("must give 2 points for a view from above, or else 4 or more", len(points))
    return points


@dataclass(frozen=True, kw_only=True)
class CountingSettings(LabelSettings):
    SCOPE = WRITING

    line: tuple[Line, ...] = setting(
        (),
        lines,
        "Count the objects that cross a line between two pixels, each way, in crossings.csv. "
        f"Write it as X1,Y1,X2,Y2 or NAME=X1,Y1,X2,Y2. Up to {MOST_LINES} may be given.",
        _COUNTING,
        "LINE",
        repeat=True,
    )
    zone: tuple[Zone, ...] = setting(
        (),
        _zones,
        "List each visit to a region in visits.csv, and each way from one zone to another in routes.csv. "
        f"REGION is as for --watch. Up to {MOST_ZONES} may be given.",
        _COUNTING,
        "NAME=REGION",
        repeat=True,
    )
    dwell: float | None = setting(
        None,
        _time,
        "Give an alert once an object, moving or not, has been in a zone this long.",
        _COUNTING,
        "SECONDS",
        needs="zone",
    )
    interval: float | None = setting(
        None,
        _time,
        "Write the counts of each such interval, as 15m or 1h, in counts.csv.",
        _COUNTING,
        "TIME",
        needs="line zone",
    )
    ground: tuple[GroundPoint, ...] = setting(
        (),
        _points,
        "A pixel, and its place on the ground in metres, for distances and speeds. "
        f"Give 2 for a view from above, and otherwise 4 to {MOST_POINTS}.",
        _COUNTING,
        "X,Y=EAST,NORTH",
        repeat=True,
    )

    @property
    def counts(self) -> bool:
        """There is a line or a zone."""
        return bool(self.line or self.zone)

    def check(self) -> None:
        names = [unicodedata.normalize("NFC", str(each[0])) for each in (*self.line, *self.zone)]
        if twice := [name for name in names if names.count(name) > 1]:
            raise SettingError(f"{twice[0]} is the name of two lines or zones. Give each a name of its own.")
