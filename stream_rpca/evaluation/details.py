"""What the report shows of a run, kept in memory that doesn't grow with the video."""

import base64
from collections import Counter
from dataclasses import dataclass
from typing import Any

import cv2
import numpy as np

from stream_rpca.evaluation.scores import MAIN_SCORE, Tally, measures
from stream_rpca.evaluation.truth import Boxes, Labels, pixels
from stream_rpca.frames import Frame

MAX_POINTS = 200
WORST_FRAMES = 4
WORST_GAP_FRAMES = 25
"""Frames closer than this would show the same failure twice."""
FULL_WEIGHT_SHARE = 0.01
"""Frames whose boxes and mask cover less than this rank lower, or slivers at the edge would top the list."""
PICTURE_PIXELS = 560
"""The longer side."""
JPEG_QUALITY = 80
TINT_OPACITY = 0.6

# In BGR. The page's legends use them too.
COLOURS = {
    "found": (170, 235, 110),
    "false": (70, 30, 240),
    "missed": (255, 120, 30),
    "mask": (70, 30, 240),
    "box": (66, 228, 240),
    "ignored": (170, 170, 170),
}


class Timeline:
    """Tallies in equal spans of frames, which double whenever there are too many."""

    def __init__(self, kind: str) -> None:
        self._kind, self._frames_a_point = kind, 1
        self._spans: dict[int, Counter[str]] = {}

    def add(self, frame: Frame, tally: Tally) -> None:
        span = self._spans.setdefault(frame.index // self._frames_a_point, Counter())
        span.update({**tally, "frames": 1, "time": frame.time})
        while len(self._spans) > MAX_POINTS:
            self._frames_a_point *= 2
            spans, self._spans = self._spans, {}
            for key, span in spans.items():
                self._spans.setdefault(key // 2, Counter()).update(span)

    def points(self) -> list[dict[str, Any]]:
        return [
            {"time": span["time"] / span["frames"], **measures(self._kind, span)}
            for span in self._spans.values()
        ]


@dataclass(frozen=True)
class _Candidate:
    badness: float
    frame: Frame
    mask: np.ndarray
    truth: Boxes | Labels
    score: float | None


class WorstFrames:
    """The few frames that went worst, each from another moment."""

    def __init__(self, kind: str) -> None:
        self._kind = kind
        self._kept: list[_Candidate] = []

    def offer(self, frame: Frame, mask: np.ndarray, truth: Boxes | Labels, tally: Tally) -> None:
        score = measures(self._kind, tally)[MAIN_SCORE[self._kind]]
        if isinstance(truth, Labels):
            # These are what lower the video's F-measure. A frame's own F is 0 for one stray pixel.
            badness = tally["false_positives"] + tally["false_negatives"]
        else:
            area = np.count_nonzero(mask) + (truth.counted[:, 2:] - truth.counted[:, :2]).prod(axis=1).sum()
            error = min(1, tally["false_boxes"]) if score is None else 1 - score
            badness = error * min(1, area / mask.size / FULL_WEIGHT_SHARE)
        rivals = [kept for kept in self._kept if frame.index - kept.frame.index < WORST_GAP_FRAMES]
        if badness > max((rival.badness for rival in rivals), default=1e-6):
            kept = [each for each in self._kept if frame.index - each.frame.index >= WORST_GAP_FRAMES]
            kept.append(_Candidate(badness, frame, mask, truth, score))
            self._kept = sorted(kept, key=lambda each: -each.badness)[:WORST_FRAMES]

    def pictures(self) -> list[dict[str, Any]]:
        return [
            {
                "frame": each.frame.index,
                "time": each.frame.time,
                "score": each.score,
                "jpeg": _jpeg(_drawn(each)),
            }
            for each in self._kept
        ]


def _drawn(candidate: _Candidate) -> np.ndarray:
    image, found, truth = candidate.frame.image, candidate.mask > 0, candidate.truth
    tints = {"mask": found}
    if isinstance(truth, Labels):
        tints = {
            "found": found & truth.foreground,
            "false": found & truth.background,
            "missed": ~found & truth.foreground,
        }
    for name, where in tints.items():
        image[where] = image[where] * (1 - TINT_OPACITY) + np.array(COLOURS[name]) * TINT_OPACITY
    scale = min(1, PICTURE_PIXELS / max(found.shape))
    size = [max(1, round(side * scale)) for side in found.shape[::-1]]
    image = cv2.resize(image, size, interpolation=cv2.INTER_AREA)
    if isinstance(truth, Boxes):
        for name, boxes in (("ignored", truth.ignored), ("box", truth.counted)):
            for left, top, right, bottom in pixels(boxes * scale).tolist():
                cv2.rectangle(image, (left, top), (right - 1, bottom - 1), COLOURS[name], 2)
    return image


def _jpeg(image: np.ndarray) -> str:
    encoded = cv2.imencode(".jpg", image, [cv2.IMWRITE_JPEG_QUALITY, JPEG_QUALITY])[1]
    return base64.b64encode(encoded.tobytes()).decode()
