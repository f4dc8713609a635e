"""The output folder of a run on a recording: its lock, its files, and when those may be replaced."""

import contextlib
import csv
import itertools
import json
import os
import re
import shutil
from collections.abc import Collection, Iterable, Iterator
from pathlib import Path
from typing import IO, Any

import filelock

from stream_rpca.errors import OutputError
from stream_rpca.settings import CommonSettings
from stream_rpca.sinks.counts.intervals import COUNTS_NAME
from stream_rpca.sinks.counts.tables import TABLE_NAMES, alert_file, kinds_of
from stream_rpca.sinks.crops import COCO_NAME, CROPS_FOLDER, crop_file
from stream_rpca.sinks.events.highlights import HIGHLIGHTS_NAME
from stream_rpca.sinks.events.table import TABLE_NAME, event_file
from stream_rpca.sinks.heatmap import NUMBERS_NAME, PICTURE_NAME
from stream_rpca.sinks.kinds import CVAT_NAME, FILE_NAMES, MASKS_FOLDER, MOT_NAME
from stream_rpca.sinks.retention import EVENTS_FOLDER
from stream_rpca.sinks.review import PAGE_NAME
from stream_rpca.sinks.summary import SUMMARY_NAME, read_summary
from stream_rpca.sources.listing import has_video_name
from stream_rpca.util.files import make_folder, writing

BACKGROUND_NAME = "background.png"
JOURNAL_NAME = ".search"
"""The folder in which a search for events keeps what it has done, for ``--resume``."""
CAMERA_MARK = ".camera"
"""The file that marks a camera's folder, whose events can't be made again."""
LOCK_NAME = ".stream-rpca-lock"
MAX_STEM = 60
"""Characters of the input's name kept in the folder's: at four bytes each, within any file system's limit."""

_FIXED_NAMES: dict[str, tuple[str, ...]] = {
    **{kind: (name,) for kind, name in FILE_NAMES.items()},
    "summary": (SUMMARY_NAME,),
    "background": (BACKGROUND_NAME,),
    "objects": (FILE_NAMES["objects"], MOT_NAME, CVAT_NAME),
    "events": (TABLE_NAME, PAGE_NAME),
    "highlights": (HIGHLIGHTS_NAME,),
    "heatmap": (PICTURE_NAME, NUMBERS_NAME),
    "crops": (COCO_NAME,),
    "counts": (COUNTS_NAME,),
    **{str(kind): (name,) for kind, name in TABLE_NAMES.items()},
}
_NUMBERED = {
    "events": (EVENTS_FOLDER, r"event-\d{4,}\.jpg"),
    "clips": (EVENTS_FOLDER, r"event-\d{4,}\.mp4"),
    "mask-png": (MASKS_FOLDER, r"bin\d{6,}\.png"),
    "crops": (CROPS_FOLDER, r"track-\d{6,}\.jpg"),
    "alert": (EVENTS_FOLDER, r"alert-\d{4,}\.jpg"),
}
_LITTER = {".DS_Store", "Thumbs.db", "desktop.ini", LOCK_NAME}
"""Files that leave a folder as good as empty."""


def default_folder(location: str | os.PathLike[str]) -> Path:
    """Return ``<stem>-rpca`` in the current folder."""
    if os.fspath(location) == "-":
        return Path("stdin-rpca")
    path = Path(os.path.abspath(location))  # noqa: PTH100 - resolve() would take a link's target's name.
    return Path(f"{(path.name if path.is_dir() else path.stem)[:MAX_STEM]}-rpca")


def open_locked(path: Path) -> IO[bytes]:
    """Open a file in an output folder, locked until it is closed, by any thread, or the process dies."""
    while True:
        with contextlib.ExitStack() as opened, writing(path):
            file = opened.enter_context(path.open("ab"))
            with contextlib.suppress(OSError):  # Some network file systems have no locks.
                if not filelock.lock_descriptor(file.fileno(), blocking=False):
                    raise OutputError(
                        f"Another run is writing to {path.parent}. Stop it, or choose another with -o."
                    )
            # The run before may have deleted the file between our opening and locking it.
            if path.exists() and os.path.samestat(os.fstat(file.fileno()), path.stat()):
                opened.pop_all()
                return file


