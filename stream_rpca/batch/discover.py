"""Find the inputs in folders and globs, and the annotations that belong to each."""

import functools
import glob
import logging
import os
import zipfile
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path, PurePosixPath

from stream_rpca.errors import InputError, StreamRPCAError
from stream_rpca.evaluation.annotations import SUBSETS, files
from stream_rpca.evaluation.annotations.mot import sequence_info
from stream_rpca.evaluation.annotations.yolo_layout import label_files
from stream_rpca.settings import Settings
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

_PLAIN_NAMES = ("input", "video", "images", "frames")
_BOX_SUFFIXES = (".xml", ".xml_", ".json", ".txt", ".csv", ".tsv", ".zip")
_EXPORT_FILES = (
    *("annotations.xml", "gt/gt.txt", "Annotations/*.xml", "annotations/instances_*.json"),
    *("data.yaml", "obj.data", "labels/*.txt", "labels/*/*.txt", "*/_annotations.c*", "README.roboflow.txt"),
)
"""Any of these marks a folder or a zip as a labelling tool's export."""
_EXPORT_WORDS = (
    *(b"<annotation", b"<dataset", b'"images"', b'"categories"', b'"bbox"'),
    *(b'"completed_by"', b'"annotation_id"', b'"framesCount"', b'"rectanglelabels"'),
)


@dataclass(frozen=True)
class Found:
    """An input. ``home`` is what it is named after: its sequence's folder, or else itself."""

    input: Path
    home: Path
    annotations: Path | None = None
    category: str = ""
    fps: Fraction | None = None


def discover(target: Path, *, search: bool = True) -> list[Found]:
    """Return the inputs of a file, a folder or a glob.

    One that has none is returned itself, to fail in its turn without stopping the others.

    Args:
        search: Look for a video's annotations beside it.
    """
    target = Path(os.path.abspath(target))  # noqa: PTH100 - a link keeps its own name.
    if not search and os.access(target, os.R_OK) and target.is_file():
        return [Found(target, target)]
    paths = [target]
    if not os.path.lexists(target):
        # A folder that exists is meant as it is spelt, even with brackets in its name.
        root = next(parent for parent in target.parents if os.path.lexists(parent))
        pattern = str(target.relative_to(root))
        matches = (root / name for name in glob.glob(pattern, root_dir=root, recursive=True))  # noqa: PTH207
        paths = sorted(path for path in matches if _is_video(path) or _may_hold_inputs(path))
    finder = _Finder()
    found = {each.input: each for path in paths for each in finder.at(path)}
    return without_truth(list(found.values())) or [Found(target, target)]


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
    """A folder's content, looked at once however many videos it holds."""

    def __init__(self, folder: Path) -> None:
        self.children = _children(folder) if folder.is_dir() else []
        self.inputs = [each for each in self.children if _is_video(each) or each.is_dir()]
        self.inputs = [each for each in self.inputs if not _is_truth(each) and not _is_output(each)]
        self._named: dict[str, list[Path]] = {}
        for child in self.children:
            if child.suffix.lower() in _BOX_SUFFIXES or child.is_dir() or _is_video(child):
                self._named.setdefault(_stem(child), []).append(child)

    @functools.cached_property
    def exports(self) -> list[Path]:
        return [each for each in self.inputs if _is_export(each)]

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
            self._visited.add(path.resolve())  # Links can lead in a circle.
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
        # The same name on another video is another input, and so it is on a folder of its frames.
        candidates = [
            each
            for each in here.called([stem, path.name.lower()])
            if each.suffix.lower() in _BOX_SUFFIXES or (each in here.exports and not sequence(each))
        ]
        suffixed = [f"{stem}{mark}{word}" for word in TRUTH_WORDS for mark in "-_."]
        candidates += here.called(suffixed)
        # videos/a.mp4 and annotations/a.xml, or a.mp4 and annotations/a.xml or labels/train/a.
        for folder in (path.parent, path.parent.parent) if stem not in _PLAIN_NAMES else ():
            for word in TRUTH_WORDS:
                for inner in ([folder / word], self._listing(folder / word).called(SUBSETS)):
                    named = (each for one in inner for each in self._listing(one).called([stem, *suffixed]))
                    candidates = candidates or list(named)
        candidates = [each for each in candidates if each != path] or _yolo_labels(path)
        # An export with images is an input too, unless its name ties it to this one.
        exports = [each for each in here.exports if each != path and _may_annotate(each, stem)]
        alone = [each for each in here.inputs if each not in exports] == [path]
        if alone:  # Then the annotations needn't bear its name.
            candidates = (
                candidates or here.called(TRUTH_WORDS) or [*exports, *filter(_looks_annotated, here.children)]
            )
        if not candidates and path.is_dir():
            inside = self._listing(path).children
            candidates = [path] if label_files(inside) or any(map(_looks_annotated, inside)) else []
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


