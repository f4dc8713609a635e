"""Reads a camera's folder for the review scripts. No link that leads out of the folder is followed."""

import bisect
import csv
import itertools
import json
import os
from datetime import datetime
from pathlib import Path
from typing import Any

from stream_rpca.sinks.events.log import DRAFT_SECONDS, EventLog
from stream_rpca.sinks.events.motion_grid import TAG_REACH, frame_size_of, tag_of
from stream_rpca.sinks.events.table import TABLE_NAME
from stream_rpca.sinks.folder import BACKGROUND_NAME
from stream_rpca.sinks.retention import CLIP_NAME, EVENTS_FOLDER, THUMBNAIL_NAME, recordings, stamp_of
from stream_rpca.sinks.summary import SUMMARY_NAME, Unsearched

MOST_EVENTS = 5000
"""How many of the latest events the page shows."""
ROW_BYTES = 256
"""More than a row of the table takes."""
SUMMARY_BYTES = 10**7
LAST_FRAME_SECONDS = 0.2
"""How long a clip may go on after its event's end, which is the start of its last frame."""


def file_within(folder: Path, *names: str) -> Path | None:
    """Return a plain file of the folder, or None if it is missing or a link leads elsewhere."""
    try:
        path = folder.joinpath(*names).resolve(strict=True)
        return path if path.is_relative_to(folder.resolve()) and path.is_file() else None
    except (OSError, RuntimeError):  # The second is a loop of links.
        return None


def read_summary(folder: Path) -> dict[str, Any]:
    """Return the frames' ``width`` and ``height``, ``lastFrameTime`` and the ``unsearched`` intervals.

    Times are Unix seconds. If there is no readable summary, the size is 0 by 0.
    """
    try:
        summary = json.loads(_read(file_within(folder, SUMMARY_NAME), SUMMARY_BYTES))
        intervals = [Unsearched(**values) for values in summary.get("unsearched", ())]
        return {
            "width": int(summary["width"]),
            "height": int(summary["height"]),
            "lastFrameTime": float(summary.get("last_frame_time") or (folder / SUMMARY_NAME).stat().st_mtime),
            "unsearched": [
                {"time": each.start, "end": each.end, "length": each.end - each.start, "reason": each.reason}
                for each in intervals
            ],
        }
    except (OSError, ValueError, KeyError, TypeError, AttributeError, OverflowError):
        return {"width": 0, "height": 0, "lastFrameTime": None, "unsearched": []}


def revision_of(folder: Path) -> str:
    """Return text that changes when an event is recorded, or one of its files is deleted."""
    try:
        return f"{(folder / EVENTS_FOLDER).stat().st_mtime_ns}-{(folder / TABLE_NAME).stat().st_size}"
    except OSError:
        return ""


def saved_scene(folder: Path) -> Path | None:
    """Return the saved background, or else the latest thumbnail, or None."""
    if background := file_within(folder, BACKGROUND_NAME):
        return background
    thumbnails = _event_files(folder, THUMBNAIL_NAME)
    return thumbnails[max(thumbnails)] if thumbnails else None


def read_events(folder: Path, count: int, size: tuple[int, int]) -> tuple[list[dict[str, Any]], bool]:
    """Return those of the latest ``count`` events that still have a file, and whether that is all of them.

    Args:
        size: The frames' width and height, for events whose thumbnails don't record it.
    """
    files = _EventFiles(folder, size)
    lines = _read(file_within(folder, TABLE_NAME), -ROW_BYTES * count).decode(errors="replace").split("\n")
    rows = lines[1:-1]  # The first line is the header or part of a row. The last is empty or unfinished.
    events = [event for row in rows[-count:] if (event := files.event(row))]
    return events, len(events) == len(rows)


def _event_files(folder: Path, name: str) -> dict[str, Path]:
    """Return the thumbnails or the clips, by their time stamps."""
    events = folder / EVENTS_FOLDER
    is_inside = events.is_dir() and events.resolve().is_relative_to(folder.resolve())
    return dict(recordings(events, [name])) if is_inside else {}


class _EventFiles:
    """Matches the table's rows to the thumbnails and clips on disk, so that a row can't name another file."""

    def __init__(self, folder: Path, size: tuple[int, int]) -> None:
        self._thumbnails, self._clips = (_event_files(folder, name) for name in (THUMBNAIL_NAME, CLIP_NAME))
        self._later_parts = sorted(self._clips.keys() - self._thumbnails.keys())
        self._size = size

    def event(self, line: str) -> dict[str, Any] | None:
        """Return a row's event, or None if the row is damaged or all its files are gone."""
        try:
            row = dict(zip(EventLog.columns, next(csv.reader([line])), strict=False))
            stamp = Path(row["thumbnail"]).stem.partition("-")[2]
            start, end = (datetime.fromisoformat(row[name]).timestamp() for name in ("start", "end"))
            number, area = int(row["event"]), int(row["peak_area"])
            is_cut_short = row.get("cut_short") == "yes"  # Its clip may be longer than its row says.
            parts = self._parts(stamp, start, end + DRAFT_SECONDS * is_cut_short)
        except (ValueError, KeyError, OverflowError, csv.Error):
            return None
        thumbnail = self._thumbnails.get(stamp)
        if not thumbnail and not parts:
            return None
        header = _read(thumbnail, TAG_REACH)
        width, height = frame_size_of(header) or self._size
        return {
            "number": number,
            "time": start,
            "length": round(end - start, 3),
            "area": area,
            "size": area / max(1, width * height),
            "thumbnail": thumbnail and f"{EVENTS_FOLDER}/{thumbnail.name}",
            "motionGrid": tag_of(header),
            "parts": parts,
            "isCutShort": is_cut_short,
            "labels": row.get("labels", "").split(),
        }

    def _parts(self, stamp: str, start: float, end: float) -> list[dict[str, Any]]:
        """Return an event's clips, in the form that playback.js describes.

        A copied clip begins at an earlier key frame, but ends where the next part begins or the event ends.
        """
        first, last = (bisect.bisect(self._later_parts, each) for each in (stamp, stamp_of(end)))
        later = self._later_parts[first:last]
        times = [
            start,
            *(datetime.fromisoformat(each).timestamp() for each in later),
            end + LAST_FRAME_SECONDS,
        ]
        return [
            {"url": f"{EVENTS_FOLDER}/{self._clips[each].name}", "length": round(until - since, 3)}
            for each, (since, until) in zip([stamp, *later], itertools.pairwise(times), strict=True)
            if each in self._clips
        ]


def _read(path: Path | None, size: int) -> bytes:
    """Return a file's first ``size`` bytes, or its last if ``size`` is negative, or none if it is gone."""
    if path is None:
        return b""
    try:
        with path.open("rb") as file:
            if size < 0:
                file.seek(max(0, file.seek(0, os.SEEK_END) + size))
            return file.read(abs(size))
    except OSError:
        return b""
