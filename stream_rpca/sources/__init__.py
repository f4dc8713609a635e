"""Where frames come from: video files, pipes, folders of images and cameras."""

import dataclasses
import os
from collections.abc import Iterable
from datetime import datetime, tzinfo
from fractions import Fraction
from pathlib import Path
from typing import TYPE_CHECKING, Any

from stream_rpca.errors import InputError, SettingError
from stream_rpca.settings import InputSettings
from stream_rpca.sources.base import Source
from stream_rpca.sources.camera.address import is_camera

if TYPE_CHECKING:
    from stream_rpca.sources.recording import Recording

__all__ = ["Location", "Source", "is_camera", "listed", "open_recording", "open_source"]

Location = str | os.PathLike[str]


def open_source(
    path_or_url: Location | Iterable[Location],
    *,
    fps: float | Fraction | str | None = None,
    start: int | float | str | datetime | None = None,
    end: int | float | str | datetime | None = None,
    clock: str | datetime | None = None,
    time_zone: str | tzinfo | None = None,
    **camera_options: Any,
) -> Source:
    """Open a video file, a folder of numbered images, a camera's URL, or ``"-"`` for standard input.

    A list of videos, a folder of them or a pattern such as ``"ch1_*.mp4"`` is opened as one recording.
    Iterate over the source for its frames, and close it with ``with``.

    Args:
        fps: Frames a second of an input with no times of its own: a folder, or a bare stream such as H.264.
        start: Where to begin: an int is a frame's index, a float is seconds, a datetime is a time of day, and
            text is as for ``--start``. Frames keep the indices and times that they have in the whole input.
        end: Where to stop, in the same way. That frame is left out.
        clock: The date and time of the first frame, instead of what names or headers say.
        time_zone: Such as ``"Europe/Berlin"``: the zone of times of day that state none, and of all results.
        camera_options: ``transport``, ``password_file``, ``password_env``, ``camera_timeout``,
            ``tls_verify`` and ``tls_ca``.

    Raises:
        InputError: The input is missing, too large, or gives no picture.
        SettingError: An argument can't be used, or it selects no frame.
    """
    locations = listed(path_or_url)
    if any(is_camera(location) for location in locations):
        if len(locations) > 1:
            raise InputError("A camera can't be joined to other inputs. Use stream-rpca cameras for several.")
        if any(each is not None for each in (fps, start, end, clock, time_zone)):
            raise SettingError(
                "--fps, --start, --end, --clock and --time-zone are for files, not cameras. Leave them out."
            )
        # Imported late, so that each kind of input loads only its own code.
        from stream_rpca.sources.camera.source import open_camera

        return open_camera(locations[0], **camera_options)
    if camera_options:
        raise SettingError(
            f"{', '.join(camera_options)} can't be used with {locations[0]}, which is no camera."
        )
    chosen = InputSettings(fps=fps, start=start, end=end, clock=clock, time_zone=time_zone)  # type: ignore[arg-type]
    return open_recording(locations, chosen)


def listed(inputs: Location | Iterable[Location]) -> list[Location]:
    """Return one input, or several, as a list."""
    return [inputs] if isinstance(inputs, str | os.PathLike) else list(inputs)


def open_recording(
    inputs: Location | Iterable[Location], settings: InputSettings, threads: int | None = None
) -> "Recording":
    """Open videos, a folder of images or a pipe, to be decoded on at most ``threads`` threads."""
    from stream_rpca.sources.clock_times import has_clock_times, with_times_of_day
    from stream_rpca.sources.folder import ImageFolder
    from stream_rpca.sources.listing import list_inputs
    from stream_rpca.sources.selection import Selection
    from stream_rpca.sources.timeline import Timeline
    from stream_rpca.sources.video.source import Video

    paths = [_local_path(os.fspath(each)) for each in listed(inputs)]
    if not paths:
        raise InputError("The list of inputs is empty. Name a video file or a folder.")
    files, left_out = list_inputs(paths, settings.clock_zone)
    special = [file for file in files if _is_special(file)]
    if special and len(files) > 1:
        raise InputError(f"{special[0]} is no video file, and only those can be joined. Give it by itself.")

    def opened(settings: InputSettings) -> "Recording":
        timeline, selection = Timeline([] if special else files, settings, left_out), Selection.of(settings)
        if special and str(files[0]) != "-" and files[0].is_dir():
            return ImageFolder(files[0], timeline, selection, threads)
        name = str(paths[0]) if len(paths) == 1 else f"{files[0]} and {len(files) - 1:,} more"
        return Video(name, files, timeline, None, selection, threads)

    if has_clock_times(settings) and not special:
        with opened(dataclasses.replace(settings, start=None, end=None)) as whole:
            settings = with_times_of_day(settings, whole)
    return opened(settings)


def _is_special(path: Path) -> bool:
    """Return whether this is a pipe, a device or a folder. Path's own tests raise on some bad names."""
    return str(path) == "-" or (os.path.exists(path) and not os.path.isfile(path))  # noqa: PTH110, PTH113


def _local_path(text: str) -> Path:
    if is_camera(text):  # Its URL may hold a password, so it must not be quoted as a missing file.
        raise InputError("This needs a recording, not a camera. Name a video file or a folder.")
    if not text:
        raise InputError("The input's name is empty. Name a video file or a folder of images.")
    if text.startswith("file://"):
        raise InputError(f"{text} is a URL. Give the path alone, without file://.")
    # pathlib would turn ./-, which is a file, into -.
    return Path(text).absolute() if text != "-" and str(Path(text)) == "-" else Path(text)
