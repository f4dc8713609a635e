"""Decide when each file of a recording begins, from its name, checked against the other files and headers."""

import logging
from collections.abc import Sequence
from datetime import datetime, timedelta, timezone, tzinfo
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple, TypeVar

from stream_rpca.errors import InputError
from stream_rpca.media.container import Container
from stream_rpca.sources.names import NamedTime, name_of, read_time

log = logging.getLogger(__name__)

SLACK = 1.0
"""Seconds, beyond the precision of their names, that may lie between two files that are joined."""
LONGEST_OVERLAP = 10.0
"""Seconds that a file may repeat of the one before, as recorders do so as to lose nothing."""
CHECKED_PAIRS = 8
"""Pairs of consecutive files whose headers are read to check their names."""
ENOUGH_TIMES = 5
"""So many scattered six-digit numbers are unlikely to be all valid times by chance."""
HEADER_TOLERANCE = 60
"""Seconds by which a header's creation time may differ from a name's, apart from the zone."""
_HOUR = timedelta(hours=1)

Item = TypeVar("Item")


class Header(NamedTuple):
    """A file's creation time and duration. They are None and 0 if unknown, or if it can't be read."""

    created: datetime | None = None
    seconds: float = 0.0

    @classmethod
    def of(cls, path: Path) -> "Header":
        try:
            with Container(path) as container:
                return cls(container.created, container.seconds)
        except InputError:
            return cls()


def start_times(files: Sequence[Path], zone: tzinfo | None, *, quiet: bool = False) -> list[NamedTime | None]:
    """Return the time in each file's name, or None. Unless most of them have a credible one, none has.

    Args:
        zone: That of names which state none.
        quiet: Don't warn of doubts.
    """
    names, doubt = [name_of(file) for file in files], ""
    times = [read_time(name, "year") for name in names]
    if not _most(times):
        days, months = ([read_time(name, order) for name in names] for order in ("day", "month"))
        times = min(months, days, key=lambda reading: reading.count(None))
        if _starts(days) != _starts(months) and days.count(None) == months.count(None) and _most(times):
            times, doubt = [], "may be dated day first or month first, so its name's time is not used"
    if _most(times) and (counters := _are_counters(files, times)) is not False:
        times = [] if counters else times
        doubt = "" if counters else "has six digits that are read as its time of day, but may be a counter"
    if doubt and not quiet:
        log.warning("%s %s. --clock sets the time.", files[0], doubt)
    if not _most(times):
        return [None] * len(files)
    times = _without_false_offsets(times)
    if zone:
        return _in_zone(files, times, zone)
    first = next((time.start for time in times if time and time.start.tzinfo), None)
    return [time and time._replace(start=comparable(time.start, first or time.start)) for time in times]


def elapsed(early: NamedTime, late: NamedTime) -> float:
    """Return the seconds from one start to another, allowing for marks of summer time."""
    return (late.start - early.start + _HOUR * (bool(early.summer) - bool(late.summer))).total_seconds()


def overlap(early: NamedTime, late: NamedTime, seconds: float) -> float:
    """Return by how long a file of this length runs past the next one's start, or 0 if that is usual."""
    shared = seconds - elapsed(early, late)
    return shared if shared > max(early.precision + SLACK, min(LONGEST_OVERLAP, seconds / 2)) else 0


