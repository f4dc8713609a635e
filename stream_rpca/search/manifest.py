"""What a search is of: its settings and files, and where those files lie in its time."""

import hashlib
import os
from collections.abc import Iterable
from dataclasses import asdict, dataclass, field, fields
from datetime import timedelta
from pathlib import Path
from typing import Any, NamedTuple, Self

from stream_rpca.settings import CommonSettings, Settings
from stream_rpca.sinks.summary import FORMAT_VERSION, Unsearched
from stream_rpca.sinks.unsearched import TOUCHING, holes_in, merged
from stream_rpca.sources.recording import Recording

Fingerprint = list[Any]
"""A file's name, size and date, which moving it leaves alone."""


class PlacedFile(NamedTuple):
    """A file that has frames: its first frame's time in the search, its length, and its time of day."""

    path: str
    time: float
    seconds: float
    time_of_day: str | None
    first_index: int | None = None


@dataclass
class Manifest:
    """Stored as ``search.json``. 0.2.0 wrote only the first three attributes.

    Attributes:
        files, paths: The videos of the latest run, in order.
        images: The background image and the region images.
        inputs: What the user named.
        listing: A digest of the files in a folder of images.
        lengths: The videos' measurements, by their places in ``files``.
        placed: Those videos, after any deleted ones that hold an event.
        first: The index and time of the first frame that was searched.
        origin: The same for the first frame of ``files``. It is not 0 once earlier files are deleted.
        holes: The gaps and unreadable files, also those before ``origin``.
        earlier_seconds: How much video was searched before ``origin``.
        left_behind: Searched videos that still exist, but are no longer read because a later one is deleted.
        table_digest: That of ``events.csv`` as the latest run left it.
        trims: What files repeat of one another is read once. Up to 0.3.0 it was read twice.
    """

    settings: dict[str, Any]
    files: list[Fingerprint]
    images: list[Fingerprint]
    paths: list[str] = field(default_factory=list)
    inputs: list[str] = field(default_factory=list)
    listing: str | None = None
    lengths: dict[int, Any] = field(default_factory=dict)
    placed: list[PlacedFile] = field(default_factory=list)
    first: tuple[int, float] | None = None
    origin: tuple[int, float] = (0, 0.0)
    holes: list[Unsearched] = field(default_factory=list)
    earlier_seconds: float = 0.0
    left_behind: list[Fingerprint] = field(default_factory=list)
    table_digest: str | None = None
    trims: bool = False

    @classmethod
    def of(cls, source: Recording, inputs: Iterable[Path], settings: Settings) -> Self:
        """Return that of a new search."""
        manifest = cls(
            settings_table(settings),
            files=[_fingerprint(path) for path in source.files],
            images=[_fingerprint(each) for each in settings.images()],
            paths=[os.path.abspath(path) for path in source.files],  # noqa: PTH100 - links keep their names.
            inputs=[os.path.abspath(path) for path in inputs],  # noqa: PTH100
            trims=True,
        )
        if not source.files:
            folder = Path(source.name)
            manifest.files = [[folder.name, source.frame_count]]
            listing = [_fingerprint(path) for path in sorted(folder.iterdir()) if path.is_file()]
            manifest.listing = hashlib.sha256(ascii(listing).encode()).hexdigest()
        return manifest

    def place(self, source: Recording, end: float) -> None:
        """Record where the files and holes of a measured source lie, up to a time."""
        self.lengths = source.measurements()
        earlier = [each for each in self.holes if 0 < each.end <= self.origin[1] + TOUCHING]
        self.holes = merged([*earlier, *holes_in(source)])
        self.placed = [each for each in self.placed if each.time < self.origin[1]]
        for number, span in source.numbered_spans(self.origin[1], end):
            (first_index, time, *_), path = source.placement(number), os.path.abspath(span.path)  # noqa: PTH100
            day = source.time_of_day(span.time)
            began = (day - timedelta(seconds=span.start)).isoformat() if day else None
            self.placed.append(PlacedFile(path, time, span.end, began, first_index))

    def as_json(self) -> dict[str, Any]:
        return {"format_version": FORMAT_VERSION, **asdict(self)}

    @classmethod
    def from_json(cls, saved: dict[str, Any]) -> Self:
        manifest = cls(**{each.name: saved[each.name] for each in fields(cls) if each.name in saved})
        manifest.lengths = {int(number): tuple(length) for number, length in manifest.lengths.items()}
        manifest.placed = [PlacedFile(*each) for each in saved.get("placed", ())]
        manifest.holes = [Unsearched(**each) for each in saved.get("holes", ())]
        return manifest


def settings_table(settings: Settings) -> dict[str, Any]:
    """Return the settings of a run on a recording, as the summary and the manifest store them."""
    return settings.subset(CommonSettings).as_table() | {"quick": settings.quick}


def file_digest(path: Path) -> str | None:
    """Return a digest of a file's content, or None if it can't be read."""
    try:
        return hashlib.sha256(path.read_bytes()).hexdigest()
    except OSError:
        return None


def _fingerprint(path: Path) -> Fingerprint:
    try:
        status = path.stat()
    except (OSError, ValueError):
        return [path.name]
    return [path.name, status.st_size, int(status.st_mtime)]
