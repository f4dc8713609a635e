"""The output folder of a run on a file: what is in it, and when an earlier result may be replaced."""

import contextlib
import json
import os
import re
import shutil
from collections.abc import Collection, Iterable, Iterator
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

from stream_rpca.errors import OutputError
from stream_rpca.results import Result
from stream_rpca.settings import EventSettings, OutputSettings
from stream_rpca.sinks.base import Sink
from stream_rpca.sinks.events.table import TABLE_NAME, EventSink
from stream_rpca.sinks.images import MaskImages
from stream_rpca.sinks.kinds import FILE_NAMES, open_sink
from stream_rpca.sinks.summary import SUMMARY_NAME
from stream_rpca.sinks.tables import MotTable
from stream_rpca.sinks.video.views import VideoSink
from stream_rpca.sources.base import Source
from stream_rpca.util.files import make_folder, writing

BACKGROUND_NAME = "background.png"
JOURNAL_NAME = ".search"
"""The folder in which a search for events keeps what it has done, until it is finished."""
CAMERA_MARK = ".camera"
"""The file that marks a camera's folder, whose events can't be made again."""

_FILES = {
    **{kind: re.escape(name) for kind, name in FILE_NAMES.items()},
    "background": re.escape(BACKGROUND_NAME),
    "summary": re.escape(SUMMARY_NAME),
    "objects": r"objects(\.csv|-mot\.txt|-cvat\.zip)",
    "events": r"events\.csv|events/event-\d{4,}\.jpg|review\.html",
    "review": r"review\.html",
    "highlights": r"highlights\.mp4",
    "clips": r"events/event-\d{4,}\.mp4",
    "mask-png": r"masks/bin\d{6,}\.png",
}
"""The names that each kind of output has in the folder. Nothing else is ever deleted."""
_SUBFOLDERS = {"events": "events", "mask-png": "masks"}
_DESKTOP_LITTER = {".DS_Store", "Thumbs.db", "desktop.ini"}
MAX_STEM = 60
"""Characters of the input's name kept in the folder's: at four bytes each, within any file system's limit."""


def default_folder(location: str | os.PathLike[str]) -> Path:
    """Return ``<stem>-rpca`` in the current folder."""
    if os.fspath(location) == "-":
        return Path("stdin-rpca")
    path = Path(os.path.abspath(location))  # noqa: PTH100 - resolve() would take a link's target's name.
    return Path(f"{(path.name if path.is_dir() else path.stem)[:MAX_STEM]}-rpca")


def prepare_folder(folder: Path, settings: OutputSettings, inputs: Iterable[Path]) -> None:
    """Make the folder ready for a run, or refuse with nothing changed.

    Args:
        inputs: The files and folders that the run reads. They are never replaced or written into.
    """
    with writing(folder):
        if folder.exists() and not folder.is_dir():
            raise OutputError(f"{folder} is a file, but the results need a folder. Choose another with -o.")
        if (folder / CAMERA_MARK).exists():
            raise OutputError(f"{folder} holds a camera's recordings. Choose another folder with -o.")
        if folder.is_dir() and any(entry.name not in _DESKTOP_LITTER for entry in folder.iterdir()):
            kinds = {"summary", *settings.write, *_earlier_kinds(folder)}
            check_inputs(folder, kinds, inputs)
            stopped = (folder / JOURNAL_NAME).is_dir()
            if stopped and not settings.overwrite:
                raise OutputError(
                    f"{folder} holds an unfinished search. Add --resume to carry it on, or --overwrite to "
                    "replace it, or choose another folder with -o."
                )
            if not settings.overwrite:
                raise OutputError(
                    f"{folder} is not empty. Add --overwrite to replace the results in it, "
                    "or choose another folder with -o."
                )
            if stopped:
                remove_journal(folder)
            remove_results(folder, kinds)
    make_folder(folder)


