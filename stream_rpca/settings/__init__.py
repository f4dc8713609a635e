"""Every setting, declared once. Importing this package loads no heavy library."""

import dataclasses

from stream_rpca.errors import SettingError
from stream_rpca.settings.camera import CameraSettings
from stream_rpca.settings.files import FileSettings
from stream_rpca.settings.separation import SeparationSettings


@dataclasses.dataclass(frozen=True, kw_only=True)
class Settings(CameraSettings, FileSettings, SeparationSettings):
    """All settings, parsed and checked on construction."""

    def __post_init__(self) -> None:
        for field in dataclasses.fields(self):
            value = getattr(self, field.name)
            if value is None and field.default is None:
                continue
            try:
                object.__setattr__(self, field.name, field.metadata["spec"].parse(value))
            except ValueError as error:
                raise SettingError(f"--{field.name.replace('_', '-')} {error}, not {value!r}.") from None
        if self.step > self.window:
            raise SettingError(f"--stride {self.step} is longer than --window {self.window}. Shorten it.")
