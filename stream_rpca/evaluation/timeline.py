"""A run's scores over time, kept in memory that doesn't grow with the video."""

from collections import Counter
from typing import Any

from stream_rpca.evaluation.scores import Tally, measures
from stream_rpca.frames import Frame

MAX_POINTS = 200


class Timeline:
    """Tallies in equal spans of frames, which double whenever there are too many."""

    def __init__(self, kind: str) -> None:
        self._kind, self._frames_a_point = kind, 1
        self._spans: dict[int, Counter[str]] = {}

    def add(self, frame: Frame, tally: Tally) -> None:
        span = self._spans.setdefault(frame.index // self._frames_a_point, Counter())
        span.update({**tally, "frames": 1, "time": frame.time})
        while len(self._spans) > MAX_POINTS:
            self._frames_a_point *= 2
            spans, self._spans = self._spans, {}
            for key, span in spans.items():
                self._spans.setdefault(key // 2, Counter()).update(span)

    def points(self) -> list[dict[str, Any]]:
        return [
            {"time": span["time"] / span["frames"], **measures(self._kind, span)}
            for span in self._spans.values()
        ]
