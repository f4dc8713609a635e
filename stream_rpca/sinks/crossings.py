"""The table of the crossings of ``--line``."""

import csv
from collections.abc import Sequence
from pathlib import Path

import cv2

from stream_rpca.analysis.crossings import Crossing, LineCounter, Totals, summed, zero_totals
from stream_rpca.errors import SettingError
from stream_rpca.results import Result
from stream_rpca.settings.lines import Line
from stream_rpca.sinks.base import Sink
from stream_rpca.sinks.retention import iso_time
from stream_rpca.sinks.tables import CsvFile
from stream_rpca.sources.base import Source
from stream_rpca.sources.recording import Recording
from stream_rpca.util.files import writing

CROSSINGS_NAME = "crossings.csv"


def check_lines(lines: Sequence[Line], source: Source) -> None:
    """Refuse a line that doesn't pass through the picture, since nothing could cross it."""
    height, width = source.shape
    for name, x1, y1, x2, y2 in lines:
        if not cv2.clipLine((0, 0, width, height), (x1, y1), (x2, y2))[0]:
            raise SettingError(
                f"--line {name}={x1},{y1},{x2},{y2} lies outside {source.name}, which is {width}x{height}. "
                "Give its ends in pixels of that size, from the top left corner."
            )


def totals_in(folder: Path) -> Totals:
    """Return the totals of the rows in a folder's table."""
    totals: Totals = {}
    if (path := folder / CROSSINGS_NAME).exists():
        with writing(path), path.open(encoding="utf-8-sig", errors="replace", newline="") as table:
            for row in csv.DictReader(line.replace("\0", "") for line in table):
                if row.get("line") and (direction := row.get("direction")) in ("left", "right", "up", "down"):
                    counts = totals.setdefault(row["line"], {})
                    counts[direction] = counts.get(direction, 0) + 1
    return totals


class CrossingTable(Sink):
    """Gives results to a counter, and writes a row for each crossing. An existing table is continued.

    Attributes:
        written: The totals of the rows that this run has written.
    """

    def __init__(self, folder: Path, counter: LineCounter, source: Source) -> None:
        self._counter, self._source = counter, source
        self.written = zero_totals(counter.lines)
        columns = ["line", "frame", "time", "id", "direction"]
        columns += ["time_of_day"] * isinstance(source, Recording)
        self._table = CsvFile(folder / CROSSINGS_NAME, columns)

    def write(self, result: Result) -> None:
        self._add(self._counter.push(result))

    def cut(self) -> None:
        self._add(self._counter.cut())

    def close(self) -> None:
        try:
            self.cut()
        finally:
            self._table.close()

    def _add(self, crossings: list[Crossing]) -> None:
        if crossings:
            self._table.add(map(self._row, crossings))
            self.written = summed(self.written, *({each.line: {each.direction: 1}} for each in crossings))

    def _row(self, crossing: Crossing) -> list[object]:
        time = f"{crossing.time:.3f}" if crossing.wall_time is None else iso_time(crossing.wall_time)
        row: list[object] = [crossing.line, crossing.frame, time, crossing.id, crossing.direction]
        if isinstance(self._source, Recording):
            day = self._source.time_of_day(crossing.time)
            row.append(day.isoformat(" ", "milliseconds") if day else None)
        return row
