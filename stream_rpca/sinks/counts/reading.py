"""Reading the tables of records. Totals, intervals and pages all come from them, so they can't disagree."""

import csv
import math
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path
from typing import BinaryIO, NamedTuple

from stream_rpca.analysis.records import ALERTS, VISITS, Kind, Totals, route_to
from stream_rpca.sinks.counts.tables import TABLE_NAMES
from stream_rpca.util.files import writing

LATE_SECONDS = 3600.0
"""Rows are in the order in which they became certain. So this much before a time is read too."""


class Row(NamedTuple):
    """A record as its table has it. ``time`` is its end: seconds of a recording, or Unix seconds."""

    name: str
    direction: str
    label: str
    time: float
    cells: dict[str, str]


def rows_in(folder: Path, since: float = -math.inf) -> Iterator[Row]:
    """Yield the whole rows of all tables, from a time on."""
    for kind, name in TABLE_NAMES.items():
        with writing(path := folder / name):
            if path.is_file() and not path.is_symlink():
                with path.open("rb") as table:
                    yield from (row for row in _rows(kind, table, since) if row.time >= since)


def totals_in(folder: Path) -> Totals:
    totals: Totals = {}
    for row in rows_in(folder):
        counts = totals.setdefault(row.name, {})
        counts[row.direction] = counts.get(row.direction, 0) + 1
    return totals


def _rows(kind: Kind, table: BinaryIO, since: float) -> Iterator[Row]:
    header = _cells(table.readline())
    first, size, back = table.tell(), table.seek(0, 2), 2**16
    while size - back > first and since > -math.inf:  # A camera's table may hold years.
        table.seek(size - back)
        table.readline()
        if (row := _row(kind, header, table.readline())) and row.time < since - LATE_SECONDS:
            break
        back *= 2
    else:
        table.seek(first)
    return filter(None, (_row(kind, header, line) for line in table))


def _cells(line: bytes) -> list[str]:
    try:
        return next(csv.reader([line.decode("utf-8-sig", "replace").replace("\0", "")]), [])
    except csv.Error:
        return []


def _row(kind: Kind, header: list[str], line: bytes) -> Row | None:
    cells = dict(zip(header, _cells(line), strict=False))
    try:
        when = cells["left" if kind in ("visit", "route") else "time"]
        time = datetime.fromisoformat(when).timestamp() if when.endswith("Z") else float(when)
        if kind == "crossing":
            name, direction = (
                cells["line"],
                {each: each for each in ("left", "right", "up", "down")}[cells["direction"]],
            )
        elif kind == "route":
            name, direction = cells["first_zone"], route_to(cells["last_zone"])
        else:
            name, direction = cells["zone"], VISITS if kind == "visit" else ALERTS
    except (KeyError, ValueError):
        return None
    return Row(name, direction, cells.get("label", ""), time, cells)