@contextlib.contextmanager
def claim(folder: Path) -> Iterator[None]:
    """Make the folder, and keep other runs out of it until the block ends."""
    with writing(folder):
        if folder.exists() and not folder.is_dir():
            raise OutputError(f"{folder} is a file, but the results need a folder. Choose another with -o.")
        if (folder / CAMERA_MARK).exists():
            raise OutputError(f"{folder} holds a camera's recordings. Choose another folder with -o.")
    make_folder(folder)
    lock = open_locked(folder / LOCK_NAME)
    try:
        yield
    finally:
        if os.name == "nt":  # It can't delete an open file, so it can't delete another run's lock either.
            lock.close()
        with lock, contextlib.suppress(OSError):
            (folder / LOCK_NAME).unlink()


def clear_folder(folder: Path, settings: CommonSettings, inputs: Iterable[Path]) -> None:
    """Delete the earlier result if ``--overwrite`` allows it, or refuse with nothing changed.

    Args:
        inputs: The files and folders that the run reads. They are never replaced or written into.
    """
    with writing(folder):
        if all(entry.name in _LITTER for entry in folder.iterdir()):
            return
    earlier = read_summary(folder)
    had = earlier.get("settings", {})
    kinds = {"summary", *settings.write, *had.get("write", ()), *kinds_of(settings)}
    given = {"crossing": "line", "visit": "zone", "route": "zone", "alert": "dwell", "counts": "interval"}
    kinds |= {kind for kind, name in given.items() if had.get(name)} | {*["counts"] * bool(settings.interval)}
    check_inputs(folder, kinds, inputs := list(inputs))
    _refuse_last_copies(folder, inputs, earlier.get("files"))
    if not settings.overwrite:
        problem, remedy = "is not empty", "--overwrite to replace the results in it"
        if (folder / JOURNAL_NAME).is_dir() and earlier.get("status") != "finished":
            problem, remedy = "holds an unfinished search", f"--resume to continue it, or {remedy}"
        elif (folder / JOURNAL_NAME).is_dir():
            remedy += ", or --resume to search only new files"
        raise OutputError(f"{folder} {problem}. Add {remedy}, or choose another folder with -o.")
    numbered = numbered_results(folder) | _pictures(folder, earlier)
    remove_journal(folder)
    # The summary and the table go first, so that they never name files that are gone.
    remove_files(folder, [SUMMARY_NAME, TABLE_NAME] if "events" in kinds else [SUMMARY_NAME])
    remove_files(folder, [*_fixed_names(kinds), *numbered])


def _refuse_last_copies(folder: Path, inputs: list[Path], earlier_files: int | None) -> None:
    """Refuse a folder that has clips or highlights of events whose recordings are gone."""
    try:
        with (folder / TABLE_NAME).open(encoding="utf-8-sig", errors="replace", newline="") as table:
            rows = [row for row in csv.DictReader(table) if row.get("file")]
    except (OSError, csv.Error):
        return
    gone = [row for row in rows if not os.path.exists(row["file"])]  # noqa: PTH110 - it never raises.
    videos = {path.absolute() for path in inputs if has_video_name(path)}
    names = {path.name for path in videos}
    if (
        len(gone) == len(rows)
        and len(videos) == earlier_files
        and all(Path(row["file"]).name in names for row in gone)
    ):
        return  # The recordings have been moved, and are this run's input.
    copies = [name for row in gone if (name := row.get("clip")) and (folder / name).exists()]
    if copies := copies or [HIGHLIGHTS_NAME] * bool(gone and (folder / HIGHLIGHTS_NAME).exists()):
        more = f" and {len(copies) - 1:,} more" * (len(copies) > 1)
        raise OutputError(
            f"{folder} holds the only video of events whose recordings are gone: {copies[0]}{more}. "
            "Choose another folder with -o. To replace this one, first move or delete those."
        )


