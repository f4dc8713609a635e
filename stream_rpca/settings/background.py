"""Settings of the background model."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from stream_rpca.settings.spec import Group, number, path, setting, switch

_BACKGROUND = "background"


def _seconds_or_never(value: Any) -> float | str:
    try:
        return "never" if str(value).lower() == "never" else number(0.1, 1e9)(value)
    except ValueError:
        raise ValueError("must be a number of seconds, 0.1 or more, or never") from None


@dataclass(frozen=True, kw_only=True)
class BackgroundSettings(Group):
    background: Path | None = setting(
        None,
        path,
        "A photo of the empty scene. Without one, it is learnt from the video.",
        _BACKGROUND,
        "IMAGE",
    )
    scan_ahead: bool = setting(
        True,
        switch,
        "With no photo, look ahead in a file for what is behind the first frames' objects.",
        _BACKGROUND,
    )
    update_background: bool = setting(
        True, switch, "Let the background follow the scene. When off, it stays as it starts.", _BACKGROUND
    )
    absorb_after: float | Literal["never"] = setting(
        300.0,
        _seconds_or_never,
        "Seconds after which a stopped object becomes background.",
        _BACKGROUND,
        "SECONDS|never",
    )
