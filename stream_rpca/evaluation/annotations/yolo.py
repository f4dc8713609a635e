"""YOLO: a text file for each image, with boxes as fractions of its sides."""

import logging
import re
from pathlib import Path

from stream_rpca.errors import InputError
from stream_rpca.evaluation.annotations import files
from stream_rpca.evaluation.annotations.boxes import Corners, Draft, around, from_centre
from stream_rpca.evaluation.annotations.numbering import stem_of
from stream_rpca.evaluation.annotations.tables import DelimitedText
from stream_rpca.evaluation.annotations.yolo_layout import YoloExport

EXPORT_FILES = ("data.yaml", "obj.data", "labels/*.txt", "labels/*/*.txt", "README.roboflow.txt")
MAX_SHARE = 1.5
"""A box may reach a little past the frame. Larger values are pixels."""
VISIBLE = 2
"""A keypoint's third value is 0 if it is absent, 1 if it is hidden, and this if it is in view."""

log = logging.getLogger(__name__)


def recognises(document: files.Document) -> bool:
    """Return whether the first row is a class and four fractions, as in one image's labels."""
    rows = DelimitedText(*document).rows
    cells = rows[0].cells[1:5] if rows else ["0"]
    return (
        all(re.fullmatch(r"0?[.,]\d+|[01]([.,]0*)?", each) for each in cells) and not "".join(cells).isdigit()
    )


def read(documents: list[files.Document], draft: Draft) -> None:
    """Read one image's labels. That needs ``--format``, since the whole folder is usually meant."""
    [(path, _)] = documents
    if draft.options.format is None:
        raise InputError(f"{path} looks like one image's YOLO labels. Name the folder that holds them all.")
    read_export(path, [path], draft, look_above=True)


def read_export(location: Path, paths: list[Path], draft: Draft, *, look_above: bool) -> None:
    """Read the files of an export. With ``look_above``, its description may be in a parent folder."""
    export = YoloExport(location, paths, draft.options.encoding, look_above=look_above)
    draft.relative = True
    frames = draft.images(_annotated_images(export, draft))
    rows = []
    for path, text in export.labels.items():
        table = DelimitedText(path, text)
        if not table.rows and table.above:
            raise InputError(
                f"{path}, line 1: not a YOLO row (class, centre x and y, width, height). Correct it."
            )
        for where, cells in table.rows:
            values = [table.number(cell, "a coordinate", where) for cell in cells[1:]]
            rows.append((frames[str(path)], table.whole(cells[0], "the class", where), values, where))
    keypoints = export.keypoint_values or _keypoint_values([values for _, _, values, _ in rows], export)
    # A value after the shape is a track's id if all such values are whole, and otherwise a confidence.
    extras = [values[-1] if (len(values) - keypoints) % 2 else None for _, _, values, _ in rows]
    tracked = all(extra is None or extra.is_integer() for extra in extras)
    for (frame, kind, values, where), extra in zip(rows, extras, strict=True):
        identity = int(extra) if tracked and extra is not None else None
        corners = _corners(values, keypoints, where)
        draft.add(frame, corners, where, [export.classes.get(kind), kind], identity=identity)


def _annotated_images(export: YoloExport, draft: Draft) -> dict[str, str]:
    """Return each image's name, and the file that mentions it. One with no objects may have no label file."""
    if not export.labels and not export.described:
        raise InputError(
            f"{export.path} holds no YOLO label files. Name the folder that holds them, or the whole export."
        )
    places = {str(path): str(path) for path in export.labels}
    stems = {stem_of(name) for name in places}

    def add(images: dict[str, str]) -> int:
        new = {stem_of(name): name for name in images if stem_of(name) not in stems}
        stems.update(new)
        places.update((name, images[name]) for name in new.values())
        return len(new)

    add(export.listed)
    unlabelled = 0 if draft.options.unlisted else add({str(path): str(path) for path in export.images})
    if unlabelled:
        log.warning(
            "%d images of %s have no label file, and count as empty, as they do in training. If they were "
            "never annotated, use --unlisted skip.",
            *(unlabelled, draft.name),
        )
    return places


def _keypoint_values(rows: list[list[float]], export: YoloExport) -> int:
    """Return how many values after each box are keypoints, where no ``kpt_shape`` says."""
    lengths = {len(values) for values in rows}
    if len(lengths) != 1 or (extra := min(lengths) - 4) < 2:
        return 0
    marks = {mark for values in rows for mark in values[6::3]}
    if extra % 3 < 2 and VISIBLE in marks and marks <= {0, 1, VISIBLE}:
        return extra - extra % 3
    if not export.described:
        log.warning(
            "Every YOLO row has %d numbers after its class, which are read as a polygon. If they are a box "
            "and keypoints, put the data.yaml with their kpt_shape beside them.",
            extra + 4,
        )
    return 0


def _corners(values: list[float], keypoints: int, where: str) -> Corners:
    # Any row may end in a track's id, and a box in a confidence.
    if len(values) - keypoints in (4, 5):
        shares, corners = values[:4], from_centre(*values[:4])
    elif keypoints:
        raise InputError(
            f"{where}: {len(values) + 1} columns, but kpt_shape makes {keypoints + 5}. Correct one of them."
        )
    elif len(values) >= 6 and (len(values) % 2 == 0 or values[-1].is_integer()):
        shares = values[: len(values) // 2 * 2]
        corners = around(shares[::2], shares[1::2])
    else:
        raise InputError(
            f"{where}: {len(values) + 1} columns are neither a YOLO box nor a polygon. If they are a pose, "
            "put the data.yaml with its kpt_shape beside them."
        )
    if max(shares) > MAX_SHARE:
        raise InputError(f"{where}: YOLO coordinates run from 0 to 1. Divide them by the image's sides.")
    return corners
