"""What a search has done so far, kept in the output folder until the search is finished."""

import json
import time
import uuid
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple, Self, TypeVar

from stream_rpca.errors import OutputError
from stream_rpca.frames import Picture
from stream_rpca.results import Result
from stream_rpca.settings import CommonSettings, EventSettings, Settings
from stream_rpca.sinks.base import Sink
from stream_rpca.sinks.events.records import EventFinder, EventRecord
from stream_rpca.sinks.folder import JOURNAL_NAME
from stream_rpca.sinks.images import write_image
from stream_rpca.sinks.summary import FORMAT_VERSION
from stream_rpca.sources.base import Source
from stream_rpca.sources.span import ROUNDING
from stream_rpca.util.files import make_folder, replace_file

SAVE_SECONDS = 10.0
"""The most work that a piece loses when it is killed."""

T = TypeVar("T")


class Subject(NamedTuple):
    """What a search is of. Files are known by their name, size and date, which a move leaves alone."""

    settings: dict[str, Any]
    files: list[list[Any]]
    images: list[list[Any]]

    @classmethod
    def of(cls, source: Source, settings: Settings) -> "Subject":
        table = settings.only(CommonSettings).as_table() | {"quick": settings.quick}
        files = [_stamp(path) for path in source.files] or [[Path(source.name).name, source.frame_count]]
        images = (settings.background, *settings.watch, *settings.ignore)
        return cls(table, files, [_stamp(each) for each in images if isinstance(each, Path)])


def _stamp(path: Path) -> list[Any]:
    try:
        status = path.stat()
    except (OSError, ValueError):
        return [path.name]
    return [path.name, status.st_size, int(status.st_mtime)]


@dataclass
class Tally:
    """How far a piece has come: it has searched the times from ``start`` up to ``reached``."""

    start: float
    reached: float
    frames: int = 0
    frames_damaged: int = 0
    mean_iterations: float = 0.0
    noise_level: float | None = None
    faintest_contrast: float | None = None
    longest_unseen: float = 0.0
    files_skipped: list[str] = field(default_factory=list)

    @property
    def name(self) -> str:
        return f"piece-{self.start:017.6f}"


@dataclass(frozen=True)
class Journal:
    """One run's hold on a folder's journal. It can be pickled, and each file in it is replaced in one step.

    Attributes:
        folder: The output folder.
        run: Tells this run from one that has taken the folder over, which a cluster's workers can't know.
    """

    folder: Path
    run: str = field(default_factory=lambda: uuid.uuid4().hex)

    @classmethod
    def begin(cls, folder: Path, subject: Subject) -> Self:
        """Start a journal or take it over, and say what it is a search of."""
        journal = cls(folder.absolute())
        make_folder(journal.path)
        journal._save("run", journal.run)
        journal._save("search", {"format_version": FORMAT_VERSION, **subject._asdict()})
        return journal

    @property
    def path(self) -> Path:
        return self.folder / JOURNAL_NAME

    def subject(self) -> Subject | None:
        """Return what ``begin`` saved, or None if there is no journal."""
        saved = self._read("search.json", lambda saved: Subject(*(saved[name] for name in Subject._fields)))
        return next(saved, None)

    def measurements(self) -> dict[int, tuple[int, float, float]]:
        saved = self._read("lengths.json", lambda saved: {int(key): tuple(saved[key]) for key in saved})
        return next(saved, {})

    def save_measurements(self, source: Source) -> None:
        self._save("lengths", source.measurements())

    def check(self) -> None:
        """Raise unless the journal is still this run's."""
        if self.run not in self._read("run.json", str):
            raise OutputError(f"Another run has taken over {self.folder}. Let that one finish.")

    def tallies(self) -> list[Tally]:
        return list(self._read("piece-*.json", lambda saved: Tally(**saved)))

    def photo(self, tally: Tally) -> Path | None:
        """Return the background as a piece last saved it."""
        path = self.path / f"{tally.name}.png"
        return path if path.exists() else None

    def findings(self) -> Iterator[EventRecord]:
        """Yield the events, numbered and in order. Those that overlap are one that two pieces met."""
        pending, number = None, 0
        for finding in self._read("event-*.json", EventRecord.from_json):
            if pending and finding.event.start <= pending.event.end + ROUNDING:
                pending = pending.joined(finding)
                continue
            if pending:
                yield pending
            number += 1
            pending = replace(finding, event=replace(finding.event, number=number))
        if pending:
            yield pending

    def save_finding(self, finding: EventRecord, tally: Tally) -> None:
        """Save an event, in the place of what the piece knew of it before."""
        self.check()
        self._save(f"event-{finding.event.start:017.6f}-{tally.name}", finding.as_json())

    def save_tally(self, tally: Tally, background: Picture | None) -> None:
        self.check()
        if background:
            write_image(self.path / f"{tally.name}.png", background.bgr())
        self._save(tally.name, vars(tally))

    def release(self) -> None:
        """Make the pieces that are still running stop."""
        if self.run in self._read("run.json", str):
            self._save("run", "")

    def _save(self, name: str, content: object) -> None:
        replace_file(self.path / f"{name}.json", json.dumps(content).encode())

    def _read(self, pattern: str, parse: Callable[[Any], T]) -> Iterator[T]:
        for path in sorted(self.path.glob(pattern)):
            try:
                parsed = parse(json.loads(path.read_bytes()))
            except (OSError, ValueError, KeyError, TypeError):
                raise OutputError(
                    f"{path} can't be read. Search anew, with --overwrite and no --resume."
                ) from None
            yield parsed


