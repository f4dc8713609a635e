"""A table with named columns. Frames and pixels count from 0."""

import logging
import re
from pathlib import Path

from stream_rpca.errors import InputError
from stream_rpca.evaluation.annotations import files
from stream_rpca.evaluation.annotations.boxes import Corners, Draft, from_centre, from_corner
from stream_rpca.evaluation.annotations.tables import DelimitedText, Row, refuse_sheet_error

EXPORT_FILES = ("*/_annotations.csv",)
COLUMNS = {
    "frame": ("frame", "frameindex", "framenumber", "frameid", "frameno"),
    "image": ("filename", "file", "image", "imagename"),
    "left": ("left", "x", "x0", "xmin", "xtl", "bboxx"),
    "top": ("top", "y", "y0", "ymin", "ytl", "bboxy"),
    "right": ("right", "xmax", "xbr", "x2"),
    "bottom": ("bottom", "ymax", "ybr", "y2"),
    "xc": ("xc", "cx", "xcenter", "xcentre", "centerx", "centrex"),
    "yc": ("yc", "cy", "ycenter", "ycentre", "centery", "centrey"),
    "width": ("width", "w", "bboxwidth"),
    "height": ("height", "h", "bboxheight"),
    "label": ("label", "class", "classname", "category", "labelname"),
    "ignore": ("ignore", "difficult", "iscrowd", "is_crowd"),
    "track": ("track", "trackid", "trackerid", "objectid", "identity"),
    "id": ("id",),
    "rotation": ("rotation", "angle"),
}
"""What each column may be called, in lower case and without spaces, punctuation or a unit in brackets."""

Cells = dict[str | None, str]
"""A row's cells by the meaning of their columns."""

_LAYOUTS = (
    ("left", "top", "right", "bottom"),
    ("left", "top", "width", "height"),
    ("xc", "yc", "width", "height"),
)
_NOT_PIXELS = re.compile(r"%|per ?cent|pct|[cm]?m|in(ch(es)?)?|pt|norm\w*|rel\w*|0 ?(-|to|\.\.+) ?1")
_NOT_FRAMES = re.compile(r"m?s|sec\w*|min\w*")
_NO_VALUE = ("", "na", "n/a", "nan", "null", "none", "?")


def _meanings(cells: list[str]) -> list[str | None]:
    names = [re.sub(r"[(\[].*[)\]]|[\W_]", "", cell[:80].casefold()) for cell in cells]
    known = {alias: column for column, aliases in COLUMNS.items() for alias in aliases}
    # x1 is the near corner beside x2, and the far one beside x0.
    known |= {"x1": "right", "y1": "bottom"} if "x0" in names else {"x1": "left", "y1": "top"}
    return [known.get(name) for name in names]


def _is_header(cells: list[str]) -> bool:
    """Return whether a row names enough of our columns to be meant as a header."""
    meanings = set(_meanings(cells))
    return len(meanings - {None, "track", "id", "rotation"}) >= 3 and not any(
        cell.casefold() == "bb_left" for cell in cells
    )


def recognises(document: files.Document) -> bool:
    rows = DelimitedText(*document, _is_header).rows
    return bool(rows) and _is_header(rows[0].cells)


def read(documents: list[files.Document], draft: Draft) -> None:
    """Read one table, or one for each subset of an export. Frames are numbered from all their image names."""
    tables = {path: DelimitedText(path, text, _is_header) for path, text in documents}
    parts = [(table, *_records(path, table, draft)) for path, table in tables.items()]
    named = {cells["image"]: at for *_, rows in parts for at, cells in rows if "frame" not in cells}
    images = draft.images(named) if named else {}
    for table, layout, rows in parts:
        for where, cells in rows:
            frame = (
                table.whole(cells["frame"], "the frame", where)
                if "frame" in cells
                else images[cells["image"]]
            )
            draft.listed.setdefault(frame, where)
            if not any(cells[name] for name in layout):
                continue
            a, b, c, d = (table.number(cells[name], name, where) for name in layout)
            corners: Corners = (a, b, c, d)
            if "width" in layout:
                corners = (from_centre if "xc" in layout else from_corner)(a, b, c, d)
            ignore = files.flag(cells.get("ignore"), "ignore", where)
            identity = cells.get("track", cells.get("id", ""))
            identity = "" if identity.casefold() in _NO_VALUE else identity
            draft.add(frame, corners, where, [cells.get("label")], ignore=ignore, identity=identity)
    rotated = (
        at for *_, rows in parts for at, cells in rows if re.search("[1-9]", cells.get("rotation", ""))
    )
    if first_rotated := next(rotated, None):
        logging.getLogger(__name__).warning(
            "%s: the rotation is not applied, as a table doesn't say its unit or its centre. If the boxes "
            "are rotated, give the upright box around each.",
            first_rotated,
        )
    if not images and min(draft.listed, default=0) == 1 and draft.options.frame_offset is None:
        logging.getLogger(__name__).warning(
            "%s starts at frame 1, which is taken for the video's second. If it counts from 1, add "
            "--frame-offset -1; if this is right, --frame-offset 0.",
            next(iter(tables)).name,
        )


