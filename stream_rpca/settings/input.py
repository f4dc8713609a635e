"""Settings of which frames are read."""

import re
from dataclasses import dataclass
from datetime import UTC, datetime, time, timedelta, timezone, tzinfo
from fractions import Fraction
from typing import Any
from zoneinfo import ZoneInfo

from stream_rpca.errors import SettingError
from stream_rpca.settings.scope import FILES, Use
from stream_rpca.settings.spec import Group, number, setting

_INPUT = "input"
_CAMERA_PACE = "A camera sets its own pace; --duration ends its run."
_FOR_SOURCES = FILES.refusing("Give it to open_source.", Use.SEPARATE)
_NOT_CAMERAS = _FOR_SOURCES.refusing(_CAMERA_PACE, Use.CAMERA)
_OFFSET = re.compile(r"(?:utc|gmt)?([-+])(0?\d|1[0-4])(?::?([0-5]\d))?", re.IGNORECASE)
_CLOCK = re.compile(r"(?:(\d{1,6}):(?=[0-5]?\d:))?(\d{1,6}):([0-5]?\d(?:\.\d+)?)")
_SECONDS = re.compile(r"(\d{1,9}(?:\.\d*)?|\.\d+) ?s?")


class ClockTime(float):
    """Seconds that were written like a time of day, which a recording may show them to be."""

    time_of_day: time


def _clock_time(seconds: float, text: str) -> float:
    try:
        of_day = time.fromisoformat(text if text[2] == ":" else f"0{text}")
    except ValueError:
        return seconds
    written = ClockTime(seconds)
    written.time_of_day = of_day
    return written


def _date_time(value: Any) -> datetime:
    try:
        return datetime.fromisoformat(str(value).strip())
    except ValueError:
        raise ValueError("must be a date and time with its year first, as in 2026-01-31T23:59:10") from None


def _position(value: Any) -> int | float | datetime:
    """Parse a place in a video: an int is a frame's number and a float is seconds."""
    if isinstance(value, timedelta):
        value = value.total_seconds()
    if isinstance(value, float) and 0 <= value < 1e9:
        return value if isinstance(value, ClockTime) else float(value)
    text = str(value).strip()  # TOML's bare 00:01:30 arrives as a datetime.time.
    if re.fullmatch(r"\d{1,12}", text):
        return int(text)
    if clock := _CLOCK.fullmatch(text):
        return _clock_time(int(clock[1] or 0) * 3600 + int(clock[2]) * 60 + float(clock[3]), text)
    if seconds := _SECONDS.fullmatch(text):
        return float(seconds[1])
    if re.match(r"\d+[-/.]\d+[-/.]\d", text):
        return _date_time(text)
    raise ValueError(
        "must be a frame number (250), seconds (10s or 10.0), a time (00:01:30) or a date and time"
    )


def _rate(value: Any) -> Fraction:
    try:
        parts = [number(1e-6, 1e9)(part) for part in str(value).split("/", 1)]
    except ValueError:
        parts = [0]
    rate = parts[0] / (parts[1] if len(parts) > 1 else 1)
    if not 0.001 <= rate <= 1000:
        raise ValueError("must be a rate from 0.001 to 1000, such as 25 or 30000/1001")
    return Fraction(rate).limit_denominator(10_000)


def _zone(name: str) -> tzinfo:
    if name.lower() in ("utc", "gmt", "z"):
        return UTC
    if found := _OFFSET.fullmatch(name):
        offset = timedelta(hours=int(found[2]), minutes=int(found[3] or 0))
        return timezone(offset if found[1] == "+" else -offset)
    return ZoneInfo(name)


def _zone_name(value: Any) -> str:
    try:
        return str(_zone(str(value).strip()))
    except (KeyError, ValueError, OSError):
        raise ValueError("must be a zone such as Europe/Berlin, America/Chicago, UTC or UTC-8") from None


@dataclass(frozen=True, kw_only=True)
class InputSettings(Group):
    SCOPE = _FOR_SOURCES

    start: int | float | datetime | None = setting(
        None,
        _position,
        "Begin here: a frame (250), seconds (10s), a time (00:01:30), a time of day (14:30:00) or that with "
        "its date (2026-01-31T23:59).",
        _INPUT,
        "WHEN",
        scope=_NOT_CAMERAS,
    )
    end: int | float | datetime | None = setting(
        None, _position, "Stop before this frame or time.", _INPUT, "WHEN", scope=_NOT_CAMERAS
    )
    clock: datetime | None = setting(
        None,
        _date_time,
        "The date and time of the first frame. If not set, the files' names or headers tell it.",
        _INPUT,
        "DATETIME",
    )
    time_zone: str | None = setting(
        None,
        _zone_name,
        "Show times of day in this zone, such as Europe/Berlin or UTC-8. Times that state no zone are in it.",
        _INPUT,
        "ZONE",
    )
    fps: Fraction | None = setting(
        None,
        _rate,
        "Frames a second of an input with no times, such as a folder of images.",
        _INPUT,
        "RATE",
        scope=FILES.refusing(_CAMERA_PACE, Use.CAMERA),
    )

    @property
    def clock_zone(self) -> tzinfo | None:
        return None if self.time_zone is None else _zone(self.time_zone)

    def check(self) -> None:
        start, end = self.start, self.end
        if isinstance(end, datetime):
            empty = isinstance(start, datetime) and start.tzinfo == end.tzinfo and end <= start
        elif (
            isinstance(start, ClockTime)
            and isinstance(end, ClockTime)
            and end.time_of_day.hour < 12 <= start.time_of_day.hour
        ):
            empty = False  # They may be times of day, on each side of midnight.
        else:
            alike = isinstance(start, int | float) and isinstance(start, float) == isinstance(end, float)
            empty = end is not None and end <= (start if alike and isinstance(start, int | float) else 0)
        if empty:
            raise SettingError(f"--end {end} leaves no frames. It must come after --start.")
