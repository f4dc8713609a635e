"""Read annotations in any format that we know, telling the format by content."""

import os
import re
from pathlib import Path

from stream_rpca.errors import InputError
from stream_rpca.evaluation.annotations import coco, cvat, cvml, files, mot, plain_csv, voc, yolo
from stream_rpca.evaluation.annotations.boxes import BoxTruth, Draft
from stream_rpca.evaluation.annotations.masks import MaskTruth, cdnet_sequence
from stream_rpca.evaluation.annotations.tables import DelimitedText
from stream_rpca.evaluation.options import FORMATS, ScoringOptions
from stream_rpca.evaluation.truth import Truth, VideoInfo
from stream_rpca.sources.images import numbered_images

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
    draft = Draft(video, options)
    if path.is_file() and files.head_of(path, 2) == b"PK":
        with files.unpacked(path) as folder:
            truth = BoxTruth(draft, _read_folder(folder, draft), str(path))
        truth.last = truth.last[0], truth.last[1].replace(str(folder), str(path))
        return truth
    return BoxTruth(draft, (_read_folder if path.is_dir() else _read_file)(path, draft), str(path))


def files_read(path: Path) -> list[Path]:
    """Return the annotations and the files near them that may change their meaning."""
    near = [folder / name for folder in path.absolute().parents[:2] for name in _COMPANIONS]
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
    return [p for p in paths if p.suffix.lower() in suffixes or p.name == "gt.txt"] + yolo.label_files(paths)


def _read_folder(folder: Path, draft: Draft) -> str:
    paths, format = files.files_in(folder), draft.options.format
    documents = [path for path in paths if path.suffix.lower() in (".xml", ".xml_")]
    if format == "voc" or (format is None and len(documents) > 1 and _is_voc(documents[0], draft)):
        voc.read(documents, draft)
        return "voc"
    labels = yolo.label_files(paths)
    texts = [path for path in paths if path.suffix.lower() == ".txt" and path.name != "labels.txt"]
    single = [path for path in paths if path.name == "gt.txt"] or sorted(set(_box_files(paths)) - set(labels))
    if format == "yolo" or (format is None and len(labels) > max(len(single), 1)):
        yolo.read(paths, draft)
        return "yolo"
    if not single and len(labels) == 1 and format is None and not _is_mot(labels[0], draft):
        yolo.read(paths, draft)
        return "yolo"
    single = single or texts
    if len(single) > 1:
        raise InputError(f"{folder} holds {single[0].name} and {single[1].name}. Name one annotation file.")
    if not single:
        raise InputError(
            f"{folder} holds no annotations that can be read. Masks must be unzipped and numbered."
        )
    return _read_file(single[0], draft)


def _is_voc(path: Path, draft: Draft) -> bool:
    return files.parse_xml(path, files.text_of(path, draft.options.encoding)).tag == "annotation"


def _is_mot(path: Path, draft: Draft) -> bool:
    rows = DelimitedText(path, files.text_of(path, draft.options.encoding)).rows
    return bool(rows) and len(rows[0].cells) > 5 and not _all_shares(rows[0].cells[1:5])


def _all_shares(cells: list[str]) -> bool:
    return (
        all(re.fullmatch(r"0?[.,]\d+|[01]([.,]0*)?", cell) for cell in cells) and not "".join(cells).isdigit()
    )


def _read_file(path: Path, draft: Draft) -> str:
    format, text = draft.options.format, files.text_of(path, draft.options.encoding)
    start = text.lstrip()[:1]
    if format in _XML_ROOTS.values() or (format is None and start == "<"):
        root = files.parse_xml(path, text)
        format = format or _XML_ROOTS.get(root.tag)
        if format == "voc":
            voc.read([path], draft)
        elif format:
            (cvat if format == "cvat" else cvml).read(path, root, draft)
    elif format == "coco" or (format is None and start and (start in "{[" or path.suffix == ".json")):
        format = "coco"
        coco.read(path, files.parse_json(path, text), draft)
    else:
        format = _read_table(path, text, draft)
    if format is None:
        raise InputError(
            f"{path} is {'in no format that can be recognised' if start else 'empty'}. Export it as one of "
            f"{', '.join(FORMATS)}, or name its format with --format."
        )
    return format


def _read_table(path: Path, text: str, draft: Draft) -> str | None:
    format = draft.options.format
    table = (
        DelimitedText(path, text, plain_csv.is_header)
        if format in (None, "csv")
        else DelimitedText(path, text)
    )
    if format is None and table.rows:
        cells = table.rows[0].cells
        if plain_csv.is_header(cells):
            format = "csv"
        elif (
            (above := table.above) and len(above.cells) == len(cells) and "bb_left" not in str(above).lower()
        ):
            raise InputError(
                f"{above.where}: these columns aren't known. Name them frame, left, top, width and height, "
                "or use --format mot."
            )
        elif _all_shares(cells[1:5]):
            raise InputError(
                f"{path} looks like one image's YOLO labels. Name the folder that holds them all."
            )
        else:
            format = "cvat-mot" if path.with_name("labels.txt").is_file() else "mot"
    if format == "csv":
        plain_csv.read(path, table, draft)
    elif format == "yolo":
        yolo.read([path], draft)
    elif format:
        if text.strip() and not table.rows:
            raise InputError(f"{path} has no row of MOT numbers near its top. Check --format.")
        mot.read(path, table, draft, from_cvat=format == "cvat-mot")
    return format
