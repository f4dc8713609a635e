"""Results as a table in the terminal, JSON and CSV."""

import csv
import json
import os
from collections.abc import Iterable, Iterator
from pathlib import Path

from stream_rpca.errors import OutputError
from stream_rpca.evaluation.evaluate import FRAMES_NAME, RANGE_KEYS
from stream_rpca.evaluation.outcome import Entry, Outcome, columns, events_found, grouped, printable, shown
from stream_rpca.evaluation.report import render_report
from stream_rpca.evaluation.scores import BOX_CEILING, EVENT_MEASURES, FRAME_COLUMNS, IDENTITY_MEASURES
from stream_rpca.evaluation.task import Task
from stream_rpca.util.files import make_folder, replace_file, replacing, writing

FORMAT_VERSION = 1
REPORT_NAME = "report.html"
INPUTS_NAME = "inputs.csv"
INPUT_COLUMNS = (
    *("name", "events", "motion_seconds", "largest_object_area", "largest_object_time", "video_seconds"),
    *("input", "folder", "review", "warnings", "error", "labels", "events_left_out"),
)
FILE_NAMES = ("results.json", "results.csv", FRAMES_NAME, REPORT_NAME)

_LAST_COLUMNS = (*EVENT_MEASURES, *RANGE_KEYS, "version", *IDENTITY_MEASURES)
"""They follow the measures of both kinds of truth, which keep their places from earlier versions."""
_NOT_IN_CSV = ("settings", "options", "warnings")
_NOT_IN_TERMINAL = ("specificity", "false_positive_rate", "false_negative_rate", "shadow_false_positive_rate")


def check_folder(
    folder: Path, tasks: Iterable[Task], *, overwrite: bool, names: Iterable[str] = FILE_NAMES
) -> None:
    """Refuse a folder that can't be written, or where results would replace an input or earlier results."""
    with writing(folder):
        nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
        existing = [folder / name for name in names if (folder / name).exists()]
    if not nearest.is_dir() or not os.access(nearest, os.W_OK):
        raise OutputError(f"{nearest} is not a folder that can be written to. Choose another with -o.")
    read = [path for task in tasks for path in (task.input, task.annotations, task.masks) if path]
    for path in existing:
        if any(os.access(each, os.R_OK) and path.samefile(each) for each in read):
            raise OutputError(f"{path} is an input, and would be replaced. Choose another folder with -o.")
    if existing and not overwrite:
        raise OutputError(f"{existing[0]} exists. Add --overwrite to replace it, or choose a folder with -o.")


def write_results(outcome: Outcome, folder: Path) -> None:
    """Write the tables, the report and, last, ``results.json``."""
    make_folder(folder)
    entries = outcome.entries
    present = dict.fromkeys(key for entry in entries for key in entry if key not in _NOT_IN_CSV)
    keys = sorted(present, key=lambda key: _LAST_COLUMNS.index(key) if key in _LAST_COLUMNS else -1)
    _write_csv(folder / "results.csv", keys or ["name", "method"], entries)
    by_frame = ["name", "method", "frame", "time", *(key for key in FRAME_COLUMNS if key in keys)]
    _write_csv(folder / FRAMES_NAME, by_frame, _frame_rows(outcome))
    if outcome.inputs:
        rows = [_input_row(row) for row in outcome.inputs]
        totals = dict.fromkeys(key for row in rows for key in row if " " in key)
        _write_csv(folder / INPUTS_NAME, [*INPUT_COLUMNS, *totals], rows)
    replace_file(folder / REPORT_NAME, render_report(outcome, folder).encode())
    document = {
        "format_version": FORMAT_VERSION,
        "results": entries,
        "averages": outcome.averages(),
        "processed": outcome.processed,
        "failed": outcome.failed,
        "command": outcome.command,
        "misaligned": outcome.misaligned,
        "inputs": outcome.inputs,
    }
    replace_file(folder / "results.json", json.dumps(document, indent=2).encode() + b"\n")


def _input_row(row: Entry) -> Entry:
    """Return an input's cells, with a column such as "door left" for each of its totals."""
    totals = {
        f"{name} {way}": count for name, ways in row.get("totals", {}).items() for way, count in ways.items()
    }
    return row | {"warnings": " ".join(row["warnings"])} | totals


def _frame_rows(outcome: Outcome) -> Iterator[Entry]:
    for score in outcome.scores:
        with (score.folder / FRAMES_NAME).open(newline="") as file:
            for row in csv.DictReader(file):
                yield {"name": score.entry["name"], "method": score.entry["method"], **row}


def _write_csv(path: Path, keys: list[str], rows: Iterable[Entry]) -> None:
    with replacing(path) as partial, partial.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(keys)
        writer.writerows([_cell(row.get(key)) for key in keys] for row in rows)


def _cell(value: object) -> object:
    if not isinstance(value, str):
        return round(value, 6) if isinstance(value, float) else value
    # A spreadsheet would run a name that starts like a formula. Where it splits cells at semicolons,
    # a part of the name could start one too.
    parts = (value if value.isprintable() else printable(value)).split(";")
    return ";".join(f"'{part}" if part.lstrip(' "').startswith(tuple("=+-@")) else part for part in parts)


def terminal_table(outcome: Outcome) -> str:
    """Return a table for each kind of truth, with each method's means below when there are several inputs."""
    tables = []
    for (kind,), entries in grouped(outcome.entries, "truth").items():
        headings = {key: text for key, text in columns(kind, entries).items() if key not in _NOT_IN_TERMINAL}
        named = [(printable(entry["name"]), entry["method"], entry) for entry in entries]
        averages = [mean for mean in outcome.averages() if mean["truth"] == kind and mean["inputs"] > 1]
        named += [
            (f"mean of {mean['inputs']} inputs", mean["method"], mean | mean["mean_of_inputs"])
            for mean in averages
        ]
        named += [
            (f"mean of {len(mean['categories'])} categories", mean["method"], mean)
            for mean in averages
            if 1 < len(mean["categories"]) < mean["inputs"]
        ]
        rows = [["Input", "Method", *headings.values(), "Events", "False/h"]]
        for name, method, row in named:
            events = events_found(row), shown("false_events_per_hour", row["false_events_per_hour"])
            rows.append([name, method, *(shown(key, row.get(key)) for key in headings), *events])
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines = [
            "  ".join(cell.ljust(widths[i]) if i < 2 else cell.rjust(widths[i]) for i, cell in enumerate(row))
            for row in rows
        ]
        if averages:
            lines.insert(1 + len(entries), "-" * len(lines[0]))
        if kind == "boxes":
            lines.append(BOX_CEILING)
        tables.append("\n".join(lines).replace("  –", "  -"))
    return "\n\n".join(tables)
