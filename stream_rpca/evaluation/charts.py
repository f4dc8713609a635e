"""SVG paths for the report's charts. The x axis is time, and both axes run from 0 to 100."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

MAX_TICKS = 6
MIN_MARK_WIDTH = 0.4
"""A short event in a long video must still show."""


@dataclass(frozen=True)
class TimeAxis:
    start: float
    end: float

    def place(self, time: float) -> float:
        return round(100 * (time - self.start) / (self.end - self.start or 1), 2)

    def ticks(self) -> list[tuple[float, str]]:
        length = self.end - self.start or 1
        steps = (0.1, 0.2, 0.5, 1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600)
        hours = 3600 * math.ceil(length / 3600 / MAX_TICKS)
        step = next((step for step in steps if length / step < MAX_TICKS), hours)
        times = [
            step * count for count in range(math.ceil(self.start / step), math.floor(self.end / step) + 1)
        ]
        return [(self.place(time), f"{time:.1f} s" if step < 1 else clock(time)) for time in times]

    def curve(self, points: list[dict[str, Any]], key: str) -> dict[str, str]:
        """Return the SVG paths of a measure's line and of the area under it, broken where it is undefined."""
        line = area = ""
        for defined, run in itertools.groupby(points, lambda point: point.get(key) is not None):
            if defined:
                places = [(self.place(point["time"]), 100 * (1 - point[key])) for point in run]
                path = " ".join(f"{x},{y:.1f}" for x, y in places)
                line += f"M{path}h0"  # The step of no length makes a lone point show as a dot.
                area += f"M{places[0][0]},100 {path}V100z"
        return {"line": line, "area": area}

    def marks(self, intervals: Sequence[Sequence[float]]) -> str:
        """Return an SVG path with a bar for each interval."""
        places = ((self.place(start), self.place(end)) for start, end in intervals)
        return "".join(f"M{a},0h{max(b - a, MIN_MARK_WIDTH):.2f}V100H{a}z" for a, b in places)


def clock(seconds: float) -> str:
    minutes, rest = divmod(int(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02d}:{rest:02d}" if minutes >= 60 else f"{minutes}:{rest:02d}"
