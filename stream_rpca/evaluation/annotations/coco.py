"""COCO JSON. Pixels count from 0, and each image's name gives its frame."""

import logging
from pathlib import Path
from typing import Any

from stream_rpca.errors import InputError
from stream_rpca.evaluation.annotations import files
from stream_rpca.evaluation.annotations.boxes import Draft, around_rotated, from_corner, marked_ignored

EXPORT_FILES = ("annotations/instances_*.json", "*/_annotations.coco.json")


def recognises(document: files.Document) -> bool:
    return document.has_key("{", "images", "categories", "bbox")


def read(documents: list[files.Document], draft: Draft) -> None:
    """Read one file, or one for each subset of an export. Frames are numbered from all their image names."""
    parsed = {path: files.parse_json(path, text) for path, text in documents}
    places: dict[str, str] = {}
    images = {path: _images(path, document, places, draft) for path, document in parsed.items()}
    frames = draft.images(places)
    for path, document in parsed.items():
        _boxes(path, document, {key: frames[name] for key, name in images[path].items()}, draft)


def _images(path: Path, document: Any, places: dict[str, str], draft: Draft) -> dict[str, str]:
    """Return each image's name by its id, and add it to ``places``."""
    images: dict[str, str] = {}
    for where, image in _entries(path, document, "images"):
        name, key = image.get("file_name"), str(image.get("id"))
        if not isinstance(name, str):
            raise InputError(f"{where}: file_name is missing, and the frame's number comes from it. Add it.")
        if key in images:
            raise InputError(f"{where}: another image has id {key[:40]} too. Give each its own.")
        if name in places:
            raise InputError(f"{where}: {name!r} is also at {places[name]}. List each image once.")
        images[key], places[name] = name, where
        width, height = (files.number(image.get(side) or 0, side, where) for side in ("width", "height"))
        draft.check_size(width, height, where)
    return images


def _boxes(path: Path, document: Any, frames: dict[str, int], draft: Draft) -> None:
    categories = _entries(path, document, "categories") if document.get("categories") else []
    labels = {str(category.get("id")): category.get("name") for _, category in categories}
    crowds = 0
    for where, entry in _entries(path, document, "annotations"):
        box, image_id, kind = entry.get("bbox"), str(entry.get("image_id")), entry.get("category_id")
        if image_id not in frames:
            raise InputError(f"{where}: no image has id {image_id[:40]}. List the image, or remove the box.")
        if not isinstance(box, list) or len(box) != 4:
            raise InputError(
                f"{where}: bbox must be [x, y, width, height]. Export the annotations with boxes."
            )
        corners = from_corner(*(files.number(value, "a bbox value", where) for value in box))
        attributes = entry["attributes"] if isinstance(entry.get("attributes"), dict) else {}
        outline = entry.get("segmentation")
        # CVAT stores a rotated box unrotated. The box around a polygon or a mask is upright already.
        if not outline:
            corners = around_rotated(
                corners, files.number(attributes.get("rotation") or 0, "rotation", where)
            )
        # CVAT, which gives every shape "occluded", sets iscrowd just to say that the outline is a mask.
        cvat_mask = "occluded" in attributes and isinstance(outline, dict)
        crowd = not cvat_mask and files.flag(entry.get("iscrowd"), "iscrowd", where)
        crowds += crowd
        draft.add(
            frames[image_id],
            corners,
            where,
            [labels.get(str(kind)), kind],
            ignore=crowd or marked_ignored(attributes, where),
            identity=attributes.get("track_id", entry.get("track_id")),
        )
    if crowds:
        logging.getLogger(__name__).warning(
            "%s: %d boxes have iscrowd, and are not scored. If they are single objects, set it to 0.",
            *(path.name, crowds),
        )


def _entries(path: Path, document: Any, key: str) -> list[tuple[str, dict[str, Any]]]:
    entries = document.get(key) if isinstance(document, dict) else None
    if not isinstance(entries, list) or not all(isinstance(entry, dict) for entry in entries):
        raise InputError(f'{path} is not COCO JSON: it has no list of objects "{key}". Export it as COCO.')
    # COCO files are usually one long line, so an entry's position is what finds it.
    return [(f"{path}, {key}[{index}]", entry) for index, entry in enumerate(entries)]
