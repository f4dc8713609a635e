"""MOTChallenge text. Frames count from 1. So do pixels, except in CVAT's export."""

import logging
import math
import re
from pathlib import Path

from stream_rpca.errors import InputError
from stream_rpca.evaluation.annotations import files
from stream_rpca.evaluation.annotations.boxes import Draft, from_corner
from stream_rpca.evaluation.annotations.numbering import number_in
from stream_rpca.evaluation.annotations.tables import DelimitedText

EXPORT_FILES = ("gt/gt.txt",)
CLASSES = (
    *("pedestrian", "person on vehicle", "car", "bicycle", "motorbike", "non-motor vehicle", "static person"),
    *("distractor", "occluder", "ground occluder", "full occluder", "reflection", "crowd"),
)
DISTRACTORS = ("person on vehicle", "static person", "distractor", "reflection")
"""The classes on which TrackEval excuses a track. For MOT20 it adds non-motor vehicles."""
MIN_FRAMES_FOR_A_STEP = 5
"""Fewer frames than this can be evenly spaced by chance."""


def sequence_info(folder: Path) -> dict[str, str]:
    """Return the keys of a sequence's seqinfo.ini in lower case, or none if it has no such file."""
    path = folder / "seqinfo.ini"
    text = files.text_of(path, None) if path.is_file() else ""
    pairs = (line.partition("=") for line in text.splitlines())
    return {
        key.strip().lower(): re.split(r"\s[;#]", value)[0].strip().strip("\"'")
        for key, mark, value in pairs
        if mark
    }


def recognises(document: files.Document) -> bool:
    """Return whether this has rows of numbers. Ask the other readers first, since MOT has no header."""
    return bool(DelimitedText(*document).rows)


def has_boxes(document: files.Document) -> bool:
    """Return whether the first row of numbers is like MOT's, and not like a camera's log of positions."""
    table = DelimitedText(*document)
    where, cells = table.rows[0]
    named = [
        row
        for row in table.above[-1:]
        if len(row.cells) == len(cells) and "bb_left" not in str(row.cells).lower()
    ]
    return len(cells) >= 6 and not named and table.whole(cells[0], "the frame", where) >= 0


def variant(path: Path) -> str:
    """Return the name of this file's format. CVAT's export has its class names beside it."""
    return "cvat-mot" if path.with_name("labels.txt").is_file() else "mot"


def _table(path: Path, text: str, draft: Draft) -> DelimitedText:
    """Return the rows. Unless the user named the format, refuse a header that isn't MOT's."""
    table = DelimitedText(path, text)
    if text.strip() and not table.rows:
        raise InputError(f"{path} has no row of MOT numbers near its top. Check --format.")
    if draft.options.format is None:
        # The row above the numbers may hold units, with the header above it.
        headers = [row for row in table.above[-2:] if len(row.cells) == len(table.rows[0].cells)]
        if headers and not any("bb_left" in str(row.cells).lower() for row in headers):
            raise InputError(
                f"{headers[0].where}: these columns aren't known. Name them frame, left, top, width and "
                "height, or use --format mot."
            )
    return table


