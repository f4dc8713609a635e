"""Where frames come from: video files, pipes, folders of images and cameras."""

import os
from fractions import Fraction
from pathlib import Path
from typing import Any

from stream_rpca.errors import InputError, SettingError
from stream_rpca.settings import InputSettings
from stream_rpca.sources.base import Source
from stream_rpca.sources.camera.address import is_camera
from stream_rpca.sources.recording import Span

__all__ = ["Source", "is_camera", "open_source"]


def open_source(
    path_or_url: str | os.PathLike[str],
    *,
    fps: float | Fraction | str | None = None,
    start: int | float | str | None = None,
    end: int | float | str | None = None,
    **camera_options: Any,
) -> Source:
    """Open a video file, a folder of numbered images, a camera's URL, or ``"-"`` for standard input.

    Iterate over the source for its frames, and close it with ``with``.

    Args:
        fps: Frames a second of an input with no times of its own: a folder, or a bare stream such as H.264.
        start: Where to begin: an int is a frame's index, a float is seconds, and text is as for ``--start``.
            Frames keep the indices and times that they have in the whole input.
        end: Where to stop, in the same way. That frame is left out.
        camera_options: ``transport``, ``password_file``, ``password_env`` and ``camera_timeout``.

    Raises:
        InputError: The input is missing, too large, or gives no picture.
        SettingError: An argument can't be used, or the span holds no frame.
    """
    # Imported late, so that each kind of input loads only its own code.
    if is_camera(path_or_url):
        if (fps, start, end) != (None, None, None):
            raise SettingError("--fps, --start and --end are for files, not cameras. Leave them out.")
        from stream_rpca.sources.camera.source import open_camera

        return open_camera(path_or_url, **camera_options)
    if camera_options:
        raise SettingError(
            f"{', '.join(camera_options)} can't be used with {path_or_url}, which is no camera."
        )
    settings = InputSettings(fps=fps, start=start, end=end)  # type: ignore[arg-type]
    path, span = _local_path(os.fspath(path_or_url)), Span(settings.start, settings.end)
    if str(path) != "-" and os.path.isdir(path):  # noqa: PTH112 (Path.is_dir raises on some bad names.)
        from stream_rpca.sources.folder import ImageFolder

        return ImageFolder(path, settings.fps, span)
    from stream_rpca.sources.video.source import Video

    return Video(path, settings.fps, span)


def _local_path(text: str) -> Path:
    if not text:
        raise InputError("The input's name is empty. Name a video file or a folder of images.")
    if text.startswith("file://"):
        raise InputError(f"{text} is a URL. Give the path alone, without file://.")
    # pathlib would turn ./-, which is a file, into -.
    return Path(text).absolute() if text != "-" and str(Path(text)) == "-" else Path(text)
