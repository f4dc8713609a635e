"""Find the videos of a folder or a pattern, and put them in the order in which they were recorded."""

import glob
import logging
import os
import re
from collections import Counter
from collections.abc import Sequence
from datetime import tzinfo
from pathlib import Path

from stream_rpca.errors import InputError
from stream_rpca.media.limits import IMAGE_SUFFIXES
from stream_rpca.sources.cameras import Times, by_time, named_apart
from stream_rpca.sources.images import natural_order
from stream_rpca.sources.names import NamedTime, plain_stem
from stream_rpca.sources.run_outputs import written_by_runs
from stream_rpca.sources.time_of_day import Header, checked_pairs, overlap, start_times

log = logging.getLogger(__name__)

VIDEO_SUFFIXES = frozenset(
    {".mp4", ".m4v", ".mov", ".mkv", ".webm", ".avi", ".wmv", ".asf", ".flv", ".3gp", ".mpg", ".mpeg", ".ogv"}
    | {".ts", ".mts", ".m2ts", ".mxf", ".dav", ".h264", ".264", ".h265", ".265", ".hevc"}
    | {".mjpeg", ".mjpg", ".y4m"}
)
MOST_SNAPSHOTS = 10
"""Images for each video. With more, a folder holds the frames of a video, and not a recorder's snapshots."""
_ONE_CAMERA = "Name one camera's files with a pattern, or use stream-rpca batch."


def list_inputs(paths: Sequence[Path], zone: tzinfo | None) -> tuple[list[Path], list[Path]]:
    """Replace each folder of videos and each pattern by its files, in order. Keep anything else as it is.

    Returns:
        The files, and the videos in those folders that are left out for their names.

    Raises:
        InputError: A folder or pattern holds several cameras, or its videos have no order.
    """
    left_out: list[Path] = []
    files = [file for path in paths for file in _expand(path, zone, left_out)]
    if len(paths) > 1:  # Perhaps a pattern, which the shell has expanded.
        files = _without_results(files, ours_alone=True)
        times = _times(files, zone)
        _warn_of_cameras(files, times)
        ordered = _by_name(sorted(set(files), key=_name_order), times) or files
        if files == sorted(set(files)) and len(ordered) == len(files) and ordered != files:
            log.warning(
                "The files are read in the order given, but their names say that they were recorded in "
                "another. To use that, name their folder, or put the pattern in quotes."
            )
    return files, left_out


def glob_paths(pattern: Path) -> list[Path]:
    """Return the files and folders that match a pattern, in natural order. ``**`` matches any depth."""
    # A folder that exists is taken literally, even with brackets in its name.
    root = next((parent for parent in pattern.parents if os.path.lexists(parent)), Path())
    names = glob.glob(str(pattern.relative_to(root)), root_dir=root, recursive=True)  # noqa: PTH207
    return sorted((root / name for name in names), key=natural_order)


def has_video_name(path: Path) -> bool:
    """Return whether a path has a video's suffix and is not hidden."""
    return path.suffix.lower() in VIDEO_SUFFIXES and not path.name.startswith(".")


def _expand(path: Path, zone: tzinfo | None, left_out: list[Path]) -> list[Path]:
    if str(path) != "-" and os.path.isdir(path):  # noqa: PTH112 (Path.is_dir raises on some bad names.)
        return _videos_in(path, zone, left_out) or [path]
    return _matching(path, zone) if re.search(r"[*?\[]", str(path)) and not os.path.lexists(path) else [path]


