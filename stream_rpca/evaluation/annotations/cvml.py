"""CVML, as CAVIAR and PETS 2009 use it. Frames count from 0, and a box is given by its centre."""

from stream_rpca.evaluation.annotations import files
from stream_rpca.evaluation.annotations.boxes import Draft, from_centre

EXPORT_FILES = ()


def recognises(document: files.Document) -> bool:
    return document.root_tag == "dataset"


def read(documents: list[files.Document], draft: Draft) -> None:
    [(path, text)] = documents
    for element in files.parse_xml(path, text).iter("frame"):
        where = files.place(path, element)
        frame = files.whole(element.get("number"), "the frame's number", where)
        draft.listed[frame] = where
        # The boxes in grouplist surround people who are already in objectlist.
        for item in element.iterfind("objectlist/object"):
            for box in item.iterfind("box"):
                where = files.place(path, box)
                values = (files.number(box.get(key), key, where) for key in ("xc", "yc", "w", "h"))
                draft.add(frame, from_centre(*values), where, identity=item.get("id"))
