"""The report's pictures: the worst frames, each with every method's mask.

Methods run separately, perhaps on other machines, so none knows which frames the others will pick. Each
therefore keeps its own worst frames, and writes a small overlay of every frame to disk.
"""

import base64
import itertools
import json
import struct
import zlib
from collections.abc import Collection, Iterable
from pathlib import Path
from typing import IO, Any, NamedTuple

import cv2
import numpy as np

from stream_rpca.evaluation.scores import ScoredFrame, areas, intersections
from stream_rpca.evaluation.truth import Boxes, Labels, pixels
from stream_rpca.frames import Frame

FAILURES = ("missed", "false")
WORST_FRAMES = 3
"""For each kind of failure."""
WORST_GAP_FRAMES = 25
"""Frames closer than this would show the same failure twice."""
FULL_WEIGHT_SHARE = 0.01
"""Boxes that cover less of the frame than this rank lower, or slivers at the edge would top the list."""
MISFIT_WEIGHT = 0.05
"""A box that overlaps its object but doesn't pair up, as when two people touch, is the lesser failure."""
PICTURE_PIXELS = 560
"""The longer side."""
JPEG_QUALITY = 80

# In BGR. The page's legends use them too.
COLOURS = {
    "found": (120, 220, 60),
    "false": (70, 30, 240),
    "missed": (255, 130, 30),
    "mask": (230, 130, 200),
    "true": (66, 228, 240),
    "ignored": (170, 170, 170),
}
_OPACITY = {"found": 0.6, "false": 0.7, "missed": 0.7, "mask": 0.45}
_RECORD = struct.Struct("<QII")
"""A frame's number, and the lengths of its JSON and its pixels."""


class _Candidate(NamedTuple):
    badness: float
    frame: Frame


class WorstFrames:
    """For each kind of failure, the few frames that show it most, at least ``WORST_GAP_FRAMES`` apart."""

    def __init__(self) -> None:
        self._kept: dict[str, list[_Candidate]] = {failure: [] for failure in FAILURES}

    def offer(self, scored: ScoredFrame) -> None:
        frame = scored.frame
        for failure, badness in zip(FAILURES, _badness(scored), strict=True):
            earlier = [
                each for each in self._kept[failure] if frame.index - each.frame.index >= WORST_GAP_FRAMES
            ]
            nearby = (
                each for each in self._kept[failure] if frame.index - each.frame.index < WORST_GAP_FRAMES
            )
            if badness > max((each.badness for each in nearby), default=0):
                kept = sorted([*earlier, _Candidate(badness, frame)], key=lambda each: -each.badness)
                self._kept[failure] = kept[:WORST_FRAMES]

    def frames(self) -> dict[str, list[dict[str, Any]]]:
        """Return the frames, worst first, with nothing drawn on them."""
        return {
            failure: [
                {"frame": frame.index, "time": frame.time, "jpeg": _jpeg(_shrunk(frame.image), 92)}
                for _, frame in kept
            ]
            for failure, kept in self._kept.items()
        }


def _badness(scored: ScoredFrame) -> tuple[float, float]:
    """Return how much was missed, and how much is false."""
    if isinstance(scored.truth, Labels):
        # These are what lower the video's F-measure. A frame's own F is 0 for one stray pixel.
        return scored.counts["false_negatives"], scored.counts["false_positives"]

    def uncovered(boxes: np.ndarray, others: np.ndarray) -> float:
        covered = (intersections(boxes[:, np.newaxis], others).sum(axis=1) / areas(boxes)).clip(max=1)
        weights = (areas(boxes) / scored.mask.size / FULL_WEIGHT_SHARE).clip(max=1)
        return float(((1 - covered + MISFIT_WEIGHT) * weights).sum())

    true, detected, pairing = scored.true, scored.detected, scored.pairing
    return uncovered(true[~pairing.found], detected), uncovered(detected[pairing.false], true)


def common_frames(worst: Iterable[list[dict[str, Any]]]) -> list[dict[str, Any]]:
    """Choose among the methods' worst frames: each one's worst in turn, then each one's next."""
    lists = list(worst)
    chosen: list[dict[str, Any]] = []
    for frame in itertools.chain.from_iterable(itertools.zip_longest(*lists)):
        if frame and all(abs(frame["frame"] - each["frame"]) >= WORST_GAP_FRAMES for each in chosen):
            chosen.append(frame)
    return chosen[: max(WORST_FRAMES, len(lists))]


