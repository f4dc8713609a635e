"""Read the date and time at which a file begins from its name, and the names of its folders."""

import logging
import re
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from pathlib import Path
from typing import NamedTuple

log = logging.getLogger(__name__)

FOLDERS = 4
"""How many folders above a file may hold its date."""

_YEAR = r"(?P<year>(?:19|20)\d\d)"
_YEAR_FIRST = rf"(?<!\d){_YEAR}(?P<a>[-_./]?)(?P<month>\d\d)(?P=a)(?P<day>\d\d)"
_DAY_FIRST = rf"(?<!\d)(?P<day>\d\d)(?P<a>[-_.]?)(?P<month>\d\d)(?P=a){_YEAR}"
_MONTH_FIRST = rf"(?<!\d)(?P<month>\d\d)(?P<a>[-_.]?)(?P<day>\d\d)(?P=a){_YEAR}"
_SUFFIX = (
    r"(?!\d)s?(?:[ _\u202f]?(?P<half>[ap]m)(?![a-z]))?"
    r"(?P<zone>z(?![a-z])|[ _]?utc(?![-+])|\+\d\d:?\d\d(?!\d))?"
)
_TIME = (
    r"(?P<hour>\d\d|\d(?=\D))(?P<b>[-_.:]?)h?(?P<minute>\d\d)(?P=b)m?(?P<second>\d\d)"
    rf"(?:(?:\.|(?<=\d{{6}}))(?P<milli>\d{{3}}))?{_SUFFIX}"
)
_MINUTES = rf"(?P<hour>\d\d)[-.:h](?P<minute>\d\d){_SUFFIX}"
_BETWEEN = r"(?:[-_ .t]{0,3}|[ _]at[ _])"
_AFTER_DATE = (
    rf"{_BETWEEN}{_TIME}[^/]*$",  # ch1_20260131_235910
    rf"(?!\d)[^/]*/(?:.*/)?(?:[^/]*?[^\d/])??{_TIME}[^/]*$",  # 2026-01-31/23.59.10
    # 2026-01-31/23/front/59.10 and 2026013123/59M10S
    r"/?(?P<hour>\d\d)/(?:[^/]*/)?(?P<minute>\d\d)(?:[.m](?P<second>\d\d)(?!\d)[^/]*)?$",
    rf"(?:{_BETWEEN}|/){_MINUTES}[^/]*$",  # 2026-01-31_23-59
)
_PATTERNS = {
    date: [re.compile(date + rest) for rest in _AFTER_DATE]
    for date in (_YEAR_FIRST, _DAY_FIRST, _MONTH_FIRST)
}
_UNIX_TIME = re.compile(r"(?<![\da-z])(1[2-9]\d{8})(\d{3})?(?![\da-z])[^/]*$")


class NamedTime(NamedTuple):
    """When a file begins, and the seconds to which its name says so."""

    start: datetime
    precision: float = 1.0


def times_in_names(files: Sequence[Path], *, quiet: bool = False) -> list[NamedTime | None]:
    """Return each file's time, or None. Unless most of them have one, none has.

    A date with its year last is read only if the names, taken together, can mean just one thing.
    """
    names = ["/".join(file.absolute().with_suffix("").parts[-1 - FOLDERS :]).lower() for file in files]
    times = [_read(name, _YEAR_FIRST) or _unix_time(name) for name in names]
    if not _most(times):
        days, months = ([_read(name, order) for name in names] for order in (_DAY_FIRST, _MONTH_FIRST))
        times = min(days, months, key=lambda reading: reading.count(None))
        if days != months and days.count(None) == months.count(None) and _most(times):
            if not quiet:
                message = (
                    "%s may be dated day first or month first, so its name's time is not used. Give --clock."
                )
                log.warning(message, files[0])
            times = []
    if not _most(times) or _are_counters(files):
        return [None] * len(files)
    first = next(time.start for time in times if time)
    return [time and time._replace(start=comparable(time.start, first)) for time in times]


def comparable(moment: datetime, other: datetime) -> datetime:
    """Return a moment with a zone if ``other`` has one, and else without, in this machine's time."""
    if other.tzinfo is None:
        return moment.astimezone().replace(tzinfo=None) if moment.tzinfo else moment
    return moment if moment.tzinfo else moment.replace(tzinfo=other.tzinfo)


def _most(times: list[NamedTime | None]) -> bool:
    return 2 * times.count(None) < len(times)


def _are_counters(files: Sequence[Path]) -> bool:
    """Return whether the files are 000001, 000002 and so on, which in a dated folder look like times."""
    return all(re.fullmatch(r"0000\d\d", file.stem) for file in files)


def _read(name: str, order: str) -> NamedTime | None:
    for pattern in _PATTERNS[order]:
        if found := pattern.search(name):
            parts = found.groupdict()
            year, month, day, hour, minute, second, milli = (
                int(parts.get(key) or 0)
                for key in ("year", "month", "day", "hour", "minute", "second", "milli")
            )
            if half := parts.get("half"):
                hour = hour % 12 + (12 if half == "pm" else 0)
            try:
                start = datetime(
                    year, month, day, hour, minute, second, 1000 * milli, _zone(parts.get("zone"))
                )
            except ValueError:
                continue
            return NamedTime(start, 1 if parts.get("second") else 60)
    return None


def _zone(text: str | None) -> tzinfo | None:
    if not text:
        return None
    return timezone(timedelta(hours=int(text[1:3]), minutes=int(text[-2:]))) if text[0] == "+" else UTC


def _unix_time(name: str) -> NamedTime | None:
    found = _UNIX_TIME.search(name)
    return NamedTime(datetime.fromtimestamp(float(f"{found[1]}.{found[2] or 0}"), UTC)) if found else None
