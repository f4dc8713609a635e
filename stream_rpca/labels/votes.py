"""The crop that a model is shown, its vote on that, and the label that several votes give."""

import collections
import math
import re
import statistics
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import cv2
import numpy as np

from stream_rpca.frames import Picture
from stream_rpca.results import Label, TrackedObject
from stream_rpca.settings.labels import ANIMAL, PERSON, UNKNOWN, VEHICLE

SIDE, CONTEXT, LEAST_SIDE = 320, 2.4, 32
"""A crop's side: as the model sees it, in the object's longer sides, and at least, in the frame's pixels."""
LEAST_OVERLAP = 0.25
"""The IoU from which a detection is of the object. The object may be a part of someone, or two people."""
LIKELY, SURE = 0.8, 0.99
"""Two votes of the first score give a label, or one of the second."""
COLOURLESS = 2.0
"""The chroma's standard deviation under which a crop is grey, as by infrared. Models learn from colour
photographs, and took a cat at night for a person at 0.98. So there, only an animal may be less than sure."""

_CLASSES = {
    PERSON: "person people pedestrian human man woman boy girl child rider cyclist",
    VEHICLE: "vehicle car van truck lorry bus taxi train tram tractor motorcycle motorbike bicycle bike "
    "scooter boat ship airplane aeroplane aircraft",
    ANIMAL: "animal bird cat dog horse sheep cow cattle elephant bear zebra giraffe deer fox goat pig rabbit "
    "squirrel monkey raccoon badger duck goose chicken fish",
}
_LABEL_OF = {name: label for label, names in _CLASSES.items() for name in names.split()}


class Crop(NamedTuple):
    """A square BGR image, with the object's left, top, right and bottom in it."""

    image: np.ndarray
    box: tuple[float, ...]
    is_grey: bool


class Vote(NamedTuple):
    """What the model saw in one crop. ``weight`` is 2 if it is enough alone."""

    label: str = UNKNOWN
    model_class: str = ""
    score: float = 0
    weight: int = 0


def label_of_class(name: str) -> str | None:
    """Return the label of a model's class. Whole names only, since a teddy bear is no animal."""
    return _LABEL_OF.get(re.split(r"\s*[,(/]", name.strip().lower())[0])


def crop_of(picture: Picture, found: TrackedObject) -> Crop:
    """Return the square around an object, moved into the picture as far as it fits."""
    side = min(max(round(CONTEXT * max(found.width, found.height)), LEAST_SIDE), max(picture.shape))
    top, left = (
        min(max((span.start + span.stop - side) // 2, 0), max(limit - side, 0)) & ~1
        for span, limit in zip(found.window, picture.shape, strict=True)
    )
    part, scale = picture.cropped(left, top, left + side, top + side), SIDE / side
    size = [max(round(each * scale), 1) for each in part.shape]
    image = np.full((SIDE, SIDE, 3), 114, np.uint8)
    method = cv2.INTER_AREA if scale < 1 else cv2.INTER_CUBIC
    image[: size[0], : size[1]] = cv2.resize(part.bgr(), size[::-1], interpolation=method)
    x, y = found.left - left, found.top - top
    box = tuple(each * scale for each in (x, y, x + found.width, y + found.height))
    return Crop(image, box, math.hypot(picture.u[::4, ::4].std(), picture.v[::4, ::4].std()) < COLOURLESS)


def vote_on(crop: Crop, detections: Iterable[tuple[str, float, Sequence[float]]]) -> Vote:
    """Return the vote of the likely detection (class, score, box) that fits the object best."""
    best, vote = LEAST_OVERLAP, Vote()
    for name, score, box in detections:
        label, overlap = label_of_class(name), _overlap(box, crop.box)
        if label and overlap > best and score >= (SURE if crop.is_grey and label != ANIMAL else LIKELY):
            best, vote = overlap, Vote(label, name, score, 1 + (score >= SURE and not crop.is_grey))
    return vote


def _overlap(one: Sequence[float], other: Sequence[float]) -> float:
    shared = math.prod(max(min(one[n + 2], other[n + 2]) - max(one[n], other[n]), 0) for n in (0, 1))
    return shared / (sum((box[2] - box[0]) * (box[3] - box[1]) for box in (one, other)) - shared)


def decided(votes: Sequence[Vote]) -> tuple[Label, bool]:
    """Return the label that has over twice the weight of all others, and whether two votes have given it."""
    weights = collections.Counter(each.label for each in votes for _ in range(each.weight))
    for label, weight in weights.most_common(1):
        if weight >= 2 and weight > 2 * (weights.total() - weight):
            given = [each for each in votes if each.label == label]
            name = statistics.mode(each.model_class for each in given)
            return Label(label, name, statistics.fmean(each.score for each in given)), len(given) > 1
    return Label(), False
