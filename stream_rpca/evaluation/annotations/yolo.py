"""YOLO: a text file for each image, with boxes as shares of its sides."""

import re
from pathlib import Path

from stream_rpca.errors import InputError
from stream_rpca.evaluation.annotations import files
from stream_rpca.evaluation.annotations.boxes import Draft, around, from_centre
from stream_rpca.evaluation.annotations.numbering import number_in, stem_of
from stream_rpca.evaluation.annotations.tables import DelimitedText

MAX_SHARE = 1.5
"""A box may reach a little past the frame. Larger values are pixels."""

_CLASS_LISTS = ("classes.txt", "obj.names", "labels.txt")
_IMAGE_LISTS = ("train.txt", "val.txt", "valid.txt", "test.txt")


def label_files(paths: list[Path]) -> list[Path]:
    return [path for path in paths if path.suffix.lower() == ".txt" and number_in(path.stem) is not None]


def read(paths: list[Path], draft: Draft) -> None:
    """Read the files of an export: the labels, and any lists of classes and of images."""
    draft.relative = True
    encoding = draft.options.encoding
    labelled = label_files(paths)
    places = {str(path): str(path) for path in labelled}
    # An image with no objects may have no file, so only a list shows that it was looked at.
    stems = {stem_of(name) for name in places}
    for path in paths:
        if path.name in _IMAGE_LISTS:
            for line, name in enumerate(files.text_of(path, encoding).splitlines(), 1):
                if name.strip() and stem_of(name) not in stems:
                    stems.add(stem_of(name))
                    places[name] = f"{path}, line {line}"
    frames, classes = draft.images(places), _classes(paths, encoding)

    for path in labelled:
        text = files.text_of(path, encoding)
        table = DelimitedText(path, text)
        if text.strip() and not table.rows:
            raise InputError(
                f"{path}, line 1: not a YOLO row (class, centre x and y, width, height). Correct it."
            )
        for where, cells in table.rows:
            kind = table.whole(cells[0], "the class", where)
            values = [table.number(cell, "a coordinate", where) for cell in cells[1:]]
            polygon = len(values) >= 6 and len(values) % 2 == 0
            if not polygon and len(values) not in (4, 5):
                raise InputError(
                    f"{where}: {len(cells)} columns are neither a YOLO box nor a polygon. Correct it."
                )
            if max(values if polygon else values[:4]) > MAX_SHARE:
                raise InputError(
                    f"{where}: YOLO coordinates run from 0 to 1. Divide them by the image's sides."
                )
            corners = around(values[::2], values[1::2]) if polygon else from_centre(*values[:4])
            draft.add(frames[str(path)], corners, where, [classes.get(kind), kind])


def _classes(paths: list[Path], encoding: str | None) -> dict[int, str]:
    for path in paths:
        if path.name in _CLASS_LISTS:
            return dict(enumerate(files.text_of(path, encoding).splitlines()))
        if path.name == "data.yaml":
            return _yaml_names(files.text_of(path, encoding))
    return {}


def _yaml_names(text: str) -> dict[int, str]:
    """Return the classes from the three ways that exporters write them: inline, as a list, or by number."""
    if inline := re.search(r"^names: *\[([^\]]*)\]", text, re.MULTILINE):
        return {index: name.strip(" \n'\"") for index, name in enumerate(inline[1].split(","))}
    block = re.search(r"^names: *\n((?:[ -].*\n?)+)", text, re.MULTILINE)
    items = re.findall(r"^ *(?:-|(\d{1,9}):) *(.+)$", block[1] if block else "", re.MULTILINE)
    return {int(key or index): name.strip(" '\"") for index, (key, name) in enumerate(items)}