class PieceLog(Sink):
    """Finds the events in a piece's results, and keeps the journal.

    Args:
        start: Earlier results overlap the piece before. If None, this is a whole run, which begins at its
            first result and measures the files as it reads them.
        background: Returns the latest background, from which a later run can carry on.
    """

    def __init__(
        self,
        journal: Journal,
        source: Source,
        settings: EventSettings,
        background: Callable[[], Picture | None],
        start: float | None = None,
    ) -> None:
        self.finder, self.tally = EventFinder(settings, source), Tally(start or 0.0, start or 0.0)
        self._journal, self._source, self._background = journal, source, background
        self._whole, self._latest = start is None, 0.0
        self._due = time.monotonic() + SAVE_SECONDS

    def write(self, result: Result) -> None:
        if self._whole and not self.tally.frames:
            self.tally = Tally(result.time, result.time)
        self._latest = result.time
        self._keep(self.finder.push(result))
        self.count(result)

    def count(self, result: Result) -> None:
        """Take note that everything up to this result has been searched."""
        tally = self.tally
        if result.time + ROUNDING >= tally.reached:
            tally.reached = result.time + 2 * ROUNDING
            tally.frames, tally.frames_damaged = tally.frames + 1, tally.frames_damaged + result.frame.damaged
        if time.monotonic() >= self._due:
            self._save(self._background())

    def cut(self) -> None:
        self._keep(self.finder.cut())

    def close(self) -> None:
        self._save(self._background())

    def complete(self, end: float) -> None:
        """Take note that the piece is done. Nothing will carry on from its background."""
        self.tally.reached = end
        self._save(None)

    def _keep(self, findings: list[EventRecord]) -> None:
        for finding in findings:
            self._journal.save_finding(finding, self.tally)

    def _save(self, background: Picture | None) -> None:
        # The event in progress first, so that the tally never vouches for what is not on the disk.
        tally = self.tally
        if current := self.finder.current():
            self._keep(
                [replace(current, event=replace(current.event, end=min(current.event.end, self._latest)))]
            )
        if self._whole:
            self._journal.save_measurements(self._source)
        if tally.reached > tally.start:
            tally.files_skipped = [str(path.absolute()) for path in self._source.files_skipped]
            self._journal.save_tally(tally, background)
        self._due = time.monotonic() + SAVE_SECONDS
