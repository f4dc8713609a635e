"""What an earlier search left in the output folder, and how this one continues it."""

import bisect
import csv
from dataclasses import replace
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

from stream_rpca.errors import OutputError
from stream_rpca.media.readers import FileSpan
from stream_rpca.results import Event
from stream_rpca.search.footage import ROUNDING
from stream_rpca.search.journal import Journal, remaining
from stream_rpca.search.manifest import Fingerprint, Manifest, PlacedFile, settings_table
from stream_rpca.settings import CountingSettings, Settings
from stream_rpca.settings.spec import flag
from stream_rpca.sinks.counts.intervals import COUNTS_NAME
from stream_rpca.sinks.counts.tables import TABLE_NAMES, kinds_of
from stream_rpca.sinks.events.table import TABLE_NAME, event_file
from stream_rpca.sinks.review import PAGE_NAME
from stream_rpca.sinks.summary import SUMMARY_NAME, Summary, Unsearched, read_summary
from stream_rpca.sources import open_recording
from stream_rpca.sources.recording import Recording
from stream_rpca.sources.time_of_day import LONGEST_OVERLAP

_WITHOUT_EFFECT = ("threads", "overwrite", "soft_edges", "interval")
_ANEW = "search anew with --overwrite and no --resume"


def finished_unchanged(folder: Path, manifest: Manifest, settings: Settings) -> Summary | None:
    """Return the summary of the folder's search if it is finished, has these files, and lacks no output."""
    journal, summary = Journal(folder, only=settings.only), Summary.load(folder)
    earlier = journal.manifest()
    if not (summary and summary.status == "finished" and earlier) or _new_kinds(summary, manifest):
        return None
    if (earlier.files, earlier.paths) != (manifest.files, manifest.paths):
        return None
    if summary.settings.get("interval") != manifest.settings["interval"]:
        return None
    summary.events = [record.event for record in journal.events()]
    names = [event_file(event.number, ".jpg") for event in summary.events]
    names += [event_file(event.number, ".mp4") for event in summary.events if journal.clip(event)]
    names += [TABLE_NAMES[kind] for kind in kinds_of(settings)] + [COUNTS_NAME] * bool(settings.interval)
    return summary if all((folder / name).exists() for name in (TABLE_NAME, PAGE_NAME, *names)) else None


def resumed(
    folder: Path, source: Recording, now: Manifest, settings: Settings
) -> tuple[Recording, Manifest] | None:
    """Return the recording and the manifest with which the folder's search continues, or None if it has none.

    Files that were searched may have been deleted, the last may have grown, and more may follow it.
    The recording keeps the earlier search's seconds and frame numbers.

    Raises:
        OutputError: Anything else has changed. The folder is left as it was.
    """
    journal = Journal(folder)
    if (earlier := journal.manifest()) is None:
        return None
    _check_settings(folder, earlier.settings, now.settings)
    changed = [was[0] for was, image in zip(earlier.images, now.images, strict=False) if was != image]
    if changed or (earlier.listing or now.listing) != now.listing:
        raise _refusal(folder, (changed or earlier.files[0])[0], "has changed since")
    left_behind = {tuple(each) for each in earlier.left_behind}
    used = [number for number, file in enumerate(now.files) if tuple(file) not in left_behind]
    known = _matches(folder, earlier, [(now.files[n], now.paths[n] if now.paths else "") for n in used])
    # Only the files after the last deleted one are read, since all later times rest on each file's length.
    deleted = sorted(set(range(len(earlier.files))) - set(known))
    kept_from = deleted[-1] + 1 if deleted else 0
    used = used[bisect.bisect_left(known, kept_from) :]
    for number in deleted:
        if not used or not earlier.paths or Path(earlier.paths[number]).exists():
            raise _refusal(folder, earlier.files[number][0], "is missing from the input")
    manifest = replace(earlier, settings=now.settings, inputs=now.inputs, listing=now.listing)
    manifest.files, manifest.paths = [now.files[n] for n in used], [now.paths[n] for n in used if now.paths]
    manifest.left_behind = [now.files[number] for number in sorted(set(range(len(now.files))) - set(used))]
    manifest.lengths = {
        number - kept_from: length
        for number, length in earlier.lengths.items()
        if number >= kept_from and earlier.files[number] == manifest.files[number - kept_from]
    }
    name, left_out = source.name, source.files_left_out
    if manifest.left_behind:
        source = open_recording([source.files[number] for number in used], settings, settings.threads)
        source.close()
    source.files_left_out = left_out
    source.recall(manifest.lengths)
    if deleted:
        if settings.clock or any(isinstance(each, int | float) for each in (settings.start, settings.end)):
            what = "is deleted, and --clock, --start and --end count from the first file"
            raise _refusal(folder, earlier.files[deleted[0]][0], what)
        _move_origin(journal, source, earlier, manifest, kept_from)
    if manifest.origin[1] or not manifest.trims:
        origin = manifest.origin[1]  # A deleted file ends there, though it overlapped the next.
        past = [
            _span_of(each._replace(seconds=min(each.seconds, origin - each.time)))
            for each in manifest.placed
            if each.time < origin
        ]
        source = source.continued(*manifest.origin, past, manifest.trims)
        source.close()
    source.name = name
    return source, manifest


