"""What a search has done, kept in its output folder: checkpoints, model states, events and records."""

import itertools
import json
import uuid
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any, Self, TypeVar

from stream_rpca.errors import OutputError
from stream_rpca.results import Event
from stream_rpca.run.saved_state import save_state
from stream_rpca.search.footage import ROUNDING, Interval
from stream_rpca.search.manifest import Manifest
from stream_rpca.settings.labels import LABELS
from stream_rpca.sinks.events.clips import Clip
from stream_rpca.sinks.events.motion_grid import united
from stream_rpca.sinks.events.records import EventRecord
from stream_rpca.sinks.folder import JOURNAL_NAME, remove_files
from stream_rpca.sinks.summary import Unsearched
from stream_rpca.subtraction.separator import ModelState
from stream_rpca.util.files import make_folder, replace_file

T = TypeVar("T")


@dataclass
class Checkpoint:
    """How far a chunk has come: it has searched the times from ``start`` up to ``reached``.

    Attributes:
        counts_from, counts_to: It owns the records that start between these times.
        batches: How many files of finished records it has saved.
        unfinished, open_since: The records as they stand for the objects still in view, and the oldest start.
    """

    start: float
    reached: float
    frames: int = 0
    frames_damaged: int = 0
    mean_iterations: float = 0.0
    noise_level: float | None = None
    faintest_contrast: float | None = None
    longest_unseen: float = 0.0
    files_skipped: list[str] = field(default_factory=list)
    windows: int = 0
    windows_solved: int = 0
    unsearched: list[Unsearched] = field(default_factory=list)
    crowded_seconds: float = 0.0
    counts_from: float = 0.0
    counts_to: float = 0.0
    batches: int = 0
    unfinished: list[dict[str, Any]] = field(default_factory=list)
    open_since: float | None = None

    @property
    def name(self) -> str:
        """The stem of its files, as 0.2.0 named them."""
        return f"piece-{self.start:017.6f}"

    @classmethod
    def from_json(cls, saved: dict[str, Any]) -> Self:
        return replace(cls(**saved), unsearched=[Unsearched(**each) for each in saved.get("unsearched", ())])


def remaining(checkpoints: Iterable[Checkpoint], start: float, end: float) -> list[Interval]:
    """Return the intervals between two times that no chunk has searched."""
    left = []
    for checkpoint in sorted(checkpoints, key=lambda each: each.start):
        left.append((start, min(checkpoint.start, end)))
        start = max(start, checkpoint.reached)
    return [(first, last) for first, last in (*left, (start, end)) if last - first > ROUNDING]


