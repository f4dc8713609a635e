"""The files of a YOLO export, as Darknet, Ultralytics, CVAT, Roboflow and Label Studio lay them out."""

import os
import re
from pathlib import Path, PureWindowsPath
from typing import Any

from stream_rpca.errors import InputError
from stream_rpca.evaluation.annotations import files
from stream_rpca.evaluation.annotations.numbering import number_in

DESCRIPTION_SUFFIXES = (".yaml", ".yml", ".data")
MAX_YAML_CHARACTERS = 1 << 20

_CLASS_LISTS = ("classes.txt", "labels.txt", "_darknet.labels")
_USUAL_LISTS = ("train.txt", "val.txt", "valid.txt", "test.txt")
_LABELS_FOLDER = re.compile(r"labels|obj_.+_data", re.IGNORECASE)
_ROW = re.compile(r"\d+(\s+[\d.e-]+){4,}")


def label_files(paths: list[Path]) -> list[Path]:
    """Return the text files with a number in their names, which may each hold one image's labels."""
    return [path for path in paths if path.suffix.lower() == ".txt" and number_in(path.stem) is not None]


def labels_of_images(images: Path) -> list[Path]:
    """Return ``labels/train`` for ``images/train``, at any depth, or nothing if there is no such folder."""
    top = next((folder for folder in images.parents if folder.name == "images"), None)
    labels = top and top.with_name("labels") / images.relative_to(top)
    return [labels] if labels and os.access(labels, os.R_OK) else []


def is_description(path: Path) -> bool:
    """Return whether this is a ``data.yaml`` or an ``obj.data``, under whatever name."""
    if path.suffix.lower() not in DESCRIPTION_SUFFIXES or not os.access(path, os.R_OK) or not path.is_file():
        return False
    head = files.head_of(path, MAX_YAML_CHARACTERS).replace(b"\0", b"")
    return bool(re.search(rb"\b(names|kpt_shape)[\"']?\s*[:=]", head))


def files_above(folder: Path) -> list[Path]:
    """Return the files that describe an export, given a folder in it such as ``labels/train``."""
    labels = _labels_folder(folder)
    if labels is None:
        return []
    near = _files_of(labels.parent)
    # Roboflow has train/labels, where the others have labels/train.
    descriptions = [*filter(is_description, near)] or [
        *filter(is_description, _files_of(labels.parent.parent))
    ]
    lists = [path for path in near if descriptions and path.suffix.lower() == ".txt"]
    return list(dict.fromkeys([*descriptions, *filter(_is_class_list, near), *lists]))


