"""Find the videos of a folder or a pattern, and put them in the order in which they were recorded."""

import glob
import logging
import os
import re
from collections import Counter
from collections.abc import Sequence
from datetime import tzinfo
from itertools import pairwise
from pathlib import Path

from stream_rpca.errors import InputError
from stream_rpca.media.limits import IMAGE_SUFFIXES
from stream_rpca.sources.images import natural_order
from stream_rpca.sources.names import NamedTime, camera_marks, name_of, plain_stem
from stream_rpca.sources.run_outputs import written_by_runs
from stream_rpca.sources.time_of_day import Header, checked_pairs, elapsed, overlap, start_times

log = logging.getLogger(__name__)

VIDEO_SUFFIXES = frozenset(
    {".mp4", ".m4v", ".mov", ".mkv", ".webm", ".avi", ".wmv", ".asf", ".flv", ".3gp", ".mpg", ".mpeg", ".ogv"}
    | {".ts", ".mts", ".m2ts", ".mxf", ".dav", ".h264", ".264", ".h265", ".265", ".hevc"}
    | {".mjpeg", ".mjpg", ".y4m"}
)
MOST_SNAPSHOTS = 10
"""Images for each video. With more, a folder holds the frames of a video, and not a recorder's snapshots."""
_HASH = re.compile(r"(?<![a-z\d])[\da-f]{4,}(?![a-z\d])")
_NOT_LABELS = re.compile(r"(?<![a-z])(?:[ecmp][sd]t|ces?t|gmt|utc)(?![a-z])")
"""Zones, which change within one camera's names."""
_ONE_CAMERA = "Name one camera's files with a pattern, or use stream-rpca batch."

_Times = dict[Path, NamedTime]


def list_inputs(paths: Sequence[Path], zone: tzinfo | None) -> list[Path]:
    """Replace each folder of videos and each pattern by its files, in order. Keep anything else as it is.

    Raises:
        InputError: A folder or pattern holds several cameras, or its videos have no order.
    """
    files = [file for path in paths for file in _expand(path, zone)]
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
    return files


def glob_paths(pattern: Path) -> list[Path]:
    """Return the files and folders that match a pattern, in natural order. ``**`` matches any depth."""
    # A folder that exists is taken literally, even with brackets in its name.
    root = next((parent for parent in pattern.parents if os.path.lexists(parent)), Path())
    names = glob.glob(str(pattern.relative_to(root)), root_dir=root, recursive=True)  # noqa: PTH207
    return sorted((root / name for name in names), key=natural_order)


def has_video_name(path: Path) -> bool:
    """Return whether a path has a video's suffix and is not hidden."""
    return path.suffix.lower() in VIDEO_SUFFIXES and not path.name.startswith(".")


def _expand(path: Path, zone: tzinfo | None) -> list[Path]:
    if str(path) != "-" and os.path.isdir(path):  # noqa: PTH112 (Path.is_dir raises on some bad names.)
        return _videos_in(path, zone) or [path]
    return _matching(path, zone) if re.search(r"[*?\[]", str(path)) and not os.path.lexists(path) else [path]


def _videos_in(folder: Path, zone: tzinfo | None) -> list[Path]:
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
    if pair := _named_apart(videos, times):
        first, second = (each.relative_to(folder) for each in pair)
        raise InputError(f"{folder} holds several cameras, such as {first} and {second}. {_ONE_CAMERA}")
    if (ordered := _by_name(videos, times)) is None:
        if not (times := _creation_times(videos)):
            raise InputError(
                f"The videos in {folder} have no times or numbers that give their order. "
                "Name them in order, or use stream-rpca batch if they are of several cameras."
            )
        ordered = _by_time(times)
    _refuse_overlaps(folder, times)
    for stray in sorted(set(videos) - set(ordered))[:1]:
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
    return [*_by_time(times), *(video for video in videos if video not in times)]


def _without_results(files: list[Path], *, ours_alone: bool) -> list[Path]:
    """Leave out the videos that our runs wrote. If ``ours_alone``, keep them where there are no others."""
    ours = written_by_runs(files)
    if not ours or (ours_alone and ours.issuperset(files)):
        return files
    log.warning("Skipping %d of the videos, which stream-rpca wrote, such as %s.", len(ours), min(ours))
    return [file for file in files if file not in ours]


