"""What is counted, and its totals."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

from stream_rpca.results import Label
from stream_rpca.settings.counting import CountingSettings

Kind = Literal["crossing", "visit", "route", "alert"]
VISITS, ALERTS = "visits", "alerts"

Totals = dict[str, dict[str, int]]
"""Numbers of records, by the name of their line or zone, and then by their direction."""


@dataclass(frozen=True, slots=True)
class Record:
    """One thing that an object did.

    Attributes:
        name: That of the line or the zone. A route has its first zone's.
        direction: A line's direction, ``VISITS``, ``ALERTS``, or "to" and a route's last zone.
        start, end: When it came into the zone, and when it left or its alert was due. Equal for a crossing.
        frame: The index of the frame at ``start``.
        clock_offset: For a camera, add this to a time for Unix seconds.
        speed: That of a crossing, in metres a second.
        picture: An alert's JPEG.
    """

    kind: Kind
    name: str
    direction: str
    id: int
    start: float
    end: float
    frame: int
    clock_offset: float | None = None
    speed: float | None = None
    label: Label | None = None
    picture: bytes = b""


def route_to(zone: str) -> str:
    return f"to {zone}"


def zero_totals(settings: CountingSettings) -> Totals:
    """Return a count of 0 for everything that these settings count."""
    totals = {line.name: dict.fromkeys(line.directions, 0) for line in settings.line}
    for name, _ in settings.zone:
        routes = [route_to(other.name) for other in settings.zone if other.name != name]
        totals[name] = dict.fromkeys([VISITS, *[ALERTS] * bool(settings.dwell), *routes], 0)
    return totals


def summed(*totals: Mapping[str, Mapping[str, int]]) -> Totals:
    """Return the sum of several totals, which may be of different lines and zones."""
    total: Totals = {}
    for each in totals:
        for name, counts in each.items():
            known = total.setdefault(name, {})
            known |= {direction: known.get(direction, 0) + count for direction, count in counts.items()}
    return total


def lines_and_zones(totals: Totals) -> tuple[Totals, Totals]:
    """Return a copy of the totals, in two parts."""
    parts: tuple[Totals, Totals] = {}, {}
    for name, counts in totals.items():
        for direction, count in counts.items():
            parts[direction not in ("left", "right", "up", "down")].setdefault(name, {})[direction] = count
    return parts


def described(totals: Totals) -> list[str]:
    """Return a text for each name, such as "door: 3 left, 5 right". Routes that nobody took are left out."""

    def counted(direction: str, count: int) -> str:
        return f"{count} {direction[:-1] if count == 1 and direction in (VISITS, ALERTS) else direction}"

    return [
        f"{name}: " + ", ".join(counted(*each) for each in counts.items() if each[1] or " " not in each[0])
        for name, counts in totals.items()
    ]
