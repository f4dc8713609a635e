"""Settings of the labels: person, vehicle or animal."""

import os
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from stream_rpca.settings.scope import Scope, Use
from stream_rpca.settings.spec import Group, path, setting, switch

_LABELS = "person, vehicle or animal"

LABELS = PERSON, VEHICLE, ANIMAL, UNKNOWN = "person", "vehicle", "animal", "unknown"
DEFAULT_MODEL = "facebook/detr-resnet-50"


def _labels(value: Any) -> tuple[str, ...]:
    items = value if isinstance(value, list | tuple | set | frozenset) else [value]
    names = {name.strip().lower() for item in items for name in str(item).split(",")}
    if not names <= {*LABELS}:
        raise ValueError(f"must be some of {', '.join(LABELS)}")
    return tuple(name for name in LABELS if name in names)


def _model(value: Any) -> str | Path:
    """Return a name on Hugging Face as text, and a folder as a path."""
    is_name = isinstance(value, str) and re.fullmatch(r"\w[\w.-]*/[\w.-]+", value)
    return value if is_name and not os.path.isdir(value) else path(value)  # noqa: PTH112 - it never raises.


@dataclass(frozen=True, kw_only=True)
class LabelSettings(Group):
    SCOPE = Scope(frozenset({Use.FILE, Use.CAMERA, Use.BATCH, Use.SEPARATE}), "for labelling objects")

    labels: bool = setting(
        False,
        switch,
        "Label each object person, vehicle, animal or unknown. It needs the extra labels.",
        _LABELS,
    )
    only: tuple[str, ...] = setting(
        (),
        _labels,
        "Keep only events, counts and alerts with such an object, as in person,animal. It implies --labels.",
        _LABELS,
        "LABELS",
        repeat=True,
        scope=Scope(frozenset({Use.FILE, Use.CAMERA, Use.BATCH, Use.FIND_EVENTS}), "for events and counts"),
    )
    label_model: str | Path = setting(
        DEFAULT_MODEL,
        _model,
        "An object detection model: its name on Hugging Face, or a folder.",
        _LABELS,
        "NAME|DIR",
        needs="labels",
    )

    def check(self) -> None:
        object.__setattr__(self, "labels", self.labels or bool(self.only))
