"""What an earlier search left in the output folder, and whether this one may carry it on."""

import csv
import itertools
import json
from dataclasses import fields
from pathlib import Path
from typing import Any

from stream_rpca.errors import OutputError
from stream_rpca.results import Event
from stream_rpca.search.journal import Journal, Subject
from stream_rpca.settings.spec import flag
from stream_rpca.sinks.events.table import TABLE_NAME
from stream_rpca.sinks.summary import SUMMARY_NAME, Summary
from stream_rpca.sources.base import Source

_WITHOUT_EFFECT = ("threads", "overwrite")
_ANEW = "search anew with --overwrite and no --resume"


def carry_on(folder: Path, source: Source, subject: Subject) -> bool:
    """Return whether the folder has a journal, and refuse one of another search."""
    journal = Journal(folder)
    if (earlier := journal.subject()) is None:
        return False
    _check_settings(folder, earlier.settings, subject.settings)
    measurements, last = journal.measurements(), len(earlier.files) - 1
    pairs = itertools.zip_longest(earlier.files, subject.files[: last + 1], fillvalue=[None])
    for number, (was, now) in enumerate([*pairs, *zip(earlier.images, subject.images, strict=False)]):
        # A recorder may since have finished its last file, and added more.
        if number == last > 0 and was[0] == now[0] and was[1:2] < now[1:2]:
            measurements.pop(number, None)
        elif was != now:
            what = "has changed since" if was[0] == now[0] else "is missing or in another place"
            raise OutputError(
                f"The search in {folder} read {was[0]}, which {what}. Give the same files, or {_ANEW}."
            )
    source.recall(measurements)
    return True


def finished(folder: Path, source: Source, settings: dict[str, Any]) -> Summary | None:
    """Return the summary of this search if it has ended, None if no run was here, and refuse any other."""
    try:
        saved = json.loads((folder / SUMMARY_NAME).read_bytes())
        summary = Summary(
            folder=folder, **{f.name: saved[f.name] for f in fields(Summary) if f.name in saved}
        )
    except (OSError, ValueError, TypeError):
        return None
    if summary.status != "finished":
        raise OutputError(
            f"The run in {folder} can't be carried on: only one that writes nothing but events can. "
            f"To go on, {_ANEW}."
        )
    if (Path(summary.input).name, summary.files) != (Path(source.name).name, len(source.files)):
        raise OutputError(
            f"{folder} holds a finished search of other files. Choose another with -o, or {_ANEW}."
        )
    _check_settings(folder, summary.settings, settings)
    if missing := sorted(set(settings["write"]) - set(summary.settings["write"])):
        raise OutputError(f"The search in {folder} is finished, without {missing[0]}. For that, {_ANEW}.")
    summary.events = [event for event, _ in written_events(folder)]
    return summary


def written_events(folder: Path) -> list[tuple[Event, Path | None]]:
    """Return the rows of the folder's table, each with its clip, which is whole once it has a row."""
    try:
        with (folder / TABLE_NAME).open(encoding="utf-8", errors="replace", newline="") as file:
            return [
                (_event(row), folder / row["clip"] if row["clip"] else None) for row in csv.DictReader(file)
            ]
    except (OSError, ValueError, KeyError, TypeError, csv.Error):
        return []


def _event(row: dict[str, str]) -> Event:
    start, end, peak = (float(row[f"{name}_seconds"]) for name in ("start", "end", "peak"))
    first, last = int(row["first_frame"]), int(row["last_frame"])
    return Event(
        int(row["event"]), start, end, first, last, peak, int(row["peak_frame"]), int(row["peak_area"])
    )


def _check_settings(folder: Path, earlier: dict[str, Any], settings: dict[str, Any]) -> None:
    for name, value in settings.items():
        was = earlier.get(name, value)
        # More kinds may be written, since they are made from the events. With fewer, files would be lost.
        same = set(was) <= set(value) if name == "write" else was == value
        if not same and name not in _WITHOUT_EFFECT:
            shown = ",".join(was) if name == "write" else was
            had = f"no {flag(name)}" if was is None or was is False or was == [] else f"{flag(name)} {shown}"
            raise OutputError(
                f"The search in {folder} had {had.removesuffix(' True')}. Give the same, or {_ANEW}."
            )
