"""Where frames come from: video files, pipes, folders of images and cameras."""

import os
from fractions import Fraction
from pathlib import Path
from typing import Any

from stream_rpca.sources.base import Source

__all__ = ["Source", "is_camera", "open_source"]


def is_camera(location: object) -> bool:
    """Return whether this input names a camera rather than a file, a folder or a pipe."""
    from stream_rpca.sources import camera

    return camera.is_camera(location)


def open_source(
    path_or_url: str | os.PathLike[str],
    *,
    fps: float | Fraction | None = None,
    start: int | float | None = None,
    end: int | float | None = None,
    **camera_options: Any,
) -> Source:
    """Open a video file, a folder of numbered images or a camera."""
    if not Path(path_or_url).exists() and "://" in str(path_or_url):
        from stream_rpca.sources.camera import open_camera

        return open_camera(str(path_or_url), **camera_options)
    from stream_rpca.sources.plain import PlainSource

    return PlainSource(Path(path_or_url), fps, start, end)