def _name_order(file: Path) -> tuple[object, ...]:
    return natural_order(file.parent / f"{plain_stem(file)}.video"), file.name


def _times(files: list[Path], zone: tzinfo | None) -> _Times:
    times = start_times(files, zone, quiet=True)
    return {file: time for file, time in zip(files, times, strict=True) if time}


def _by_time(times: _Times) -> list[Path]:
    return sorted(times, key=lambda file: elapsed(next(iter(times.values())), times[file]))


def _by_name(videos: list[Path], times: _Times) -> list[Path] | None:
    """Order sorted videos by the times or numbers in their names, leaving out a few odd ones."""
    if times:
        return _by_time(times)
    series = [re.sub(r"\d+", "0", plain_stem(video)) for video in videos]
    usual, count = Counter(series).most_common(1)[0]
    if 2 * count <= len(videos):
        return None
    return [video for video, kind in zip(videos, series, strict=True) if kind == usual]


def _creation_times(videos: list[Path]) -> _Times:
    """Return the times in the headers, or nothing unless each video has one of its own."""
    times = {}
    for video in videos:
        if (created := Header.of(video).created) is None:
            return {}
        times[video] = NamedTime(created)
    return times if len(set(times.values())) == len(videos) else {}


def _refuse_overlaps(given: Path, times: _Times) -> None:
    """Refuse files that often overlap in time. One camera's do so only now and then."""
    pairs, found = checked_pairs(_by_time(times)), []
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


def _warn_of_cameras(videos: list[Path], times: _Times) -> None:
    if pair := _named_apart(videos, times):
        log.warning("%s and %s seem to be of different cameras, but are read as one recording.", *pair)


def _named_apart(videos: list[Path], times: _Times) -> tuple[Path, Path] | None:
    """Return two videos whose names show them to be of different cameras."""
    videos = list(dict.fromkeys(videos))
    marked: dict[tuple[int, int], tuple[str, Path]] = {}
    for video in videos:
        for kind, mark in camera_marks(name_of(video)):
            if marked.setdefault(kind, (mark, video))[0] != mark:
                return marked[kind][1], video
    names = [_HASH.sub("", f"{video.parent.as_posix().lower()}/{plain_stem(video)}") for video in videos]
    words = [" ".join(re.findall(r"[^\W\d_]{3,}", _NOT_LABELS.sub("", name))) for name in names]
    common = [word for word, count in Counter(words).most_common(2) if count > 1]
    if len(common) > 1:
        return videos[words.index(common[0])], videos[words.index(common[1])]
    ordered = _by_time(times)
    # Now and then a recorder writes two files for one second. Cameras that are in step do so all the time.
    shared = [
        (a, b) for a, b in pairwise(ordered) if times[a].precision == 1 and not elapsed(times[a], times[b])
    ]
    if shared and 5 * len(shared) >= len(ordered):
        return shared[0]
    return _alternating(ordered, times)


def _alternating(ordered: list[Path], times: _Times) -> tuple[Path, Path] | None:
    """Return two videos of series that take turns in time, and differ in what comes before their dates."""
    labels = [(_folder_before_date(video), times[video].prefix) for video in ordered]
    changes = [place for place, (early, late) in enumerate(pairwise(labels)) if early != late]
    numbers = [int("".join(re.findall(r"\d", prefix)) or 0) for _, prefix in labels]
    # A prefix that counts events rises by one, but for restarts. Any other label of one camera never returns.
    counts = 3 * sum(numbers[place + 1] == numbers[place] + 1 for place in changes) > 2 * len(changes) > 6
    series = len(set(labels))
    if 0 < series <= len(changes) and 3 * series <= 2 * len(labels) and not counts:
        return ordered[changes[0]], ordered[changes[0] + 1]
    return None


def _folder_before_date(video: Path) -> tuple[str, ...]:
    """Return a video's folders down to the first that is named with a year."""
    folders = video.absolute().parent.parts[-5:]
    dated = (place for place, name in enumerate(folders) if re.search(r"(?<!\d)20\d\d", name))
    return folders[: next(dated, None)]
