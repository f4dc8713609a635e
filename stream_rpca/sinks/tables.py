"""Tables that are whole to their last row, whenever the process stops."""

import codecs
import csv
import io
import math
import zipfile
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from stream_rpca.analysis.ground import GroundPath
from stream_rpca.analysis.paths import PathMeasures, PathPoint
from stream_rpca.analysis.scene import Scene, first_and_last
from stream_rpca.results import Label, Result
from stream_rpca.settings.labels import LABELS
from stream_rpca.sinks.base import Sink
from stream_rpca.util.files import replace_file, replacing, writing

OBJECT_COLUMNS = (
    *("frame", "time", "id", "left", "top", "width", "height", "area"),
    *("centroid_x", "centroid_y", "velocity_x", "velocity_y", "moving"),
)
LABEL_COLUMNS = ("label", "label_class", "label_score")
TRACK_COLUMNS = (
    *("id", "first_frame", "first_time", "first_x", "first_y", "last_frame", "last_time", "last_x", "last_y"),
    *("distance", "mean_speed", "seconds_at_rest", "first_zone", "last_zone", "metres", "metres_per_second"),
    *LABEL_COLUMNS,
)
PLAIN_CLASSES: tuple[str, ...] = ("object",)
CLASSES = LABELS
"""The classes of an export, which counts them from 1: without ``--labels``, and with it."""
GONE_SECONDS = 60.0
"""How long an object must be out of sight before its row is written."""


def clock(seconds: float) -> str:
    """Return a time as HH:MM:SS.mmm."""
    # Rounded first, or 299.9996 would come out as 00:04:60.000.
    minutes, milliseconds = divmod(round(seconds * 1000), 60_000)
    return f"{minutes // 60:02d}:{minutes % 60:02d}:{milliseconds / 1000:06.3f}"


def label_cells(label: Label | None) -> list[str | None]:
    """Return the values of ``LABEL_COLUMNS``."""
    if label is None or label.score is None:
        return [label.name if label else None, None, None]
    return [label.name, label.model_class, f"{label.score:.3f}"]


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


@dataclass(slots=True)
class _Track:
    path: PathMeasures
    ground: GroundPath = field(default_factory=GroundPath)
    zones: tuple[str, str] | None = None


class TrackTable(Sink):
    """Writes a row for each id once its object has gone, or when closed."""

    def __init__(self, path: Path, scene: Scene | None = None) -> None:
        self._table, self._scene = CsvFile(path, TRACK_COLUMNS), scene
        self._tracks: dict[int, _Track] = {}
        self._labels: Mapping[int, Label] = {}

    def write(self, result: Result) -> None:
        for found in result.objects:
            point = PathPoint.of(found, result)
            self._tracks.setdefault(found.id, _Track(PathMeasures(point))).path.add(found, point)
        if scene := self._scene:
            for found in scene.objects(result):
                track = self._tracks[found.id]
                track.zones = first_and_last(track.zones, scene.zones_of(found))
                if place := scene.ground and scene.ground.place(found, result.time):
                    track.ground.add(place, found.moving)
        self._labels = result.labels
        self._write_gone(result.time - GONE_SECONDS)

    def close(self) -> None:
        try:
            self._write_gone(math.inf)
        finally:
            self._table.close()

    def _write_gone(self, before: float) -> None:
        if gone := sorted(number for number, track in self._tracks.items() if track.path.last.time < before):
            self._table.add([self._row(number, self._tracks.pop(number)) for number in gone])

    def _row(self, number: int, track: _Track) -> list[object]:
        row: list[object] = [number]
        for point in ((path := track.path).first, path.last):
            row += [point.frame, f"{point.time:.3f}", f"{point.x:.1f}", f"{point.y:.1f}"]
        row += [f"{path.distance:.1f}", f"{path.mean_speed:.1f}", f"{path.seconds_at_rest:.3f}"]
        row += track.zones or (None, None)
        row += [f"{each:.5g}" for each in track.ground.measures() or ()] or (None, None)
        return [*row, *label_cells(self._labels.get(number))]


class MotTable(Sink):
    """Writes the objects as MOTChallenge text, and when closed, as the archive that CVAT imports."""

    def __init__(self, path: Path, archive: Path) -> None:
        self._table, self._archive = CsvFile(path), archive
        self._classes: dict[int, int] = {}
        self._labels: Mapping[int, Label] = {}

    def write(self, result: Result) -> None:
        if result.labels is not self._labels:
            self._labels = result.labels
            self._classes |= {
                number: CLASSES.index(label.name) + 1 for number, label in result.labels.items()
            }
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
            archive.writestr(
                "gt/labels.txt",
                "".join(f"{name}\n" for name in (CLASSES if self._classes else PLAIN_CLASSES)),
            )
            with self._table.path.open() as rows, archive.open("gt/gt.txt", "w", force_zip64=True) as target:
                for frame, number, left, top, width, height, *_ in csv.reader(rows):
                    # CVAT counts pixels from 0.
                    box, kind = (
                        f"{int(left) - 1},{int(top) - 1},{width},{height}",
                        self._classes.get(int(number), 1),
                    )
                    target.write(f"{frame},{number},{box},1,{kind},1\n".encode())
