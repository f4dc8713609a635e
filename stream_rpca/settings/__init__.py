"""Every setting, declared once, in the group of the part that uses it. It loads no heavy library.

Only ``run/`` and the layers above it hold ``Settings``. They hand each part its group, with ``subset``.
"""

from dataclasses import dataclass
from pathlib import Path

from stream_rpca.errors import SettingError
from stream_rpca.settings.background import BackgroundSettings
from stream_rpca.settings.camera import CameraSettings
from stream_rpca.settings.counting import CountingSettings
from stream_rpca.settings.events import EventSettings, NotificationSettings
from stream_rpca.settings.input import InputSettings
from stream_rpca.settings.mask import MaskSettings
from stream_rpca.settings.output import OutputSettings, RecordingSettings
from stream_rpca.settings.page import PageSettings
from stream_rpca.settings.regions import RegionSettings
from stream_rpca.settings.search import SearchSettings
from stream_rpca.settings.solver import SolverSettings

DWELL_MARGIN = 10.0
"""Seconds by which a stopped object must outlast ``dwell``."""

# A dataclass lists the fields of its last base first. Stored settings follow that order.


@dataclass(frozen=True, kw_only=True)
class SubtractionSettings(MaskSettings, SolverSettings, BackgroundSettings):
    """The settings that decide the masks."""


@dataclass(frozen=True, kw_only=True)
class CommonSettings(
    CountingSettings, EventSettings, RegionSettings, OutputSettings, InputSettings, SubtractionSettings
):
    """The settings that files and cameras share."""

    def check(self) -> None:
        least = self.dwell + DWELL_MARGIN if self.dwell and self.zone else 0
        if self.absorb_after != "never" and self.absorb_after < least:
            if self.absorb_after != BackgroundSettings.absorb_after:
                raise SettingError(
                    "What stops would become background before its --dwell alert is due. "
                    f"Set --absorb-after to {least:g} or more, or leave it out."
                )
            object.__setattr__(self, "absorb_after", least)

    def images(self) -> list[Path]:
        """Return the image files that the settings name."""
        named = (
            self.background,
            *self.watch,
            *self.ignore,
            *(each.region for each in self.zone),
            self.backdrop,
        )
        return [each for each in named if isinstance(each, Path)]


@dataclass(frozen=True, kw_only=True)
class LiveSettings(PageSettings, NotificationSettings, RecordingSettings, CameraSettings):
    """The settings that only cameras have."""


@dataclass(frozen=True, kw_only=True)
class Settings(LiveSettings, SearchSettings, CommonSettings):
    """All settings, by the names that flags, config keys and keywords have."""
