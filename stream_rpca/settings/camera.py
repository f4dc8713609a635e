"""Settings of camera runs."""

import re
import shlex
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from stream_rpca.settings.spec import Parser, number, one_of, path, setting, switch

_CAMERA, _RECORDING, _NOTICES, _PAGE = "camera", "camera recording", "camera notices", "camera page"

LOOPBACK = "127.0.0.1"
DEFAULT_PORT = 8080
PASSWORD_VARIABLE = "STREAM_RPCA_PASSWORD"
TOKEN_VARIABLE = "STREAM_RPCA_TOKEN"
HIDDEN = "(hidden)"

_SECONDS = {"": 1, "s": 1, "m": 60, "h": 3600, "d": 86_400}
_BYTES = {"": 1, "b": 1, "kb": 10**3, "mb": 10**6, "gb": 10**9, "tb": 10**12}
_TEN_YEARS = 3650 * _SECONDS["d"]


class Secret(str):
    """Text that may hold a password or token, and so has no ``repr`` and no place in a summary."""

    def __repr__(self) -> str:
        return HIDDEN


def without_secrets(text: str) -> str:
    """Return a message with everything after the scheme cut from each URL in it."""
    return re.sub(r"\b([A-Za-z][A-Za-z0-9+]+://)\S+", rf"\1{HIDDEN}", text)


def _quantity(units: dict[str, int], low: float, high: float, wanted: str) -> Parser:
    def parse(value: Any) -> float:
        match = re.fullmatch(r"(\d+\.?\d*|\.\d+) ?([a-z]*)", str(value).lower())
        if not match or match[2] not in units or not low <= float(match[1]) * units[match[2]] <= high:
            raise ValueError(f"must be {wanted}")
        return float(match[1]) * units[match[2]]

    return parse


_span = _quantity(_SECONDS, 1, _TEN_YEARS, "a time from 1 second to 10 years, such as 90, 10m, 2h or 7d")
_size = _quantity(_BYTES, 10**3, 10**15, "a size from 1kB to 1000TB, such as 500MB or 20GB")


def _name(value: Any) -> str:
    if not isinstance(value, str) or not 0 < len(value) <= 100 or not value.isprintable():
        raise ValueError("must be one line of text, of up to 100 characters")
    return value


def _secret(value: Any) -> Secret:
    # What it says is checked where it is used, because a refusal here would quote the value.
    if isinstance(value, list | tuple) and all(isinstance(word, str) for word in value):
        value = shlex.join(value)
    if not isinstance(value, str) or not value:
        raise ValueError("must be text")
    return Secret(value)


def _address(value: Any) -> str | None:
    if isinstance(value, bool):
        return f"{LOOPBACK}:{DEFAULT_PORT}" if value else None
    match = re.fullmatch(r"(?:([\w.-]+|\[[0-9a-fA-F:]+\]):)?(\d{1,5})", str(value), re.ASCII)
    if not match or int(match[2]) > 65_535:
        raise ValueError("must be a port, such as 8080, or HOST:PORT")
    return f"{match[1] or LOOPBACK}:{int(match[2])}"


@dataclass(frozen=True, kw_only=True)
class CameraSettings:
    name: str | None = setting(
        None,
        _name,
        "What notices, metrics and the page call the camera. Its host if not set.",
        _CAMERA,
        "TEXT",
    )
    transport: Literal["tcp", "udp"] = setting(
        "tcp", one_of("tcp", "udp"), "How RTSP carries the video. UDP can lose packets.", _CAMERA, "tcp|udp"
    )
    password_file: Path | None = setting(
        None, path, "A file that holds the password of the user in the URL.", _CAMERA, "FILE"
    )
    password_env: str | None = setting(
        None,
        _secret,
        "The environment variable that holds that password. STREAM_RPCA_PASSWORD if not set.",
        _CAMERA,
        "NAME",
    )
    camera_timeout: float = setting(
        5.0, number(0.5, 600), "Seconds of silence after which the camera is reconnected.", _CAMERA, "SECONDS"
    )
    duration: float | None = setting(
        None, _span, "End the run after this long, such as 90, 10m or 2h.", _CAMERA, "TIME"
    )
    segment: float = setting(600.0, _span, "Start new files after this long.", _RECORDING, "TIME")
    keep_for: float | None = setting(
        None, _span, "Delete segments and clips older than this, such as 7d.", _RECORDING, "TIME"
    )
    keep_size: float | None = setting(
        None, _size, "Delete the oldest segments and clips beyond this, such as 20GB.", _RECORDING, "SIZE"
    )
    print_events: bool = setting(
        True, switch, "Print a JSON line on standard output when an event starts or ends.", _NOTICES
    )
    webhook: str | None = setting(None, _secret, "POST that JSON to this address.", _NOTICES, "URL")
    on_event: str | None = setting(
        None,
        _secret,
        "Run this, with no shell, and with the event in STREAM_RPCA_* environment variables.",
        _NOTICES,
        "COMMAND",
    )
    serve: str | None = setting(
        None,
        _address,
        f"Serve a live page, /healthz and /metrics. With no value, at {LOOPBACK}:{DEFAULT_PORT}.",
        _PAGE,
        "[HOST:]PORT",
    )
    token_file: Path | None = setting(
        None,
        path,
        "A file that holds the page's token, which any host but loopback needs. Or set STREAM_RPCA_TOKEN.",
        _PAGE,
        "FILE",
    )
