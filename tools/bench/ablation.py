"""Score variants of the pipeline, to show what each part earns. It prints Markdown tables.

python -m tools.bench.ablation settings FOLDER...    the scan, latency, models and sensitivity
python -m tools.bench.ablation stages FOLDER...      each stage off
python -m tools.bench.ablation trouble FOLDER...     altered light and wind, with the photo

Sequences are found as `stream-rpca batch` finds them. Each one's frames are held in memory.
"""

import argparse
import dataclasses
import functools
import multiprocessing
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
    without: tuple[str, ...] = ()
    photo: bool = False


TABLES = {
    "settings": {
        "the defaults": Variant(),
        "no scan ahead": Variant({"scan_ahead": False}),
        "low latency, no scan ahead": Variant({"scan_ahead": False, "low_latency": True}),
        "no warm start": Variant({"warm_start": False}),
        "no features": Variant({"features": False}),
        "difference": Variant(model="difference"),
        "sensitivity 2": Variant({"sensitivity": 2}),
    },
    "stages": {"none": Variant()} | {f.name: Variant(without=(f.name,)) for f in dataclasses.fields(Stages)},
    "trouble": {
        "PCPSF": Variant(photo=True),
        "difference": Variant(model="difference", photo=True),
        "plain PCPS": Variant({"features": False}, photo=True),
    },
}


def score_variants(table: str, found: Found, condition: str) -> dict[str, tuple[float, float]]:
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
            for name, variant in TABLES[table].items()
        }


def _score(
    variant: Variant, frames: list[Frame], truths: list[Any], photo: np.ndarray | None, preview: Preview
) -> tuple[float, float]:
    separator = Separator(
        Settings(threads=1, **variant.settings),
        photo=photo if variant.photo else None,
        preview=preview,
        model=variant.model,
        stages=Stages(**dict.fromkeys(variant.without, False)),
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


def _print_table(rows: list[list[str]]) -> None:
    for row in [rows[0], ["---"] * len(rows[0]), *rows[1:]]:
        print(f"| {' | '.join(row)} |")


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("table", choices=TABLES)
    parser.add_argument("folders", nargs="+", type=Path)
    options = parser.parse_args(arguments)
    sequences = [found for folder in options.folders for found in discover(folder) if found.annotations]
    if not sequences:
        parser.error("No annotated sequence was found.")
    conditions = [STEADY, TINTED, *ALTERATIONS] if options.table == "trouble" else [STEADY]
    with ProcessPoolExecutor(mp_context=multiprocessing.get_context("spawn")) as pool:
        jobs = [[pool.submit(score_variants, options.table, s, c) for s in sequences] for c in conditions]
        # Conditions x sequences x variants x (score, iterations).
        results = np.array([[list(job.result().values()) for job in row] for row in jobs])
    names, variants = [found.home.name for found in sequences], list(TABLES[options.table])
    for condition, table in zip(conditions, results, strict=True):
        rows = [
            [name, *(f"{value:.3f}" for value in each[:, 0]), f"{each[:, 1].mean():.1f}"]
            for name, each in zip(variants, table.transpose(1, 0, 2), strict=True)
        ]
        _print_table([[condition, *names, "iterations"], *rows])
        print()


if __name__ == "__main__":
    main()
