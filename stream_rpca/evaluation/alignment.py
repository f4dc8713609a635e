"""Detect annotations that lie on the wrong frames or at the wrong size, and find the flags that fit them.

The measure of fit is the mean IoU of a sample of true boxes, each with its frame's best detection.
Nothing here changes a score.
"""

from typing import Any, NamedTuple

import numpy as np

from stream_rpca.evaluation.options import ScoringOptions
from stream_rpca.evaluation.scores import overlaps
from stream_rpca.evaluation.truth import Truth, VideoInfo

MAX_FRAMES = 20_000
"""The search covers this many frames from the start of the run, which bounds its time and memory."""
MAX_DETECTIONS = 12
"""Only this many of a frame's largest detections are compared."""
SAMPLES = 100
MIN_SAMPLES = 8
MIN_SHARE_IN_RANGE = 0.2
"""A fit that moves most boxes past the frames that were read rests on too few of them."""
GOOD_FIT = 0.65
"""Annotations that fit this well are taken to be right."""
NO_FIT = 0.1
MIN_FIT = 0.4
MIN_GAIN = 0.2
"""A suggestion must fit this much better, since among so many trials some gain a little by chance."""
MAX_SHARE_WORSE = 0.1
SIMPLER_WINS_BY = 0.02
"""Trials run from the simplest, and a later one must fit this much better to be preferred."""

_RATES = (24, 25, 30, 50, 60)
_STEPS = (*range(1, 31), 50, 60, *sorted({a / b for a in _RATES for b in _RATES if a % b}), 1 / 3, 1 / 4)
_FACTORS = (2, 1 / 2, 3 / 2, 2 / 3, 4 / 3, 3 / 4, 3, 1 / 3, 4, 1 / 4)
_USUAL_SIZES = (
    *((320, 240), (352, 288), (416, 416), (480, 270), (512, 512), (640, 360), (640, 480), (640, 640)),
    *((704, 576), (720, 480), (720, 576), (768, 576), (800, 600), (854, 480), (960, 540), (1024, 576)),
    *((1024, 768), (1280, 720), (1280, 960), (1920, 1080), (2560, 1440), (3840, 2160)),
)


class _Trial(NamedTuple):
    fit: float
    cause: str
    flags: str


