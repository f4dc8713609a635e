"""Writing a table for each kind of record."""

from collections.abc import Callable, Iterable
from contextlib import ExitStack
from pathlib import Path

from stream_rpca.analysis.counting import Counter
from stream_rpca.analysis.records import Kind, Record, route_to, summed, zero_totals
from stream_rpca.notify.delivery import FORMAT_VERSION, Notification
from stream_rpca.results import Result
from stream_rpca.settings.counting import CountingSettings
from stream_rpca.sinks.base import Sink
from stream_rpca.sinks.retention import ALERT_NAME, EVENTS_FOLDER, free_stamp, iso_time, stamped
from stream_rpca.sinks.tables import LABEL_COLUMNS, CsvFile, label_cells
from stream_rpca.sources.base import Source
from stream_rpca.sources.recording import Recording
from stream_rpca.util.files import make_folder, replace_file

TABLE_NAMES: dict[Kind, str] = {
    "crossing": "crossings.csv",
    "visit": "visits.csv",
    "route": "routes.csv",
    "alert": "alerts.csv",
}
_COLUMNS = {
    "crossing": ("line", "frame", "time", "id", "direction", "time_of_day", "metres_per_second"),
    "visit": ("zone", "id", "came", "left", "seconds", "time_of_day"),
    "route": ("first_zone", "last_zone", "id", "came", "left", "seconds", "time_of_day"),
    "alert": ("zone", "id", "came", "time", "seconds", "picture", "time_of_day"),
}


def kinds_of(settings: CountingSettings) -> list[Kind]:
    """Return the kinds of record that these settings give."""
    given = settings.line, settings.zone, settings.zone[1:], settings.zone and settings.dwell
    return [kind for kind, wanted in zip(TABLE_NAMES, given, strict=True) if wanted]


def alert_file(number: int) -> str:
    """Return the path of the picture of a recording's alert, within the output folder."""
    return f"{EVENTS_FOLDER}/alert-{number:04d}.jpg"


class RecordTables:
    """Writes a row for each record. Existing tables are continued.

    Args:
        suffix: What the tables' names end in, while earlier ones still stand.

    Attributes:
        written: The totals of the rows that it has written.
    """

    def __init__(self, folder: Path, settings: CountingSettings, source: Source, suffix: str = "") -> None:
        self._folder, self._source, self._alerts = folder, source, 0
        self.written, self._tables = zero_totals(settings), dict[Kind, tuple[CsvFile, list[str]]]()
        with ExitStack() as opened:
            for kind in kinds_of(settings):
                columns = [*_COLUMNS[kind], *LABEL_COLUMNS]
                if not isinstance(source, Recording):
                    columns.remove("time_of_day")
                self._tables[kind] = CsvFile(folder / (TABLE_NAMES[kind] + suffix), columns), columns
                opened.callback(self._tables[kind][0].close)
            self.close = opened.pop_all().close

    def add(self, records: Iterable[Record]) -> list[Notification]:
        """Write the records, and return a notification for each alert among them."""
        alerts = []
        for record in records:
            (table, columns), row = self._tables[record.kind], self._row(record)
            table.add([[row.get(column) for column in columns]])
            self.written = summed(self.written, {record.name: {record.direction: 1}})
            if record.kind == "alert":
                alerts.append(self._notification(record, row))
        return alerts

    def _row(self, record: Record) -> dict[str, object]:
        offset = record.clock_offset
        start, end = (
            f"{t:.3f}" if offset is None else iso_time(t + offset) for t in (record.start, record.end)
        )
        row: dict[str, object] = dict.fromkeys(("line", "zone", "first_zone"), record.name)
        row |= {"direction": record.direction, "last_zone": record.direction.removeprefix(route_to(""))}
        row |= {"id": record.id, "frame": record.frame, "came": start, "left": end, "time": end}
        row["seconds"] = f"{record.end - record.start:.3f}"
        row["metres_per_second"] = None if record.speed is None else f"{record.speed:.4g}"
        if isinstance(self._source, Recording):
            day = self._source.time_of_day(record.end if record.kind == "alert" else record.start)
            row["time_of_day"] = day and day.isoformat(" ", "milliseconds")
        if record.picture:
            row["picture"] = self._save_picture(record)
        return row | dict(zip(LABEL_COLUMNS, label_cells(record.label), strict=True))

    def _save_picture(self, record: Record) -> str:
        self._alerts += 1
        name, folder = alert_file(self._alerts), self._folder / EVENTS_FOLDER
        if record.clock_offset is not None:
            stamp = free_stamp(folder, [ALERT_NAME], record.end + record.clock_offset)
            name = f"{EVENTS_FOLDER}/{stamped(ALERT_NAME, stamp)}"
        make_folder(folder)
        replace_file(self._folder / name, record.picture, durable=False)
        return name

    def _notification(self, record: Record, row: dict[str, object]) -> Notification:
        values = {name: row.get(name) for name in ("zone", "id", "came", "time")}
        if isinstance(self._source, Recording):
            values |= {"came": round(record.start, 3), "time": round(record.end, 3)}
            values["time_of_day"] = row["time_of_day"]
        return {
            "format_version": FORMAT_VERSION,
            "type": "alert",
            "camera": self._source.name,
            **values,
            "seconds": round(record.end - record.start, 3),
            "label": row["label"],
            "thumbnail": str((self._folder / str(row["picture"])).absolute()) if record.picture else None,
        }


class CountSink(Sink):
    """Gives results to a counter, writes its records, and notifies of its alerts."""

    def __init__(
        self,
        folder: Path,
        counter: Counter,
        source: Source,
        notify: Callable[[Notification], None] | None = None,
    ) -> None:
        self._counter, self._notify = counter, notify
        self.tables = RecordTables(folder, counter.settings, source)

    def write(self, result: Result) -> None:
        self._add(self._counter.push(result))

    def cut(self) -> None:
        self._add(self._counter.cut())

    def close(self) -> None:
        try:
            self.cut()
        finally:
            self.tables.close()

    def _add(self, records: list[Record]) -> None:
        for alert in self.tables.add(records):
            if self._notify:
                self._notify(alert)
