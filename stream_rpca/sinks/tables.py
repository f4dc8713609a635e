"""Tables that are whole to their last row, whenever the process stops."""

import codecs
import csv
import io
import math
import zipfile
from collections.abc import Iterable, Sequence
from pathlib import Path

from stream_rpca.analysis.paths import PathMeasures, PathPoint
from stream_rpca.results import Result
from stream_rpca.sinks.base import Sink
from stream_rpca.util.files import replace_file, replacing, writing

OBJECT_COLUMNS = (
    *("frame", "time", "id", "left", "top", "width", "height", "area"),
    *("centroid_x", "centroid_y", "velocity_x", "velocity_y", "moving"),
)
TRACK_COLUMNS = (
    *("id", "first_frame", "first_time", "first_x", "first_y", "last_frame", "last_time", "last_x", "last_y"),
    *("distance", "mean_speed", "seconds_at_rest"),
)
GONE_SECONDS = 60.0
"""How long an object must be out of sight before its row is written."""


def clock(seconds: float) -> str:
    """Return a time as HH:MM:SS.mmm."""
    # Rounded first, or 299.9996 would come out as 00:04:60.000.
    minutes, milliseconds = divmod(round(seconds * 1000), 60_000)
    return f"{minutes // 60:02d}:{minutes % 60:02d}:{milliseconds / 1000:06.3f}"


def _add_columns(path: Path, header: Sequence[str]) -> None:
    """Give a table from an earlier release the columns that were added since, with empty cells."""
    if not header or not path.exists():
        return
    with path.open("rb") as file:
        old = file.readline().removeprefix(codecs.BOM_UTF8).rstrip().decode(errors="replace").split(",")
    if (added := header[len(old) :]) and old == list(header[: len(old)]):
        first, *rows = path.read_bytes().splitlines()
        lines = [b",".join([first, *map(str.encode, added)]), *(row + b"," * len(added) for row in rows)]
        replace_file(path, b"\n".join([*lines, b""]))


class CsvFile:
    """A CSV file that grows by whole rows. An existing one is continued, and gains any new columns."""

    def __init__(self, path: Path, header: Sequence[str] = ()) -> None:
        self.path = path
        with writing(path):
            _add_columns(path, header)
            self._file = path.open("ab", buffering=0)
            self._size = self._file.tell()
        if header and not self._size:
            self.add([header])

    def add(self, rows: Iterable[Sequence[object]]) -> None:
        """Append rows in one write, so that a kill leaves no half row."""
        text = io.StringIO()
        csv.writer(text, lineterminator="\n").writerows(rows)
        content = text.getvalue().encode(errors="backslashreplace")  # A file's name may not be Unicode.
        with writing(self.path):
            try:
                written = 0
                while written < len(content):
                    written += self._file.write(content[written:])
            except OSError:
                self._file.truncate(self._size)  # A full disk may have taken half a row.
                raise
        self._size += len(content)

    def close(self) -> None:
        with writing(self.path):
            self._file.close()


class ObjectTable(Sink):
    """Writes a row for each object in each frame. Frames and pixels count from 0."""

    def __init__(self, path: Path) -> None:
        self._table = CsvFile(path, OBJECT_COLUMNS)

    def write(self, result: Result) -> None:
        self._table.add(
            (
                *(
                    result.index,
                    f"{result.time:.3f}",
                    box.id,
                    box.left,
                    box.top,
                    box.width,
                    box.height,
                    box.area,
                ),
                *(
                    f"{each:z.1f}"
                    for each in (box.centroid_x, box.centroid_y, box.velocity_x, box.velocity_y)
                ),
                int(box.moving),
            )
            for box in result.objects
        )

    def close(self) -> None:
        self._table.close()


class TrackTable(Sink):
    """Writes a row for each identity once it has gone, or when closed."""

    def __init__(self, path: Path) -> None:
        self._table = CsvFile(path, TRACK_COLUMNS)
        self._paths: dict[int, PathMeasures] = {}

    def write(self, result: Result) -> None:
        for found in result.objects:
            point = PathPoint.of(found, result)
            self._paths.setdefault(found.id, PathMeasures(point)).add(found, point)
        self._write_gone(result.time - GONE_SECONDS)

    def close(self) -> None:
        try:
            self._write_gone(math.inf)
        finally:
            self._table.close()

    def _write_gone(self, before: float) -> None:
        if gone := sorted(number for number, path in self._paths.items() if path.last.time < before):
            self._table.add([_track_row(number, self._paths.pop(number)) for number in gone])


def _track_row(number: int, path: PathMeasures) -> list[object]:
    row: list[object] = [number]
    for point in (path.first, path.last):
        row += [point.frame, f"{point.time:.3f}", f"{point.x:.1f}", f"{point.y:.1f}"]
    return [*row, f"{path.distance:.1f}", f"{path.mean_speed:.1f}", f"{path.seconds_at_rest:.3f}"]


class MotTable(Sink):
    """Writes the objects as MOTChallenge text, and when closed, as the archive that CVAT imports."""

    def __init__(self, path: Path, archive: Path) -> None:
        self._table, self._archive = CsvFile(path), archive

    def write(self, result: Result) -> None:
        # Frames and pixels count from 1. The last three columns say: counted, class 1, fully visible.
        self._table.add(
            (result.index + 1, box.id, box.left + 1, box.top + 1, box.width, box.height, 1, 1, 1)
            for box in result.objects
        )

    def close(self) -> None:
        self._table.close()
        with (
            replacing(self._archive) as partial,
            zipfile.ZipFile(partial, "w", zipfile.ZIP_DEFLATED) as archive,
        ):
            archive.writestr("gt/labels.txt", "object\n")
            with self._table.path.open() as rows, archive.open("gt/gt.txt", "w", force_zip64=True) as target:
                for frame, number, left, top, *rest in csv.reader(rows):
                    # CVAT counts pixels from 0.
                    row = (frame, number, str(int(left) - 1), str(int(top) - 1), *rest)
                    target.write(",".join(row).encode() + b"\n")
