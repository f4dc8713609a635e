"""Run methods on one input and score them frame by frame."""

import csv
import dataclasses
import importlib.metadata
import json
import logging
import os
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from stream_rpca.errors import InputError
from stream_rpca.evaluation import scores
from stream_rpca.evaluation.alignment import AlignmentCheck
from stream_rpca.evaluation.annotations import read_annotations
from stream_rpca.evaluation.detection import detect
from stream_rpca.evaluation.events import EventScorer
from stream_rpca.evaluation.identities import IdentityScorer
from stream_rpca.evaluation.methods import Predictions, read_masks, run_method, warm_up
from stream_rpca.evaluation.options import MODELS
from stream_rpca.evaluation.pictures import WorstFrames, write_overlay
from stream_rpca.evaluation.series import ScoreSeries
from stream_rpca.evaluation.stopwatch import Stopwatch
from stream_rpca.evaluation.task import GIVEN_MASKS, Task
from stream_rpca.evaluation.truth import Boxes, VideoInfo
from stream_rpca.settings import CommonSettings, EventSettings
from stream_rpca.sinks.base import Sink
from stream_rpca.sources import open_recording
from stream_rpca.sources.images import numbered_images
from stream_rpca.sources.recording import Recording
from stream_rpca.util.files import make_folder, replace_file, replacing

FRAMES_NAME = "frames.csv"
DETAILS_NAME = "details.json"
OVERLAYS_NAME = "overlays.bin"
RANGE_KEYS = ("first_frame", "last_frame", "start_time", "end_time")

_SHARED_SETTINGS = (
    "start",
    "end",
    "clock",
    "time_zone",
    "fps",
    "min_area",
    "min_event",
    "merge_gap",
    "padding",
)
"""The settings that apply to every method, baselines included."""


@dataclass(frozen=True)
class Score:
    """One method on one input.

    Attributes:
        entry: What ``results.json`` lists.
        folder: Where the scores of each frame and the report's details are.
    """

    entry: dict[str, Any]
    folder: Path

    @property
    def main(self) -> float | None:
        """The score that ranks inputs, and that ``--min-score`` tests."""
        return self.entry[scores.MAIN_SCORE[self.entry["truth"]]]

    def details(self) -> dict[str, Any]:
        return json.loads((self.folder / DETAILS_NAME).read_bytes())


