"""A table with named columns. Frames and pixels count from 0."""

import logging
import re
from pathlib import Path

from stream_rpca.errors import InputError
from stream_rpca.evaluation.annotations import files
from stream_rpca.evaluation.annotations.boxes import Corners, Draft, from_centre, from_corner
from stream_rpca.evaluation.annotations.tables import DelimitedText, Row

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
    "ignore": ("ignore", "difficult", "iscrowd"),
}
"""What each column may be called, in lower case and without spaces, punctuation or a unit in brackets."""

_LAYOUTS = (
    ("left", "top", "right", "bottom"),
    ("left", "top", "width", "height"),
    ("xc", "yc", "width", "height"),
)


def _meanings(cells: list[str]) -> list[str | None]:
    names = [re.sub(r"[(\[].*[)\]]|[\W_]", "", cell[:80].casefold()) for cell in cells]
    known = {alias: column for column, aliases in COLUMNS.items() for alias in aliases}
    # x1 is the near corner beside x2, and the far one beside x0.
    known |= {"x1": "right", "y1": "bottom"} if "x0" in names else {"x1": "left", "y1": "top"}
    return [known.get(name) for name in names]


def is_header(cells: list[str]) -> bool:
    """Return whether a row names enough of our columns to be meant as a header."""
    meanings = set(_meanings(cells))
    return len(meanings - {None}) >= 3 and not any(cell.casefold() == "bb_left" for cell in cells)


def read(path: Path, table: DelimitedText, draft: Draft) -> None:
    if not table.rows or not is_header(table.rows[0].cells):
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

    def named(row: Row) -> dict[str | None, str]:
        return dict.fromkeys(meanings, "") | dict(zip(meanings, row.cells, strict=False))

    rows = [row for row in rows if row.cells != header.cells and not row.cells[0].startswith("#")]
    images = {} if "frame" in meanings else draft.images({named(row)["image"]: row.where for row in rows})
    for row in rows:
        where, cells = row.where, named(row)
        if len(row.cells) > len(header.cells) and meanings[-1] is not None:
            raise InputError(
                f"{where}: {len(row.cells)} cells, but the header names {len(header.cells)}. "
                "Quote any cell that holds a comma."
            )
        frame = images[cells["image"]] if images else table.whole(cells["frame"], "the frame", where)
        draft.listed.setdefault(frame, where)
        if not any(cells[name] for name in layout):
            continue
        a, b, c, d = (table.number(cells[name], name, where) for name in layout)
        corners: Corners = (a, b, c, d)
        if "width" in layout:
            corners = (from_centre if "xc" in layout else from_corner)(a, b, c, d)
        draft.add(
            frame, corners, where, [cells.get("label")], files.flag(cells.get("ignore"), "ignore", where)
        )
    if not images and min(draft.listed, default=0) == 1 and draft.options.frame_offset is None:
        logging.getLogger(__name__).warning(
            "%s starts at frame 1, which is taken for the video's second. If it counts from 1, add "
            "--frame-offset -1; if this is right, --frame-offset 0.",
            path.name,
        )