def checked_pairs(items: Sequence[Item]) -> list[tuple[Item, Item]]:
    """Return a few pairs of neighbours, spread over a sequence."""
    # An odd step meets both kinds of pair where two cameras alternate.
    return list(pairwise(items))[:: len(items) // CHECKED_PAIRS | 1]


def localised(moment: datetime, zone: tzinfo | None) -> datetime:
    """Give a moment that has no zone the offset that ``zone`` has then."""
    if zone is None or moment.tzinfo:
        return moment
    # A fixed offset, because Python's arithmetic within a zone ignores changes of the clock.
    return moment.replace(tzinfo=timezone(zone.utcoffset(moment) or timedelta()))


def comparable(moment: datetime, other: datetime) -> datetime:
    """Return a moment with a zone if ``other`` has one, and else without, in this machine's time."""
    if other.tzinfo is None:
        return moment.astimezone().replace(tzinfo=None) if moment.tzinfo else moment
    return moment if moment.tzinfo else moment.replace(tzinfo=other.tzinfo)


def _most(times: list[NamedTime | None]) -> bool:
    return 2 * times.count(None) < len(times)


def _starts(times: list[NamedTime | None]) -> list[datetime | None]:
    return [time.start.replace(tzinfo=None) if time else None for time in times]


def _timed(files: Sequence[Path], times: list[NamedTime | None]) -> list[tuple[NamedTime, Path]]:
    """Return the files that have a time, with it, in the order of the clock's reading."""
    pairs = [(time, file) for time, file in zip(times, files, strict=True) if time]
    return sorted(pairs, key=lambda pair: (pair[0].start.replace(tzinfo=None), pair[1]))


def _are_counters(files: Sequence[Path], times: list[NamedTime | None]) -> bool | None:
    """Return whether what looks like times are really file numbers, or None if there is no telling."""
    timed = [
        (time._replace(start=time.start.replace(tzinfo=None)), file) for time, file in _timed(files, times)
    ]
    steps = [elapsed(early, late) for (early, _), (late, _) in pairwise(timed)]
    bare, consecutive = all(time.bare for time, _ in timed), 2 * steps.count(1) > len(steps)
    if consecutive:  # Unless the files really last a second each.
        return bare or Header.of(timed[steps.index(1)][1]).seconds > 1 + SLACK / 2
    if not bare:
        return False
    forms = {_form(file) for _, file in timed}
    if any(_form(file) in forms for file, time in zip(files, times, strict=True) if not time):
        return True  # Such as 000060.
    pairs = [(early, late, Header.of(file).seconds) for (early, file), (late, _) in checked_pairs(timed)]
    joins = sum(abs(elapsed(early, late) - seconds) <= 1 + SLACK for early, late, seconds in pairs if seconds)
    overlaps = sum(bool(overlap(*pair)) for pair in pairs)
    if joins or overlaps:
        return overlaps > joins
    (first, file), last = timed[0], timed[-1][0]
    if all(time.start.hour == 0 and time.start.minute < 10 for time in (first, last)):
        return True
    if len(timed) >= ENOUGH_TIMES:
        return False
    header = Header.of(file)
    return not _agrees(header.created, first.start, header.seconds) if header.created else None


def _form(file: Path) -> str:
    return "".join("0" if letter.isdecimal() else letter for letter in file.name)


def _agrees(created: datetime, start: datetime, seconds: float) -> bool:
    """Return whether a header gives the start or the end of a file, in any zone."""
    quarter, ahead = 900, (created.replace(tzinfo=None) - start).total_seconds()
    near = (abs((each + quarter / 2) % quarter - quarter / 2) for each in (ahead, ahead - seconds))
    return abs(ahead) < 15 * 3600 + seconds and min(near) <= HEADER_TOLERANCE


def _without_false_offsets(times: list[NamedTime | None]) -> list[NamedTime | None]:
    """Drop negative offsets that are really each file's end, as in 073000-0800, or a number."""
    starts = [time.start for time in times if time]
    west = [(each, -offset) for each in starts if (offset := each.utcoffset()) and offset < timedelta()]
    offsets = [offset for _, offset in west]
    are_ends = all(
        timedelta() < offset - timedelta(hours=each.hour, minutes=each.minute) <= _HOUR
        for each, offset in west
    )
    if west and (are_ends or max(offsets) - min(offsets) > _HOUR or 2 * len(west) <= len(starts)):
        return [time and time._replace(start=time.start.replace(tzinfo=None)) for time in times]
    return times


def _in_zone(files: Sequence[Path], times: list[NamedTime | None], zone: tzinfo) -> list[NamedTime | None]:
    """Give each time an offset. In the hour that is repeated in autumn, order and lengths decide which."""
    placed: dict[Path, NamedTime] = {}
    before: tuple[NamedTime, Path] | None = None
    given = [(time, file) for time, file in zip(times, files, strict=True) if time]
    clock = [time.start.replace(tzinfo=None) for time, _ in given]
    in_order = all(late > early - _HOUR for early, late in pairwise(clock))
    for time, file in given if in_order else _timed(files, times):
        first, second = (
            time._replace(start=localised(time.start.replace(fold=fold), zone), summer=None)
            for fold in (0, 1)
        )
        if first.start == second.start or time.summer is not None:
            repeated = time.summer is False
        else:
            repeated = bool(before and overlap(before[0], first, Header.of(before[1]).seconds))
        placed[file] = second if repeated else first
        before = before if repeated else (first, file)
    return [placed.get(file) for file in files]
