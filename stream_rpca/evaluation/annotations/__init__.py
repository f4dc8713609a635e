"""Read annotations in any supported format, detected by content.

Each reader of boxes is a module with:

- ``recognises(document)``: whether a file's text, or just its start, is in that format;
- ``read(documents, draft)``: adds the boxes of those files to the draft;
- ``EXPORT_FILES``: patterns, any of which marks a folder or a zip as an export in that format.
"""

import os
import re
import zipfile
from pathlib import Path, PurePosixPath
from typing import NoReturn

from stream_rpca.errors import InputError
from stream_rpca.evaluation.annotations import (
    coco,
    cvat,
    cvml,
    files,
    label_studio,
    mot,
    plain_csv,
    voc,
    yolo,
)
from stream_rpca.evaluation.annotations.boxes import BoxTruth, Draft
from stream_rpca.evaluation.annotations.masks import MaskTruth, cdnet_sequence
from stream_rpca.evaluation.annotations.yolo_layout import files_above, is_description, label_files
from stream_rpca.evaluation.options import FORMATS, ScoringOptions
from stream_rpca.evaluation.truth import Truth, VideoInfo
from stream_rpca.sources.images import numbered_images
from stream_rpca.util.text import is_unicode, read_bytes

SUBSETS = ("train", "training", "val", "valid", "validation", "test")
"""The folders among which exporters divide one video's frames."""
FILE_SUFFIXES = (".xml", ".xml_", ".json", ".txt", ".csv", ".tsv", ".zip")
"""What a file of boxes may end in."""

_XML_AND_JSON = {"cvat": cvat, "cvml": cvml, "voc": voc, "coco": coco, "label-studio": label_studio}
_TABLES = {"csv": plain_csv, "yolo": yolo, "mot": mot}
_READERS = _XML_AND_JSON | _TABLES | {"cvat-mot": mot}
_EXPORT_FILES = {pattern for reader in _READERS.values() for pattern in reader.EXPORT_FILES}
_COMPANIONS = ("seqinfo.ini", "labels.txt", "temporalROI.txt", "ROI.bmp")


def read_annotations(path: Path, video: VideoInfo, options: ScoringOptions) -> Truth:
    """Return the truth in a file, a zip or a folder.

    Raises:
        InputError: The annotations are unreadable, ambiguous, or don't fit the video.
    """
    if not os.access(path, os.R_OK):
        raise InputError(f"{path} does not exist, or can't be read. Check the annotations' path.")
    if options.format == "masks" or (options.format is None and _holds_masks(path)):
        return MaskTruth(path, video, options)
    draft = Draft(str(path), video, options)
    if path.is_file() and files.head_of(path, 2) == b"PK":
        with files.unpacked(path) as folder:
            truth = BoxTruth(draft, _read_folder(folder, draft, look_above=False))
        truth.last = truth.last[0], truth.last[1].replace(str(folder), str(path))
        return truth
    if path.is_dir() or is_description(path):
        return BoxTruth(draft, _read_folder(path if path.is_dir() else path.parent, draft, look_above=True))
    return BoxTruth(draft, _read_files([path], draft))


def files_read(path: Path) -> list[Path]:
    """Return the annotations and the files near them that may change their meaning."""
    near = [folder / name for folder in path.absolute().parents[:2] for name in _COMPANIONS]
    if is_description(path):
        near += [path.parent / "labels", *path.parent.glob("*/labels"), *path.parent.glob("obj_*_data")]
        near += path.parent.glob("*.txt")
    elif os.access(path, os.R_OK) and path.is_dir():
        near += files_above(path)
    return [path, *(file for file in near if os.access(file, os.R_OK))]


def is_export(path: Path) -> bool:
    """Return whether a folder, a zip, or an XML or JSON file is plainly what a labelling tool wrote.

    A table never is: a camera's log has rows of numbers too.
    """
    if not os.access(path, os.R_OK):
        return False
    if path.is_dir():
        return any(any(path.glob(pattern)) for pattern in _EXPORT_FILES)
    if not path.is_file() or path.suffix.lower() not in (".xml", ".xml_", ".json", ".zip"):
        return False
    if path.suffix.lower() != ".zip":
        # Dropping all but ASCII reads the markup in any encoding, UTF-16 included.
        head = files.Document(path, files.head_of(path).replace(b"\0", b"").decode("ascii", "ignore"))
        return any(reader.recognises(head) for reader in _XML_AND_JSON.values())
    try:
        with zipfile.ZipFile(path) as archive:
            return any(
                PurePosixPath(name).match(each) for name in archive.namelist() for each in _EXPORT_FILES
            )
    except (zipfile.BadZipFile, OSError, ValueError, NotImplementedError):
        return False


def is_sidecar(path: Path) -> bool:
    """Return whether this is an XML, JSON or text file with no boxes, as cameras write beside a clip."""
    if (
        path.suffix.lower() not in (".xml", ".json", ".txt")
        or not os.access(path, os.R_OK)
        or not path.is_file()
    ):
        return False
    if path.suffix.lower() != ".txt":
        return not is_export(path)
    head = files.Document(path, files.head_of(path).replace(b"\0", b"").decode("ascii", "ignore"))
    try:
        format = _format_of(head)
        return format is None or (format == "mot" and not mot.has_boxes(head))
    except InputError:
        return True