def read(documents: list[files.Document], draft: Draft) -> None:
    [(path, text)] = documents
    table, from_cvat = _table(path, text, draft), (draft.options.format or variant(path)) == "cvat-mot"
    sequence = path.parent.parent if path.parent.name == "gt" else path.parent
    info, info_name = sequence_info(sequence), str(sequence / "seqinfo.ini")
    if "imwidth" in info and "imheight" in info:
        width, height = (files.number(info[key], key, info_name) for key in ("imwidth", "imheight"))
        draft.check_size(width, height, info_name)
    length = files.whole(info.get("seqlength", files.MAX_NUMBER), "seqLength", info_name)
    labels: tuple[str, ...] = () if from_cvat else CLASSES
    if from_cvat and path.with_name("labels.txt").is_file():
        labels = tuple(files.text_of(path.with_name("labels.txt"), draft.options.encoding).splitlines())
    origin = 0 if from_cvat else 1
    if not from_cvat:
        draft.distractors = DISTRACTORS + ("non-motor vehicle",) * info.get("name", "").startswith("MOT20")

    numbers = [table.whole(cells[0], "the frame", where) for where, cells in table.rows]
    frames = _cvat_frames(path, sequence, set(numbers), draft) if from_cvat else {}
    by_images = bool(draft.listed)

    for number, (where, cells) in zip(numbers, table.rows, strict=True):
        if len(cells) < 6 or len(cells) != len(table.rows[0].cells):
            raise InputError(
                f"{where}: {len(cells)} columns, but MOT rows are all as long, and start with frame, id, "
                "left, top, width and height. Correct it, or give the file a header that names its columns."
            )
        if number > length:
            raise InputError(
                f"{where}: frame {number} is past seqLength {length} in {info_name}. Correct one."
            )
        sides = zip(cells[2:6], ("left", "top", "width", "height"), strict=True)
        left, top, width, height = (table.number(cell, what, where) for cell, what in sides)
        ignore = len(cells) > 6 and table.number(cells[6], "the flag", where) == 0
        names: list[object] = []
        # In the 10-column form, column 8 is a position in the world.
        if len(cells) in (8, 9) and (kind := table.whole(cells[7], "the class", where)) > 0:
            names = [*labels[kind - 1 : kind], kind]
            if info and not from_cvat:
                draft.default_classes = CLASSES[:1]
        corners = from_corner(left - origin, top - origin, width, height)
        draft.add(frames.get(number, number - 1), corners, where, names, ignore=ignore, identity=cells[1])

    if by_images:
        return  # The export's images are the frames that were annotated.
    first = min(draft.listed, default=0)
    step = math.gcd(*(frame - first for frame in draft.listed))
    if step > 1 and len(draft.listed) >= MIN_FRAMES_FOR_A_STEP and draft.options.unlisted is None:
        logging.getLogger(__name__).warning(
            "%s has rows only every %d frames, so the frames between are not scored. If they are empty, "
            "use --unlisted empty.",
            *(path.name, step),
        )
        draft.covered.append(range(first, length, step))
    else:
        draft.covered.append(range(length))


def _images_of(sequence: Path) -> list[Path]:
    found = files.files_in(sequence / "img1") if (sequence / "img1").is_dir() else []
    return [path for path in found if files.is_image(path.name) and number_in(path.stem) is not None]


def _cvat_frames(path: Path, sequence: Path, numbers: set[int], draft: Draft) -> dict[int, int]:
    """Return the frame of each number in CVAT's export, if the images or the input show it.

    CVAT writes an image's name if that is a number, and else its place in the task, from 1. So a task's
    first frame, its step and its deleted frames are lost, unless the images were exported too.
    """
    video = draft.video
    if draft.options.places_frames or not numbers:
        return {}
    images = sorted(_images_of(sequence), key=lambda image: number_in(image.stem) or 0)
    renumbered = [image.stem for image in images] == [f"{n:06}" for n in range(1, len(images) + 1)]
    if images and not renumbered:
        named = {int(each.stem) if each.stem.isdecimal() else n: each for n, each in enumerate(images, 1)}
        if numbers <= named.keys():
            frames = draft.images({str(image): str(image) for image in images})
            return {number: frames[str(image)] for number, image in named.items()}
    by_name = {int(stem): index for index, stem in enumerate(video.image_names) if stem.isdecimal()}
    if numbers <= by_name.keys():
        return {number: by_name[number] for number in numbers}
    if min(numbers) == 0:
        return {number: number for number in numbers}
    if video.frame_count not in (max(numbers), len(images)):
        logging.getLogger(__name__).warning(
            "%s is taken to count every frame of %s from 1, as CVAT's MOT export doesn't say. If the task "
            "had a start frame or a frame step, add --frame-offset or --frame-step; if its images were named "
            "from 0, --frame-offset 1; if this is right, --frame-offset 0. If frames were deleted, export as "
            "COCO instead.",
            *(path.name, video.name),
        )
    return {}
