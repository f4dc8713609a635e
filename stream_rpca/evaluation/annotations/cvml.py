"""CVML, as CAVIAR and PETS 2009 use it. Frames count from 0, and a box is given by its centre."""

from pathlib import Path
from xml.etree.ElementTree import Element

from stream_rpca.evaluation.annotations import files
from stream_rpca.evaluation.annotations.boxes import Draft, from_centre


def read(path: Path, root: Element, draft: Draft) -> None:
    for element in root.iter("frame"):
        where = files.place(path, element)
        frame = files.whole(element.get("number"), "the frame's number", where)
        draft.listed[frame] = where
        # The boxes in grouplist surround people who are already in objectlist.
        for box in element.iterfind("objectlist/object/box"):
            where = files.place(path, box)
            values = (files.number(box.get(key), key, where) for key in ("xc", "yc", "w", "h"))
            draft.add(frame, from_centre(*values), where)
