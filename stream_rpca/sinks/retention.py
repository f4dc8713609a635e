"""How a camera's files are named, and the deletion of old ones."""

import contextlib
import logging
import os
import re
import time
from collections.abc import Callable, Collection, Iterator
from datetime import UTC, datetime
from pathlib import Path

from stream_rpca.sinks.heatmap import NUMBERS_NAME
from stream_rpca.sinks.kinds import FILE_NAMES

log = logging.getLogger(__name__)

EVENTS_FOLDER = "events"
THUMBNAIL_NAME, CLIP_NAME, ALERT_NAME = "event.jpg", "event.mp4", "alert.jpg"
STAMP_PATTERN = r"\d{8}T\d{6}\.\d{3}Z"

_STAMPED = re.compile(rf"([a-z]+)-({STAMP_PATTERN})(\.\w+)", re.ASCII)


def iso_time(wall_time: float) -> str:
    """Return a time in RFC 3339 form, such as 2026-01-31T23:59:59.040Z."""
    return datetime.fromtimestamp(wall_time, UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")


def stamped(name: str, stamp: str) -> str:
    """Return a name such as mask-20260131T235959.040Z.mkv."""
    return name.replace(".", f"-{stamp}.")


def stamp_of(wall_time: float) -> str:
    """Return a time as it stands in file names."""
    return iso_time(wall_time).replace("-", "").replace(":", "")


def free_stamp(folder: Path, names: Collection[str], wall_time: float) -> str:
    """Return a time as it stands in file names, plus a millisecond for as long as such a file exists."""
    while True:
        stamp = stamp_of(wall_time)
        if not any(os.path.lexists(folder / stamped(name, stamp)) for name in names):
            return stamp
        wall_time += 0.001


def recordings(folder: Path, names: Collection[str]) -> Iterator[tuple[str, Path]]:
    """Yield the time in the name, and the path, of each plain file that ``stamped`` made from these names."""
    with contextlib.suppress(FileNotFoundError), os.scandir(folder) as entries:
        for entry in entries:
            match = _STAMPED.fullmatch(entry.name)
            if match and match[1] + match[3] in names and entry.is_file(follow_symlinks=False):
                yield match[2], Path(entry.path)


def delete_old(
    folder: Path, keep_for: float | None, keep_size: float | None, in_use: Callable[[], Collection[Path]]
) -> None:
    """Delete finished segments, thumbnails and clips: those past the age, and the oldest past the size.

    Args:
        keep_for: Seconds since a file was last written.
        keep_size: Bytes in all of them, with those that are still being written.
        in_use: Gives the files that are being written.
    """
    if keep_for is None and keep_size is None:
        return
    found = [
        *recordings(folder, [*FILE_NAMES.values(), NUMBERS_NAME]),
        *recordings(folder / EVENTS_FOLDER, (THUMBNAIL_NAME, CLIP_NAME, ALERT_NAME)),
    ]
    # Asked after the listing, so that a file which was opened meanwhile is not taken for a finished one.
    unfinished = set(in_use())
    files = []
    for _, path in sorted(found):
        with contextlib.suppress(FileNotFoundError):
            files.append((path, path.stat()))
    total, now = sum(status.st_size for _, status in files), time.time()
    for path, status in files:
        too_old = keep_for is not None and now - status.st_mtime > keep_for
        too_much = keep_size is not None and total > keep_size
        if (too_old or too_much) and path not in unfinished:
            try:
                path.unlink(missing_ok=True)
            except OSError as error:
                log.warning("Can't delete %s: %s.", path, error.strerror)
            # Also if that failed, or newer files would be deleted in its place.
            total -= status.st_size
