"""Find the inputs in folders and globs, and the annotations that belong to each."""

import glob
import logging
import os
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from stream_rpca.errors import InputError
from stream_rpca.evaluation.annotations import files
from stream_rpca.evaluation.annotations.mot import sequence_info
from stream_rpca.evaluation.annotations.yolo import label_files
from stream_rpca.sources.images import numbered_images

BATCH_MARK = ".stream-rpca-batch"
"""A file that marks a batch's output folder."""

VIDEO_SUFFIXES = (
    *(
        ".mp4",
        ".m4v",
        ".mov",
        ".mkv",
        ".webm",
        ".avi",
        ".wmv",
        ".asf",
        ".flv",
        ".3gp",
        ".mpg",
        ".mpeg",
        ".ogv",
    ),
    *(
        ".ts",
        ".mts",
        ".m2ts",
        ".mxf",
        ".dav",
        ".h264",
        ".264",
        ".h265",
        ".265",
        ".hevc",
        ".mjpeg",
        ".mjpg",
        ".y4m",
    ),
)
TRUTH_WORDS = ("groundtruth", "masks", "gt", "annotations", "boxes", "labels")
"""What annotations are called, alone or after their video's name. The earlier is preferred."""
MIN_IMAGES = 3
"""Fewer numbered images in a folder are taken for photos, not for a video."""

_BOX_SUFFIXES = (".xml", ".xml_", ".json", ".txt", ".csv", ".tsv", ".zip")


@dataclass(frozen=True)
class Found:
    """An input. ``home`` is what it is named after: its sequence's folder, or else itself."""

    input: Path
    home: Path
    annotations: Path | None = None
    category: str = ""
    fps: str | None = None


def discover(target: Path, *, search: bool = True) -> list[Found]:
    """Return the inputs of a file, a folder or a glob. A missing file is returned too, to fail in its turn.

    Args:
        search: Look for a video's annotations beside it.
    """
    if not search and target.is_file():
        return [Found(target, target)]
    if os.path.lexists(target) or not glob.has_magic(str(target)):
        paths = [target]
    else:
        matches = sorted(map(Path, glob.glob(str(target), recursive=True)))  # noqa: PTH207 - it may be absolute.
        paths = [path for path in matches if path.is_dir() or _is_video(path)]
    paths = [Path(os.path.abspath(path)) for path in paths]  # noqa: PTH100 - a link keeps its own name.
    found = {each.input: each for path in paths for each in _at(path, set())}
    if not found:
        raise InputError(f"{target} holds no video and no folder of numbered images. Check the path.")
    return without_truth(list(found.values()))


def without_truth(found: list[Found]) -> list[Found]:
    """Leave out mask videos and folders that a glob caught beside their input."""
    truths = {each.annotations for each in found if each.annotations != each.input}
    return [each for each in found if each.input not in truths]


def sequence(folder: Path) -> Found | None:
    """Return the sequence that a folder holds in CDnet's or MOTChallenge's layout."""
    children = _children(folder)
    if folder / "groundtruth" in children:
        for child in children:
            if child.stem == "input" and (child.is_dir() or _is_video(child)):
                return Found(child, folder, folder / "groundtruth", category=folder.absolute().parent.name)
    if (folder / "img1").is_dir() or folder / "seqinfo.ini" in children:
        try:
            info = sequence_info(folder)
        except InputError:
            info = {}  # The reader of its annotations says why, and only this input fails.
        truth, images = folder / "gt" / "gt.txt", folder / Path(info.get("imdir") or "img1").name
        if images.is_dir():
            return Found(images, folder, truth if truth.is_file() else None, fps=info.get("framerate"))
    return None


def _at(path: Path, visited: set[Path]) -> Iterator[Found]:
    if not path.is_dir():
        yield _beside(path)
    elif path.resolve() not in visited:
        visited.add(path.resolve())  # Links can lead in a circle.
        children = _children(path)
        if found := sequence(path):
            yield found
        elif _is_images(path, children):
            yield _beside(path)
        else:
            for child in children:
                if _is_video(child) or (child.is_dir() and not _is_output(child) and not _is_truth(child)):
                    yield from _at(child, visited)