class AlignmentCheck:
    """Collects a run's detections and true boxes, and then searches for a better alignment."""

    def __init__(self, truth: Truth, video: VideoInfo, options: ScoringOptions) -> None:
        self._truth, self._video, self._options = truth, video, options
        self._first: int | None = None
        self._detected = np.zeros((MAX_FRAMES, MAX_DETECTIONS, 4), np.float32)
        self._frames = 0
        self._true: list[tuple[int, np.ndarray]] = []

    def add(self, index: int, detected: np.ndarray, true: np.ndarray | None = None) -> None:
        """Add any frame, annotated or not, since the annotations may belong to it."""
        self._first = index if self._first is None else self._first
        if (row := index - self._first) < MAX_FRAMES:
            self._frames, largest = row + 1, detected[:MAX_DETECTIONS]
            self._detected[row, : len(largest)] = largest
            if true is not None and len(true):
                self._true.append((row, true))

    def finish(self) -> dict[str, Any]:
        """Return the best ``fit`` that was found, and a ``warning`` or None."""
        if len(self._true) < MIN_SAMPLES:
            return {"fit": 0, "warning": None}
        chosen = np.unique(np.linspace(0, len(self._true) - 1, SAMPLES).astype(int))
        rows = np.array([self._true[each][0] for each in chosen])
        boxes = np.array([self._true[each][1][n % len(self._true[each][1])] for n, each in enumerate(chosen)])
        fit = self._fit(rows, boxes)
        if fit >= GOOD_FIT:
            return {"fit": fit, "warning": None}
        best = _Trial(0, "", "")
        for trial in (*self._other_frames(rows, boxes), *self._other_sizes(rows, boxes)):
            best = trial if trial.fit > best.fit + SIMPLER_WINS_BY else best
        warning = None
        if best.fit >= max(MIN_FIT, fit + MIN_GAIN):
            warning = (
                f"The annotations seem to be {best.cause}. Their overlap with the masks is {fit:.2f}, and "
                f"would be {best.fit:.2f} with {best.flags}. The scores are for the annotations as given."
            )
        elif fit < NO_FIT:
            warning = (
                f"The annotations and the masks hardly overlap ({fit:.2f}), and no frame shift, step or "
                "scale alone fits them. Either the method fails here, or they are not of this video."
            )
        return {"fit": max(fit, best.fit), "warning": warning}

    def _fit(self, rows: np.ndarray, boxes: np.ndarray) -> float:
        return float(overlaps(boxes[:, np.newaxis], self._detected[rows]).max(axis=1).mean())

    def _other_frames(self, rows: np.ndarray, boxes: np.ndarray) -> list[_Trial]:
        """Return the best offset for each step, as when a tool numbers only the frames that it showed."""
        first, frames, given = self._first or 0, self._frames, self._truth.frame_map
        detected = self._detected[:frames]
        table = np.array([overlaps(box.astype(np.float32), detected).max(axis=1) for box in boxes])
        numbers = np.array([given.to_file(first + row) for row in rows.tolist()])
        trials = []
        for step in dict.fromkeys((given.step, *_STEPS)):
            moved = np.floor(numbers * step + min(step, 1) / 2).astype(int)
            # Place k stands for the offset that puts the last box on row k.
            sums, counts = np.zeros((2, frames + moved.max() - moved.min()), np.float32)
            for start, overlap in zip(moved.max() - moved, table, strict=True):
                sums[start : start + frames] += overlap
                counts[start : start + frames] += 1
            enough = counts >= max(MIN_SAMPLES, MIN_SHARE_IN_RANGE * len(boxes))
            # Of two offsets that fit alike, the one that keeps more boxes wins.
            fits = np.where(enough, sums / np.maximum(counts, 1), 0)
            place = int((fits * (counts / len(boxes)) ** 0.1).argmax())
            if not _is_convincing(table, rows, place - moved.max() + moved):
                continue
            offset = first + place - int(moved.max())
            flags = f"--frame-offset {offset}" + f" --frame-step {step:.6g}" * (step != 1 or given.step != 1)
            trials.append(_Trial(float(fits[place]), "on the wrong frames", flags))
        return trials

    def _other_sizes(self, rows: np.ndarray, boxes: np.ndarray) -> list[_Trial]:
        if not self._truth.scalable:
            return []
        height, width = self._video.shape
        given = self._options.scale or (1, 1)
        trials = []
        for scale in (*((f, f) for f in (1, *_FACTORS)), *((width / w, height / h) for w, h in _USUAL_SIZES)):
            fit = self._fit(rows, boxes * np.tile(np.divide(scale, given), 2))
            factors = "x".join(dict.fromkeys(f"{factor:.5g}" for factor in scale))
            trials.append(_Trial(fit, "of another size", f"--scale {factors}"))
        return trials


def _is_convincing(table: np.ndarray, rows: np.ndarray, new_rows: np.ndarray) -> bool:
    """Return whether moving the boxes to ``new_rows`` is a real fit, and not due to a stationary object.

    A real fit is lost when the frames are shuffled, and makes hardly any box fit worse than before.

    Args:
        table: Each sampled box's overlap with the detections of each frame.
    """
    kept = np.flatnonzero((new_rows >= 0) & (new_rows < table.shape[1]))
    if len(kept) < MIN_SAMPLES:
        return False
    before, after = table[kept, rows[kept]], table[kept, new_rows[kept]]
    shuffled = table[kept, np.roll(new_rows[kept], len(kept) // 3)]
    worse = after < before - MIN_GAIN
    return bool(after.mean() >= shuffled.mean() + MIN_GAIN and worse.mean() <= MAX_SHARE_WORSE)
