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

MAX_CAMERAS = 256
WHOLE_RUN = ("serve", "token_file", "duration", "label_model")
"""Settings that can't differ between the cameras."""


@dataclass(frozen=True)
class CameraConfig:
    """A camera to watch. ``settings.name`` is always set.

    Attributes:
        cameras_file: The TOML file that lists it, if any.
    """

    url: str = field(repr=False)
    folder: Path
    settings: Settings
    cameras_file: Path | None = None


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
    if len(cameras) > MAX_CAMERAS:
        raise SettingError(f"{file} lists {len(cameras)} cameras, but the limit is {MAX_CAMERAS}. Split it.")
    # The cameras already run in parallel, so a thread pool for each would only compete for the cores.
    shared = ({"threads": 1} if len(cameras) > 1 else {}) | values_from_table(table, file.parent, str(file))
    root = Path(f"{file.stem}-rpca") if root is None else root
    configs: list[CameraConfig] = []
    for number, camera in enumerate(cameras, 1):
        where = f"{file}, camera {number}"
        config = _camera_config(camera, shared, overrides, file, root, where)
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
    file: Path,
    root: Path,
    where: str,
) -> CameraConfig:
    url, folder = table.pop("url", None), table.pop("folder", None)
    if not is_camera(url):
        raise SettingError(f'{where}: url must be a camera\'s address, such as "rtsp://USER@HOST/PATH".')
    if not isinstance(folder, str | None) or folder == "" or "\0" in (folder or ""):
        raise SettingError(f"{where}: folder must be a folder's path.")
    own = values_from_table(table, file.parent, where)
    if "name" not in own:
        raise SettingError(f'{where} has no name. Add one, such as name = "hall".')
    for name in WHOLE_RUN:
        if name in own:
            raise SettingError(f"{where}: {name} holds for all cameras. Move it above the first [[camera]].")
    settings = Settings(**{**shared, **own, **overrides})
    if folder is None:
        path = root / (re.sub(r"[^\w-]+", "-", own["name"]).strip("-") or "camera")
    else:
        path = file.parent / os.path.expanduser(folder)  # noqa: PTH111 - Path's raises for ~name.
    return CameraConfig(url, path, settings, file)
