"""A run's scores over time, kept in memory that doesn't grow with the video."""

from collections import Counter
from typing import Any

from stream_rpca.evaluation.scores import Counts, measures
from stream_rpca.frames import Frame

MAX_POINTS = 200


class ScoreSeries:
    """Counts summed over bins of equally many frames. The bins double in length when there are too many."""

    def __init__(self, kind: str) -> None:
        self._kind, self._frames_per_bin = kind, 1
        self._bins: dict[int, Counter[str]] = {}

    def add(self, frame: Frame, frame_counts: Counts) -> None:
        counts = self._bins.setdefault(frame.index // self._frames_per_bin, Counter())
        counts.update({**frame_counts, "frames": 1, "time": frame.time})
        while len(self._bins) > MAX_POINTS:
            self._frames_per_bin *= 2
            bins, self._bins = self._bins, {}
            for key, counts in bins.items():
                self._bins.setdefault(key // 2, Counter()).update(counts)

    def points(self) -> list[dict[str, Any]]:
        """Return each bin's mean time and measures."""
        return [
            {"time": counts["time"] / counts["frames"], **measures(self._kind, counts)}
            for counts in self._bins.values()
        ]