def _beside(path: Path) -> Found:
    """Pair a video or a folder of images with annotations in the same folder."""
    if not path.exists():
        return Found(path, path)
    if (found := sequence(path.parent)) and found.input == path:
        return found
    siblings = [each for each in _children(path.parent) if each != path]
    stem, home = (path.name if path.is_dir() else path.stem).lower(), path
    names = [stem, path.name.lower(), *(f"{stem}{mark}{word}" for word in TRUTH_WORDS for mark in "-_.")]
    candidates = _called(siblings, names, stem)
    if not any(
        (_is_video(each) or each.is_dir()) and not _is_truth(each) and each not in candidates
        for each in siblings
    ):
        # The only input in its folder: the annotations needn't bear its name.
        candidates += _called(siblings, list(TRUTH_WORDS), stem)
        candidates = candidates or [each for each in siblings if _looks_annotated(each)]
        home = path.parent if stem in ("input", "video", "images", "frames") else path
    if not candidates and path.is_dir():
        inside = _children(path)
        candidates = [path] if label_files(inside) or any(map(_looks_annotated, inside)) else []
    if len(candidates) > 1:
        logging.getLogger(__name__).warning(
            "%s is scored against %s, not %s. A manifest can choose.",
            path,
            candidates[0].name,
            candidates[1].name,
        )
    return Found(path, home, next(iter(candidates), None))


def _called(paths: list[Path], names: list[str], stem: str) -> list[Path]:
    usable = [
        path
        for path in paths
        if path.suffix.lower() in _BOX_SUFFIXES
        # The same name on another video is another input, and so it is on a folder of its frames.
        or (path.stem.lower() != stem and (path.is_dir() or _is_video(path)))
    ]
    named = {path: (path.name if path.is_dir() else path.stem).lower() for path in usable}
    return sorted(
        (path for path in usable if named[path] in names), key=lambda path: names.index(named[path])
    )


def _looks_annotated(path: Path) -> bool:
    """Tell an export from the other XML and JSON that cameras and people leave beside videos."""
    if (
        path.suffix.lower() not in (".xml", ".xml_", ".json")
        or not os.access(path, os.R_OK)
        or not path.is_file()
    ):
        return False
    head = files.head_of(path).replace(b"\0", b"")
    return any(
        word in head for word in (b"<annotation", b"<dataset", b'"images"', b'"categories"', b'"bbox"')
    )


def _children(folder: Path) -> list[Path]:
    try:
        return sorted(child for child in folder.iterdir() if files.visible(Path(child.name)))
    except OSError as error:
        logging.getLogger(__name__).warning(
            "%s can't be listed (%s), and is left out.", folder, error.strerror
        )
        return []


def _is_video(path: Path) -> bool:
    return path.suffix.lower() in VIDEO_SUFFIXES and not path.is_dir()


def _is_images(folder: Path, children: list[Path]) -> bool:
    if not children or any(_is_video(child) or child.is_dir() for child in children):
        return False
    try:
        return len(numbered_images(folder)) >= MIN_IMAGES
    except InputError:
        return True  # Such as two series in one folder. That input fails in its turn, saying why.


def _is_truth(path: Path) -> bool:
    """Return whether this is called as annotations are, and isn't just a folder of videos with that name."""
    last_word = path.stem.lower().replace("-", "_").replace(".", "_").rpartition("_")[2]
    if last_word not in TRUTH_WORDS:
        return False
    return not path.is_dir() or not any(_is_video(child) or child.is_dir() for child in _children(path))


def _is_output(folder: Path) -> bool:
    if os.path.exists(folder / BATCH_MARK):  # noqa: PTH110 - Path.exists raises where access is denied.
        return True
    summary = folder / "summary.json"
    return os.access(summary, os.R_OK) and summary.is_file() and b'"format_version"' in files.head_of(summary)
