"""Every setting, declared once, in the group of the part that uses it. It loads no heavy library.

Only ``run/`` and the layers above it hold ``Settings``. They hand each part its group, with ``only``.
"""

from dataclasses import dataclass

from stream_rpca.settings.background import BackgroundSettings
from stream_rpca.settings.camera import CameraSettings
from stream_rpca.settings.events import EventSettings, NotificationSettings
from stream_rpca.settings.input import InputSettings
from stream_rpca.settings.mask import MaskSettings
from stream_rpca.settings.output import OutputSettings, RecordingSettings
from stream_rpca.settings.page import PageSettings
from stream_rpca.settings.regions import RegionSettings
from stream_rpca.settings.search import SearchSettings
from stream_rpca.settings.solver import SolverSettings

# A dataclass lists the fields of its last base first. Help and docs follow that order.


@dataclass(frozen=True, kw_only=True)
class SubtractionSettings(MaskSettings, SolverSettings, BackgroundSettings):
    """The settings that decide the masks."""


@dataclass(frozen=True, kw_only=True)
class CommonSettings(EventSettings, RegionSettings, OutputSettings, InputSettings, SubtractionSettings):
    """The settings that files and cameras share."""


@dataclass(frozen=True, kw_only=True)
class LiveSettings(PageSettings, NotificationSettings, RecordingSettings, CameraSettings):
    """The settings that only cameras have."""


@dataclass(frozen=True, kw_only=True)
class Settings(LiveSettings, SearchSettings, CommonSettings):
    """All settings, by the names that flags, config keys and keywords have."""