class Evaluation:
    """An input with its annotations, read and checked. Any number of methods can be scored on it."""

    def __init__(self, task: Task) -> None:
        assert task.annotations is not None
        self._task, self.video = task, _describe(task)
        self._truth = read_annotations(task.annotations, self.video, task.options)
        stated = self.video.frame_count
        if task.settings.end is None and stated and self._truth.last[0] >= stated:
            # A header's count can be wrong, and decoding costs less than finding out after the run.
            with _open_whole(task) as source:
                self._truth.check_length(self.video, 1 + max(frame.index for frame in source))
        if task.options.soft and self._truth.kind == "masks":
            logging.getLogger(__name__).warning(
                "--soft applies to boxes, but %s holds masks.", task.annotations
            )

    def score(
        self,
        method: str,
        folder: Path,
        on_frame: Callable[[], object] = lambda: None,
        open_sinks: Callable[[Recording], Iterable[Sink]] = lambda _: (),
    ) -> Score:
        """Score one method, and write the scores of its frames and the report's details into a folder.

        Args:
            on_frame: Called for each frame that is read.
            open_sinks: Given the open input, returns sinks for each result of one of our own methods.
        """
        task, truth = self._task, self._truth
        total: Counter[str] = Counter()
        series, worst, identities = ScoreSeries(truth.kind), WorstFrames(), IdentityScorer()
        events = EventScorer(task.settings.subset(EventSettings))
        alignment = AlignmentCheck(truth, self.video, task.options)
        stopwatch, first = Stopwatch(), None
        make_folder(folder)
        with (
            open_recording(task.input, task.settings, task.settings.threads) as source,
            closing(self._predictions(method, source)) as predictions,
            closing(stopwatch.timing(predictions)) as timed,
            closing(truth),
            _rows(folder / FRAMES_NAME) as add_row,
            replacing(folder / OVERLAYS_NAME) as partial,
            partial.open("wb") as overlays,
            ExitStack() as opened,
        ):
            sinks = [opened.enter_context(sink) for sink in open_sinks(source)]
            for frame, mask, soft_map, result in timed:
                total["frames"] += 1
                on_frame()
                if result:
                    for sink in sinks:
                        sink.write(result)
                if (expected := truth.at(frame.index)) is None:
                    if mask is not None:
                        alignment.add(frame.index, detect(mask, task.settings.min_area))
                    continue
                if mask is None:
                    raise InputError(
                        f"{task.masks} has no mask for frame {frame.index} counting from 0, which is "
                        "annotated. Give a mask for every frame, or score a part with --start and --end."
                    )
                soft = soft_map() if soft_map and task.options.soft and truth.kind == "boxes" else None
                scored = scores.score_frame(frame, mask, expected, task.settings.min_area, soft)
                first = first or frame
                total.update({**scored.counts, "frames_scored": 1})
                series.add(frame, scored.counts)
                worst.offer(scored)
                events.add(scored)
                if result and truth.has_identities and isinstance(expected, Boxes):
                    identities.add(result.objects, expected)
                alignment.add(frame.index, scored.detected, scored.true)
                write_overlay(overlays, scored)
                add_row({"frame": frame.index, "time": frame.time, **_published(truth.kind, scored.counts)})
            if total["frames"] and task.settings.end is None:
                truth.check_length(self.video, frame.index + 1)
        if first is None:
            raise InputError(
                f"{task.annotations} annotates none of the frames that were read from {self.video.name}. "
                "Check --start, --end, --frame-offset and --frame-step."
            )
        event_measures, intervals = events.finish()
        details = {
            "timeline": series.points(),
            "worst": worst.frames(),
            "events": intervals,
            "alignment": alignment.finish(),
        }
        replace_file(folder / DETAILS_NAME, json.dumps(details).encode())
        ends = first.index, scored.frame.index, round(first.time, 3), round(scored.frame.time, 3)
        entry = self._entry(method, total, stopwatch.seconds) | event_measures
        entry |= dict(zip(RANGE_KEYS, ends, strict=True)) | self._provenance()
        if truth.has_identities and method in MODELS:
            entry |= identities.finish()
        return Score(entry, folder)

    def _provenance(self) -> dict[str, Any]:
        """Return what decides a score, besides the input and the method's own settings."""
        task = self._task
        options = {
            k: v for k, v in dataclasses.asdict(task.options).items() if k not in ("method", "min_score")
        }
        options |= {key: value for key, value in task.settings.as_table().items() if key in _SHARED_SETTINGS}
        options["masks"] = task.masks and str(task.masks)
        return {"version": importlib.metadata.version("stream-rpca"), "options": options}

    def _predictions(self, method: str, source: Recording) -> Predictions:
        task = self._task
        if method == GIVEN_MASKS:
            assert task.masks is not None
            return read_masks(task.masks, source, self.video, whole=task.settings.end is None)
        warm_up(method)
        return run_method(method, source, task.settings)

    def _entry(self, method: str, total: Counter[str], seconds: float) -> dict[str, Any]:
        task, kind, frames = self._task, self._truth.kind, total["frames"]
        if not (total["true_boxes"] or total["true_positives"] or total["false_negatives"]):
            logging.getLogger(__name__).warning(
                "%s marks no foreground in the frames scored.", task.annotations
            )
        return {
            "name": task.name,
            "category": task.category,
            "method": method,
            "truth": kind,
            **_published(kind, total),
            "frames_per_second": None if method == GIVEN_MASKS else round(frames / seconds, 1),
            "width": self.video.shape[1],
            "height": self.video.shape[0],
            "input": str(task.input),
            "annotations": str(task.annotations),
            "format": self._truth.format,
            "settings": task.settings.subset(CommonSettings).as_table() if method in MODELS else None,
        }


def _open_whole(task: Task) -> Recording:
    """Open the input without ``--start`` and ``--end``, since annotations number the whole video's frames."""
    whole = dataclasses.replace(task.settings, start=None, end=None)
    return open_recording(task.input, whole, whole.threads)


def _describe(task: Task) -> VideoInfo:
    path = task.input
    # Unlike Path's, these never raise, which leaves a bad name for the source to explain.
    stream = os.path.exists(path) and not (os.path.isfile(path) or os.path.isdir(path))  # noqa: PTH110, PTH112, PTH113
    if stream or str(path) == "-":
        raise InputError(
            "Only a file or a folder can be scored, as it is read several times. Save the video."
        )
    with _open_whole(task) as source:
        names = tuple(image.stem for image in numbered_images(path)) if path.is_dir() else ()
        rate = None if names and task.settings.fps is None else float(source.rate)
        return VideoInfo(source.name, source.shape, source.frame_count, names, rate)


def _published(kind: str, totals: scores.Counts) -> dict[str, Any]:
    """Return the measures and the counts, without the sums that only serve to average."""
    counts = {name: count for name, count in totals.items() if not name.endswith("_sum")}
    return {**scores.measures(kind, totals), **counts}


@contextmanager
def _rows(path: Path) -> Iterator[Callable[[dict[str, Any]], object]]:
    """Yield a function that adds a frame's row to a CSV file."""
    with replacing(path) as partial, partial.open("w", newline="") as file:
        writer = csv.DictWriter(file, ("frame", "time", *scores.FRAME_COLUMNS), extrasaction="ignore")
        writer.writeheader()
        yield lambda row: writer.writerow({k: round(v, 6) if v else v for k, v in row.items()})
