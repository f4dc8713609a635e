"""Find the inputs in folders and globs, and the annotations that belong to each."""

import functools
import logging
import os
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path

from stream_rpca.errors import InputError, StreamRPCAError
from stream_rpca.evaluation.annotations import (
    FILE_SUFFIXES,
    SUBSETS,
    files,
    has_boxes_inside,
    is_export,
    is_sidecar,
)
from stream_rpca.evaluation.annotations.mot import sequence_info
from stream_rpca.evaluation.annotations.yolo_layout import labels_of_images
from stream_rpca.settings import Settings
from stream_rpca.sources.images import numbered_images
from stream_rpca.sources.listing import glob_paths, has_video_name
from stream_rpca.sources.run_outputs import written_by_runs

BATCH_MARK = ".stream-rpca-batch"
"""A file that marks a batch's output folder."""

TRUTH_WORDS = ("groundtruth", "masks", "gt", "annotations", "boxes", "labels")
"""What annotations are called, alone or after their video's name. The earlier is preferred."""
MIN_IMAGES = 3
"""Fewer numbered images in a folder are taken for stills, not for a video."""

_PLAIN_NAMES = ("input", "video", "images", "frames")
"""Names that say nothing of an input. If it is alone in its folder, it is named after the folder."""
_RUN_OUTPUTS = {"events": "event-*.jpg", "masks": "bin*.png", "objects-cvat.zip": ""}
"""What else of a run could pass for footage or annotations, and for a folder, what it then holds."""


@dataclass(frozen=True)
class Found:
    """An input. It is named after ``home``: its sequence's folder, or else the input itself."""

    input: Path
    home: Path
    annotations: Path | None = None
    category: str = ""
    fps: Fraction | None = None


def discover(target: Path, *, search: bool = True) -> list[Found]:
    """Return the inputs of a file, a folder or a glob.

    A target with no inputs is returned as one, so that its job fails without stopping the others.

    Args:
        search: Look for a video's annotations beside it.
    """
    target = Path(os.path.abspath(target))  # noqa: PTH100 - a link keeps its own name.
    if not search and os.access(target, os.R_OK) and target.is_file():
        return [Found(target, target)]
    paths = [target]
    if not os.path.lexists(target):
        paths = [path for path in glob_paths(target) if _is_video(path) or _may_hold_inputs(path)]
    finder = _Finder()
    found = {each.input: each for path in paths for each in finder.at(path)}
    # Our own videos and images are inputs only if the target holds nothing else.
    footage = [each for each in found.values() if not _is_output(each.input)] or list(found.values())
    return without_truth(footage) or [Found(target, target)]


def without_truth(found: list[Found]) -> list[Found]:
    """Leave out the mask videos and folders of images that are in another input's annotations."""
    truths = {each.annotations for each in found if each.annotations != each.input}
    return [each for each in found if truths.isdisjoint((each.input, *each.input.parents))]


def sequence(folder: Path) -> Found | None:
    """Return the sequence that a folder holds in CDnet's or MOTChallenge's layout."""
    if not os.access(folder, os.X_OK):
        return None
    if (folder / "groundtruth").is_dir():
        for child in _children(folder):
            if child.stem == "input" and (child.is_dir() or _is_video(child)):
                return Found(child, folder, folder / "groundtruth", category=folder.absolute().parent.name)
    try:
        info = sequence_info(folder)
        fps = Settings(fps=info.get("framerate")).fps  # type: ignore[arg-type]
    except StreamRPCAError:
        info, fps = {}, None  # The rate only labels times, and the annotations' reader reports the rest.
    truth, images = folder / "gt" / "gt.txt", folder / Path(info.get("imdir") or "img1").name
    return Found(images, folder, truth if truth.is_file() else None, fps=fps) if images.is_dir() else None


class _Listing:
    """A folder's content, listed once however many videos it holds. ``others`` is what we didn't write."""

    def __init__(self, folder: Path) -> None:
        self.children = _children(folder) if folder.is_dir() else []
        self.others = [each for each in self.children if not _is_output(each)]
        self.inputs = [each for each in self.others if _is_video(each) or each.is_dir()]
        self.inputs = [each for each in self.inputs if not _is_truth(each)]
        self._named: dict[str, list[Path]] = {}
        for child in self.others:
            if child.suffix.lower() in FILE_SUFFIXES or child.is_dir() or _is_video(child):
                self._named.setdefault(_stem(child), []).append(child)

    @functools.cached_property
    def exports(self) -> list[Path]:
        return [each for each in self.inputs if _is_unpacked_export(each)]

    def called(self, names: Iterable[str]) -> list[Path]:
        return [path for name in dict.fromkeys(names) for path in self._named.get(name, ())]