class YoloExport:
    """The files of an export, or of one folder in it, by what they hold.

    Attributes:
        labels: The text of each image's label file.
        listed: The images in the subsets' lists, and the file and line of each.
        images: The image files of an export that has a description.
        described: There is a ``data.yaml`` or ``obj.data``.
        keypoint_values: How many numbers follow the box in a pose's row, or 0.
    """

    def __init__(self, path: Path, paths: list[Path], encoding: str | None, *, look_above: bool) -> None:
        self.path = path
        self.labels: dict[Path, str] = {}
        self.listed: dict[str, str] = {}
        self.classes: dict[int, str] = {}
        self.keypoint_values = 0
        self._lists = set(_USUAL_LISTS)

        above = files_above(path) if look_above and not any(map(is_description, paths)) else []
        descriptions = [each for each in (*paths, *above) if is_description(each)]
        self.described = bool(descriptions)
        for description in reversed(descriptions):
            self._read_description(description, files.text_of(description, encoding))
        class_lists = [each for each in (*paths, *above) if _is_class_list(each)]
        if class_lists and not self.classes:
            self.classes = dict(enumerate(files.text_of(class_lists[0], encoding).splitlines()))

        for each in paths:
            if each.suffix.lower() == ".txt" and each not in class_lists and not _is_readme(each):
                self._read_text(each, files.text_of(each, encoding))
        self.images = [each for each in paths if self.described and files.is_image(each.name)]
        if above and self.described:
            self._read_above(above, encoding)

    def _read_description(self, path: Path, text: str) -> None:
        if path.suffix.lower() == ".data":
            values: list[Any] = [line.partition("=")[2] for line in text.splitlines()]
        else:
            keys = _parse_yaml(path, text)
            values = [*keys.values(), *(v for each in keys.values() if isinstance(each, list) for v in each)]
            names = keys.get("names")
            pairs = names.items() if isinstance(names, dict) else enumerate(names or ())
            self.classes |= {
                files.whole(key, "a class's number", str(path)): name
                for key, name in pairs
                if isinstance(name, str)
            }
            if (shape := keys.get("kpt_shape")) is not None:
                if not isinstance(shape, list) or [type(each) for each in shape] != [str, str]:
                    raise InputError(f"{path}: kpt_shape must be like [17, 3]. Correct it.")
                points, each = (files.whole(number, "kpt_shape", str(path)) for number in shape)
                self.keypoint_values = points * each
        self._lists |= {PureWindowsPath(v.strip()).name.lower() for v in values if isinstance(v, str)}

    def _is_list(self, path: Path, text: str) -> bool:
        return path.name.lower() in self._lists or files.is_image(text.lstrip().partition("\n")[0])

    def _read_text(self, path: Path, text: str) -> None:
        if self._is_list(path, text):
            self.listed |= _lines(path, text)
        elif label_files([path]) or _ROW.match(text.lstrip()):
            self.labels[path] = text

    def _read_above(self, above: list[Path], encoding: str | None) -> None:
        """Add those of the whole export's images whose labels belong in the folder that was named."""
        labels = _labels_folder(self.path)
        assert labels is not None
        inner = self.path.absolute().relative_to(labels)
        mirror = Path("images" if labels.name.lower() == "labels" else labels.name, inner)
        for path in above:
            if path.suffix.lower() == ".txt" and self._is_list(path, text := files.text_of(path, encoding)):
                for name, where in _lines(path, text).items():
                    if f"/{mirror.as_posix()}/" in f"/{PureWindowsPath(name).as_posix()}":
                        self.listed[name] = where
        if not self.images and (labels.parent / mirror).is_dir():
            self.images = [
                each for each in files.files_in(labels.parent / mirror) if files.is_image(each.name)
            ]


def _labels_folder(folder: Path) -> Path | None:
    folder = folder.absolute()
    return next((each for each in (folder, *folder.parents) if _LABELS_FOLDER.fullmatch(each.name)), None)


def _files_of(folder: Path) -> list[Path]:
    return sorted(path for path in folder.glob("[!.]*") if os.access(path, os.R_OK) and path.is_file())


def _is_class_list(path: Path) -> bool:
    return path.name.lower() in _CLASS_LISTS or path.suffix.lower() == ".names"


def _is_readme(path: Path) -> bool:
    return path.name.lower().startswith("readme")


def _lines(path: Path, text: str) -> dict[str, str]:
    numbered = enumerate(text.splitlines(), 1)
    return {line.strip(): f"{path}, line {number}" for number, line in numbered if line.strip()}


def _parse_yaml(path: Path, text: str) -> dict[str, Any]:
    import yaml

    if len(text) > MAX_YAML_CHARACTERS:
        raise InputError(f"{path} is past the limit of {MAX_YAML_CHARACTERS:,} characters. Check the file.")
    try:
        # This loader builds only text, lists and mappings, so a class called "no" or "007" keeps its name.
        keys = yaml.load(text, yaml.BaseLoader)
    except (yaml.YAMLError, RecursionError) as error:
        mark = getattr(error, "problem_mark", None)
        raise InputError(
            f"{path}{f', line {mark.line + 1}' if mark else ''}: broken YAML. Correct it."
        ) from None
    return keys if isinstance(keys, dict) else {}
