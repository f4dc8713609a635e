"""The best picture of each object, and a COCO file of their boxes and masks."""

import itertools
import json
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import cv2
import numpy as np

from stream_rpca.analysis.views import is_cut_off, is_hidden
from stream_rpca.results import Label, Result, TrackedObject
from stream_rpca.sinks.base import Sink
from stream_rpca.sinks.images import write_image
from stream_rpca.sinks.tables import CLASSES, GONE_SECONDS, PLAIN_CLASSES
from stream_rpca.util.files import make_folder, replace_file

CROPS_FOLDER, COCO_NAME = "crops", "crops/annotations.json"
MARGIN = 0.25
"""The share of an object's longer side that is kept around it."""
BETTER = 1.05
"""A later view replaces one that is as whole only if it is this much larger, so that few are copied."""


def crop_file(number: int) -> str:
    return f"{CROPS_FOLDER}/track-{number:06d}.jpg"


class _View(NamedTuple):
    """An object in one frame. ``left`` and ``top`` are where its image and mask lie there."""

    found: TrackedObject
    frame: int
    time: float
    cut_off: bool
    hidden: bool
    left: int
    top: int
    image: np.ndarray
    mask: np.ndarray


class Crops(Sink):
    """Keeps each object's largest view that is whole and unhidden, or else its best, until it has gone."""

    def __init__(self, folder: Path) -> None:
        make_folder(folder / CROPS_FOLDER)
        self._folder, self._best, self._seen = folder, dict[int, _View](), dict[int, float]()
        self._labels: Mapping[int, Label] = {}
        self._coco: dict[str, list[dict[str, Any]]] = {"images": [], "annotations": []}
        self._classes = PLAIN_CLASSES

    def write(self, result: Result) -> None:
        self._labels = result.labels
        for found in result.objects:
            self._seen[found.id], best = result.time, self._best.get(found.id)
            faults = is_cut_off(found, result), is_hidden(found, result)
            if not best or (
                result.frame.intact
                and (faults, -found.area) < ((best.cut_off, best.hidden), -BETTER * best.found.area)
            ):
                self._best[found.id] = _view(found, result, *faults)
        self._save_gone(result.time - GONE_SECONDS)

    def close(self) -> None:
        self._save_gone(math.inf)
        categories = [{"id": number, "name": name} for number, name in enumerate(self._classes, 1)]
        coco = {"info": {"description": "stream-rpca crops"}, "licenses": [], "categories": categories}
        replace_file(self._folder / COCO_NAME, json.dumps(coco | self._coco).encode())

    def _save_gone(self, before: float) -> None:
        for number in [number for number, seen in self._seen.items() if seen < before]:
            del self._seen[number]
            view, label, name = self._best.pop(number), self._labels.get(number), Path(crop_file(number))
            write_image(self._folder / name, view.image, durable=False)
            (height, width), found = view.mask.shape, view.found
            self._classes = CLASSES if label else self._classes
            image = {"id": number, "file_name": name.name, "width": width, "height": height}
            self._coco["images"].append(
                image | {"frame": view.frame, "time": round(view.time, 3), "left": view.left, "top": view.top}
            )
            self._coco["annotations"].append(
                {
                    "id": number,
                    "image_id": number,
                    "category_id": CLASSES.index(label.name) + 1 if label else 1,
                    "bbox": [found.left - view.left, found.top - view.top, found.width, found.height],
                    "area": cv2.countNonZero(view.mask),
                    "segmentation": {"size": [height, width], "counts": _runs(view.mask)},
                    "iscrowd": 0,
                    "attributes": {"track_id": number, "truncated": view.cut_off, "occluded": view.hidden},
                }
            )


def _view(found: TrackedObject, result: Result, cut_off: bool, hidden: bool) -> _View:
    margin = round(MARGIN * max(found.width, found.height))
    left, top = max(found.left - margin, 0) & ~1, max(found.top - margin, 0) & ~1
    right, bottom = found.left + found.width + margin, found.top + found.height + margin
    image = result.frame.picture.cropped(left, top, right, bottom).bgr()
    mask = np.zeros(image.shape[:2], np.uint8)
    mask[found.top - top :, found.left - left :][: found.height, : found.width] = result.mask[found.window]
    return _View(found, result.index, result.time, cut_off, hidden, left, top, image, mask)


def _runs(mask: np.ndarray) -> list[int]:
    """Return COCO's uncompressed RLE: down the columns, and the first run is of background."""
    edges = np.flatnonzero(np.diff(mask.T.ravel() > 0, prepend=False)).tolist()
    return [end - start for start, end in itertools.pairwise([0, *edges, mask.size])]