def has_boxes_inside(folder: Path) -> bool:
    """Return whether a folder of images holds their annotations too."""
    inside = list(folder.glob("[!.]*"))
    return bool(label_files(inside)) or any(is_export(each) for each in inside if not each.is_dir())


def _holds_masks(path: Path) -> bool:
    if path.is_dir():
        # Images beside box files are the annotated pictures, not masks.
        return bool(cdnet_sequence(path) or (numbered_images(path) and not _box_files(files.files_in(path))))
    if not path.is_file() or path.suffix.lower() in (*files.TEXT_SUFFIXES, ".zip"):
        return False
    # Every video container has control bytes in its header. Text has none but UTF-16's zeros.
    head = files.head_of(path)
    return not head.startswith((b"PK", b"\xff\xfe", b"\xfe\xff")) and bool(re.search(rb"[\x01-\x08]", head))


def _box_files(paths: list[Path]) -> list[Path]:
    suffixes = (".xml", ".xml_", ".json", ".csv", ".tsv")
    return [p for p in paths if p.suffix.lower() in suffixes or p.name == "gt.txt"] + label_files(paths)


def _read_folder(folder: Path, draft: Draft, *, look_above: bool) -> str:
    """Find the annotation files in a folder and read them. Return their format."""
    paths, format = files.files_in(folder), draft.options.format
    xml = [path for path in paths if path.suffix.lower() in (".xml", ".xml_")]
    if format == "voc" or (format is None and len(xml) > 1 and voc.recognises(_document(xml[0], draft))):
        voc.read([_document(path, draft) for path in xml], draft)
        return "voc"
    labels = label_files(paths)
    texts = [path for path in paths if path.suffix.lower() == ".txt" and path.name != "labels.txt"]
    single = [path for path in paths if path.name == "gt.txt"] or sorted(set(_box_files(paths)) - set(labels))
    if format is None and (
        len(labels) > max(len(single), 1)
        or (any(map(is_description, paths)) and (labels or not single))
        or (not single and len(labels) == 1 and _format_of(_document(labels[0], draft)) in ("yolo", None))
    ):
        format = "yolo"
    if format == "yolo":
        yolo.read_export(folder, paths, draft, look_above=look_above)
        return format
    single = single or texts
    if len(single) > 1 and not _are_subsets(single):
        first, second = (path.relative_to(folder).as_posix() for path in single[:2])
        raise InputError(f"{folder} holds {first} and {second}. Name one annotation file.")
    if not single:
        raise InputError(
            f"{folder} holds no annotations that can be read. Masks must be unzipped and numbered."
        )
    return _read_files(single, draft)


def _are_subsets(paths: list[Path]) -> bool:
    """Return whether these are like Roboflow's train/_annotations.csv, or CVAT's instances_Train.json."""
    if all(path.match("instances_*.json") for path in paths):
        return len({path.parent for path in paths}) == 1
    alike = len({(path.parent.parent, path.name) for path in paths}) == 1
    return alike and all(
        path.parent.name.lower() in SUBSETS and path.suffix.lower() in (".json", ".csv") for path in paths
    )


def _document(path: Path, draft: Draft) -> files.Document:
    return files.Document(path, files.text_of(path, draft.options.encoding))


def _format_of(document: files.Document) -> str | None:
    """Return the first format whose reader recognises the file."""
    structured = document.text.lstrip().startswith(("<", "{", "[")) or document.path.suffix == ".json"
    readers = _XML_AND_JSON if structured else _TABLES
    format = next((name for name, reader in readers.items() if reader.recognises(document)), None)
    return mot.variant(document.path) if format == "mot" else format


def _read_files(paths: list[Path], draft: Draft) -> str:
    """Read one file, or one for each subset. Return their format."""
    documents = [_document(path, draft) for path in paths]
    try:
        format = draft.options.format or _format_of(documents[0]) or _refuse(*documents[0])
        if len(paths) > 1 and format not in ("coco", "csv"):
            raise InputError(
                f"{paths[0]} is one of {len(paths)} subsets in the format {format}. Name one of them."
            )
        _READERS[format].read(documents, draft)
    except InputError as error:
        # Any bytes decode as Windows-1252, so another code page shows only as a later failure.
        named = draft.options.encoding or "--encoding" in str(error)
        if named or is_unicode(read_bytes(paths[0], limit=files.MAX_BYTES)):
            raise
        raise InputError(f"{error} If the file isn't Windows-1252, {files.NAME_THE_ENCODING}.") from None
    return format


def _refuse(path: Path, text: str) -> NoReturn:
    """Raise the error for a file that no reader recognises. Broken XML or JSON is reported as such."""
    if start := text.lstrip()[:1]:
        if start == "<":
            files.parse_xml(path, text)
        elif start in "{[" or path.suffix == ".json":
            files.parse_json(path, text)
    raise InputError(
        f"{path} is {'in no format that can be recognised' if start else 'empty'}. Export it as one of "
        f"{', '.join(FORMATS)}, or name its format with --format."
    )
