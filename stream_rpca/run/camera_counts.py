"""A camera's ``counts.csv``, which goes on across its runs."""

import json
import math
import time
from collections.abc import Sequence
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

from stream_rpca.analysis.counting import FORGET_SECONDS
from stream_rpca.settings import CountingSettings
from stream_rpca.sinks.counts.intervals import Coverage, stored_rows, write_counts
from stream_rpca.sinks.counts.reading import LATE_SECONDS
from stream_rpca.sinks.summary import Unsearched

_WHAT_IS_COUNTED = ("line", "zone", "dwell", "labels", "only")


def local_time(unix: float) -> datetime:
    return datetime.fromtimestamp(unix).astimezone()


class CameraCounts:
    """Writes the file's last hour again from the tables of records: after each interval, and at the end.

    Attributes:
        since: The Unix time from which every run has counted the same. None before the first frame.
    """

    def __init__(self, folder: Path, settings: CountingSettings, earlier: dict[str, Any]) -> None:
        self._folder, self._settings, self._due = folder, settings, 0.0
        now, had = json.loads(json.dumps(settings.as_table())), earlier.get("settings", {})
        is_same = all(had.get(name, now[name] and None) == now[name] for name in _WHAT_IS_COUNTED)
        since = earlier.get("counted_since")
        self.since = since if is_same and isinstance(since, float) else None
        rows = stored_rows(folder) if settings.interval else []
        last_row = max((start for start, _ in rows), default=-math.inf)
        self._written_to = min(last_row, earlier.get("last_frame_time") or math.inf)

    def update(self, unsearched: Sequence[Unsearched], last_frame_time: float | None, ended: bool) -> None:
        now, length = time.time(), self._settings.interval
        if not (length and self.since and last_frame_time) or (now < self._due and not ended):
            return
        start = max(self.since, min(self._written_to, now) - LATE_SECONDS)
        past = (start + (local_time(start).utcoffset() or timedelta()).total_seconds()) % length
        holes = [*unsearched, Unsearched(last_frame_time, now, "stopped")]
        coverage = Coverage(max(self.since, start - past), now, holes, local_time)
        self._due = write_counts(self._folder, self._settings, coverage, keep_earlier=True)
        # Once more soon after the interval's end, when its last objects have been given up.
        self._due, self._written_to = min(self._due + 1.5 * FORGET_SECONDS, now + LATE_SECONDS / 4), now
