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


def _yolo_files(folder, boxes, shape):
    """Return the text of each frame's label file."""
    return [path.read_text() for path in sorted(yolo(folder / "plain", boxes, shape).glob("frame_*"))]


def ultralytics(folder, boxes, shape, subset="cam2", tail="", keys=""):
    """CVAT's export, zipped with its parent folder. An empty frame has no file, but is in the list."""
    members = {
        f"task/labels/{subset}/cam1/frame_{n:06}.txt": text.replace("\n", f"{tail}\n")
        for n, text in enumerate(_yolo_files(folder, boxes, shape))
        if text
    }
    names = "".join(f"  {n}: {json.dumps(name)}\n" for n, name in enumerate(LABELS))
    members["task/data.yaml"] = f"{subset}: {subset}.txt\n{keys}names:\n{names}path: .\n"
    listed = (f"data/images/{subset}/cam1/frame_{n:06}.png\n" for n in range(len(boxes)))
    return zipped(folder / "ultralytics.zip", members | {f"task/{subset}.txt": "".join(listed)})


def yolo_pose(folder, boxes, shape):
    return ultralytics(folder, boxes, shape, "Train", " 0.9 0.9 0.1 0.2", "kpt_shape:\n- 2\n- 2\n")


def darknet(folder, boxes, shape):
    texts = _yolo_files(folder, boxes, shape)
    members = {f"obj_cam2_data/frame_{n:06}.txt": text for n, text in enumerate(texts)}
    members["cam2.txt"] = "".join(f"data/{name.replace('.txt', '.PNG')}\n" for name in members)
    members["obj.data"] = "classes = 2\ncam2 = data/cam2.txt\ncam3 = data/cam3.txt\nnames = data/obj.names\n"
    return zipped(folder / "darknet.zip", members | {"obj.names": "\n".join(LABELS), "cam3.txt": ""})


def _voc_from(source, near, far, folder, boxes):
    for n, each in enumerate(boxes):
        objects = "".join(
            f"<object><name>{escape(label)}</name><bndbox><xmin>{x + near}</xmin><ymin>{y + near}</ymin>"
            f"<xmax>{x + w + far}</xmax><ymax>{y + h + far}</ymax></bndbox></object>"
            for x, y, w, h, label in each
        )
        saved(folder / "Annotations" / f"frame_{n:06}.xml", f"<annotation>{source}{objects}</annotation>")
    return folder


def cvat_voc(folder, boxes, shape):
    source = "".join(f"<{key}>Unknown</{key}>" for key in ("database", "annotation", "image"))
    return _voc_from(f"<source>{source}</source>", 0, 0, folder / "cvat-voc", boxes)


def label_studio_voc(folder, boxes, shape):
    return _voc_from("<owner><name>Label Studio</name></owner>", 0, 0, folder / "studio-voc", boxes)


def roboflow_voc(folder, boxes, shape):
    return _voc_from("<source><database>roboflow.com</database></source>", 1, 1, folder / "rf-voc", boxes)


def _roboflow_subsets(boxes):
    """Yield each subset's name, and its images' names with their boxes. Only one subset has frame 0."""
    for first, subset in enumerate(("valid", "test", "train")):
        yield subset, [(f"f{n}_jpg.rf.93ab41.jpg", boxes[n]) for n in range(first, len(boxes), 3)]


def roboflow_coco(folder, boxes, shape):
    members = {"README.roboflow.txt": "Exported on 3 May 2024"}
    for subset, named in _roboflow_subsets(boxes):
        document = {
            "images": [{"id": n, "file_name": name} for n, (name, _) in enumerate(named)],
            "annotations": [
                {"image_id": n, "category_id": LABELS.index(label), "bbox": box}
                for n, *box, label in _rows([each for _, each in named])
            ],
            "categories": [{"id": index, "name": name} for index, name in enumerate(LABELS)],
        }
        members[f"{subset}/_annotations.coco.json"] = json.dumps(document)
    return zipped(folder / "roboflow.zip", members)


def roboflow_csv(folder, boxes, shape):
    for subset, named in _roboflow_subsets(boxes):
        rows = [",".join(map(str, (name, *box))) for name, each in named for box in each or [()]]
        saved(folder / "rf-csv" / subset / "_annotations.csv", "\n".join(["filename,x,y,w,h,class", *rows]))
    return folder / "rf-csv"


def in_per_cent(box, shape):
    sides = zip(("x", "y", "width", "height"), box, 2 * shape[::-1], strict=True)
    return {key: 100 * value / side for key, value, side in sides}


def label_studio_task(values, name="clip.mp4"):
    results = [{"id": str(n), "value": value} for n, value in enumerate(values)]
    return {
        "id": 1,
        "data": {"video": f"/data/upload/1/0a1b2c3d-{name}"},
        "annotations": [{"result": results}],
    }


def label_studio(folder, boxes, shape):
    values = [
        {
            "framesCount": len(boxes),
            "sequence": [{"frame": n + 1, "enabled": False, **in_per_cent(box, shape)}],
            "labels": [label],
        }
        for n, *box, label in _rows(boxes)
    ]
    return saved(folder / "studio.json", json.dumps([label_studio_task(values)]))


def label_studio_images(folder, boxes, shape):
    tasks = [
        label_studio_task(
            [{**in_per_cent(box, shape), "rectanglelabels": [label]} for *box, label in each], f"f{n}.jpg"
        )
        for n, each in enumerate(boxes)
    ]
    return saved(folder / "studio-images.json", json.dumps(tasks))


WITH_LABELS = [
    *(cvat_mot, csv, cvat_video, cvat_zip, cvat_images, coco, voc, yolo, ultralytics, yolo_pose, darknet),
    *(
        cvat_voc,
        label_studio_voc,
        roboflow_voc,
        roboflow_coco,
        roboflow_csv,
        label_studio,
        label_studio_images,
    ),
]
WRITERS = [mot, cvml, *WITH_LABELS]
