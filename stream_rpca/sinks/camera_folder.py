"""A camera's folder: claiming it, and what an earlier run left there to resume from."""

import contextlib
import json
import logging
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import av
import cv2
import numpy as np

from stream_rpca.analysis.records import summed
from stream_rpca.errors import InputError, OutputError
from stream_rpca.sinks.counts.intervals import COUNTS_NAME
from stream_rpca.sinks.counts.tables import TABLE_NAMES
from stream_rpca.sinks.events.table import TABLE_NAME
from stream_rpca.sinks.folder import BACKGROUND_NAME, CAMERA_MARK, open_locked
from stream_rpca.sinks.kinds import FILE_NAMES
from stream_rpca.sinks.retention import recordings
from stream_rpca.sinks.summary import FORMAT_VERSION, SUMMARY_NAME
from stream_rpca.sources.images import read_bgr
from stream_rpca.util.files import make_folder
from stream_rpca.util.text import read_text

log = logging.getLogger(__name__)

TOTALS = (
    "runs",
    "frames",
    "frames_damaged",
    "frames_dropped",
    "reconnects",
    "events",
    "seconds",
    "video_seconds",
    "windows",
    "windows_solved",
    "crowded_seconds",
)
"""The summary's figures that add up over all runs in the folder."""
SUMMARY_LIMIT = 10**7
"""Bytes."""
UNCOUNTED_SECONDS = 60
"""How long after the summary's last saving a killed run may still have written masks."""


def check_folder(folder: Path) -> None:
    """Refuse a folder in which a camera would replace files that are not its own."""
    if os.path.lexists(folder / CAMERA_MARK):
        return
    for name in (SUMMARY_NAME, BACKGROUND_NAME, TABLE_NAME, COUNTS_NAME, *TABLE_NAMES.values()):
        if os.path.lexists(folder / name):
            raise OutputError(
                f"{folder} holds a {name} that is not from a camera. Choose another folder with -o."
            )


@contextlib.contextmanager
def claim(folder: Path) -> Iterator[None]:
    """Make the folder and lock it until the block ends, in any thread, or the process dies."""
    check_folder(folder)
    make_folder(folder)
    with open_locked(folder / CAMERA_MARK):
        yield


def earlier_summary(folder: Path) -> dict[str, Any]:
    """Return the folder's summary, with each of the ``TOTALS`` in it and 0 if no run came before."""
    path = folder / SUMMARY_NAME
    if not path.exists():
        return dict.fromkeys(TOTALS, 0)
    try:
        summary = json.loads(read_text(path, limit=SUMMARY_LIMIT))
        summary = {"windows": 0, "windows_solved": 0, "crowded_seconds": 0} | summary  # Not in all releases.
        if summary["format_version"] > FORMAT_VERSION:
            raise OutputError(
                f"{folder} was written by a newer stream-rpca. Upgrade, or choose another with -o."
            )
        if not all(0 <= summary[name] < np.inf for name in TOTALS):
            raise ValueError
        summary["crossings"] = summed(summary.get("crossings", {}), summary.get("zones", {}))
        summary["events_left_out"] = summed({"": summary.get("events_left_out", {})})[""]
        if summary["status"] == "running":
            summary["frames"] += _uncounted_masks(folder, **summary["last_segment"])
    except (ValueError, KeyError, TypeError, AttributeError):
        # Refusing would leave the camera unwatched until someone notices.
        log.warning("%s can't be read, so its counts start again from 0.", path)
        return dict.fromkeys(TOTALS, 0)
    return summary


def saved_background(folder: Path, shape: tuple[int, int]) -> np.ndarray | None:
    """Return the background that the last run saved, at the size that the camera has now."""
    path = folder / BACKGROUND_NAME
    if not path.exists():
        return None
    try:
        return cv2.resize(read_bgr(path), shape[::-1], interpolation=cv2.INTER_AREA)
    except InputError:
        log.warning("%s can't be read, so the run starts without it.", path)
        return None


def _uncounted_masks(folder: Path, start: str, frames: int) -> int:
    """Return how many more masks a killed run left on the disk than it had counted. It may be negative."""
    # Segments from before the clock was set back have later names too.
    latest = (folder / SUMMARY_NAME).stat().st_mtime + UNCOUNTED_SECONDS
    found = recordings(folder, [FILE_NAMES["mask"]])
    files = {
        stamp: path
        for stamp, path in found
        if stamp == start or (stamp > start and path.stat().st_mtime < latest)
    }
    masks = 0
    for path in files.values():
        with contextlib.suppress(av.FFmpegError), av.open(str(path.absolute()), format="matroska") as video:
            for packet in video.demux():
                masks += packet.size > 0
    return masks - frames * (start in files)
