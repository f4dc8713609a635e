"""From results to records: every object's crossings, visits, routes and alerts."""

import math
from collections import deque
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace

from stream_rpca.analysis.crossings import Crossings
from stream_rpca.analysis.ground import Place, speed_of
from stream_rpca.analysis.records import Record, zero_totals
from stream_rpca.analysis.scene import Scene
from stream_rpca.analysis.visits import Visits
from stream_rpca.results import Label, Result, TrackedObject
from stream_rpca.settings.counting import CountingSettings

SPEED_SECONDS = 1.0
"""A crossing's speed is that of the path from this long before it to this long after."""
FORGET_SECONDS = 10.0
"""How long an object may be out of sight, and still go on with its crossing or its visit."""


@dataclass(slots=True)
class _Followed:
    found: TrackedObject
    seen: float
    crossings: Crossings
    visits: Visits
    places: deque[Place] = field(default_factory=deque)


class Counter:
    """Gives each record once it is certain, and its object's label is settled.

    Args:
        picture: Returns the JPEG for an alert, given its frame's result and the alert.

    Attributes:
        totals: Those so far. Its keys never change, so other threads may read it.
    """

    def __init__(
        self,
        settings: CountingSettings,
        scene: Scene,
        picture: Callable[[Result, Record], bytes] | None = None,
    ) -> None:
        self.settings, self.scene, self.totals = settings, scene, zero_totals(settings)
        self._picture = picture
        self._objects: dict[int, _Followed] = {}
        self._waiting: list[Record] = []
        self._labels: Mapping[int, Label] = {}

    def push(self, result: Result) -> list[Record]:
        """Add the next result, and return the records that are now finished."""
        records = self.cut() if result.frame.after_gap else []
        self._labels, objects = result.labels, self.scene.objects(result)
        for found in objects:
            followed = self._objects.get(found.id) or self._follow(found, objects)
            followed.found, followed.seen = found, result.time
            self._note_place(followed)
            self._waiting += followed.crossings.move(found, result.frame)
            for each in followed.visits.move(found, result.frame):
                picture = self._picture(result, each) if each.kind == "alert" and self._picture else b""
                self._waiting.append(replace(each, picture=picture))
        gone = [number for number, each in self._objects.items() if each.seen < result.time - FORGET_SECONDS]
        for number in gone:
            self._waiting += _unfinished(self._objects[number])
        waiting, self._waiting, ready = self._waiting, [], list[Record]()
        for each in waiting:
            (ready if each.id in gone or self._is_ready(each, result.time) else self._waiting).append(each)
        records += self._counted(self._completed(ready))
        for number in gone:
            del self._objects[number]
        return records

    def unfinished(self) -> list[Record]:
        """Return the records that ``cut`` would, and change nothing."""
        return self._completed(
            [*self._waiting, *(r for each in self._objects.values() for r in _unfinished(each))]
        )

    def open_since(self, after: float) -> float:
        """Return the earliest start, from a time on, of a record that may still come."""
        parts = (part for each in self._objects.values() for part in (each.crossings, each.visits))
        starts = [each.start for each in self._waiting] + [start for part in parts for start in part.starts()]
        return min((start for start in starts if start >= after), default=math.inf)

    def cut(self) -> list[Record]:
        """Forget all objects, because the video ends or has a gap. Return their last records."""
        records, self._objects, self._waiting = self.unfinished(), {}, []
        return self._counted(records)

    def _follow(self, found: TrackedObject, present: Iterable[TrackedObject]) -> _Followed:
        """Begin with a new object. In the place of a lost one at rest, it takes over that one's visits."""
        visits, ids = Visits(self.scene, self.settings.dwell), {each.id for each in present}
        for number, lost in self._objects.items():
            if (
                lost.visits.current
                and number not in ids
                and not lost.found.moving
                and lost.found.shares_most(found)
            ):
                visits, lost.visits = lost.visits, visits
                break
        self._objects[found.id] = _Followed(found, 0, Crossings(self.settings.line), visits)
        return self._objects[found.id]

    def _note_place(self, followed: _Followed) -> None:
        if self.scene.ground and (place := self.scene.ground.place(followed.found, followed.seen)):
            followed.places.append(place)
            since = min([place.time, *followed.crossings.starts()]) - FORGET_SECONDS
            while followed.places[0].time < since:
                followed.places.popleft()

    def _is_ready(self, record: Record, time: float) -> bool:
        """A crossing's speed needs the path after it. An alert needs its label only for ``--only``."""
        if record.kind == "alert" and not self.settings.only:
            return True
        needs_path = self.scene.ground and record.kind == "crossing" and time < record.start + SPEED_SECONDS
        return not needs_path and ((label := self._labels.get(record.id)) is None or label.final)

    def _completed(self, records: list[Record]) -> list[Record]:
        """Give the records their labels and speeds, and leave out those that ``--only`` doesn't ask for."""
        kept, only = [], self.settings.only
        for record in records:
            label, speed = self._labels.get(record.id, Label() if self.settings.labels else None), None
            if record.kind == "crossing" and (followed := self._objects.get(record.id)):
                speed = speed_of(
                    [each for each in followed.places if abs(each.time - record.start) <= SPEED_SECONDS]
                )
            if not only or (label and label.name in only):
                kept.append(replace(record, label=label, speed=speed))
        return kept

    def _counted(self, records: list[Record]) -> list[Record]:
        for record in records:
            self.totals[record.name][record.direction] += 1
        return records


def _unfinished(followed: _Followed) -> list[Record]:
    return [*followed.crossings.unfinished(), *followed.visits.unfinished()]
