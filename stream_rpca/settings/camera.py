"""Settings of camera runs."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class CameraSettings:
    pass