@dataclass(frozen=True)
class Journal:
    """One run's access to a folder's journal. It can be pickled, and each file in it is replaced atomically.

    Attributes:
        folder: The output folder.
        run: Identifies the run. A cluster's workers outlive a killed run and its lock, and stop by this.
        only: The labels of which an event must have one. The journal holds the others too.
    """

    folder: Path
    run: str = field(default_factory=lambda: uuid.uuid4().hex)
    only: tuple[str, ...] = ()

    @property
    def path(self) -> Path:
        return self.folder / JOURNAL_NAME

    def begin(self) -> None:
        """Start a journal, or take it over from an earlier run."""
        make_folder(self.path)
        self._save("run", self.run)

    def check(self) -> None:
        """Raise unless the journal is still this run's."""
        if self.run not in self._read("run.json", str):
            raise OutputError(f"Another run has taken over {self.folder}. Let that one finish.")

    def release(self) -> None:
        """Make the chunks that are still running stop."""
        self._save("run", "")

    def manifest(self) -> Manifest | None:
        """Return what the search is of, or None if there is no journal."""
        manifest = next(self._read("search.json", Manifest.from_json), None)
        if manifest and not manifest.inputs:  # 0.2.0 kept the measurements apart.
            for lengths in self._read("lengths.json", lambda saved: {int(n): tuple(saved[n]) for n in saved}):
                manifest.lengths = lengths
        return manifest

    def save_manifest(self, manifest: Manifest) -> None:
        self._save("search", manifest.as_json())

    def checkpoints(self) -> list[Checkpoint]:
        return list(self._read("piece-*.json", Checkpoint.from_json))

    def save_checkpoint(self, checkpoint: Checkpoint, state: ModelState | None, grey: bool) -> None:
        """Save a chunk's progress, with the model state from which another can resume."""
        self.check()
        if state:
            save_state(self.path / f"{checkpoint.name}.npz", state, grey)
        self._save(checkpoint.name, asdict(checkpoint))

    def model_file(self, checkpoint: Checkpoint) -> Path | None:
        """Return a checkpoint's model state (``.npz``), or the background image that 0.2.0 saved instead."""
        paths = (self.path / f"{checkpoint.name}{suffix}" for suffix in (".npz", ".png"))
        return next((path for path in paths if path.exists()), None)

    def drop_models(self, checkpoints: Iterable[Checkpoint]) -> None:
        """Delete the model states of checkpoints from which nothing will resume."""
        remove_files(self.path, [each.name + suffix for each in checkpoints for suffix in (".npz", ".png")])

    def save_records(self, checkpoint: Checkpoint, batch: int, records: list[dict[str, Any]]) -> None:
        self.check()
        self._save(f"records-{checkpoint.name}-{batch:06d}", records)

    def records(self, checkpoint: Checkpoint) -> Iterator[dict[str, Any]]:
        for batch in itertools.islice(
            self._read(f"records-{checkpoint.name}-*.json", list), checkpoint.batches
        ):
            yield from batch

    def events(self, after: Event | None = None) -> Iterator[EventRecord]:
        """Yield the events in order and numbered, with overlapping ones from adjacent chunks merged.

        Args:
            after: The last one that the caller has already.
        """
        kept = (each for each in self._all_events(after) if self._keeps(each.event))
        for number, record in enumerate(kept, after.number + 1 if after else 1):
            yield replace(record, event=replace(record.event, number=number))

    def left_out(self) -> Counter[str]:
        """Return how many events ``only`` leaves out, by their labels."""
        events = (each.event for each in self._all_events(None)) if self.only else ()
        return Counter(" ".join(each.labels) for each in events if not self._keeps(each))

    def _keeps(self, event: Event) -> bool:
        return not self.only or bool({*self.only} & {*event.labels})

    def _all_events(self, after: Event | None) -> Iterator[EventRecord]:
        pending, skip_to = None, _event_name(after.end + ROUNDING) if after else ""
        for record in self._read("event-*.json", EventRecord.from_json, skip_to):
            if pending and record.event.start <= pending.event.end + ROUNDING:
                record = _merged(pending, record)
            elif pending:
                yield pending
            pending = record
        if pending:
            yield pending

    def save_event(self, record: EventRecord, checkpoint: Checkpoint) -> None:
        """Save an event, in the place of what this checkpoint's chunk saved of it before."""
        self.check()
        self._save(f"{_event_name(record.event.start)}-{checkpoint.name}", record.as_json())

    def clip(self, event: Event) -> Clip | None:
        """Return the clip that was finished for an event with this number, start and end, if one was."""
        saved = next(self._read(f"clip-{event.number}.json", dict), {})
        return Clip(*saved["clip"]) if saved.get("times") == [event.start, event.end] else None

    def save_clip(self, event: Event, clip: Clip | None) -> None:
        """Record that an event's clip is whole, or with None that it is about to be replaced."""
        if clip:
            self._save(f"clip-{event.number}", {"times": [event.start, event.end], "clip": clip})
        else:
            remove_files(self.path, [f"clip-{event.number}.json"])

    def _save(self, name: str, content: object) -> None:
        replace_file(self.path / f"{name}.json", json.dumps(content).encode())

    def _read(self, pattern: str, parse: Callable[[Any], T], skip_to: str = "") -> Iterator[T]:
        for path in sorted(path for path in self.path.glob(pattern) if path.name >= skip_to):
            try:
                parsed = parse(json.loads(path.read_bytes()))
            except (OSError, ValueError, KeyError, TypeError, AttributeError):
                raise OutputError(
                    f"{path} can't be read. Search anew, with --overwrite and no --resume."
                ) from None
            yield parsed


def _event_name(start: float) -> str:
    return f"event-{start:017.6f}"


def _merged(first: EventRecord, other: EventRecord) -> EventRecord:
    """Return one record for two overlapping events, of which the other starts no earlier."""
    last = max(other.event, first.event, key=lambda event: event.end)
    peak = max(first, other, key=lambda record: record.event.peak_area)
    event = replace(
        first.event,
        end=last.end,
        last_frame=last.last_frame,
        peak_time=peak.event.peak_time,
        peak_frame=peak.event.peak_frame,
        peak_area=peak.event.peak_area,
        labels=tuple(each for each in LABELS if each in first.event.labels + other.event.labels),
    )
    return EventRecord(event, peak.thumbnail, united(first.motion_grid, other.motion_grid))
