"""What to score and how to read its annotations. Importing this loads no heavy library."""

import dataclasses
from typing import Any

from stream_rpca.settings.spec import Group, number, one_of, setting, switch, whole

MODELS = ("pcps", "pcp", "difference")
BASELINES = ("mog2", "knn")
FORMATS = ("mot", "cvat-mot", "cvat", "coco", "voc", "yolo", "cvml", "csv", "label-studio", "masks")

_SCORES, _ANNOTATIONS = "scores", "annotations"


def _names(value: Any) -> tuple[str, ...]:
    parts = value.split(",") if isinstance(value, str) else value
    if isinstance(parts, list | tuple) and all(isinstance(part, str | int) for part in parts):
        names = tuple(dict.fromkeys(str(part).strip() for part in parts))
        if names and all(names):
            return names
    raise ValueError("must be a list of names, separated by commas")


def _methods(value: Any) -> tuple[str, ...]:
    names = tuple(dict.fromkeys(name.lower() for name in _names(value)))
    if not set(names) <= {*MODELS, *BASELINES}:
        raise ValueError(f"must be one or more of {', '.join(MODELS + BASELINES)}")
    return names


def _scale(value: Any) -> tuple[float, float]:
    parts = value if isinstance(value, list | tuple) else str(value).lower().split("x")
    try:
        across, down = map(number(1e-3, 1e5), parts if len(parts) > 1 else [*parts, *parts])
    except ValueError:
        raise ValueError("must be a factor such as 0.5, or one for each side such as 0.5x0.75") from None
    return across, down


def _encoding(value: Any) -> str:
    try:
        b" ".decode(value, "ignore")
    except (LookupError, TypeError, ValueError):
        raise ValueError("must be a text encoding such as utf-8, cp1251 or gbk") from None
    return value


@dataclasses.dataclass(frozen=True, kw_only=True)
class ScoringOptions(Group):
    """The options that `evaluate` and `batch` add to the settings, parsed and checked on construction."""

    method: tuple[str, ...] = setting(
        ("pcps",), _methods, f"Methods to run, from {', '.join(MODELS + BASELINES)}.", _SCORES, "NAME,..."
    )
    soft: bool = setting(False, switch, "With boxes, score the soft map |S| too, as the paper does.", _SCORES)
    min_score: float | None = setting(
        None, number(0, 1), "Exit with status 3 if the first method scores lower on any input.", _SCORES, "F"
    )
    format: str | None = setting(
        None, one_of(*FORMATS), f"{', '.join(FORMATS)}. Detected by content if not set.", _ANNOTATIONS, "NAME"
    )
    classes: tuple[str, ...] | None = setting(
        None, _names, "Score these labels alone. Other boxes count neither way.", _ANNOTATIONS, "LABEL,..."
    )
    frame_offset: int | None = setting(
        None, whole(-(10**9), 10**9), "Move the annotations this many frames later.", _ANNOTATIONS, "FRAMES"
    )
    frame_step: float | None = setting(
        None,
        number(0.01, 1e5),
        "Frames of the video to each frame of the annotations.",
        _ANNOTATIONS,
        "FRAMES",
    )
    scale: tuple[float, float] | None = setting(
        None, _scale, "The video's size over the size that was annotated.", _ANNOTATIONS, "FACTOR"
    )
    unlisted: str | None = setting(
        None,
        one_of("empty", "skip"),
        "How to treat frames that the boxes' file doesn't mention. The format decides if not set.",
        _ANNOTATIONS,
        "empty|skip",
    )
    encoding: str | None = setting(
        None, _encoding, "The annotations' code page, if not Unicode or Windows-1252.", _ANNOTATIONS, "NAME"
    )

    @property
    def places_frames(self) -> bool:
        """Whether ``--frame-offset`` or ``--frame-step`` was given."""
        return self.frame_offset is not None or self.frame_step is not None
