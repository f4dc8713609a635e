"""Scoring variants of the pipeline on annotated sequences. Each sequence's frames are held in memory."""

import dataclasses
import functools
import multiprocessing
import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from contextlib import closing
from pathlib import Path
from typing import Any

import cv2
import numpy as np

from stream_rpca import open_source
from stream_rpca.batch.discover import Found, discover
from stream_rpca.evaluation import scores
from stream_rpca.evaluation.annotations import read_annotations
from stream_rpca.evaluation.options import ScoringOptions
from stream_rpca.evaluation.truth import Labels, VideoInfo
from stream_rpca.frames import Frame, Picture
from stream_rpca.settings import Settings
from stream_rpca.sources.images import read_bgr
from stream_rpca.subtraction.background.bootstrap import Preview
from stream_rpca.subtraction.separator import Model, Separator
from stream_rpca.subtraction.stages import Stages
from tools.bench.alterations import ALTERATIONS, tinted

PHOTO_NAME = "empty.png"
STEADY, TINTED = "steady", "tinted photo"


@dataclasses.dataclass(frozen=True)
class Variant:
    settings: dict[str, Any] = dataclasses.field(default_factory=dict)
    model: Model = "pcps"
    stages: Stages = dataclasses.field(default_factory=Stages)
    photo: bool = False


def _score_variants(
    variants: dict[str, Variant], found: Found, condition: str
) -> dict[str, tuple[float, float]]:
    """Return each variant's score and ADMM iterations a window, on one sequence."""
    assert found.annotations is not None
    cv2.setNumThreads(1)
    with open_source(found.input) as source:
        frames, preview = list(source), source.preview
        video = VideoInfo(source.name, source.shape, len(frames))
        if alter := ALTERATIONS.get(condition):
            for i, frame in enumerate(frames):
                picture = Picture.from_bgr(alter(frame.image, i, i / len(frames)), frame.picture.matrix)
                frames[i] = dataclasses.replace(frame, picture=picture)
        # The scan would see unaltered frames.
        ahead = functools.cache(lambda *request: [] if alter else list(preview(*request)))
        photo = read_bgr(found.home / PHOTO_NAME) if (found.home / PHOTO_NAME).exists() else None
        photo = tinted(photo) if photo is not None and condition == TINTED else photo
        with closing(read_annotations(found.annotations, video, ScoringOptions())) as annotations:
            truths = [annotations.at(frame.index) for frame in frames]
        return {
            name: _score(variant, frames, truths, photo, lambda *request: iter(ahead(*request)))
            for name, variant in variants.items()
        }


def _score(
    variant: Variant, frames: list[Frame], truths: list[Any], photo: np.ndarray | None, preview: Preview
) -> tuple[float, float]:
    separator = Separator(
        Settings(threads=1, **variant.settings),
        photo=photo if variant.photo else None,
        preview=preview,
        model=variant.model,
        stages=variant.stages,
    )
    total: Counter[str] = Counter()
    with closing(separator):
        for frame in [*frames, None]:
            for result in separator.push(frame) if frame else separator.flush():
                if isinstance(truth := truths[result.index], Labels):
                    total.update(scores.tally_pixels(result.mask, truth))
                elif truth is not None:
                    total.update(scores.tally_boxes(result.mask, np.empty((0, 4)), truth))
    kind = "boxes" if total["frames_with_boxes"] else "masks"
    return scores.measures(kind, total)[scores.MAIN_SCORE[kind]] or 0.0, separator.mean_iterations


def print_scores(variants: dict[str, Variant], folders: list[Path], condition: str = STEADY) -> None:
    """Print a Markdown table: a column for each variant, and a row for each sequence and folder."""
    groups = {folder: [found for found in discover(folder) if found.annotations] for folder in folders}
    for folder, sequences in groups.items():
        if not sequences:
            sys.exit(f"error: {folder} has no annotated sequence. docs/batch.md gives the layouts.")
    _print_row([condition, *variants])
    _print_row(["---"] * (len(variants) + 1))
    with ProcessPoolExecutor(mp_context=multiprocessing.get_context("spawn")) as pool:
        score, iterations = functools.partial(_score_variants, variants, condition=condition), []
        for folder, sequences in groups.items():
            # Sequences x variants x (score, iterations).
            results = np.array([list(each.values()) for each in pool.map(score, sequences)])
            names = [*(found.home.name for found in sequences), f"mean of {folder.name}"]
            for name, row in zip(names, [*results[..., 0], results[..., 0].mean(axis=0)], strict=True):
                _print_row([name, *(f"{value:.3f}" for value in row)])
            iterations += list(results[..., 1])
    _print_row(["iterations a window", *(f"{value:.1f}" for value in np.mean(iterations, axis=0))])
    print()


def _print_row(cells: list[str]) -> None:
    print(f"| {' | '.join(cells)} |", flush=True)
