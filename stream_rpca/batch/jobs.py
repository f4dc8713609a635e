"""A job is one method on one input. It can run in any process, and records that it finished."""

import dataclasses
import hashlib
import json
import logging
import os
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from stream_rpca.analysis.records import Totals
from stream_rpca.batch.discover import BATCH_MARK
from stream_rpca.batch.motion import MotionMeter
from stream_rpca.evaluation.annotations import files_read
from stream_rpca.evaluation.evaluate import Evaluation
from stream_rpca.evaluation.options import MODELS
from stream_rpca.evaluation.task import Task
from stream_rpca.results import Event, Result
from stream_rpca.run import executors
from stream_rpca.run.loop import Observer
from stream_rpca.run.scene import counter_for
from stream_rpca.search.entry import run_file
from stream_rpca.settings import CommonSettings, CountingSettings, EventSettings, RegionSettings, Settings
from stream_rpca.settings.labels import LABELS
from stream_rpca.sinks.counts.tables import TABLE_NAMES, CountSink
from stream_rpca.sinks.events.table import TABLE_NAME, EventSink
from stream_rpca.sinks.folder import numbered_results, remove_files
from stream_rpca.sinks.summary import Summary
from stream_rpca.sinks.unsearched import UnsearchedFrames, holes_in, merged
from stream_rpca.sources.base import Source
from stream_rpca.sources.recording import Recording
from stream_rpca.util.files import replace_file, writing

log = logging.getLogger(__name__)

FORMAT_VERSION = 1
RECORD_NAME = "finished.json"
RECORD_CONTENT = 2
"""Raise it when entries gain something that the results need, so that older jobs are run again."""

_WITHOUT_EFFECT = ("threads", "overwrite", "method", "min_score")


@dataclass(frozen=True)
class Job:
    """Scoring by ``method``, or a plain run if that is None. ``output`` is the whole batch's folder."""

    task: Task
    method: str | None
    output: Path
    fingerprint: str
    version: str = field(default_factory=executors.version)

    @property
    def folder(self) -> Path:
        # The digest separates inputs whose shortened names are equal, also across runs into one folder.
        readable = re.sub(r"[^\w-]+", "-", self.task.name)[-50:].strip("-")
        folder = self.output / f"{readable}-{_digest([self.task.name, self.task.input])[:8]}"
        return folder / self.method if self.method else folder

    def finished(self) -> dict[str, Any] | None:
        """Return an earlier run's entry, if it has the same fingerprint and its files are intact."""
        try:
            record = json.loads((self.folder / RECORD_NAME).read_bytes())
            intact = all(
                (self.folder / name).stat().st_size == size for name, size in record["files"].items()
            )
            return record["entry"] if intact and record["fingerprint"] == self.fingerprint else None
        except (OSError, ValueError, KeyError, TypeError, AttributeError):
            return None


def jobs_of(task: Task, output: Path) -> list[Job]:
    """Return a task's jobs, with a fingerprint of the version, the settings and every file that is read."""
    settings = task.settings
    paths = [task.input, *(files_read(task.annotations) if task.annotations else ())]
    paths += settings.images()
    values = settings.subset(CommonSettings).as_table() | dataclasses.asdict(task.options)
    values = {name: value for name, value in values.items() if name not in _WITHOUT_EFFECT}
    states = [state for path in paths for state in _file_states(path)]
    fingerprint = _digest([executors.version(), RECORD_CONTENT, task.category, values, states])
    return [
        Job(task, method, output, fingerprint)
        for method in (task.options.method if task.annotations else [None])
    ]


def _file_states(path: Path) -> Iterator[list[Any]]:
    """Yield each file's name, size and time. Reading whole videos to hash them would take too long."""
    inside = (Path(folder, name) for folder, _, names in os.walk(path) for name in names)
    for file in sorted(inside) or [path]:
        try:
            status = file.stat()
            yield [file, status.st_size, status.st_mtime_ns]
        except OSError:
            yield [file]


def _digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, default=str).encode()).hexdigest()


