"""The summary of a run."""

import json
from collections.abc import Iterator
from dataclasses import asdict, dataclass, field, fields
from pathlib import Path
from typing import Any, Literal, Self

from stream_rpca.analysis.records import described
from stream_rpca.results import Event
from stream_rpca.settings.labels import LABELS, UNKNOWN
from stream_rpca.util.files import replace_file

FORMAT_VERSION = 1
SUMMARY_NAME = "summary.json"
MANY_UNKNOWN = 0.2
"""The share of the events left out from which those with an unknown object get a warning."""

Status = Literal["running", "finished", "interrupted", "failed"]
Reason = Literal["unreadable", "gap", "off_scene", "stopped", "camera_down", "left_out"]


@dataclass(frozen=True, slots=True)
class Unsearched:
    """An interval in which an event could not have been found.

    Attributes:
        start, end: Seconds of the recording, or Unix seconds for a camera. Equal if the length is unknown.
        file: The full path of the video that it concerns, if there is one.
    """

    start: float
    end: float
    reason: Reason
    file: str | None = None


def read_summary(folder: Path) -> dict[str, Any]:
    """Return the keys of the ``summary.json`` that a run wrote in a folder, or none."""
    try:
        saved = json.loads((folder / SUMMARY_NAME).read_bytes())
        return saved if saved["format_version"] else {}
    except (OSError, ValueError, KeyError, TypeError):
        return {}


@dataclass(kw_only=True)
class Summary:
    """What a run did. ``summary.json`` holds the same, with the number of events for the events.

    Attributes:
        folder: Where the results are.
        status: It stays ``running`` in the file if the process was killed.
        error: Why the run failed.
        frames: Frames that got a result.
        files: The video files that were given or found.
        files_skipped: How many of them were skipped, because they can't be read or their names don't fit.
        clock: What gave the time of day: ``names``, ``container`` or ``clock``. None if nothing did.
        first_frame, first_time: Where in the input the results begin.
        seconds: How long the run took.
        video_seconds: How much video that was.
        mean_iterations: ADMM iterations a window.
        windows, windows_solved: The sliding windows, and how many of them the solver ran on.
        longest_unseen: With ``quick``, the longest time in seconds between two frames that were processed.
        noise_level: The standard deviation of a typical pixel, in grey levels of 255.
        faintest_contrast: The grey levels by which a moving object must have differed to be seen there.
        events: The events, if they were among the outputs.
        unsearched: The intervals in which no event could have been found, in order.
        time_zone: That of the times of day, such as ``Europe/Berlin`` or ``UTC-08:00``. None if unknown.
        crossings: How many objects crossed each ``--line``, such as ``{"door": {"left": 3, "right": 5}}``.
        crowded_seconds: For how long four or more objects touched, so that counts may be too low.
        zones: The same for each ``--zone``, such as ``{"till": {"visits": 4, "alerts": 1, "to door": 3}}``.
        events_left_out: Those that ``--only`` left out, by their labels, as ``{"vehicle unknown": 2}``.
    """

    folder: Path
    input: str
    status: Status = "running"
    error: str | None = None
    width: int = 0
    height: int = 0
    frames: int = 0
    frames_damaged: int = 0
    frames_dropped: int = 0
    reconnects: int = 0
    files: int = 0
    files_skipped: int = 0
    clock: str | None = None
    first_frame: int = 0
    first_time: float = 0.0
    seconds: float = 0.0
    video_seconds: float = 0.0
    mean_iterations: float = 0.0
    noise_level: float | None = None
    faintest_contrast: float | None = None
    events: list[Event] | None = None
    settings: dict[str, Any] = field(default_factory=dict)
    longest_unseen: float | None = None
    windows: int = 0
    windows_solved: int = 0
    unsearched: list[Unsearched] = field(default_factory=list)
    time_zone: str | None = None
    crossings: dict[str, dict[str, int]] = field(default_factory=dict)
    crowded_seconds: float = 0.0
    zones: dict[str, dict[str, int]] = field(default_factory=dict)
    events_left_out: dict[str, int] = field(default_factory=dict)

    @classmethod
    def load(cls, folder: Path) -> Self | None:
        """Return a folder's summary without its events, or None if it has none that can be read."""
        saved = read_summary(folder)
        values = {item.name: saved[item.name] for item in fields(cls) if item.name in saved}
        try:
            values["unsearched"] = [Unsearched(**each) for each in saved.get("unsearched", ())]
            values["folder"], values["events"] = folder, None
            return cls(**values)
        except TypeError:
            return None

    def save(self, **extra: object) -> None:
        """Replace ``summary.json`` in the folder. ``extra`` adds to its keys, or overrides them."""
        values = {item.name: getattr(self, item.name) for item in fields(self) if item.name != "folder"}
        values["events"] = None if self.events is None else len(self.events)
        values["unsearched"] = [asdict(interval) for interval in self.unsearched]
        values = {
            name: round(value, 3) if isinstance(value, float) else value for name, value in values.items()
        }
        text = json.dumps({"format_version": FORMAT_VERSION, **values, **extra}, indent=2)
        replace_file(self.folder / SUMMARY_NAME, text.encode() + b"\n")


def count_remarks(summary: Summary) -> Iterator[str]:
    """Yield the closing lines on what was counted and left out, with warnings where that may mislead."""
    yield from (f"Crossings of {each}." for each in described(summary.crossings))
    yield from (f"Zone {each}." for each in described(summary.zones))
    listed = {"objects", "tracks"} & {*summary.settings.get("write", ())}
    if (summary.crossings or summary.zones or listed) and summary.crowded_seconds >= 1:
        yield (
            f"For {summary.crowded_seconds:,.0f} s, objects were too crowded to tell apart, so counts may be "
            "too low. Check them in the overlay, and count where objects pass one by one."
        )
    yield from left_out_remarks(summary.events_left_out)


def left_out_remarks(left_out: dict[str, int]) -> Iterator[str]:
    """Yield how many events ``--only`` left out, by label, and a warning if many of them were unknown."""
    if total := sum(left_out.values()):
        counts = {name: sum(n for labels, n in left_out.items() if name in labels) for name in LABELS}
        parts = ", ".join(f"{count:,} {name}" for name, count in counts.items() if count)
        yield f"--only left out {total:,} event{'s' * (total > 1)}: {parts}."
        if counts[UNKNOWN] >= MANY_UNKNOWN * total:
            yield (
                f"Warning: in {counts[UNKNOWN]:,} of them the model could not tell what moved, which may be "
                "what you are looking for. Add unknown to --only to see them."
            )
