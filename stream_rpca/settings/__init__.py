"""Every setting, declared once. Importing this package loads no heavy library."""

import dataclasses
from fractions import Fraction
from pathlib import Path
from typing import Any

from stream_rpca.errors import SettingError
from stream_rpca.settings.camera import CameraSettings
from stream_rpca.settings.files import FileSettings
from stream_rpca.settings.separation import SeparationSettings


def flag(name: str) -> str:
    """Return a setting's name as the command line spells it."""
    return "--" + name.replace("_", "-")


def parse_value(field: dataclasses.Field, value: Any, called: str) -> Any:
    """Return the checked value of one setting. ``called`` is its name in an error."""
    if value is None and field.default is None:
        return None
    try:
        return field.metadata["spec"].parse(value)
    except ValueError as error:
        shown = value[0] if isinstance(value, list) and len(value) == 1 else value
        raise SettingError(f"{called} {error}, not {shown!r}.") from None


def _plain(value: Any) -> Any:
    if isinstance(value, tuple):
        return [_plain(item) for item in value]
    return str(value) if isinstance(value, Path | Fraction) else value


@dataclasses.dataclass(frozen=True, kw_only=True)
class Settings(CameraSettings, FileSettings, SeparationSettings):
    """All settings, parsed and checked on construction."""

    def __post_init__(self) -> None:
        for field in dataclasses.fields(self):
            value = parse_value(field, getattr(self, field.name), flag(field.name))
            object.__setattr__(self, field.name, value)
        if self.step > self.window:
            raise SettingError(f"--stride {self.step} is longer than --window {self.window}. Shorten it.")
        if self.end is not None:
            start = self.start if type(self.start) is type(self.end) else None
            if self.end <= (start or 0):
                raise SettingError(f"--end {self.end} leaves no frames. It must come after --start.")

    def as_table(self) -> dict[str, Any]:
        """Return the settings as JSON values, but for the camera's, which may hold secrets."""
        fields = (*dataclasses.fields(SeparationSettings), *dataclasses.fields(FileSettings))
        return {field.name: _plain(getattr(self, field.name)) for field in fields} | {"stride": self.step}
