"""Settings of what is written, and of a camera's segments and their retention."""

from dataclasses import dataclass
from typing import Any

from stream_rpca.settings.lines import Line, lines
from stream_rpca.settings.scope import CAMERAS, WRITING, Scope, Use
from stream_rpca.settings.spec import Group, quantity, setting, switch, time_span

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
)
"""What ``--write`` can name."""

_BYTES = {"": 1, "b": 1, "kb": 10**3, "mb": 10**6, "gb": 10**9, "tb": 10**12}
_size = quantity(_BYTES, 10**3, 10**15, "a size from 1kB to 1000TB, such as 500MB or 20GB")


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
    line: tuple[Line, ...] = setting(
        (),
        lines,
        "Count the objects that cross a line between two pixels, each way, in crossings.csv. "
        "Write it as X1,Y1,X2,Y2 or NAME=X1,Y1,X2,Y2. May be repeated.",
        _OUTPUT,
        "LINE",
        repeat=True,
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
