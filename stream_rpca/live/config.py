"""What to watch: one camera, or several from a TOML file."""

import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from stream_rpca.errors import SettingError
from stream_rpca.settings import Settings
from stream_rpca.settings.config import read_toml, values_from_table
from stream_rpca.sources.camera.address import is_camera

MOST_CAMERAS = 256
WHOLE_RUN = ("serve", "token_file", "duration")
"""Settings that can't differ between the cameras."""


@dataclass(frozen=True)
class CameraConfig:
    """A camera to watch. ``settings.name`` is always set."""

    url: str = field(repr=False)
    folder: Path
    settings: Settings


def read_cameras(file: Path, root: Path | None, overrides: Mapping[str, Any]) -> list[CameraConfig]:
    """Read a file of ``[[camera]]`` tables. Settings above the first of them hold for all.

    Args:
        root: Where cameras with no ``folder`` get one, named after them.
        overrides: Settings from flags, which hold for all cameras whatever the file says.
    """
    table = read_toml(file)
    cameras = table.pop("camera", None)
    if not isinstance(cameras, list) or not cameras or not all(isinstance(item, dict) for item in cameras):
        raise SettingError(f"{file} lists no camera. Give each a [[camera]] section with a name and a url.")
    if len(cameras) > MOST_CAMERAS:
        raise SettingError(f"{file} lists {len(cameras)} cameras, but the limit is {MOST_CAMERAS}. Split it.")
    # The cameras are each other's parallel work, and a pool for each would only fight over the cores.
    shared = ({"threads": 1} if len(cameras) > 1 else {}) | values_from_table(table, file.parent, str(file))
    root = Path(f"{file.stem}-rpca") if root is None else root
    configs: list[CameraConfig] = []
    for number, camera in enumerate(cameras, 1):
        where = f"{file}, camera {number}"
        config = _camera_config(camera, shared, overrides, file.parent, root, where)
        for other in configs:
            if other.settings.name == config.settings.name:
                raise SettingError(
                    f"{where}: another camera is called {config.settings.name} too. Rename one."
                )
            if other.folder.resolve() == config.folder.resolve():
                raise SettingError(
                    f"{where}: {other.settings.name} writes to {config.folder} too. Set its folder."
                )
        configs.append(config)
    return configs


def _camera_config(
    table: dict[str, Any],
    shared: dict[str, Any],
    overrides: Mapping[str, Any],
    base: Path,
    root: Path,
    where: str,
) -> CameraConfig:
    url, folder = table.pop("url", None), table.pop("folder", None)
    if not is_camera(url):
        raise SettingError(f'{where}: url must be a camera\'s address, such as "rtsp://USER@HOST/PATH".')
    if not isinstance(folder, str | None) or folder == "" or "\0" in (folder or ""):
        raise SettingError(f"{where}: folder must be a folder's path.")
    own = values_from_table(table, base, where)
    if "name" not in own:
        raise SettingError(f'{where} has no name. Add one, such as name = "hall".')
    for name in WHOLE_RUN:
        if name in own:
            raise SettingError(f"{where}: {name} holds for all cameras. Move it above the first [[camera]].")
    settings = Settings(**{**shared, **own, **overrides})
    if folder is None:
        return CameraConfig(
            url, root / (re.sub(r"[^\w-]+", "-", own["name"]).strip("-") or "camera"), settings
        )
    return CameraConfig(url, base / os.path.expanduser(folder), settings)  # noqa: PTH111 - Path's raises for ~name.