def _matches(folder: Path, earlier: Manifest, files: list[tuple[Fingerprint, str]]) -> list[int]:
    """Return the earlier search's number of each leading file that it knew. The rest must all be new."""
    numbers: list[int] = []
    last, paths = len(earlier.files) - 1, set(earlier.paths)
    for file, path in files:
        try:
            numbers.append(earlier.files.index(file, numbers[-1] + 1 if numbers else 0))
        except ValueError:
            # A recorder may since have finished its last file. A lone file may as well be another video.
            was = earlier.files[last]
            is_last = path == earlier.paths[last] if paths else file[0] == was[0]
            if not (is_last and was[1:] < file[1:] and max(last, len(files) - 1)):
                break
            numbers.append(last)
    names = {file[0] for file in earlier.files}
    for count, (file, path) in enumerate(files[len(numbers) :]):
        is_known = path in paths if paths else file[0] in names and len(numbers) <= last
        if is_known and (not count or file not in earlier.files):
            raise _refusal(folder, file[0], "has changed since")
        if is_known:
            raise OutputError(
                f"{files[len(numbers)][1]} is new, but comes before files that the search in {folder} "
                f"has read. Leave it out, or {_ANEW}."
            )
    return numbers


def _move_origin(
    journal: Journal, source: Recording, earlier: Manifest, now: Manifest, kept_from: int
) -> None:
    """Note in ``now`` where its first file lies, and what became of the time before it."""
    folder, kept = journal.folder, set(earlier.paths[kept_from:])
    frames = sum(earlier.lengths[number][0] for number in range(kept_from) if number in earlier.lengths)
    gone = [each for each in earlier.placed if each.time >= earlier.origin[1] and each.path not in kept]
    end = gone[-1].time + gone[-1].seconds if gone else earlier.origin[1]
    first = next((each for each in earlier.placed if each.path in kept), None)
    time = first.time if first else None
    holes = []
    if time is None:
        pause, day = 0.0, source.time_of_day(0.0)
        if gone and day and (was := _span_of(gone[-1])[1]) and (was.tzinfo is None) == (day.tzinfo is None):
            pause = (day - was - timedelta(seconds=gone[-1].seconds)).total_seconds()
        if pause < -LONGEST_OVERLAP or (kept_from == len(earlier.files) and not _shares_input(earlier, now)):
            raise OutputError(f"{folder} holds a search of other files. Choose another with -o, or {_ANEW}.")
        time = round(end + max(pause, 0), 6)
        # Whatever was recorded in between has been deleted unsearched.
        holes += [Unsearched(end, time, "gap")] * (pause > 1 or not day)
    checkpoints = journal.checkpoints()
    for file, until in zip(gone, [*(each.time for each in gone[1:]), time], strict=False):
        start, end = (
            max(file.time, earlier.first[1] if earlier.first else 0),
            min(file.time + file.seconds, until),
        )
        missed = remaining(checkpoints, start, end)
        if missed and Path(file.path).exists():
            raise _refusal(folder, earlier.files[kept_from - 1][0], "is missing from the input")
        holes += [Unsearched(first, last, "unreadable", file.path) for first, last in missed]
        now.earlier_seconds += max(end - start, 0) - sum(b - a for a, b in missed)
    events = [record.event for record in journal.events()]
    ends = [event.end for event in events]

    def is_needed(file: PlacedFile) -> bool:
        following = events[bisect.bisect_left(ends, file.time - ROUNDING) :][:1]
        return file.time >= time or any(event.start <= file.time + file.seconds for event in following)

    now.placed = [each for count, each in enumerate(earlier.placed) if not count or is_needed(each)]
    index = first.first_index if first and first.first_index else earlier.origin[0] + frames
    now.origin, now.holes = (index, time), [*earlier.holes, *holes]


