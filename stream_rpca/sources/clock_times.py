"""Deciding whether ``--start 14:30`` is a time of day, or a time since the first frame."""

import dataclasses
import logging
from datetime import datetime, time, timedelta

from stream_rpca.errors import SettingError
from stream_rpca.settings import InputSettings
from stream_rpca.settings.input import ClockTime
from stream_rpca.sources.recording import Recording

log = logging.getLogger(__name__)


def has_clock_times(settings: InputSettings) -> bool:
    return isinstance(settings.start, ClockTime) or isinstance(settings.end, ClockTime)


def with_times_of_day(settings: InputSettings, whole: Recording) -> InputSettings:
    """Return the settings with their clock times as dates and times, if they can only be times of day."""
    if (first := whole.time_of_day(0.0)) is None:
        return settings
    seconds = whole.extent()[1]
    last = whole.time_of_day(seconds) or first
    given = {
        name: each for name in ("start", "end") if isinstance(each := getattr(settings, name), ClockTime)
    }
    moments = {name: _within(each.time_of_day, first, last) for name, each in given.items()}
    if not any(moments.values()):
        return settings
    if all(each <= seconds for each in given.values()) and given.get("start", 0) <= given.get("end", seconds):
        if first.time() != time():
            log.warning("--%s counts from the first frame. For a time of day, give the date too.", min(given))
        return settings
    chosen = {}
    for name, found in moments.items():
        if not found and first.date() == last.date():
            found = [datetime.combine(first.date(), given[name].time_of_day, first.tzinfo)]
        if len(found) != 1:
            raise SettingError(
                f"--{name} {given[name].time_of_day} occurs {len(found)} times in {whole.name}, which runs "
                f"from {first:%Y-%m-%d %H:%M} to {last:%Y-%m-%d %H:%M}. "
                f"Give the date too, as in {first:%Y-%m-%dT%H:%M}."
            )
        # In a named zone the offset may change, so it is worked out for that date.
        chosen[name] = found[0].replace(tzinfo=None) if settings.clock_zone else found[0]
    return dataclasses.replace(
        settings, start=chosen.get("start", settings.start), end=chosen.get("end", settings.end)
    )


def _within(of_day: time, first: datetime, last: datetime) -> list[datetime]:
    """Return each moment between two others that has this time of day."""
    days = (first.date() + timedelta(days) for days in range((last.date() - first.date()).days + 1))
    moments = (datetime.combine(day, of_day, first.tzinfo) for day in days)
    return [each for each in moments if first.replace(microsecond=0) <= each <= last]