def _videos_in(folder: Path, zone: tzinfo | None, left_out: list[Path]) -> list[Path]:
    """Return the videos in a folder and those below it, in order, or none if it is a folder of images."""

    def warn(error: OSError) -> None:
        if error.filename != str(folder):
            log.warning("Skipping the folder %s, which can't be read (%s).", error.filename, error.strerror)

    videos, images = [], 0
    for parent, folders, names in os.walk(folder, onerror=warn):
        # Network drives keep previews of each video in @eaDir.
        folders[:] = [name for name in folders if not name.startswith((".", "@"))]
        if Path(parent) == folder:
            images = sum(Path(name).suffix.lower() in IMAGE_SUFFIXES for name in names)
        videos += [file for name in names if has_video_name(file := Path(parent, name)) and file.is_file()]
    # Results are read only if the user has named their own folder, such as a camera's events/.
    videos = _without_results(videos, ours_alone=any(video.parent == folder for video in videos))
    if not videos or images > (MOST_SNAPSHOTS * len(videos) if len(videos) > 1 else 1):
        return []
    videos.sort(key=_name_order)
    times = _times(videos, zone)
    if pair := named_apart(videos, times):
        first, second = (each.relative_to(folder) for each in pair)
        raise InputError(f"{folder} holds several cameras, such as {first} and {second}. {_ONE_CAMERA}")
    if (ordered := _by_name(videos, times)) is None:
        if not (times := _creation_times(videos)):
            raise InputError(
                f"The videos in {folder} have no times or numbers that give their order. "
                "Name them in order, or use stream-rpca batch if they are of several cameras."
            )
        ordered = by_time(times)
    _refuse_overlaps(folder, times)
    left_out += (strays := sorted(set(videos) - set(ordered)))
    for stray in strays[:1]:
        message = "%s: reading the %d videos named like %s, and not the %d named otherwise, such as %s."
        log.warning(message, folder, len(ordered), ordered[0].name, len(videos) - len(ordered), stray.name)
    return ordered


def _matching(pattern: Path, zone: tzinfo | None) -> list[Path]:
    """Return the videos that a pattern with ``*``, ``?`` or ``[]`` stands for, in order."""
    found = glob_paths(pattern)
    files = [path for path in found if path.is_file() and path.suffix.lower() not in IMAGE_SUFFIXES]
    videos = [file for file in files if has_video_name(file)] or files
    videos = sorted(_without_results(videos, ours_alone="**" not in pattern.parts), key=_name_order)
    if not videos:
        raise InputError(f"{pattern} does not exist, and as a pattern it matches no video. Check the path.")
    times = _times(videos, zone)
    _refuse_overlaps(pattern, times)
    _warn_of_cameras(videos, times)
    return [*by_time(times), *(video for video in videos if video not in times)]


def _without_results(files: list[Path], *, ours_alone: bool) -> list[Path]:
    """Leave out the videos that our runs wrote. If ``ours_alone``, keep them where there are no others."""
    ours = written_by_runs(files)
    if not ours or (ours_alone and ours.issuperset(files)):
        return files
    log.warning("Skipping %d of the videos, which stream-rpca wrote, such as %s.", len(ours), min(ours))
    return [file for file in files if file not in ours]


def _name_order(file: Path) -> tuple[object, ...]:
    return natural_order(file.parent / f"{plain_stem(file)}.video"), file.name


def _times(files: list[Path], zone: tzinfo | None) -> Times:
    times = start_times(files, zone, quiet=True)
    return {file: time for file, time in zip(files, times, strict=True) if time}


def _by_name(videos: list[Path], times: Times) -> list[Path] | None:
    """Order sorted videos by the times or numbers in their names, leaving out a few odd ones."""
    if times:
        return by_time(times)
    series = [re.sub(r"\d+", "0", plain_stem(video)) for video in videos]
    usual, count = Counter(series).most_common(1)[0]
    if 2 * count <= len(videos):
        return None
    return [video for video, kind in zip(videos, series, strict=True) if kind == usual]


def _creation_times(videos: list[Path]) -> Times:
    """Return the times in the headers, or nothing unless each video has one of its own."""
    times = {}
    for video in videos:
        if (created := Header.of(video).created) is None:
            return {}
        times[video] = NamedTime(created)
    return times if len(set(times.values())) == len(videos) else {}


def _refuse_overlaps(given: Path, times: Times) -> None:
    """Refuse files that often overlap in time. One camera's do so only now and then."""
    pairs, found = checked_pairs(by_time(times)), []
    for early, late in pairs:
        if seconds := overlap(times[early], times[late], Header.of(early).seconds):
            found.append((early, late, seconds))
    if found and 3 * len(found) >= len(pairs):
        early, late, seconds = found[0]
        at_night = not times[late].start.tzinfo and times[late].start.hour < 4
        remedy = _ONE_CAMERA + " If the clocks went back that night, add --time-zone." * at_night
        raise InputError(
            f"{given} holds several cameras: {late} begins {seconds:.0f} s before {early} ends. {remedy}"
        )


def _warn_of_cameras(videos: list[Path], times: Times) -> None:
    if pair := named_apart(videos, times):
        log.warning("%s and %s seem to be of different cameras, but are read as one recording.", *pair)
