"""Read what a recorder's file and folder names say: when a file begins, and which camera made it."""

import re
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from pathlib import Path
from typing import Literal, NamedTuple

FOLDERS, DAHUA_FOLDERS = 4, 7
"""How many folders above a file may hold its date."""

DateOrder = Literal["year", "day", "month"]
"""What a date begins with."""

_YEAR = r"(?P<year>(?:19|20)\d\d)"
_DATES: dict[DateOrder, re.Pattern[str]] = {
    "year": re.compile(rf"(?<!\d){_YEAR}(?P<a>[-_./y]?)(?P<month>\d\d)(?:(?P=a)|[/m]?)(?P<day>\d\d)d?"),
    "day": re.compile(rf"(?<!\d)(?P<day>\d\d|\d(?=\D))(?P<a>[-_.]?)(?P<month>\d\d|(?<=\D)\d)(?P=a){_YEAR}"),
    "month": re.compile(rf"(?<!\d)(?P<month>\d\d|\d(?=\D))(?P<a>[-_.]?)(?P<day>\d\d|(?<=\D)\d)(?P=a){_YEAR}"),
}
_YEAR_LAST = re.compile(r"(?<!\d)\d\d?([-.])\d\d?\1(?:19|20)\d\d(?!\d)")
_US_ZONES = {"est": -5, "edt": -4, "cst": -6, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7}
_SUFFIX = (
    r"(?!\d)s?(?:[ _\u202f]?(?P<half>[ap]m)(?![a-z]))?"
    r"(?P<zone>z(?![a-z])|[ _]?(?:utc|gmt)(?:[-+]\d\d?(?:[-.:]?[034][05])?)?(?![-+]?\d|[a-z])"
    r"|\+[01]\d[-:_]?[034][05](?!\d)|-(?:(?:0[1-9]|1[012])[-:]?00|0[239][-:]?30)(?![-.:]?\d)"
    rf"| (?:bst|{'|'.join(_US_ZONES)})(?![a-z]))?"
)
_TIME = (
    r"(?P<hour>\d\d|\d(?=\D))(?P<b>[-_.:]?)h?(?P<minute>\d\d)(?P=b)m?(?P<second>\d\d)"
    rf"(?:(?:\.|(?<=\d{{6}}))(?P<milli>\d{{3}}))?{_SUFFIX}"
)
_MINUTES = rf"(?P<hour>\d\d)[-.:h](?P<minute>\d\d){_SUFFIX}"
_BETWEEN = r"(?:[-_ .,t]{0,3}|[ _]at[ _])"
_AFTER_DATE = [
    re.compile(pattern)
    for pattern in (
        rf"{_BETWEEN}{_TIME}[^/]*$",  # ch1_20260131_235910
        # Yi's 2026Y01M31D23H/E159M10S50, and 2026013123/59M10S
        r"/?(?P<hour>\d\d)h?/(?:e\d)?(?P<minute>\d\d)m(?P<second>\d\d)s[^/]*$",
        rf"(?!\d)(?P<apart>[^/]*/(?:.*/)?)(?:[^/]*?[^\d/])??{_TIME}[^/]*$",  # 2026-01-31/23.59.10
        # 2026-01-31/23/front/59.10, and 20260131/23/59
        r"/?(?P<hour>\d\d)/(?:[^/]*/)?(?P<minute>\d\d)(?:[.m](?P<second>\d\d)(?!\d)[^/]*)?$",
        rf"(?:{_BETWEEN}|/){_MINUTES}[^/]*$",  # 2026-01-31_23-59
    )
]
_UNIX_TIME = re.compile(r"(?<![\da-z])(1[2-9]\d{8})(\d{3})?(?![\da-z])[^/]*$")

_GOPRO = re.compile(r"g(?:opr|[hxlp](\d\d))(\d{4})")
_ZONEMINDER = re.compile(r"/(\d+)/\1-video$")
_FRIGATE = re.compile(r"/\d{4}-\d\d[-/]\d\d/\d\d/([^/]+)/\d\d\.\d\d$")
_IN_UTC = re.compile(
    r"/\d{4}-\d\d-\d\d/\d\d/[^/]+/\d\d\.\d\d$"  # Frigate. Its older layout is in local time.
    r"|/pxl_\d{8}_\d{9}[^/]*$"  # Pixel
    r"|/\d{4}y\d\dm\d\dd\d\dh/[^/]*$"  # Yi
)
_REOLINK = re.compile(r"/rec[ms]\w\w_(dst)?\d{8}_[^/]*$")
_CAMERA_MARKS = [
    re.compile(pattern)
    for pattern in (
        r"(?<![a-z])(?:ch|channel|cam|camera)(?:0*(\d{1,3})(?!\d)|[-_ ]0?(\d\d?)(?=\D+\d))"
        r"(?![-_.]\d\d?[-_.](?:19|20)\d\d(?!\d))",  # Not the start of a date.
        r"/([ad]\d\d)_\d{8}",  # Hikvision
        r"/\d{4}-\d\d-\d\d/(\d{1,3})/dav/",  # Dahua
        r"/\d{4}-\d\d-\d\d/(0\d\d)/",
        r"/(\d{1,3})/\d{4}-\d\d-\d\d/\d+/\d+-video$",  # ZoneMinder
        r"/(?:\d{4}_\d{4}_\d{6}|\d{14})_\d*[pe]?([frit])$",  # Viofo: front, rear, interior, telephoto
        _FRIGATE.pattern,
    )
]


