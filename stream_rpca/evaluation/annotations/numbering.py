"""Work out which frame an image's name stands for, in formats that store no frame number."""

import logging
import re
from collections import Counter
from collections.abc import Mapping
from pathlib import PureWindowsPath

from stream_rpca.errors import InputError
from stream_rpca.evaluation.truth import VideoInfo

_CDNET_OR_MOT = re.compile(r"(gt|bin|in|)\d{6}")
_CVAT = re.compile(r"frame_\d{6}")
_ROBOFLOW_TAIL = re.compile(r"_(jpe?g|png)\.rf\.\w+$", re.IGNORECASE)
_ROBOFLOW_SAMPLE = re.compile(r".*_(mp4|mov|avi|mkv|webm)-\d+", re.IGNORECASE)
_SUFFIX = re.compile(r"\.[A-Za-z]\w{1,3}$")


def stem_of(name: str) -> str:
    """Return an image's name without the folders of any system, its suffix, or what Roboflow adds."""
    return _ROBOFLOW_TAIL.sub("", _SUFFIX.sub("", PureWindowsPath(name.strip()).name))


def number_in(stem: str) -> int | None:
    digits = re.findall(r"[0-9]+", stem)
    return int(digits[-1][-30:]) if digits else None


def frames_of(places: Mapping[str, str], video: VideoInfo, *, warn: bool = True) -> dict[str, int]:
    """Return the frame of each image.

    Args:
        places: Each image's name, and the file and line that give it.
        warn: Warn if nothing shows whether the names count from 0 or from 1.
    """
    stems = {name: stem_of(name) for name in places}
    by_stem = {stem: index for index, stem in enumerate(video.image_names)}
    if all(stem in by_stem for stem in stems.values()):
        frames = {name: by_stem[stem] for name, stem in stems.items()}
    else:
        frames = _by_number(stems, places, video, warn)
    owners: dict[int, str] = {}
    for name, frame in frames.items():
        if owners.setdefault(frame, name) != name:
            augmented = ".rf." in name and stems[name] == stems[owners[frame]]
            raise InputError(
                f"{places[name]}: {name!r} and {owners[frame]!r} are both frame {frame}. "
                + (
                    "Export a version of the data set without augmentation."
                    if augmented
                    else "Give the annotations of one video, with one image for each frame."
                )
            )
    return frames


def _warn_of_several_videos(stems: list[str]) -> None:
    series = Counter(re.sub(r"[0-9]+(?=[^0-9]*$)", "#", stem) for stem in stems)
    # Where nearly every name differs in more than its number, as with a time in each, there are no series.
    if 1 < len(series) <= len(stems) / 2:
        logging.getLogger(__name__).warning(
            "The images are named like both %r and %r, and all are taken for frames of one video.",
            *(name for name, _ in series.most_common(2)),
        )


def _by_number(
    stems: dict[str, str], places: Mapping[str, str], video: VideoInfo, warn: bool
) -> dict[str, int]:
    numbers = {}
    for name, stem in stems.items():
        if (number := number_in(stem)) is None:
            raise InputError(
                f"{places[name]}: {name!r} holds no frame number. Name images like frame_000012."
            )
        numbers[name] = number
    _warn_of_several_videos(list(stems.values()))
    by_number = {number_in(stem): index for index, stem in enumerate(video.image_names)}
    if len(by_number) == len(video.image_names) and all(n in by_number for n in numbers.values()):
        return {name: by_number[number] for name, number in numbers.items()}

    earliest = min(numbers, key=numbers.__getitem__)
    lowest, stem = numbers[earliest], stems[earliest]
    if _ROBOFLOW_SAMPLE.fullmatch(stem):
        first, count = 0, max(numbers.values()) + 1
        if warn and count != video.frame_count:
            logging.getLogger(__name__).warning(
                "Roboflow numbers the frames that it took from a video 0, 1, 2, as in %r, and they are taken "
                "for consecutive frames. If it took fewer, add --frame-step%s; if this is right, "
                "--frame-step 1.",
                *(stem, f" (about {video.frame_count / count:.3g})" if video.frame_count else ""),
            )
    elif lowest == 0:
        first = 0
    elif max(numbers.values()) == video.frame_count or (_CDNET_OR_MOT.fullmatch(stem) and not stem.isdigit()):
        first = 1
    else:
        first = int(bool(_CDNET_OR_MOT.fullmatch(stem)) or (lowest == 1 and not _CVAT.fullmatch(stem)))
        # An unbroken run from 1 is how FFmpeg numbers its images, unless it is CVAT's with frame 0 deleted.
        last = max(numbers.values())
        if len(numbers) == last and not (_CVAT.fullmatch(stem) and last + 1 == video.frame_count):
            first = 1
        if warn:
            logging.getLogger(__name__).warning(
                "%r is taken for frame %d of %s, counting from 0. If the images' names count from %d, add "
                "--frame-offset %d; if this is right, --frame-offset 0.",
                *(earliest, lowest - first, video.name, 1 - first, 1 if first else -1),
            )
    return {name: number - first for name, number in numbers.items()}
