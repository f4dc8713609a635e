"""The events in a camera's folder, as the review scripts take them. Nothing outside the folder is read."""

import bisect
import csv
import json
import os
from datetime import datetime
from pathlib import Path
from typing import Any

from stream_rpca.sinks.events.log import EventLog
from stream_rpca.sinks.events.motion_grid import TAG_REACH, tag_of
from stream_rpca.sinks.events.table import TABLE_NAME
from stream_rpca.sinks.retention import CLIP_NAME, EVENTS_FOLDER, THUMBNAIL_NAME, recordings, stamp_of
from stream_rpca.sinks.summary import SUMMARY_NAME

MOST_EVENTS = 5000
"""The page shows the latest so many."""
ROW_BYTES = 256
"""More than a row of the table takes."""
SUMMARY_BYTES = 10**6


def file_within(folder: Path, *names: str) -> Path | None:
    """Return a plain file of the folder, or None if it is missing or a link leads elsewhere."""
    try:
        path = folder.joinpath(*names).resolve(strict=True)
        return path if path.is_relative_to(folder.resolve()) and path.is_file() else None
    except (OSError, RuntimeError):  # The second is a loop of links.
        return None


def recording(folder: Path, count: int) -> dict[str, Any]:
    """Return the frames' size, and those of the latest ``count`` events that retention has left."""
    try:
        summary = json.loads(_read(file_within(folder, SUMMARY_NAME), SUMMARY_BYTES))
        size = {name: int(summary[name]) for name in ("width", "height")}
    except (ValueError, KeyError, TypeError, OverflowError):
        return {"width": 1, "height": 1, "events": []}
    files = _EventFiles(folder)
    lines = _read(file_within(folder, TABLE_NAME), -ROW_BYTES * count).decode(errors="replace").split("\n")
    # The first line is the header or a part of a row, and the last is empty or still being written.
    return size | {"events": [event for line in lines[1:-1][-count:] if (event := files.event(line))]}


class _EventFiles:
    """The thumbnails and clips that are there. The table only chooses among them: it can't name others."""

    def __init__(self, folder: Path) -> None:
        events = folder / EVENTS_FOLDER
        is_own = events.is_dir() and events.resolve().is_relative_to(folder.resolve())
        self._thumbnails, self._clips = (
            dict(recordings(events, [name]) if is_own else ()) for name in (THUMBNAIL_NAME, CLIP_NAME)
        )
        self._later_parts = sorted(self._clips.keys() - self._thumbnails.keys())

    def event(self, line: str) -> dict[str, Any] | None:
        try:
            row = dict(zip(EventLog.columns, next(csv.reader([line])), strict=False))
            stamp = Path(row["thumbnail"]).stem.partition("-")[2]
            start, end = (datetime.fromisoformat(row[name]).timestamp() for name in ("start", "end"))
            values = {"number": int(row["event"]), "area": int(row["peak_area"])}
            first, last = (bisect.bisect(self._later_parts, each) for each in (stamp, stamp_of(end)))
        except (ValueError, KeyError, OverflowError, csv.Error):
            return None
        thumbnail = self._thumbnails.get(stamp)
        clips = [self._clips[each] for each in (stamp, *self._later_parts[first:last]) if each in self._clips]
        links = [f"{EVENTS_FOLDER}/{clip.name}" for clip in clips]
        if not thumbnail and not clips:
            return None
        return values | {
            "time": start,
            "length": round(end - start, 3),
            "thumbnail": thumbnail and f"{EVENTS_FOLDER}/{thumbnail.name}",
            "footprint": tag_of(_read(thumbnail, TAG_REACH)),
            "clip": links[0] if links else None,
            "laterParts": links[1:],
        }


def _read(path: Path | None, size: int) -> bytes:
    """Return a file's first bytes, or its last if ``size`` is negative. One that is gone has none."""
    if path is None:
        return b""
    try:
        with path.open("rb") as file:
            if size < 0:
                file.seek(max(0, file.seek(0, os.SEEK_END) + size))
            return file.read(abs(size))
    except OSError:
        return b""