class NamedTime(NamedTuple):
    """When a file begins, by its name.

    Attributes:
        precision: Seconds to which the name gives it.
        bare: The time is six digits that stand apart from the date, so it may be a counter instead.
        summer: Whether the name is marked as summer time. None if this recorder has no such mark.
        prefix: What comes before the date, in the same folder's or file's name.
    """

    start: datetime
    precision: float = 1.0
    bare: bool = False
    summer: bool | None = None
    prefix: str = ""


def name_of(file: Path) -> str:
    """Return the end of a file's path as the functions here take it: in lower case, with no suffix."""
    parts = file.absolute().with_suffix("").parts
    return "/" + "/".join(parts[-1 - (DAHUA_FOLDERS if "dav" in parts else FOLDERS) :]).lower()


def plain_stem(file: Path) -> str:
    """Return a stem that sorts in recording order, and has the same form in all files of one camera."""
    stem = file.stem.casefold()
    if found := _GOPRO.fullmatch(stem):  # The chapter comes before the recording's number.
        return f"gopro{found[2]}_{found[1] or 0}"
    return re.sub(r"_dst(?=\d{8})", "_", stem)


def camera_marks(name: str) -> Iterator[tuple[tuple[int, int], str]]:
    """Yield each camera number or label in a name, after its kind and how many folders up it is."""
    for kind, pattern in enumerate(_CAMERA_MARKS):
        for found in pattern.finditer(name):
            yield (kind, name.count("/", found.end())), found[found.lastindex or 0]


def read_time(name: str, order: DateOrder) -> NamedTime | None:
    """Return the time in a name, taking the date that is nearest to the file."""
    if _GOPRO.fullmatch(name.rpartition("/")[2]) or _ZONEMINDER.search(name):
        return None
    for date in sorted(_DATES[order].finditer(name), key=lambda date: name.count("/", date.end())):
        # A folder may be named after the day of an export, and the files in it after their own.
        if order == "year" and "/" in name[date.end() :] and _YEAR_LAST.search(name, name.rindex("/")):
            break
        if (
            order == "day"
            and name.startswith(",", date.end())
            and date["a"] == "-"
            and int(date["day"]) <= 12
        ):
            continue  # UniFi's 2-3-2026, with its comma, is month first.
        for pattern in _AFTER_DATE:
            if (rest := pattern.match(name, date.end())) and (time := _time(name, date, rest, order)):
                return time
    if order == "year" and (found := _UNIX_TIME.search(name)):
        start = datetime.fromtimestamp(float(f"{found[1]}.{found[2] or 0}"), UTC)
        return NamedTime(start, prefix=name[: found.start()].rpartition("/")[2])
    return None


def _time(name: str, date: re.Match[str], rest: re.Match[str], order: DateOrder) -> NamedTime | None:
    parts = date.groupdict() | rest.groupdict()
    year, month, day, hour, minute, second, milli = (
        int(parts.get(key) or 0) for key in ("year", "month", "day", "hour", "minute", "second", "milli")
    )
    if half := parts.get("half"):
        hour = hour % 12 + (12 if half == "pm" else 0)
    try:
        zone = UTC if _IN_UTC.search(name) else _zone(parts.get("zone"), order)
        start = datetime(year, month, day, hour, minute, second, 1000 * milli, zone)
    except ValueError:
        return None
    bare = bool(parts.get("apart")) and name[rest.start("hour") : rest.end("second")].isdecimal()
    reolink = _REOLINK.search(name)
    prefix = name[: date.start()].rpartition("/")[2].removesuffix("dst")
    return NamedTime(
        start, 1 if parts.get("second") else 60, bare, bool(reolink[1]) if reolink else None, prefix
    )


def _zone(text: str | None, order: DateOrder) -> tzinfo | None:
    if not text:
        return None
    if text[1:] == "bst":
        return timezone(timedelta(hours=1))
    if text[1:] in _US_ZONES:  # With any other order of date, CST may be China's.
        return timezone(timedelta(hours=_US_ZONES[text[1:]])) if order == "month" else None
    found = re.search(r"([-+])(\d\d?)\D?(\d\d)?$", text)
    if not found:
        return UTC
    offset = timedelta(hours=int(found[2]), minutes=int(found[3] or 0))
    return timezone(offset if found[1] == "+" else -offset)