def check_inputs(folder: Path, kinds: Collection[str], inputs: Iterable[Path]) -> None:
    """Refuse to write these kinds of results if that could touch an input."""
    touched = [folder, *(folder / name for name in _fixed_names(kinds))]
    with writing(folder):
        for name, pattern in (_NUMBERED[kind] for kind in kinds if kind in _NUMBERED):
            entries = (folder / name).iterdir() if (folder / name).is_dir() else ()
            # On some systems Event-0001.mp4 is the file that event-0001.mp4 would overwrite.
            names = [entry.name.lower() for entry in entries if re.fullmatch(pattern, entry.name.lower())]
            touched += [folder / name, *(folder / name / each for each in names)]
        protected = {_identity(path): path for path in inputs if path.exists()}
        for path in touched:
            if path.exists() and (found := protected.get(_identity(path))):
                raise OutputError(
                    f"{found} is an input of this run, and the results would overwrite it. "
                    "Choose another folder with -o."
                )


def numbered_results(folder: Path) -> set[str]:
    """Return the thumbnails, clips and masks that the folder's table and summary record as the run's own."""
    summary, names = read_summary(folder), set[str]()
    kinds = summary.get("settings", {}).get("write", ())
    killed = summary.get("status") in ("running", "failed")
    with contextlib.suppress(OSError):  # As text, because a spreadsheet may have saved it in another form.
        table = (folder / TABLE_NAME).read_bytes().decode("latin-1")
        names.update(re.findall(rf"(?<![\w/]){EVENTS_FOLDER}/event-\d{{4,}}\.(?:jpg|mp4)", table))
    # The table may be missing, and a killed run's event in progress has no row.
    count = max(summary.get("events") or 0, sum(name.endswith(".jpg") for name in names)) + killed
    suffixes = [suffix for kind, suffix in (("events", ".jpg"), ("clips", ".mp4")) if kind in kinds]
    names.update(event_file(number + 1, suffix) for number in range(count) for suffix in suffixes)
    if "mask-png" in kinds:
        masks = (f"{MASKS_FOLDER}/bin{each:06d}.png" for each in itertools.count(summary["first_frame"] + 1))
        names.update(itertools.islice(masks, summary["frames"]))
        if killed:  # It wrote more after it last saved its summary.
            names.update(itertools.takewhile(lambda name: (folder / name).exists(), masks))
    return names


def _pictures(folder: Path, summary: dict[str, Any]) -> set[str]:
    """Return the alerts' pictures and the crops that the earlier run wrote."""
    alerts = sum(counts.get("alerts", 0) for counts in summary.get("zones", {}).values())
    names = {alert_file(number + 1) for number in range(alerts)}
    with contextlib.suppress(OSError, ValueError, KeyError, TypeError):
        names |= {crop_file(each["id"]) for each in json.loads((folder / COCO_NAME).read_bytes())["images"]}
    return names


def remove_files(folder: Path, names: Collection[str]) -> None:
    """Delete those of these files in the folder that exist, and any subfolder that this leaves empty."""
    with writing(folder):
        for name in names:
            (folder / name).unlink(missing_ok=True)
    for parent in {(folder / name).parent for name in names} - {folder}:
        with contextlib.suppress(OSError):  # It holds something else.
            parent.rmdir()


def remove_journal(folder: Path) -> None:
    if (folder / JOURNAL_NAME).is_dir():
        # This goes first, so that what a kill leaves of the rest is never taken for a whole journal.
        remove_files(folder, [f"{JOURNAL_NAME}/search.json"])
        shutil.rmtree(folder / JOURNAL_NAME, ignore_errors=True)


def _fixed_names(kinds: Iterable[str]) -> list[str]:
    return [name for kind in kinds for name in _FIXED_NAMES.get(kind, ())]


def _identity(path: Path) -> tuple[int, int]:
    status = path.stat()
    return status.st_dev, status.st_ino
