"""Recognise the videos that our own runs wrote, so that they are not read as footage."""

import json
import os
import re
from collections.abc import Iterable
from pathlib import Path

from stream_rpca.util.text import read_text

_KINDS = {
    **{f"{kind}.mp4": kind for kind in ("foreground", "overlay", "comparison", "sparse", "highlights")},
    "mask.mkv": "mask",
    "cutout.mov": "cutout",
    "background.mp4": "background-video",
    "events/event.mp4": "clips",
}
"""Each video's kind in ``--write``, by its name in the output folder."""
_NAME = re.compile(r"([a-z]+)(?:(-\d{8}T\d{6}\.\d{3}Z)|(?<=event)-\d{4,})?(\.\w+)")
_LARGEST_SUMMARY = 10**7
"""Bytes."""


def written_by_runs(files: Iterable[Path]) -> set[Path]:
    """Return the files that are named like a run's videos, where that run's folder confirms it."""
    kinds: dict[Path, list[str]] = {}
    found = set()
    for file in files:
        if not (name := _NAME.fullmatch(file.name)):
            continue
        folder, plain = file.absolute().parent, name[1] + name[3]
        if name[1] == "event" and name[0] != plain:
            folder, plain = folder.parent, f"{folder.name}/{plain}"
        if name[2]:  # A camera's files have a time in their names, and may be from many runs.
            if plain in _KINDS and os.path.lexists(folder / ".camera"):
                found.add(file)
        elif plain in _KINDS:
            if folder not in kinds:
                kinds[folder] = _kinds_written(folder)
            if _KINDS[plain] in kinds[folder]:
                found.add(file)
    return found


def _kinds_written(folder: Path) -> list[str]:
    try:
        summary = json.loads(read_text(folder / "summary.json", limit=_LARGEST_SUMMARY))
        return list(summary["settings"]["write"]) if "format_version" in summary else []
    except (ValueError, KeyError, TypeError, RecursionError):
        return []
