"""A part of a CDnet-style sequence as a small grey matrix, with boxes round its true masks."""

import argparse
import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import cv2
import numpy as np

from stream_rpca.errors import InputError
from stream_rpca.evaluation.weighted_f import weighted_f_measure
from stream_rpca.sources import open_source
from stream_rpca.sources.images import read_bgr
from tools.paper import report

DATA_HELP = "a sequence: input.mp4 or input/, groundtruth/gtNNNNNN.png and the background image, empty.png"
# The paper's κ for video.
VIDEO_KAPPA = 0.5
# Smaller components of a true mask, in pixels at full size, get no box.
SMALLEST_OBJECT = 25
# The difference from the background, in grey levels, above which a pixel is in the thresholded mask.
MASK_THRESHOLD = 25


@dataclass(frozen=True)
class Clip:
    """``matrix`` has a frame of ``shape`` in each column, from 0 to 1. ``background`` is one such column."""

    matrix: np.ndarray
    background: np.ndarray
    boxes: list[np.ndarray]
    shape: tuple[int, int]
    first: int

    def scores(self, foreground: np.ndarray, *, thresholded: bool = False) -> np.ndarray:
        """Each frame's weighted F, or NaN if it has no box. |M - L| is stretched to 0..1, or thresholded."""
        scores = np.full(len(self.boxes), np.nan)
        for index, boxes in enumerate(self.boxes):
            levels = 255 * np.abs(foreground[:, index]).reshape(self.shape)
            shares = levels > MASK_THRESHOLD if thresholded else levels / (levels.max() or 1)
            if len(boxes):
                scores[index] = weighted_f_measure(np.rint(255 * shares).astype(np.uint8), boxes)
        return scores

    def mean_scores(self, foreground: np.ndarray) -> dict[str, float]:
        return {
            "weighted F": np.nanmean(self.scores(foreground)),
            "thresholded": np.nanmean(self.scores(foreground, thresholded=True)),
        }


def parse_options(description: str | None, arguments: list[str] | None, *, shrink: int) -> argparse.Namespace:
    parser = report.make_parser(description, data=DATA_HELP)
    for flag, default, meaning in (
        ("--first", 701, "the first frame, counted from 1"),
        ("--frames", 200, "how many frames"),
        ("--shrink", shrink, "divide the width and the height by this"),
    ):
        parser.add_argument(
            flag, type=report.positive, default=default, help=f"{meaning} (default: {default})"
        )
    return parser.parse_args(arguments)


def load_clip(options: argparse.Namespace) -> Clip:
    """Read the clip that the options name. In a quick run, make one up and point the options at it."""
    if options.quick:
        options.data, options.first, options.frames, options.shrink = (
            options.output / "made-up-clip",
            21,
            20,
            2,
        )
        make_sequence(options.data)
    numbers = range(options.first, options.first + options.frames)
    frames = list(islice(grey_frames(options.data, options.shrink), numbers.start - 1, numbers.stop - 1))
    if len(frames) < len(numbers):
        raise InputError(f"{options.data} ends before frame {numbers[-1]}. Lower --first or --frames.")
    shape = frames[0].shape
    background = _small_grey(read_bgr(options.data / "empty.png"), shape)
    boxes = [_boxes(options.data / "groundtruth" / f"gt{number:06}.png", shape) for number in numbers]
    if not any(map(len, boxes)):
        raise InputError(f"{options.data} has no true object in those frames. Choose others with --first.")
    return Clip(
        np.column_stack([frame.ravel() for frame in frames]), background.ravel(), boxes, shape, options.first
    )


def grey_frames(sequence: Path, shrink: int) -> Iterator[np.ndarray]:
    frames = sequence / "input"
    with open_source(frames if frames.is_dir() else sequence / "input.mp4") as source:
        shape = (max(1, source.shape[0] // shrink), max(1, source.shape[1] // shrink))
        for frame in source:
            yield _small_grey(frame.image, shape)


def make_sequence(folder: Path) -> None:
    """Write 40 small frames: 20 of an empty scene, then a dark block that walks in and stands still."""
    random = np.random.default_rng(0)
    scene = cv2.resize(random.uniform(120, 220, (6, 8)), (48, 36))
    for name in ("input", "groundtruth"):
        (folder / name).mkdir(parents=True, exist_ok=True)
    cv2.imwrite(str(folder / "empty.png"), scene.astype(np.uint8))
    for number in range(1, 41):
        mask = np.zeros(scene.shape, np.uint8)
        left = 2 * min(number - 20, 14)
        mask[12:20, left : left + 4] = 255 * (number > 20)
        frame = np.where(mask, 40, scene) + random.normal(0, 2, scene.shape)
        cv2.imwrite(str(folder / "input" / f"in{number:06}.png"), frame.astype(np.uint8))
        cv2.imwrite(str(folder / "groundtruth" / f"gt{number:06}.png"), mask)


def _small_grey(image: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    grey = cv2.cvtColor(image, cv2.COLOR_BGR2GRAY).astype(np.float32)
    return cv2.resize(grey, shape[::-1], interpolation=cv2.INTER_AREA).astype(np.float64) / 255


def _boxes(path: Path, shape: tuple[int, ...]) -> np.ndarray:
    """A box (left, top, right, bottom) round each component of a true mask, scaled outwards to ``shape``."""
    mask = (read_bgr(path)[..., 0] == 255).astype(np.uint8)
    down, across = shape[0] / mask.shape[0], shape[1] / mask.shape[1]
    boxes = [
        (int(x * across), int(y * down), math.ceil((x + width) * across), math.ceil((y + height) * down))
        for x, y, width, height, area in cv2.connectedComponentsWithStats(mask)[2][1:]
        if area >= SMALLEST_OBJECT
    ]
    return np.minimum(np.array(boxes, dtype=int).reshape(-1, 4), shape[::-1] * 2)
