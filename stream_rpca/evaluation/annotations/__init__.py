"""Read annotations in any format that we know, telling the format by content."""

import os
import re
from pathlib import Path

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
from stream_rpca.evaluation.annotations.tables import DelimitedText
from stream_rpca.evaluation.annotations.yolo_layout import (
    YoloExport,
    files_above,
    is_description,
    label_files,
)
from stream_rpca.evaluation.options import FORMATS, ScoringOptions
from stream_rpca.evaluation.truth import Truth, VideoInfo
from stream_rpca.sources.images import numbered_images
from stream_rpca.util.text import is_unicode, read_bytes

SUBSETS = ("train", "training", "val", "valid", "validation", "test")
"""The folders among which exporters share out one video's frames."""

_XML_ROOTS = {"annotations": "cvat", "dataset": "cvml", "annotation": "voc"}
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
    paths, format = files.files_in(folder), draft.options.format
    documents = [path for path in paths if path.suffix.lower() in (".xml", ".xml_")]
    if format == "voc" or (format is None and len(documents) > 1 and _is_voc(documents[0], draft)):
        voc.read(documents, draft)
        return "voc"
    labels = label_files(paths)
    texts = [path for path in paths if path.suffix.lower() == ".txt" and path.name != "labels.txt"]
    single = [path for path in paths if path.name == "gt.txt"] or sorted(set(_box_files(paths)) - set(labels))
    if format is None and (
        len(labels) > max(len(single), 1)
        or (any(map(is_description, paths)) and (labels or not single))
        or (not single and len(labels) == 1 and not _is_mot(labels[0], draft))
    ):
        format = "yolo"
    if format == "yolo":
        yolo.read(YoloExport(folder, paths, draft.options.encoding, look_above=look_above), draft)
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


def _is_voc(path: Path, draft: Draft) -> bool:
    return files.parse_xml(path, files.text_of(path, draft.options.encoding)).tag == "annotation"


def _is_mot(path: Path, draft: Draft) -> bool:
    rows = DelimitedText(path, files.text_of(path, draft.options.encoding)).rows
    return bool(rows) and len(rows[0].cells) > 5 and not _all_shares(rows[0].cells[1:5])


def _all_shares(cells: list[str]) -> bool:
    return (
        all(re.fullmatch(r"0?[.,]\d+|[01]([.,]0*)?", cell) for cell in cells) and not "".join(cells).isdigit()
    )


def _read_files(paths: list[Path], draft: Draft) -> str:
    """Read one file, or one for each subset. Return their format."""
    texts = {path: files.text_of(path, draft.options.encoding) for path in paths}
    try:
        return _read_texts(texts, draft)
    except InputError as error:
        # Any bytes pass for Windows-1252, so another code page shows only as a failure further on.
        named = draft.options.encoding or "--encoding" in str(error)
        if named or is_unicode(read_bytes(paths[0], limit=files.MAX_BYTES)):
            raise
        raise InputError(f"{error} If the file isn't Windows-1252, {files.NAME_THE_ENCODING}.") from None


def _read_texts(texts: dict[Path, str], draft: Draft) -> str:
    format, (path, text) = draft.options.format, next(iter(texts.items()))
    start = text.lstrip()[:1]
    if format in _XML_ROOTS.values() or (format is None and start == "<"):
        root = files.parse_xml(path, text)
        format = format or _XML_ROOTS.get(root.tag)
        if format == "voc":
            voc.read([path], draft)
        elif format:
            (cvat if format == "cvat" else cvml).read(path, root, draft)
    elif format in ("coco", "label-studio") or (
        format is None and start and (start in "{[" or path.suffix == ".json")
    ):
        documents = {path: files.parse_json(path, text) for path, text in texts.items()}
        format = format or ("label-studio" if label_studio.recognises(documents[path]) else "coco")
        if format == "coco":
            coco.read(documents, draft)
        else:
            label_studio.read(path, documents[path], draft)
    else:
        format = _read_tables(texts, draft)
    if format is None:
        raise InputError(
            f"{path} is {'in no format that can be recognised' if start else 'empty'}. Export it as one of "
            f"{', '.join(FORMATS)}, or name its format with --format."
        )
    if len(texts) > 1 and format not in ("coco", "csv"):
        raise InputError(f"{path} is one of {len(texts)} subsets in the format {format}. Name one of them.")
    return format


def _read_tables(texts: dict[Path, str], draft: Draft) -> str | None:
    format, (path, text) = draft.options.format, next(iter(texts.items()))
    if format == "yolo":
        yolo.read(YoloExport(path, [path], draft.options.encoding, look_above=True), draft)
        return format
    is_header = plain_csv.is_header if format in (None, "csv") else lambda cells: False
    tables = {path: DelimitedText(path, text, is_header) for path, text in texts.items()}
    table = tables[path]
    if format is None and table.rows:
        format = _table_format(path, table)
    if format == "csv":
        plain_csv.read(tables, draft)
    elif format:
        if text.strip() and not table.rows:
            raise InputError(f"{path} has no row of MOT numbers near its top. Check --format.")
        mot.read(path, table, draft, from_cvat=format == "cvat-mot")
    return format


def _table_format(path: Path, table: DelimitedText) -> str:
    cells = table.rows[0].cells
    if plain_csv.is_header(cells):
        return "csv"
    headers = [row for row in table.above[-2:] if len(row.cells) == len(cells)]  # The second may be units.
    if headers and not any("bb_left" in str(row.cells).lower() for row in headers):
        raise InputError(
            f"{headers[0].where}: these columns aren't known. Name them frame, left, top, width and height, "
            "or use --format mot."
        )
    if _all_shares(cells[1:5]):
        raise InputError(f"{path} looks like one image's YOLO labels. Name the folder that holds them all.")
    return "cvat-mot" if path.with_name("labels.txt").is_file() else "mot"
