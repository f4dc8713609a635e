"""Settings of the live page."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from stream_rpca.settings.scope import CAMERAS, Use
from stream_rpca.settings.spec import Group, path, setting

_PAGE = "camera page"

LOOPBACK = "127.0.0.1"
DEFAULT_PORT = 8080


def _address(value: Any) -> str | None:
    if isinstance(value, bool):
        return f"{LOOPBACK}:{DEFAULT_PORT}" if value else None
    match = re.fullmatch(r"(?:([\w.-]+|\[[0-9a-fA-F:]+\]):)?(\d{1,5})", str(value), re.ASCII)
    if not match or int(match[2]) > 65_535:
        raise ValueError("must be a port, such as 8080, or HOST:PORT")
    return f"{match[1] or LOOPBACK}:{int(match[2])}"


@dataclass(frozen=True, kw_only=True)
class PageSettings(Group):
    SCOPE = CAMERAS

    serve: str | None = setting(
        None,
        _address,
        f"Serve a live page, /healthz and /metrics. With no value, at {LOOPBACK}:{DEFAULT_PORT}.",
        _PAGE,
        "[HOST:]PORT",
        scope=CAMERAS.refusing("Leave it out.", Use.FILE),  # A user would wait for it in vain.
    )
    token_file: Path | None = setting(
        None,
        path,
        "A file that holds the page's token, which any host but loopback needs. Or set STREAM_RPCA_TOKEN.",
        _PAGE,
        "FILE",
        needs="serve",
    )
