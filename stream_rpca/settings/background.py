"""Settings of the background model."""

from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from stream_rpca.settings.scope import FILES
from stream_rpca.settings.spec import Group, path, seconds_or_never, setting, switch

_BACKGROUND = "background"


@dataclass(frozen=True, kw_only=True)
class BackgroundSettings(Group):
    background: Path | None = setting(
        None,
        path,
        "An image of the empty scene. Without one, it is learnt from the video.",
        _BACKGROUND,
        "IMAGE",
    )
    scan_ahead: bool = setting(
        True,
        switch,
        "With no background image, look ahead in a file for what is behind the first frames' objects.",
        _BACKGROUND,
        scope=FILES,
    )
    update_background: bool = setting(
        True, switch, "Let the background follow the scene. When off, it stays as it starts.", _BACKGROUND
    )
    absorb_after: float | Literal["never"] = setting(
        300.0,
        seconds_or_never,
        "Seconds after which a stopped object becomes background.",
        _BACKGROUND,
        "SECONDS|never",
    )