def _records(
    path: Path, table: DelimitedText, draft: Draft
) -> tuple[tuple[str, ...], list[tuple[str, Cells]]]:
    """Return the four columns that give a box, and each row's place and cells."""
    if not table.rows or not _is_header(table.rows[0].cells):
        raise InputError(f"{path} has no header. Start it with frame,left,top,width,height.")
    header, *rows = table.rows
    meanings = _meanings(header.cells)
    layout = next((names for names in _LAYOUTS if set(names) <= set(meanings)), None)
    if layout is None or not {"frame", "image"} & set(meanings):
        raise InputError(
            f"{header.where}: columns are missing. Name a frame or filename, and left, top, width and "
            "height, or xmin, ymin, xmax and ymax."
        )
    for name in ("frame", *layout):
        if meanings.count(name) > 1:
            raise InputError(f"{header.where}: two columns could be the {name}. Remove or rename one.")

    def named(row: Row) -> Cells:
        return dict.fromkeys(meanings, "") | dict(zip(meanings, row.cells, strict=False))

    in_brackets = {name: re.sub(r"^[^(\[]*", "", cell) for name, cell in named(header).items()}
    _check_units(in_brackets, layout, header.where, draft)
    skipped = [header.cells]
    if rows and _are_units(named(rows[0]), layout):
        _check_units(named(rows[0]), layout, rows[0].where, draft)
        skipped.append(rows[0].cells)
    records = [(row, named(row)) for row in rows if row.cells not in skipped]
    for row, cells in records:
        if len(row.cells) > len(header.cells) and meanings[-1] is not None:
            raise InputError(
                f"{row.where}: {len(row.cells)} cells, but the header names {len(header.cells)}. "
                "Quote any cell that holds a comma."
            )
        for name in ("image", "track", "id", *(["label"] if draft.options.classes else [])):
            refuse_sheet_error(cells.get(name, ""), row.where)
    return layout, [(row.where, cells) for row, cells in records]


def _are_units(cells: Cells, layout: tuple[str, ...]) -> bool:
    """Return whether a row has words, such as "px", in every place where a box has numbers."""
    words = [cells[name].casefold() for name in layout]
    if any(word in _NO_VALUE or word.startswith("#") for word in words):
        return False
    numbers = (word for word in (*words, cells.get("frame", "")) if not _NOT_PIXELS.fullmatch(word))
    return not any(re.fullmatch(r"[-+]?[\d.,]*\d\w{0,2}", word) for word in numbers)


def _check_units(cells: Cells, layout: tuple[str, ...], where: str, draft: Draft) -> None:
    units = {name: cell.casefold().strip("()[] ") for name, cell in cells.items()}
    if _NOT_FRAMES.fullmatch(units.get("frame", "")):
        raise InputError(f"{where}: the frames are in {units['frame']!r}. Give each frame's number instead.")
    for name in layout:
        if _NOT_PIXELS.fullmatch(units[name]) and not draft.options.scale:
            height, width = draft.video.shape
            factors = f"{width / 100:g}x{height / 100:g}"
            raise InputError(
                f"{where}: {name} is in {units[name]!r}, not in pixels. Convert it with --scale: "
                f"{factors} for per cent, or {width}x{height} for fractions of the frame."
            )
