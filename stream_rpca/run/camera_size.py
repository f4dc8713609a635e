"""Keeping lines and regions on the same part of the scene when a camera comes back at another size."""

import dataclasses
import json
import logging
from pathlib import Path
from typing import Any

from stream_rpca.settings import Settings
from stream_rpca.settings.lines import Line
from stream_rpca.settings.regions import Region

log = logging.getLogger(__name__)

Size = tuple[int, int]
_KINDS = {"line": ("line",), "regions": ("watch", "ignore"), "zone": ("zone",), "ground": ("ground",)}


def drawn_sizes(settings: Settings, earlier: dict[str, Any], size: Size) -> dict[str, Size]:
    """Return the (width, height) in whose pixels the ``line``, ``zone``, ``ground`` and ``regions`` count.

    That is the camera's size in the first run that had them as they are. ``earlier`` is the last summary.
    """
    now, sizes = json.loads(json.dumps(settings.as_table())), dict.fromkeys(_KINDS, size)
    for kind, names in _KINDS.items():
        try:
            width, height = map(
                int, earlier.get("drawn_sizes", {}).get(kind) or (earlier["width"], earlier["height"])
            )
            if (
                min(width, height) > 0
                and any(now[n] for n in names)
                and all(earlier["settings"][n] == now[n] for n in names)
            ):
                sizes[kind] = width, height
        except (KeyError, TypeError, ValueError, AttributeError):
            pass  # There was no earlier run, or its release lacked the setting.
    return sizes


def rescaled(settings: Settings, drawn: dict[str, Size], size: Size) -> Settings:
    """Return the settings with their lines and regions in pixels of this size. Warn if that changes them."""

    def scaled(kind: str, x: int, y: int) -> tuple[int, int]:
        return round((x + 0.5) * size[0] / drawn[kind][0] - 0.5), round(
            (y + 0.5) * size[1] / drawn[kind][1] - 0.5
        )

    def moved(kind: str, region: Region) -> Region:
        return region if isinstance(region, Path) else tuple(scaled(kind, *xy) for xy in region)

    changes: dict[str, Any] = {}
    if drawn["line"] != size:
        changes["line"] = [
            Line(name, *scaled("line", a, b), *scaled("line", c, d)) for name, a, b, c, d in settings.line
        ]
    if drawn["regions"] != size:
        for name in _KINDS["regions"]:
            changes[name] = [moved("regions", each) for each in getattr(settings, name)]
    if drawn["zone"] != size:
        changes["zone"] = [(name, moved("zone", region)) for name, region in settings.zone]
    if drawn["ground"] != size:
        across, down = (now / before for now, before in zip(size, drawn["ground"], strict=True))
        changes["ground"] = [(x * across, y * down, *metres) for x, y, *metres in settings.ground]
    for width, height in set(drawn.values()) - {size}:
        log.warning(
            "%s is now %dx%d, but its lines or regions were given for %dx%d, so they are scaled. "
            "If its view has changed too, give them anew.",
            *(settings.name, *size, width, height),
        )
    return dataclasses.replace(settings, **changes)
