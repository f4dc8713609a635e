"""Counting in chunks, with the totals of one pass.

A chunk owns the records that start in it, and reads on past its end until they are finished. Where it can't,
because it was stopped or the recording ended, the chunk that continues it begins at the oldest of them.

What has long stood in a zone at the cut is background to the next chunk, which then miscounts as it leaves.
So a chunk also owns all that starts until such an object has gone.
"""

import base64
import dataclasses
import math
from collections.abc import Callable, Iterable
from typing import Any

from stream_rpca.analysis.counting import Counter
from stream_rpca.analysis.records import Record
from stream_rpca.notify.delivery import Notification
from stream_rpca.results import Label, Result
from stream_rpca.search.journal import Checkpoint, Journal
from stream_rpca.settings import CountingSettings
from stream_rpca.sinks.counts.reading import totals_in
from stream_rpca.sinks.counts.tables import TABLE_NAMES, RecordTables, alert_file, kinds_of
from stream_rpca.sinks.folder import remove_files
from stream_rpca.sources.base import Source
from stream_rpca.util.files import writing

MARGIN = 2.0
"""Seconds. Two chunks may date one record a little differently, so both keep those that start this near."""
SAME = 0.5
"""Seconds within which two chunks' like records end, if they are one."""
STANDING, SETTLING = 10.0, 5.0
"""Seconds: the age at the cut from which a record is such, and how long after it the next chunk is right."""
DRAFT = ".draft"


def counts_from(checkpoints: Iterable[Checkpoint], start: float, period: float) -> float:
    """Return from when a chunk with this start owns records: earlier, if the one before left some open."""
    before = (each for each in checkpoints if each.start < start <= each.counts_to + MARGIN + 2 * period)
    return min([start, *(each.open_since for each in before if each.open_since is not None)])


class ChunkCounts:
    """Counts a chunk's results into the journal."""

    def __init__(self, counter: Counter, journal: Journal, checkpoint: Checkpoint, end: float) -> None:
        self._counter, self._journal, self._checkpoint, self._end = counter, journal, checkpoint, end
        self._unsaved: list[Record] = []
        self._cut, self._first = end, checkpoint.counts_from - MARGIN

    @property
    def is_open(self) -> bool:
        """It must read on."""
        return self._checkpoint.counts_to < self._end or self._counter.open_since(self._first) < self._end

    def write(self, result: Result) -> None:
        if result.time >= self._cut and self._counter.open_since(self._first) < self._cut - STANDING:
            self._end = result.time + SETTLING
        self._unsaved += self._own(self._counter.push(result))
        self._checkpoint.counts_to = min(result.time, self._end)

    def save(self) -> None:
        """Save the finished records, and note the others in the checkpoint, which must be saved next."""
        checkpoint = self._checkpoint
        if self._unsaved:
            self._journal.save_records(checkpoint, checkpoint.batches, list(map(_as_json, self._unsaved)))
            checkpoint.batches, self._unsaved = checkpoint.batches + 1, []
        checkpoint.unfinished = list(map(_as_json, self._own(self._counter.unfinished())))
        since = self._counter.open_since(self._first)
        checkpoint.open_since = since if since < self._end else None

    def _own(self, records: list[Record]) -> list[Record]:
        return [each for each in records if self._first <= each.start < self._end]


def _as_json(record: Record) -> dict[str, Any]:
    return dataclasses.asdict(record) | {"picture": base64.b64encode(record.picture).decode()}


def _from_json(saved: dict[str, Any]) -> Record:
    label = saved["label"] and Label(*saved["label"])
    return dataclasses.replace(Record(**saved), label=label, picture=base64.b64decode(saved["picture"]))


def merged_records(journal: Journal, checkpoints: Iterable[Checkpoint]) -> list[Record]:
    """Return the records of all chunks, each once, in the order of their ends. Ids are made unique."""
    ordered = sorted((each for each in checkpoints if each.counts_to), key=lambda each: each.start)
    records, ids = list[Record](), 0
    covered = -math.inf
    for place, checkpoint in enumerate(ordered):
        redone = (each.counts_from for each in ordered[place + 1 :] if each.counts_from < each.start)
        if checkpoint.counts_from < checkpoint.start:  # It has counted again what was left open.
            covered = checkpoint.counts_from
        since, until = max(checkpoint.counts_from, covered) - MARGIN, min(redone, default=math.inf)
        own = map(_from_json, [*journal.records(checkpoint), *checkpoint.unfinished])
        shared = [each for each in records if each.end >= since - SAME]
        new = [each for each in own if since <= each.start < until and not _take_twin(each, shared)]
        covered = max(covered, checkpoint.counts_to)
        records += [dataclasses.replace(each, id=each.id + ids) for each in new]
        ids += max((each.id for each in new), default=0)
    return sorted(records, key=lambda each: (each.end, each.id))


def _take_twin(record: Record, others: list[Record]) -> bool:
    """Remove an earlier chunk's record of the same thing from a list, and tell whether there was one."""
    twins = [
        each
        for each in others
        if (each.kind, each.direction) == (record.kind, record.direction)
        and (
            each.name == record.name or each.kind == "route"
        )  # The later chunk may have missed its first zone.
        and abs(each.end - record.end) < SAME
    ]
    if twins:
        others.remove(min(twins, key=lambda each: abs(each.end - record.end)))
    return bool(twins)


def rewrite_tables(
    journal: Journal,
    checkpoints: Iterable[Checkpoint],
    settings: CountingSettings,
    source: Source,
    notify: Callable[[Notification], None] | None,
) -> None:
    """Replace the folder's tables of records, and notify of the alerts that the earlier ones lacked."""
    folder, records = journal.folder, merged_records(journal, checkpoints)
    known = sum(counts.get("alerts", 0) for counts in totals_in(folder).values())
    drafts = {TABLE_NAMES[kind] + DRAFT: folder / TABLE_NAMES[kind] for kind in kinds_of(settings)}
    remove_files(folder, drafts)
    try:
        tables = RecordTables(folder, settings, source, DRAFT)
        try:
            alerts = tables.add(records)
        finally:
            tables.close()
        for name, path in drafts.items():
            with writing(path):
                (folder / name).replace(path)
    finally:
        remove_files(folder, drafts)
    remove_files(folder, [alert_file(number + 1) for number in range(len(alerts), known)])
    for alert in alerts[known:]:
        if notify:
            notify(alert)