def write_overlay(file: IO[bytes], scored: ScoredFrame) -> None:
    """Append what would be drawn on a frame, at the size of the report's pictures."""
    truth, found = scored.truth, _shrunk_mask(scored.mask)
    boxes: dict[str, np.ndarray] = {}
    if isinstance(truth, Boxes):
        tints, pairing = {"mask": found}, scored.pairing
        boxes = {
            "ignored": truth.ignored,
            "true": scored.true[pairing.found],
            "missed": scored.true[~pairing.found],
            "found": scored.detected[pairing.paired],
            "false": scored.detected[pairing.false],
        }
    else:
        foreground, background = _shrunk_mask(truth.foreground), _shrunk_mask(truth.background)
        tints = {"found": found & foreground, "false": found & background, "missed": ~found & foreground}
    scale = found.shape[1] / scored.mask.shape[1]
    drawn = {name: np.rint(each * scale).astype(int).tolist() for name, each in boxes.items() if len(each)}
    text = json.dumps({"tally": scored.counts, "boxes": drawn, "tints": list(tints)}).encode()
    bits = zlib.compress(np.packbits(list(tints.values())).tobytes(), 1)
    file.write(_RECORD.pack(scored.frame.index, len(text), len(bits)) + text + bits)


def read_overlays(path: Path, frames: Collection[int]) -> dict[int, dict[str, Any]]:
    overlays = {}
    with path.open("rb") as file:
        while head := file.read(_RECORD.size):
            index, text, bits = _RECORD.unpack(head)
            if index in frames:
                overlays[index] = json.loads(file.read(text)) | {"bits": zlib.decompress(file.read(bits))}
            else:
                file.seek(text + bits, 1)
    return overlays


def drawn(jpeg: str, overlay: dict[str, Any]) -> str:
    """Return a frame with a method's overlay on it. Both frames are JPEG files in base 64."""
    image = cv2.imdecode(np.frombuffer(base64.b64decode(jpeg), np.uint8), cv2.IMREAD_COLOR)
    assert image is not None
    shape = (len(overlay["tints"]), *image.shape[:2])
    tints = np.unpackbits(np.frombuffer(overlay["bits"], np.uint8), count=int(np.prod(shape))).reshape(shape)
    for name, where in zip(overlay["tints"], tints > 0, strict=True):
        image[where] = image[where] * (1 - _OPACITY[name]) + np.array(COLOURS[name]) * _OPACITY[name]
    thickness = 2 if max(shape) > PICTURE_PIXELS / 2 else 1
    for name, boxes in overlay["boxes"].items():
        # A true box goes around the outside, or a good detection would hide it.
        margin = thickness if name in ("true", "missed") else 0
        for left, top, right, bottom in (pixels(np.array(boxes)) + np.repeat([-margin, margin], 2)).tolist():
            cv2.rectangle(image, (left, top), (right - 1, bottom - 1), COLOURS[name], thickness)
    return _jpeg(image, JPEG_QUALITY)


def _shrunk(image: np.ndarray, interpolation: int = cv2.INTER_AREA) -> np.ndarray:
    scale = min(1, PICTURE_PIXELS / max(image.shape[:2]))
    size = [max(1, round(side * scale)) for side in image.shape[1::-1]]
    return cv2.resize(image, size, interpolation=interpolation)


def _shrunk_mask(mask: np.ndarray) -> np.ndarray:
    return _shrunk(mask.view(np.uint8), cv2.INTER_NEAREST_EXACT) > 0


def _jpeg(image: np.ndarray, quality: int) -> str:
    # Colour at half the resolution would wash out thin boxes.
    options = [cv2.IMWRITE_JPEG_QUALITY, quality]
    options += [cv2.IMWRITE_JPEG_SAMPLING_FACTOR, cv2.IMWRITE_JPEG_SAMPLING_FACTOR_444]
    return base64.b64encode(cv2.imencode(".jpg", image, options)[1].tobytes()).decode()