def run_job(job: Job, threads: int) -> dict[str, Any]:
    """Run a job, and return its entry for the results. ``motion`` in it is the input's for ``inputs.csv``.

    Args:
        threads: This job's share of the cores, unless its settings say otherwise.
    """
    threads = job.task.settings.threads or threads
    task = dataclasses.replace(job.task, settings=dataclasses.replace(job.task.settings, threads=threads))
    with executors.as_worker(job.version, job.output / BATCH_MARK, threads) as warnings:
        with writing(job.folder):
            (job.folder / RECORD_NAME).unlink(missing_ok=True)
        entry = _score(task, job.method, job.folder) if job.method else _process(task, job.folder)
    entry["warnings"] = warnings
    files = {path.name: path.stat().st_size for path in job.folder.iterdir() if path.is_file()}
    files.pop(RECORD_NAME, None)  # A worker that was presumed dead may have finished this job too.
    record = {
        "format_version": FORMAT_VERSION,
        "fingerprint": job.fingerprint,
        "files": files,
        "entry": entry,
    }
    replace_file(job.folder / RECORD_NAME, json.dumps(record, indent=2).encode())
    return entry


class _Measuring(Observer):
    """Gives a plain run's results to a ``MotionMeter``."""

    def started(self, source: Source, summary: Summary) -> None:
        self.meter = MotionMeter(summary.folder, source)

    def advanced(self, result: Result) -> None:
        self.meter.write(result)


def _process(task: Task, folder: Path) -> dict[str, Any]:
    """Run the main job, always with events, since the report links to their review page."""
    settings = dataclasses.replace(task.settings, write=(*task.settings.write, "events"), overwrite=True)
    observer = _Measuring()
    summary = run_file(task.input, folder, settings, observer=observer)
    observer.meter.close()
    entry = {"name": task.name, "input": str(task.input), "frames": summary.frames, "folder": folder.name}
    found = _found(summary.events or [], summary.crossings | summary.zones, summary.events_left_out)
    if summary.crowded_seconds >= 1 and settings.counts:
        log.warning(
            "For %.0f s, objects were too crowded to tell apart, so counts may be too low.",
            summary.crowded_seconds,
        )
    return entry | {"motion": found | observer.meter.figures()}


def _found(events: list[Event], totals: Totals, left_out: dict[str, int]) -> dict[str, Any]:
    labels = " ".join(name for name in LABELS if any(name in each.labels for each in events))
    return {
        "events": len(events),
        "labels": labels,
        "totals": totals,
        "left_out": dict(left_out),
        "events_left_out": sum(left_out.values()),
    }


class _Review(EventSink):
    """Writes the events and the review page of a method that is being scored, and measures its motion."""

    def __init__(self, folder: Path, recording: Recording, settings: Settings) -> None:
        remove_files(folder, {TABLE_NAME, *TABLE_NAMES.values(), *numbered_results(folder)})
        chosen, counting = (
            (settings.subset(EventSettings), settings.subset(RegionSettings)),
            settings.subset(CountingSettings),
        )
        self.counts = CountSink(folder, counter_for(counting, recording), recording)
        super().__init__(folder, recording, ("events",), *chosen, counting=counting)
        self.meter = MotionMeter(folder, recording)
        self._recording, self._lost = recording, UnsearchedFrames(recording)

    def write(self, result: Result) -> None:
        self.counts.write(result)
        super().write(result)
        self.meter.write(result)
        self._lost.add(result)

    def close(self) -> None:
        self.unsearched = merged([*self._lost.intervals(), *holes_in(self._recording)])
        self.counts.close()
        super().close()
        self.meter.close()


def _score(task: Task, method: str, folder: Path) -> dict[str, Any]:
    """Score a method. One of our own also gets a review page."""
    reviews: list[_Review] = []

    def open_sinks(recording: Recording) -> list[_Review]:
        if method in MODELS:
            reviews.append(_Review(folder, recording, task.settings))
        return reviews

    entry = Evaluation(task).score(method, folder, open_sinks=open_sinks).entry
    for review in reviews:
        entry["motion"] = (
            _found(review.events, review.counts.tables.written, review.left_out) | review.meter.figures()
        )
    return entry