def _shares_input(earlier: Manifest, now: Manifest) -> bool:
    """Return whether the user named the same folder or pattern, or several files of the same folder."""
    folders = [{Path(path).parent for path in each.inputs} for each in (earlier, now)]
    return earlier.inputs == now.inputs or (len(now.inputs) > 1 and folders[0] == folders[1])


def _span_of(file: PlacedFile) -> tuple[FileSpan, datetime | None]:
    day = datetime.fromisoformat(file.time_of_day) if file.time_of_day else None
    return FileSpan(Path(file.path), 0.0, file.seconds, file.time), day


def finished_without_journal(folder: Path, source: Recording, now: Manifest) -> Summary | None:
    """Return the summary of a finished search of 0.2.0, which deleted its journal. None if no run was here.

    Raises:
        OutputError: The run is unfinished, or its result may not hold for these files and settings.
    """
    if (summary := Summary.load(folder)) is None:
        return None
    if summary.status != "finished":
        raise OutputError(
            f"The run in {folder} can't be resumed: only one that writes nothing but events can. "
            f"To go on, {_ANEW}."
        )
    _check_settings(folder, summary.settings, now.settings)
    if missing := _new_kinds(summary, now):
        raise OutputError(f"The search in {folder} is finished, without {missing[0]}. For that, {_ANEW}.")
    rows = _table_rows(folder)
    if rows is None or len(rows) != read_summary(folder).get("events"):
        raise OutputError(f"{folder / TABLE_NAME} is missing or has been changed. Put it back, or {_ANEW}.")
    finished = (folder / SUMMARY_NAME).stat().st_mtime
    places = [(source.locate(event.start), name) for event, name in rows]
    if (
        (Path(summary.input).name, summary.files) != (Path(source.name).name, len(source.files))
        or any(path.stat().st_mtime > finished for path in source.files or Path(source.name).iterdir())
        or any(place and name and place.path.name != name for place, name in places)
    ):
        raise OutputError(
            f"The files have changed since the search in {folder}, which kept no list of those it read. "
            f"Choose another folder with -o, or {_ANEW}."
        )
    summary.events = [event for event, _ in rows]
    return summary


def _table_rows(folder: Path) -> list[tuple[Event, str]] | None:
    """Return each event in the folder's table with the name of its file, or None if that can't be read."""

    def event(row: dict[str, str]) -> Event:
        start, end, peak = (float(row[f"{name}_seconds"]) for name in ("start", "end", "peak"))
        number, first, last, *at_peak = (
            int(row[name]) for name in ("event", "first_frame", "last_frame", "peak_frame", "peak_area")
        )
        return Event(number, start, end, first, last, peak, at_peak[0], at_peak[1])

    try:
        with (folder / TABLE_NAME).open(encoding="utf-8-sig", errors="replace", newline="") as file:
            return [(event(row), Path(row.get("file") or "").name) for row in csv.DictReader(file)]
    except (OSError, ValueError, KeyError, TypeError, csv.Error):
        return None


def _new_kinds(summary: Summary, now: Manifest) -> list[str]:
    return sorted(set(now.settings["write"]) - set(summary.settings.get("write", ())))


def _check_settings(folder: Path, earlier: dict[str, Any], settings: dict[str, Any]) -> None:
    defaults, earlier = settings_table(Settings()), CountingSettings().as_table() | earlier
    for name, value in settings.items():
        was = earlier.get(name, value)  # An earlier release may lack a setting, or have had it unset.
        was = defaults[name] if was is None else was
        # More kinds may be written, since they are made from the events. With fewer, files would be lost.
        same = set(was) <= set(value) if name == "write" else was == value
        if not same and name not in _WITHOUT_EFFECT:
            shown = ",".join(was) if name in ("write", "only") else was
            had = f"no {flag(name)}" if was is None or was is False or was == [] else f"{flag(name)} {shown}"
            raise OutputError(
                f"The search in {folder} had {had.removesuffix(' True')}. Give the same, or {_ANEW}."
            )


def _refusal(folder: Path, name: str, what: str) -> OutputError:
    return OutputError(f"The search in {folder} read {name}, which {what}. Give the same files, or {_ANEW}.")
