"""The table of the crossings of ``--line``."""

from collections.abc import Sequence
from pathlib import Path

import cv2

from stream_rpca.analysis.crossings import Crossing, LineCounter
from stream_rpca.errors import SettingError
from stream_rpca.results import Result
from stream_rpca.settings.lines import Line
from stream_rpca.sinks.base import Sink
from stream_rpca.sinks.retention import iso_time
from stream_rpca.sinks.tables import CsvFile
from stream_rpca.sources.base import Source
from stream_rpca.sources.recording import Recording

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


class CrossingTable(Sink):
    """Gives results to a counter, and writes a row for each crossing. An existing table is continued."""

    def __init__(self, folder: Path, counter: LineCounter, source: Source) -> None:
        self._counter, self._source = counter, source
        columns = ["line", "frame", "time", "id", "direction"]
        columns += ["time_of_day"] * isinstance(source, Recording)
        self._table = CsvFile(folder / CROSSINGS_NAME, columns)

    def write(self, result: Result) -> None:
        if crossings := self._counter.push(result):
            self._table.add(map(self._row, crossings))

    def cut(self) -> None:
        self._table.add(map(self._row, self._counter.cut()))

    def close(self) -> None:
        try:
            self.cut()
        finally:
            self._table.close()

    def _row(self, crossing: Crossing) -> list[object]:
        time = f"{crossing.time:.3f}" if crossing.wall_time is None else iso_time(crossing.wall_time)
        row: list[object] = [crossing.line, crossing.frame, time, crossing.id, crossing.direction]
        if isinstance(self._source, Recording):
            day = self._source.time_of_day(crossing.time)
            row.append(day.isoformat(" ", "milliseconds") if day else None)
        return row
