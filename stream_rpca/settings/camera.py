"""Settings of the connection to a camera."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from stream_rpca.settings.scope import CAMERAS, Use
from stream_rpca.settings.secrets import secret
from stream_rpca.settings.spec import Group, number, one_of, path, setting, switch, time_span

_CAMERA = "camera"
_ALSO_PRINTABLE = re.compile("[\u00a0\u202f\u3000\u200c\u200d]")
"""No-break and ideographic spaces, and the joiners of Persian and of emoji, which ``isprintable`` refuses."""


def _name(value: Any) -> str:
    text = _ALSO_PRINTABLE.sub(" ", value) if isinstance(value, str) else ""
    if not 0 < len(text) <= 100 or not text.isprintable():
        raise ValueError("must be one line of text, of up to 100 characters")
    return value


@dataclass(frozen=True, kw_only=True)
class CameraSettings(Group):
    SCOPE = CAMERAS

    name: str | None = setting(
        None,
        _name,
        "What notifications, metrics and the page call the camera. Its host if not set.",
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
        secret,
        "The environment variable that holds that password. STREAM_RPCA_PASSWORD if not set.",
        _CAMERA,
        "NAME",
    )
    tls_verify: bool | None = setting(
        None,
        switch,
        "Check the certificate of an https or rtsps camera. If not set, only with --tls-ca.",
        _CAMERA,
    )
    tls_ca: Path | None = setting(
        None,
        path,
        "PEM certificates to trust, for the camera and the MQTT broker. The system's if not set.",
        _CAMERA,
        "FILE",
    )
    camera_timeout: float = setting(
        5.0,
        number(0.5, 600),
        "Seconds without data after which the camera is reconnected.",
        _CAMERA,
        "SECONDS",
    )
    duration: float | None = setting(
        None,
        time_span,
        "End the run after this long, such as 90, 10m or 2h.",
        _CAMERA,
        "TIME",
        scope=CAMERAS.refusing("Use --end.", Use.FILE),
    )