class _Finder:
    def __init__(self) -> None:
        self._visited: set[Path] = set()
        self._listing = functools.cache(_Listing)

    def at(self, path: Path) -> Iterator[Found]:
        if not path.is_dir():
            yield self._paired(path)
        elif path.resolve() not in self._visited:
            self._visited.add(path.resolve())  # Links may loop.
            children = self._listing(path).children
            inner = [child for child in children if _is_video(child) or _may_hold_inputs(child)]
            if found := sequence(path):
                yield found
            elif children and not inner and _is_images(path):
                yield self._paired(path)
            else:
                for child in inner:
                    yield from self.at(child)

    def _paired(self, path: Path) -> Found:
        """Pair a video or a folder of images with the annotations near it."""
        if (found := sequence(path.parent)) and found.input == path:
            return found
        stem, here = _stem(path), self._listing(path.parent)
        # Another video or a folder of frames with the same name is another input, not annotations.
        candidates = [
            each
            for each in here.called([stem, path.name.lower()])
            if each.suffix.lower() in FILE_SUFFIXES or (each in here.exports and not sequence(each))
        ]
        for each in list(filter(is_sidecar, candidates)):
            candidates.remove(each)
            message = "%s is in no format of annotations, so %s is not scored against it."
            logging.getLogger(__name__).warning(message, each, path.name)
        suffixed = [f"{stem}{mark}{word}" for word in TRUTH_WORDS for mark in "-_."]
        candidates += here.called(suffixed)
        # videos/a.mp4 and annotations/a.xml, or a.mp4 and annotations/a.xml or labels/train/a.
        for folder in (path.parent, path.parent.parent) if stem not in _PLAIN_NAMES else ():
            for word in TRUTH_WORDS:
                for inner in ([folder / word], self._listing(folder / word).called(SUBSETS)):
                    named = (each for one in inner for each in self._listing(one).called([stem, *suffixed]))
                    candidates = candidates or list(named)
        candidates = [each for each in candidates if each != path] or labels_of_images(path)
        # An export with images is an input too, unless its name ties it to this one.
        exports = [each for each in here.exports if each != path and _may_annotate(each, stem)]
        alone = [each for each in here.inputs if each not in exports] == [path]
        if alone:  # The only input in its folder: the annotations may have any name.
            candidates = (
                candidates
                or here.called(TRUTH_WORDS)
                or [*exports, *filter(is_export, filter(Path.is_file, here.others))]
            )
        if not candidates and path.is_dir() and has_boxes_inside(path):
            candidates = [path]
        if len(candidates) > 1:
            logging.getLogger(__name__).warning(
                "%s is scored against %s, not %s. A manifest can choose.",
                path,
                candidates[0].name,
                candidates[1].name,
            )
        return Found(
            path, path.parent if alone and stem in _PLAIN_NAMES else path, next(iter(candidates), None)
        )


def _stem(path: Path) -> str:
    return (path.name if path.is_dir() else path.stem).lower()


def _is_unpacked_export(folder: Path) -> bool:
    """Return whether this is an unpacked export, perhaps inside the folder that its zip had."""
    children = _children(folder) if os.access(folder, os.X_OK) and folder.is_dir() else []
    if not children or any(map(_is_video, children)):
        return False
    return is_export(folder) or (len(children) == 1 and _is_unpacked_export(children[0]))


def _may_annotate(export: Path, stem: str) -> bool:
    """Return whether an export is named after this input, or has no footage of its own to annotate."""
    named = export.name.lower().startswith(tuple(stem + mark for mark in "-_. "))
    return not sequence(export) and (named or not _holds_footage(export))


def _holds_footage(folder: Path) -> bool:
    names = (name for _, _, names in os.walk(folder) for name in names)
    return any(files.is_image(name) or has_video_name(Path(name)) for name in names)


def _children(folder: Path) -> list[Path]:
    try:
        return sorted(child for child in folder.iterdir() if files.visible(Path(child.name)))
    except OSError as error:
        logging.getLogger(__name__).warning(
            "%s can't be listed (%s), and is left out.", folder, error.strerror
        )
        return []


def _is_video(path: Path) -> bool:
    return has_video_name(path) and not path.is_dir()


def _may_hold_inputs(path: Path) -> bool:
    return path.is_dir() and not _is_output(path) and not _is_truth(path)


def _is_images(folder: Path) -> bool:
    try:
        return len(numbered_images(folder)) >= MIN_IMAGES
    except InputError:
        return True  # Such as two series in one folder. That input's job then fails, saying why.


def _is_truth(path: Path) -> bool:
    """Return whether this has a name in ``TRUTH_WORDS``, and isn't just a folder of videos named so."""
    last_word = path.stem.lower().replace("-", "_").replace(".", "_").rpartition("_")[2]
    if last_word not in TRUTH_WORDS:
        return False
    flat = not path.is_dir() or not any(child.is_dir() or _is_video(child) for child in _children(path))
    return flat or not _holds_footage(path)


def _is_output(path: Path) -> bool:
    """Return whether a run or a batch wrote this. A run's folder that also holds footage doesn't count."""
    if path.name in _RUN_OUTPUTS and _holds_a_run(path.parent):
        return not _RUN_OUTPUTS[path.name] or any(path.glob(_RUN_OUTPUTS[path.name]))
    if not path.is_dir() or path.is_symlink():  # Links may loop.
        return bool(written_by_runs([path]))
    if os.path.exists(path / BATCH_MARK):  # noqa: PTH110 - Path.exists raises where access is denied.
        return True
    inside = _children(path) if _holds_a_run(path) else []
    return bool(inside) and all(_is_output(each) for each in inside if _is_video(each) or each.is_dir())


def _holds_a_run(folder: Path) -> bool:
    summary = folder / "summary.json"
    return os.access(summary, os.R_OK) and summary.is_file() and b'"format_version"' in files.head_of(summary)
