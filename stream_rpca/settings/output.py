"""Settings of what is written, and of a camera's segments and their retention."""

import os
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from stream_rpca.settings.scope import CAMERAS, WRITING, Scope, Use
from stream_rpca.settings.spec import Group, path, quantity, setting, switch, time_span

_OUTPUT, _RECORDING = "output", "camera recording"

OUTPUTS = (
    "foreground",
    "mask",
    "background",
    "summary",
    "events",
    "review",
    "clips",
    "highlights",
    "objects",
    "tracks",
    "overlay",
    "comparison",
    "background-video",
    "cutout",
    "mask-png",
    "heatmap",
    "sparse",
    "crops",
)
"""What ``--write`` can name."""

BLUR = "blur"
_HEX = re.compile("[0-9a-fA-F]{6}")
_BYTES = {"": 1, "b": 1, "kb": 10**3, "mb": 10**6, "gb": 10**9, "tb": 10**12}
_size = quantity(_BYTES, 10**3, 10**15, "a size from 1kB to 1000TB, such as 500MB or 20GB")


def _backdrop(value: Any) -> str | Path:
    """Return ``BLUR``, a colour as #RRGGBB, or an image's path."""
    from PIL import ImageColor

    if isinstance(value, os.PathLike):
        return path(value)
    text = ",".join(map(str, value)) if isinstance(value, list | tuple) else str(value).strip()
    if text.lower() == BLUR:
        return BLUR
    spelling = (
        f"rgb({text})" if "," in text and "(" not in text else f"#{text}" if _HEX.fullmatch(text) else text
    )
    try:
        return "#" + bytes(ImageColor.getrgb(spelling)[:3]).hex()
    except ValueError:
        if Path(text).suffix:
            return Path(text)
    raise ValueError("must be a colour such as green, #00b140 or 0,177,64, an image, or blur")


def _outputs(value: Any) -> tuple[str, ...]:
    items = value if isinstance(value, list | tuple | set | frozenset) else [value]
    names = {name.strip().lower().replace("_", "-") for item in items for name in str(item).split(",")} - {""}
    if not names or not names <= {*OUTPUTS, "all"}:
        raise ValueError(f"must be all, or some of {', '.join(OUTPUTS)}")
    if names & {"review", "clips", "highlights"}:
        names.add("events")
    return tuple(name for name in OUTPUTS if name in names or "all" in names)


@dataclass(frozen=True, kw_only=True)
class OutputSettings(Group):
    SCOPE = WRITING

    write: tuple[str, ...] = setting(
        ("foreground", "mask", "background", "events"),
        _outputs,
        f"What to write, with commas: all, or some of {', '.join(OUTPUTS)}. The summary is always written.",
        _OUTPUT,
        "KINDS",
        repeat=True,
    )
    backdrop: str | Path | None = setting(
        None,
        _backdrop,
        "What stands behind the foreground, in place of black: a colour such as green or #00b140, an image, "
        "or blur for the blurred scene.",
        _OUTPUT,
        "COLOUR|IMAGE|blur",
    )
    soft_edges: bool = setting(
        True,
        switch,
        "Give the foreground and the cutout soft edges, without the background's colour.",
        _OUTPUT,
    )
    overwrite: bool = setting(
        False,
        switch,
        "Replace an earlier result in the output folder.",
        _OUTPUT,
        scope=Scope(frozenset({Use.FILE, Use.EVALUATE, Use.BATCH}), "for the results of files"),
    )


@dataclass(frozen=True, kw_only=True)
class RecordingSettings(Group):
    SCOPE = CAMERAS

    segment: float = setting(600.0, time_span, "Start new files after this long.", _RECORDING, "TIME")
    keep_for: float | None = setting(
        None, time_span, "Delete segments and clips older than this, such as 7d.", _RECORDING, "TIME"
    )
    keep_size: float | None = setting(
        None, _size, "Delete the oldest segments and clips beyond this, such as 20GB.", _RECORDING, "SIZE"
    )
