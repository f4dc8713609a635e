"""Pascal VOC: an XML file for each image. How its corners count depends on the tool that wrote it."""

from xml.etree.ElementTree import Element

from stream_rpca.errors import InputError
from stream_rpca.evaluation.annotations import files
from stream_rpca.evaluation.annotations.boxes import Draft, around_rotated, marked_ignored

EXPORT_FILES = ("Annotations/*.xml",)

# What to subtract from the top left corner and from the bottom right one.
_STANDARD = (1, 0)
_FROM_ZERO = (0, 0)
_ROBOFLOW = (1, 1)


def recognises(document: files.Document) -> bool:
    return document.root_tag == "annotation"


def read(documents: list[files.Document], draft: Draft) -> None:
    # Tools find a file's image by the file's own name. The filename inside goes stale on renaming.
    frames = draft.images({str(path): str(path) for path, _ in documents})
    boxes = []
    for path, text in documents:
        root = files.parse_xml(path, text)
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
            boxes.append((frames[str(path)], (left, top, right, bottom), _origin(root), where, item))
    # No file that counts from 1 has a 0.
    has_zero = any(0 in corners[:2] for _, corners, *_ in boxes)
    for frame, (left, top, right, bottom), origin, where, item in boxes:
        near, far = _FROM_ZERO if has_zero and origin == _STANDARD else origin
        attributes = {
            each.findtext("name", ""): each.findtext("value")
            for each in item.iterfind("attributes/attribute")
        }
        degrees = files.number(attributes.get("rotation") or 0, "rotation", where)
        draft.add(
            frame,
            around_rotated((left - near, top - near, right - far, bottom - far), degrees),
            where,
            [item.findtext("name")],
            ignore=marked_ignored(attributes | {"difficult": item.findtext("difficult")}, where),
            identity=attributes.get("track_id", item.findtext("trackid")),
        )


def _origin(root: Element) -> tuple[int, int]:
    """Return what to subtract from the corners. Each exporter is known by words that it always writes."""
    source = [(root.findtext(f"source/{key}") or "").strip() for key in ("database", "annotation", "image")]
    from_cvat = source == ["Unknown"] * 3
    if from_cvat or (root.findtext("owner/name") or "").strip() == "Label Studio":
        return _FROM_ZERO
    return _ROBOFLOW if source[0].startswith("roboflow") else _STANDARD
