"""Tell from names and times whether videos are of one camera."""

import re
from collections import Counter
from itertools import pairwise
from pathlib import Path

from stream_rpca.sources.names import NamedTime, camera_marks, name_of, plain_stem, read_time
from stream_rpca.sources.time_of_day import SLACK, Header, elapsed, overlap

_HASH = re.compile(r"(?<![a-z\d])[\da-f]{4,}(?![a-z\d])")
_NOT_LABELS = re.compile(r"(?<![a-z])(?:[ecmp][sd]t|ces?t|gmt|utc)(?![a-z])")
"""Zones, which change within one camera's names."""
SMALL_HOURS = 4
"""Clocks are changed before this hour of the day."""

Times = dict[Path, NamedTime]


def by_time(times: Times) -> list[Path]:
    return sorted(times, key=lambda file: elapsed(next(iter(times.values())), times[file]))


def camera_of(video: Path) -> str:
    """Return text that is the same for one camera's videos, as far as their names and folder show."""
    name = name_of(video)
    time = read_time(name, "year") or read_time(name, "day") or read_time(name, "month")
    label = time.prefix if time else re.sub(r"\d+$", "", plain_stem(video))
    return "/".join([*_folder_before_date(video)[-1:], label, *(mark for _, mark in camera_marks(name))])


def named_apart(videos: list[Path], times: Times) -> tuple[Path, Path] | None:
    """Return two videos that are of different cameras. Files that follow on in time never are."""
    pair = _differently_named(list(dict.fromkeys(videos)), times)
    return None if pair and set(pair) <= times.keys() and _follow_on(times) else pair


def _follow_on(times: Times) -> bool:
    """Tell whether, where the names change, a file often begins as the last ends, and never before."""
    labels = {
        video: (_words(video), list(camera_marks(name_of(video))), time.prefix)
        for video, time in times.items()
    }
    changes = [(early, late) for early, late in pairwise(by_time(times)) if labels[early] != labels[late]]
    checked, joins = changes[:: len(changes) // 16 | 1], 0
    for early, late in checked:
        seconds, step = Header.of(early).seconds, elapsed(times[early], times[late])
        if not step or overlap(times[early], times[late], seconds):
            return False
        # A file that is shorter than its error would seem to be followed by chance.
        joins += abs(step - seconds) <= times[late].precision + SLACK and abs(step - seconds) < seconds / 2
    return joins > 0 and 3 * joins >= len(checked)


def _words(video: Path) -> str:
    name = _HASH.sub("", f"{video.parent.as_posix().lower()}/{plain_stem(video)}")
    return " ".join(re.findall(r"[^\W\d_]{3,}", _NOT_LABELS.sub("", name)))


def _are_of_the_calendar(times: Times) -> bool:
    """Tell whether words change only overnight and never come back, as those for a month or a zone do."""
    changes = [(a, b) for a, b in pairwise(by_time(times)) if _words(a) != _words(b)]
    starts = [(times[a].start, times[b].start) for a, b in changes]
    overnight = all(a.date() != b.date() or a.hour < SMALL_HOURS for a, b in starts)
    return overnight and 0 < len(changes) == len({_words(video) for video in times}) - 1


def _differently_named(videos: list[Path], times: Times) -> tuple[Path, Path] | None:
    """Return two videos whose names show them to be of different cameras."""
    marked: dict[tuple[int, int], tuple[str, Path]] = {}
    for video in videos:
        for kind, mark in camera_marks(name_of(video)):
            if marked.setdefault(kind, (mark, video))[0] != mark:
                return marked[kind][1], video
    words = [_words(video) for video in videos]
    common = [word for word, count in Counter(words).most_common(2) if count > 1]
    if len(common) > 1 and not _are_of_the_calendar(times):
        return videos[words.index(common[0])], videos[words.index(common[1])]
    ordered = by_time(times)
    # Now and then a recorder writes two files for one second. Cameras that are in step do so all the time.
    shared = [
        (a, b) for a, b in pairwise(ordered) if times[a].precision == 1 and not elapsed(times[a], times[b])
    ]
    if shared and 5 * len(shared) >= len(ordered):
        return shared[0]
    return _alternating(ordered, times)


def _alternating(ordered: list[Path], times: Times) -> tuple[Path, Path] | None:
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
