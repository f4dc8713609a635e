"""Write one set of boxes as each labelling tool would.

``boxes`` has a list for each frame, of (left, top, width, height, label) with pixels from 0.
"""

import json
import zipfile
from xml.sax.saxutils import escape, quoteattr

import cv2

LABELS = ["person", "café & <cart>"]


def saved(path, text, encoding="utf-8"):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(text.encode(encoding))
    return path


def zipped(path, members):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return path


def images(folder, pattern, arrays, first=1):
    folder.mkdir(parents=True, exist_ok=True)
    for number, array in enumerate(arrays, first):
        cv2.imwrite(str(folder / pattern.format(number)), array)
    return folder


def boxes_of(masks):
    return [[(*cv2.boundingRect(mask), LABELS[0])] if mask.any() else [] for mask in masks]


def _rows(boxes):
    return [(frame, *box) for frame, each in enumerate(boxes) for box in each]


def _mot_text(boxes, origin, tail):
    return "".join(
        f"{n + 1},1,{x + origin},{y + origin},{w},{h},{tail(label)}\n"
        for n, x, y, w, h, label in _rows(boxes)
    )


def mot(folder, boxes, shape):
    return saved(folder / "truth.txt", _mot_text(boxes, 1, lambda _: "1,-1,-1,-1"))


def cvat_mot(folder, boxes, shape):
    rows = _mot_text(boxes, 0, lambda label: f"1,{LABELS.index(label) + 1},1.0")
    return zipped(folder / "mot.zip", {"gt/gt.txt": rows, "gt/labels.txt": "\n".join(LABELS)})


def csv(folder, boxes, shape):
    rows = [f"{n},{','.join(map(str, box))}" for n, each in enumerate(boxes) for box in each or [()]]
    return saved(folder / "truth.csv", "frame,x,y,width,height,label\n" + "\n".join(rows) + "\n")


def _corners(x, y, w, h):
    return f'xtl="{x}" ytl="{y}" xbr="{x + w}" ybr="{y + h}"'


def cvat_text(body, shape, size, meta=""):
    return (
        '<?xml version="1.0" encoding="utf-8"?>\n<annotations><version>1.1</version>\n'
        f"<meta><task><size>{size}</size>{meta}<original_size><width>{shape[1]}</width>"
        f"<height>{shape[0]}</height></original_size></task></meta>\n{body}\n</annotations>\n"
    )


def cvat_video(folder, boxes, shape):
    tracks = "\n".join(
        f'<track label={quoteattr(label)}><box frame="{n}" {_corners(*box)} outside="0" keyframe="1"/>'
        f'<box frame="{n + 1}" {_corners(*box)} outside="1" keyframe="1"/></track>'
        for n, *box, label in _rows(boxes)
    )
    return saved(folder / "video.xml", cvat_text(tracks, shape, len(boxes)))


def cvat_zip(folder, boxes, shape):
    return zipped(
        folder / "cvat.zip", {"annotations.xml": cvat_video(folder, boxes, shape).read_text("utf-8")}
    )


def cvat_images(folder, boxes, shape):
    body = "\n".join(
        f'<image id="{n}" name="frame_{n:06}" width="{shape[1]}" height="{shape[0]}">'
        + "".join(f"<box label={quoteattr(label)} {_corners(*box)}/>" for *box, label in each)
        + "</image>"
        for n, each in enumerate(boxes)
    )
    return saved(folder / "images.xml", cvat_text(body, shape, len(boxes)))


def coco(folder, boxes, shape):
    document = {
        "images": [
            {"id": 900 - n, "file_name": f"images\\frame_{n:06}.PNG", "width": shape[1], "height": shape[0]}
            for n in range(len(boxes))
        ],
        "annotations": [
            {"image_id": 900 - n, "category_id": LABELS.index(label), "bbox": box, "iscrowd": 0}
            for n, *box, label in _rows(boxes)
        ],
        "categories": [{"id": index, "name": name} for index, name in enumerate(LABELS)],
    }
    return saved(folder / "coco.json", json.dumps(document, ensure_ascii=False))


def voc(folder, boxes, shape):
    for n, each in enumerate(boxes):
        objects = "".join(
            f"<object><name>{escape(label)}</name><bndbox><xmax>{x + w}</xmax><xmin>{x + 1}</xmin>"
            f"<ymax>{y + h}</ymax><ymin>{y + 1}</ymin></bndbox></object>"
            for x, y, w, h, label in each
        )
        size = f"<size><width>{shape[1]}</width><height>{shape[0]}</height></size>"
        saved(
            folder / "voc" / "Annotations" / f"frame_{n:06}.xml", f"<annotation>{size}{objects}</annotation>"
        )
    return folder / "voc"


def yolo(folder, boxes, shape):
    height, width = shape
    for n, each in enumerate(boxes):
        rows = [
            f"{LABELS.index(label)} {(x + w / 2) / width:.6f} {(y + h / 2) / height:.6f} "
            f"{w / width:.6f} {h / height:.6f}\n"
            for x, y, w, h, label in each
        ]
        saved(folder / "yolo" / f"frame_{n:06}.txt", "".join(rows))
    return saved(folder / "yolo" / "classes.txt", "\n".join(LABELS)).parent


def cvml(folder, boxes, shape):
    frames = "\n".join(
        f'<frame number="{n}"><objectlist>'
        + "".join(
            f'<object><box xc="{x + w / 2}" yc="{y + h / 2}" w="{w}" h="{h}"/></object>'
            for x, y, w, h, _ in each
        )
        + '</objectlist><grouplist><group><box xc="9" yc="9" w="9" h="9"/></group></grouplist></frame>'
        for n, each in enumerate(boxes)
    )
    return saved(folder / "cvml.xml", f"<dataset>\n{frames}\n</dataset>\n")


WITH_LABELS = [cvat_mot, csv, cvat_video, cvat_zip, cvat_images, coco, voc, yolo]
WRITERS = [mot, cvml, *WITH_LABELS]
