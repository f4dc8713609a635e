"""Pascal VOC: an XML file for each image. Corners count from 1, and both are inside the box."""

from pathlib import Path

from stream_rpca.errors import InputError
from stream_rpca.evaluation.annotations import files
from stream_rpca.evaluation.annotations.boxes import Draft


def read(paths: list[Path], draft: Draft) -> None:
    # Tools find a file's image by the file's own name. The filename inside goes stale on renaming.
    frames = draft.images({str(path): str(path) for path in paths})
    for path in paths:
        root = files.parse_xml(path, files.text_of(path, draft.options.encoding))
        if root.tag != "annotation":
            raise InputError(f"{path} is not a Pascal VOC file, whose root is <annotation>. Move it away.")
        if (size := root.find("size")) is not None:
            where = files.place(path, size)
            width, height = (files.number(size.findtext(s) or 0, s, where) for s in ("width", "height"))
            draft.check_size(width, height, where)
        # Only direct children, since the parts of an object have boxes of their own.
        for item in root.iterfind("object"):
            box = item.find("bndbox")
            where = files.place(path, item if box is None else box)
            left, top, right, bottom = (
                files.number(item.findtext(f"bndbox/{side}"), side, where)
                for side in ("xmin", "ymin", "xmax", "ymax")
            )
            difficult = files.flag(item.findtext("difficult"), "difficult", where)
            corners = left - 1, top - 1, right, bottom
            draft.add(frames[str(path)], corners, where, [item.findtext("name")], difficult)