def _yolo_labels(images: Path) -> list[Path]:
    """Return labels/train for images/train, at any depth."""
    top = next((folder for folder in images.parents if folder.name == "images"), None)
    labels = top and top.with_name("labels") / images.relative_to(top)
    return [labels] if labels and os.access(labels, os.R_OK) else []


def _looks_annotated(path: Path) -> bool:
    """Tell an export from the other XML, JSON and zips that cameras and people leave beside videos."""
    suffix = path.suffix.lower()
    if suffix not in (".xml", ".xml_", ".json", ".zip") or not os.access(path, os.R_OK) or not path.is_file():
        return False
    if suffix != ".zip":
        head = files.head_of(path).replace(b"\0", b"")
        return any(word in head for word in _EXPORT_WORDS)
    try:
        with zipfile.ZipFile(path) as archive:
            return any(
                PurePosixPath(name).match(mark) for name in archive.namelist() for mark in _EXPORT_FILES
            )
    except (zipfile.BadZipFile, OSError, ValueError, NotImplementedError):
        return False


def _is_export(folder: Path) -> bool:
    """Return whether this is an unpacked export, perhaps inside the folder that its zip had."""
    children = _children(folder) if os.access(folder, os.X_OK) and folder.is_dir() else []
    if not children or any(map(_is_video, children)):
        return False
    if any(any(folder.glob(mark)) for mark in _EXPORT_FILES):
        return True
    return len(children) == 1 and _is_export(children[0])


def _may_annotate(export: Path, stem: str) -> bool:
    named = export.name.lower().startswith(tuple(stem + mark for mark in "-_. "))
    return not sequence(export) and (named or not _holds_footage(export))


def _holds_footage(folder: Path) -> bool:
    names = (name for _, _, names in os.walk(folder) for name in names)
    return any(files.is_image(name) or name.lower().endswith(VIDEO_SUFFIXES) for name in names)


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


def _may_hold_inputs(path: Path) -> bool:
    return path.is_dir() and not _is_output(path) and not _is_truth(path)


def _is_images(folder: Path) -> bool:
    try:
        return len(numbered_images(folder)) >= MIN_IMAGES
    except InputError:
        return True  # Such as two series in one folder. That input fails in its turn, saying why.


def _is_truth(path: Path) -> bool:
    """Return whether this is called as annotations are, and isn't just a folder of videos with that name."""
    last_word = path.stem.lower().replace("-", "_").replace(".", "_").rpartition("_")[2]
    if last_word not in TRUTH_WORDS:
        return False
    flat = not path.is_dir() or not any(child.is_dir() or _is_video(child) for child in _children(path))
    return flat or not _holds_footage(path)


def _is_output(folder: Path) -> bool:
    if os.path.exists(folder / BATCH_MARK):  # noqa: PTH110 - Path.exists raises where access is denied.
        return True
    summary = folder / "summary.json"
    return os.access(summary, os.R_OK) and summary.is_file() and b'"format_version"' in files.head_of(summary)
