"""Find the videos of a folder or a pattern, and put them in the order in which they were recorded."""

import glob
import logging
import os
import re
from collections import Counter
from pathlib import Path

from stream_rpca.errors import InputError
from stream_rpca.sources.images import IMAGE_SUFFIXES, natural_order
from stream_rpca.sources.time_of_day import times_in_names
from stream_rpca.sources.video.scan import creation_time

log = logging.getLogger(__name__)

VIDEO_SUFFIXES = frozenset(
    {".mp4", ".m4v", ".mov", ".mkv", ".webm", ".avi", ".wmv", ".asf", ".flv", ".3gp", ".mpg", ".mpeg", ".ogv"}
    | {".ts", ".mts", ".m2ts", ".mxf", ".dav", ".h264", ".264", ".h265", ".265", ".hevc"}
    | {".mjpeg", ".mjpg", ".y4m"}
)
MOST_SNAPSHOTS = 10
"""Images for each video. With more, a folder holds the frames of a video, and not a recorder's snapshots."""
_RESULTS = ("summary.json", ".stream-rpca-batch")
"""Files that mark a folder of our own results."""
_CHANNEL = re.compile(r"(?<![a-z])(?:ch|channel|cam|camera)(?:(\d{1,3})(?!\d)|[-_ ](\d\d?)(?=\D+\d))")
_HASH = re.compile(r"(?<![a-z\d])[\da-f]{4,}(?![a-z\d])")


def expand(path: Path) -> list[Path]:
    """Return the videos of a folder or a pattern. Anything else, such as a folder of images, itself."""
    if str(path) != "-" and os.path.isdir(path):  # noqa: PTH112 (Path.is_dir raises on some bad names.)
        return videos_in(path) or [path]
    return matching(path) if re.search(r"[*?\[]", str(path)) and not os.path.lexists(path) else [path]


def videos_in(folder: Path) -> list[Path]:
    """Return the videos in a folder and those below it, in order, or none if it is a folder of images.

    Raises:
        InputError: They are plainly of several cameras, or have no order.
    """
    videos, images = [], 0
    for parent, folders, names in os.walk(folder):
        # Network drives keep previews of each video in @eaDir.
        folders[:] = [name for name in folders if not name.startswith((".", "@"))]
        if Path(parent) == folder:
            images = sum(Path(name).suffix.lower() in IMAGE_SUFFIXES for name in names)
        elif any(mark in names for mark in _RESULTS):
            folders.clear()
            continue
        videos += [file for name in names if has_video_name(file := Path(parent, name)) and file.is_file()]
    if not videos or images > (MOST_SNAPSHOTS * len(videos) if len(videos) > 1 else 1):
        return []
    videos.sort(key=natural_order)
    if (pair := _two_cameras(folder, videos)) is not None:
        raise InputError(
            f"{folder} holds several cameras, such as {pair[0]} and {pair[1]}. "
            "Name one camera's files with a pattern, or use stream-rpca batch."
        )
    if (ordered := _by_name(videos) or _by_creation(videos)) is None:
        raise InputError(
            f"The videos in {folder} have no times or numbers that give their order. "
            "Name them in order, or use stream-rpca batch if they are of several cameras."
        )
    for stray in sorted(set(videos) - set(ordered))[:1]:
        message = "%s: reading the %d videos named like %s, and not the %d named otherwise, such as %s."
        log.warning(message, folder, len(ordered), ordered[0].name, len(videos) - len(ordered), stray.name)
    return ordered


def matching(pattern: Path) -> list[Path]:
    """Return the videos that a pattern with ``*``, ``?`` or ``[]`` stands for, in order."""
    found = glob_paths(pattern)
    files = [path for path in found if path.is_file() and path.suffix.lower() not in IMAGE_SUFFIXES]
    videos = [file for file in files if has_video_name(file)] or files
    if not videos:
        raise InputError(f"{pattern} does not exist, and as a pattern it matches no video. Check the path.")
    ordered = _by_name(videos)
    return ordered if ordered and len(ordered) == len(videos) else videos


def glob_paths(pattern: Path) -> list[Path]:
    """Return the files and folders that match a pattern, in natural order. ``**`` matches any depth."""
    # A folder that exists is taken literally, even with brackets in its name.
    root = next((parent for parent in pattern.parents if os.path.lexists(parent)), Path())
    names = glob.glob(str(pattern.relative_to(root)), root_dir=root, recursive=True)  # noqa: PTH207
    return sorted((root / name for name in names), key=natural_order)


def has_video_name(path: Path) -> bool:
    """Return whether a path has a video's suffix and is not hidden."""
    return path.suffix.lower() in VIDEO_SUFFIXES and not path.name.startswith(".")


def _by_name(videos: list[Path]) -> list[Path] | None:
    """Order naturally sorted videos by the times or numbers in their names, leaving out a few odd ones."""
    timed = [
        (time.start, video)
        for time, video in zip(times_in_names(videos, quiet=True), videos, strict=True)
        if time
    ]
    if timed:
        return [video for _, video in sorted(timed, key=lambda pair: pair[0])]
    series = [re.sub(r"\d+", "0", video.stem.casefold()) for video in videos]
    usual, count = Counter(series).most_common(1)[0]
    if 2 * count <= len(videos):
        return None
    return [video for video, kind in zip(videos, series, strict=True) if kind == usual]


def _by_creation(videos: list[Path]) -> list[Path] | None:
    times = {}
    for video in videos:
        if (time := creation_time(video)) is None or time in times:
            return None
        times[time] = video
    return [times[time] for time in sorted(times)]


def _two_cameras(folder: Path, videos: list[Path]) -> tuple[Path, Path] | None:
    """Return two videos of different cameras, told by a channel's number, by a word or by a shared time."""
    videos = [video.relative_to(folder) for video in videos]
    names = [video.with_suffix("").as_posix().lower() for video in videos]
    channels = {
        int(found[1] or found[2]): video
        for name, video in zip(names, videos, strict=True)
        if (found := _CHANNEL.search(name))
    }
    if len(channels) > 1:
        return channels[min(channels)], channels[max(channels)]
    words = [" ".join(re.findall(r"[^\W\d_]{3,}", _HASH.sub("", name))) for name in names]
    common = [word for word, count in Counter(words).most_common(2) if count > 1]
    if len(common) > 1:
        return videos[words.index(common[0])], videos[words.index(common[1])]
    times = times_in_names([folder / video for video in videos], quiet=True)
    shared = [time for time, count in Counter(times).items() if time and time.precision == 1 and count > 1]
    # Now and then a recorder writes two files for one second. Cameras in step do so all the time.
    if shared and 4 * len(shared) >= len(set(times)):
        first = times.index(shared[0])
        return videos[first], videos[times.index(shared[0], first + 1)]
    return None