def check_inputs(folder: Path, kinds: Collection[str], inputs: Iterable[Path]) -> None:
    """Refuse to replace these kinds of results if that would touch an input."""
    with writing(folder):
        stale = set(_files_of(folder, kinds))
        subfolders = [folder / name for kind, name in _SUBFOLDERS.items() if kind in kinds]
        _refuse_inputs([*stale, folder, *subfolders, *{path.parent for path in stale}], inputs)


def remove_results(folder: Path, kinds: Collection[str], spare: Iterable[Path] = ()) -> None:
    with writing(folder):
        stale = set(_files_of(folder, kinds)).difference(spare)
        # The summary and the table go first: they must never vouch for files that are gone.
        for path in sorted(stale, key=lambda path: (path.name != SUMMARY_NAME, path.name != TABLE_NAME)):
            path.unlink()
    for parent in {path.parent for path in stale} - {folder}:
        with contextlib.suppress(OSError):  # It holds something of the user's.
            parent.rmdir()


def remove_journal(folder: Path) -> None:
    with writing(folder):
        # This goes first, so that what a kill leaves of the rest is never taken for all of it.
        (folder / JOURNAL_NAME / "search.json").unlink(missing_ok=True)
    shutil.rmtree(folder / JOURNAL_NAME, ignore_errors=True)


def open_sinks(folder: Path, source: Source, kinds: Collection[str], events: EventSettings) -> Iterator[Sink]:
    """Yield a sink for each kind of output that is made frame by frame."""
    for kind, name in FILE_NAMES.items():
        if kind in kinds:
            sink = open_sink(kind, folder / name, source)
            yield _Gapless(sink, source.rate) if isinstance(sink, VideoSink) else sink
    if "mask-png" in kinds:
        yield MaskImages(folder / _SUBFOLDERS["mask-png"])
    if "objects" in kinds:
        yield MotTable(folder / "objects-mot.txt", folder / "objects-cvat.zip")
    if "events" in kinds:
        yield EventSink(folder, source, kinds, events)


class _Gapless(Sink):
    """Makes a video play straight on where the recording has a gap, which may be longer than MP4 can hold."""

    def __init__(self, video: Sink, rate: Fraction) -> None:
        self._video, self._period = video, float(1 / rate)
        self._left_out = self._last = 0.0

    def write(self, result: Result) -> None:
        if result.frame.after_gap:
            self._left_out += result.time - self._last - self._period
        self._last = result.time
        if self._left_out:
            result = replace(result, frame=replace(result.frame, time=result.time - self._left_out))
        self._video.write(result)

    def close(self) -> None:
        self._video.close()


def _earlier_kinds(folder: Path) -> list[str]:
    """Return what the earlier run wrote. Left in place, it would pass for part of the new result."""
    try:
        kinds = json.loads((folder / SUMMARY_NAME).read_bytes())["settings"]["write"]
        return [kind for kind in _FILES if kind in kinds]
    except (OSError, ValueError, KeyError, TypeError):
        return []


def _files_of(folder: Path, kinds: Collection[str]) -> Iterator[Path]:
    pattern = re.compile("|".join(_FILES[kind] for kind in kinds))
    for prefix in ("", *(f"{name}/" for name in _SUBFOLDERS.values())):
        if (folder / prefix).is_dir():
            for entry in (folder / prefix).iterdir():
                # On some systems Mask.mkv is the file that mask.mkv would overwrite.
                name = prefix + entry.name.lower()
                if pattern.fullmatch(name) and os.path.lexists(folder / name):
                    yield folder / name


def _refuse_inputs(touched: Iterable[Path], inputs: Iterable[Path]) -> None:
    def identity(path: Path) -> tuple[int, int]:
        status = path.stat()
        return status.st_dev, status.st_ino

    protected = {identity(path): path for path in inputs if path.exists()}
    for path in touched:
        if path.exists() and (found := protected.get(identity(path))):
            raise OutputError(
                f"{found} is an input of this run, and the results would overwrite it. "
                "Choose another folder with -o."
            )
