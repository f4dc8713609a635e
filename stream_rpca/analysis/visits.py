"""An object's visits to zones, its alerts, and its route from the first zone to the last."""

import math
from dataclasses import replace

from stream_rpca.analysis.crossings import CLEARANCE
from stream_rpca.analysis.records import ALERTS, VISITS, Record, route_to
from stream_rpca.analysis.scene import Scene, first_and_last
from stream_rpca.frames import Frame
from stream_rpca.results import TrackedObject

AWAY_SECONDS = 2.0
"""How long an object must be out of a zone, as well as clear of it, to end its visit."""


class Visits:
    """One object's visits. Each lasts from when its centroid came into a zone to when it was last there.

    Attributes:
        current: The visits in progress, by zone.
    """

    def __init__(self, scene: Scene, dwell: float | None) -> None:
        self._scene, self._dwell = scene, dwell or math.inf
        self.current: dict[str, Record] = {}
        self._zones: tuple[str, str] | None = None
        self._whole: Record | None = None  # From its first time in any zone to its last.

    def move(self, found: TrackedObject, frame: Frame) -> list[Record]:
        """Note the object's new position. Return the visits that have ended, and the alerts that are due."""
        inside, time, records = self._scene.zones_of(found), frame.time, []
        for name in inside:
            new = Record("visit", name, VISITS, found.id, time, time, frame.index, frame.clock_offset)
            before = self.current.get(name, new)
            visit = self.current[name] = replace(before, end=time, id=found.id)
            if before.end < visit.start + self._dwell - 1e-6 <= time:
                records.append(replace(visit, kind="alert", direction=ALERTS))
            self._whole = replace(self._whole or new, end=time, id=found.id)
        self._zones = first_and_last(self._zones, inside)
        for name, visit in list(self.current.items()):
            reach = CLEARANCE * math.sqrt(found.width * found.height)
            if time - visit.end >= AWAY_SECONDS and not self._scene.zones[name].has(found, reach):
                records.append(self.current.pop(name))
        return records

    def unfinished(self) -> list[Record]:
        """Return the visits and the route that count if the object is not seen again."""
        records = list(self.current.values())
        if self._whole and self._zones and self._zones[0] != self._zones[1]:
            records.append(replace(self._whole, kind="route", direction=route_to(self._zones[1])))
        return records

    def starts(self) -> list[float]:
        """Return the start of each record that may yet come."""
        starts = [each.start for each in self.current.values()]
        return [*starts, self._whole.start] if self._whole and len(self._scene.zones) > 1 else starts
