import json
import random
import unicodedata
import zipfile

import cv2
import numpy as np
import pytest

from stream_rpca.errors import InputError, StreamRPCAError
from stream_rpca.evaluation.annotations import files, read_annotations
from stream_rpca.evaluation.options import ScoringOptions
from stream_rpca.evaluation.truth import VideoInfo
from tests.clips import write_video
from tests.evaluation import exports
from tests.evaluation.exports import LABELS, cvat_text, images, saved, zipped

SHAPE = (96, 128)
VIDEO = VideoInfo("clip.mp4", SHAPE, 40)
BOXES = [[(0, 0, 1, 1, LABELS[0])], [], [(10.25, 20, 30.5, 40, LABELS[0]), (100, 50, 28, 46, LABELS[1])], []]
CORNERS = [[[0, 0, 1, 1]], [], [[10.25, 20, 40.75, 60], [100, 50, 128, 96]], []]
HEADER = "frame,x,y,w,h\n"


def read(path, video=VIDEO, **options):
    return read_annotations(path, video, ScoringOptions(**options))


def counted(truth, frames=4):
    found = map(truth.at, range(frames))
    return [None if boxes is None else boxes.counted.round(3).tolist() for boxes in found]


@pytest.mark.parametrize("write", exports.WRITERS)
def test_every_format_gives_the_same_boxes_recognised_or_named(write, tmp_path):
    path = write(tmp_path, BOXES, SHAPE)
    truth = read(path)
    assert counted(truth) == counted(read(path, format=truth.format)) == CORNERS
    # Only MOT says that the frames it doesn't mention are empty.
    assert (truth.at(4) is not None) == ("mot" in truth.format)


@pytest.mark.parametrize("write", exports.WITH_LABELS)
def test_other_classes_are_ignored_rather_than_background(write, tmp_path):
    path = write(tmp_path, BOXES, SHAPE)
    boxes = read(path, classes=[unicodedata.normalize("NFD", LABELS[1].upper())]).at(2)
    assert (boxes.counted.round().tolist(), len(boxes.ignored)) == ([CORNERS[2][1]], 1)
    with pytest.raises(InputError, match=r"no box of class 'persn'.*'person'"):
        read(path, classes="persn")


@pytest.mark.parametrize("write", [exports.mot, exports.cvml, exports.csv, exports.cvat_video, exports.coco])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_encodings_and_windows_line_ends(write, encoding, tmp_path):
    path = write(tmp_path, BOXES, SHAPE)
    saved(path, "\r\n" + path.read_text("utf-8").replace("\n", "\r\n\r\n"), encoding)
    assert counted(read(path)) == CORNERS


def test_a_code_page_can_be_declared_or_named(tmp_path):
    boxes = [[(1, 2, 3, 4, "человек")]]
    table, xml = (write(tmp_path, boxes, SHAPE) for write in (exports.csv, exports.cvat_video))
    for path in (table, xml):
        saved(path, path.read_text("utf-8").replace("utf-8", "windows-1251"), "cp1251")
    for truth in (read(table, classes="человек", encoding="cp1251"), read(xml, classes="человек")):
        assert counted(truth, 1) == [[[1, 2, 4, 6]]]


@pytest.mark.parametrize(
    "text",
    [
        "Hall camera;;;;\n;;;;\nFrame;X;Y;Width (px);Height (px)\n1;10,5;20;30;40\n;;;;\n",
        'sep=,\n"FRAME","Left","Top","W","H",\n"1","10,5","20","30","40",\n',
        "frame\txmin\tymin\txmax\tymax\n1.0\t 10.5\t20\t40.5\t60\n",
        "cy,cx,h,w,frame_id,notes\n40,25.5,40,30,1,fine\n",
        "frame,x0,y0,x1,y1\n1,10.5,20,40.5,60\n",
        "frame,x1,y1,x2,y2\n1,10.5,20,40.5,60\n",
        "filename,width,height,class,xmin,ymin,xmax,ymax\nf0.jpg,128,96\nf1.jpg,128,96,a,10.5,20,40.5,60\n",
        "2, 7, 11.5, 21, 30, 40, -1, -1, -1, -1\n",
        "2;7;11,500;21,000;30,000;40,000;1\n",
        "frame,x,y,w,h\n[-],px,px,px,px\n1,10.5,20,30,40\n",
        "frame;x;y;w;h\n#;Pixel;Pixel;Pixel;Pixel\n# 1;0;0;5;5\n#1;0;0;5;5\n#####\n1;10,5;20;30;40\n",
        "frame,x,y,w,h\n-,-,-,-,-\n1,10.5,20,30,40\n",
        "# frame,x,y,w,h\n1,10.5,20,30,40\n#note, on a row\n",
        "#2,7,1,1,5,5\n2,7,11.5,21,30,40\n",
        "frame,id,bb_left,bb_top,bb_width,bb_height\nno.,no.,px,px,px,px\n2,7,11.5,21,30,40\n",
        "2 7  11.5 21 3.0e+01 40\n",
        "frame,id,bb_left,bb_top,bb_width,bb_height,conf,x,y,z\n2,7,11.5,21,30,40,1,3.2,1.5,0\n",
    ],
)
def test_tables_as_people_save_them(text, tmp_path):
    assert counted(read(saved(tmp_path / "a.csv", text)))[1] == [[10.5, 20, 40.5, 60]]


@pytest.mark.parametrize(
    "text", ["frame,x,y,w,h,label\n0,1,2,3,4,人、車\n", "番号,左,上,幅,高さ\n0,1,2,3,4\n"]
)
def test_an_unnamed_code_page_is_told_of_the_option(text, tmp_path):
    with pytest.raises(InputError, match="--encoding, such as cp932"):
        read(saved(tmp_path / "a.csv", text, "shift_jis"))


def test_grouped_thousands_are_not_taken_for_decimals(tmp_path):
    for text in ("frame;x;y;w;h\n1.200;0,5;0;2;2\n", HEADER + '"1,200",0.5,0,2,2\n'):
        assert len(read(saved(tmp_path / "a.csv", text)).at(1200).counted) == 1


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (HEADER + "0,1,1,5,5\n\n1,1,1,-5,5\n", "line 4: the box has a negative width"),
        (HEADER + "0,1,NaN,5,5\n", "line 2: top is 'NaN'"),
        (HEADER + "0,1,1,5\n", "line 2: height is missing"),
        (HEADER + "0.5,1,1,5,5\n", "line 2: the frame is 0.5"),
        (HEADER + "0,1,5,1,5,5\n", "line 2: 6 cells"),
        (HEADER + '0,"1,234",1,5,5\n', "line 2: .*decimals or thousands"),
        (HEADER + "0,500,300,50,50\n", "line 2: .*outside the 128x96 frame.*--scale"),
        (HEADER + "0,.1,.1,.5,.5\n", "line 2: .*--scale 128x96"),
        (HEADER + "0,1,1,5,5\n#REF!,1,1,5,5\n", "line 3: #REF! is a spreadsheet's error"),
        (HEADER + "#N/A,,,,\n", "line 2: #N/A is a spreadsheet's error"),
        (HEADER + "0,#¡VALOR!,1,5,5\n", "line 2: #¡VALOR! is a spreadsheet's error"),
        (HEADER + "#####,1,1,5,5\n", "line 2: the frame is '#####'"),
        ("#DIV/0!,#DIV/0!,#DIV/0!,#DIV/0!,9,9\n2,1,5,5,9,9\n", "line 1: #DIV/0! is a spreadsheet's error"),
        ("1,1,5,5,9,9\n#ССЫЛКА!,1,5,5,9,9\n", "line 2: #ССЫЛКА! is a spreadsheet's error"),
        ("x,y,w,h,file\n1,1,5,5,#DIV/0!\n", "line 2: #DIV/0! is a spreadsheet's error"),
        (HEADER + "n/a,n/a,n/a,n/a,n/a\n0,1,1,5,5\n", "line 2: the frame is 'n/a'"),
        (HEADER + ",%,%,%,%\n0,10,10,50,50\n", "line 2: left is in '%'.*1.28x0.96"),
        ("frame,x (mm),y (mm),w,h\n0,10,10,50,50\n", "line 1: left is in 'mm'"),
        (HEADER + "s,px,px,px,px\n0,10,10,50,50\n", "line 2: the frames are in 's'"),
        ("frame,x,y,size\n0,1,1,5\n", "line 1: columns are missing"),
        ("0,1,5,5,9,9,1\n", "line 1: .*--frame-offset 1"),
        ("1,1,5,5,9,9,1\n2,1,5,5\n", "line 2: 4 columns"),
        ("1,1,n/a,5,9,9,1\n2,1,5,5,9,9,1\n", "line 1: left is 'n/a'"),
        ("Bild;Nr;Links;Oben;Breite;Höhe\n1;1;5;5;9;9\n", "line 1: these columns aren't known"),
        ("0 0.5 0.5 0.1 0.1\n", "YOLO.*Name the folder"),
        ("<dataset>\n<frame number='0'>\n</dataset>", "line 3: broken XML"),
        ("<dataset>\n\n<frame number='x'/></dataset>", "line 3: the frame's number is 'x'"),
        (cvat_text("", (192, 256), 4), "line 3: annotated at 256x192, but clip.mp4 is 128x96.*--scale 0.5"),
        ('<!DOCTYPE a [<!ENTITY b "c">]><dataset>&b;</dataset>', "entities"),
        ("<a>" * 100, "limit of 64 levels"),
        ("[" * 100_000, "limit of 64 levels"),
        ('{"images":\n[}', "line 2: broken JSON"),
        ('{"shapes": []}', "no format that can be recognised"),
        ('{"categories": []}', "not COCO"),
        ('{"images": [{"id": 1, "file_name": "a.jpg"}], "annotations": []}', r"images\[0\].*no frame number"),
        ("Some notes", "no format that can be recognised"),
        ("", "is empty"),
    ],
    ids=lambda value: value[:24],
)
def test_errors_name_the_file_the_line_and_the_cause(text, message, tmp_path):
    with pytest.raises(InputError, match=rf"bad\.txt.*{message}"):
        read(saved(tmp_path / "bad.txt", text))


def test_zips_are_bounded_and_named_in_errors(tmp_path, monkeypatch):
    with pytest.raises(InputError, match=r"a\.zip.inner\.csv, line 2"):
        read(zipped(tmp_path / "a.zip", {"inner.csv": HEADER + "0,1,1,x,5", "__MACOSX/._inner.csv": "junk"}))
    truth = read(zipped(tmp_path / "a.zip", {"../inner.csv": HEADER + "50,1,1,5,5"}))
    with pytest.raises(InputError, match=r"a\.zip.inner\.csv, line 2: this is frame 50"):
        truth.check_length(VIDEO, 40)
    with zipfile.ZipFile(tmp_path / "a.zip", "w", zipfile.ZIP_BZIP2) as archive:
        archive.writestr("a.xml", "<dataset/>")
    with pytest.raises(InputError, match="compression"):
        read(tmp_path / "a.zip")
    monkeypatch.setattr(files, "MAX_BYTES", 1000)
    with pytest.raises(InputError, match="limit of 1,000 bytes"):
        read(zipped(tmp_path / "a.zip", {"annotations.xml": " " * 1001}))


@pytest.mark.parametrize(
    "name",
    ["mot", "cvml", "csv", "cvat_mot", "cvat_video", "cvat_zip", "cvat_images", "coco", "label_studio"],
)
def test_a_damaged_file_is_read_or_refused_clearly(name, tmp_path):
    path, chance, refused = getattr(exports, name)(tmp_path, BOXES, SHAPE), random.Random(0), 0
    original = path.read_bytes()
    for _ in range(100):
        at = chance.randrange(len(original))
        junk = chance.choice([b"", b"-", b'"', b"\n", b"9" * 25, b"e999", b",", b"\xff", b"null", b"[", b"<"])
        path.write_bytes(original[:at] + junk + original[at + chance.choice([0, 1, 5, 10**6]) :])
        try:
            counted(read(path))
        except StreamRPCAError as error:
            refused += path.name in str(error)
    assert refused > 10


def test_offset_scale_and_unlisted_frames(tmp_path, caplog):
    path = saved(tmp_path / "a.csv", HEADER + "1,20,20,40,40\n3,20,20,400,40\n")
    assert counted(read(path, frame_offset=-2, scale="0.5x1")) == [None, [[10, 20, 128, 60]], None, None]
    assert counted(read(path, unlisted="empty"), 3) == [[], [[20, 20, 60, 60]], []]
    assert caplog.text.count("If it counts from 1, add --frame-offset -1") == 1


def test_mot_classes_flags_and_sequence(tmp_path):
    rows = "1,1,1,1,9,9,1,1,1\n1,2,21,1,9,9,0,1,1\n1,3,41,1,9,9,1,3,1\n"
    path = saved(tmp_path / "gt" / "gt.txt", rows)
    assert read(path).at(0).counted[:, 0].tolist() == [0, 40]
    saved(tmp_path / "seqinfo.ini", "[Sequence]\nseqLength=2\nimWidth=128\nimHeight=96\n")
    assert counted(read(path), 3) == counted(read(tmp_path), 3) == [[[0, 0, 9, 9]], [], None]
    assert read(path, classes="car").at(0).counted[:, 0].tolist() == [40]
    # Column 8 of ten is no class.
    assert len(read(saved(path, "1,1,1,1,9,9,1,7,2,0\n")).at(0).counted) == 1
    with pytest.raises(InputError, match="line 1: frame 3 is past seqLength"):
        read(saved(path, "3,1,1,1,9,9,1,1,1\n"))


def test_mot_on_every_tenth_frame_leaves_the_others_unscored(tmp_path, caplog):
    truth = read(saved(tmp_path / "a.txt", "".join(f"{n},1,1,1,9,9,1\n" for n in (1, 11, 21, 41, 51))))
    assert truth.at(5) is None and truth.at(30) is not None
    assert "every 10 frames" in caplog.text


def test_cvat_keyframes_steps_and_returns(tmp_path):
    def box(frame, left, outside=0):
        return f'<box frame="{frame}" xtl="{left}" ytl="0" xbr="{left + 9}" ybr="9" outside="{outside}"/>'

    track = f'<track label="a">{box(2, 0)}{box(6, 20)}{box(8, 20, 1)}{box(10, 50)}</track>'
    meta = "<start_frame>2</start_frame><frame_filter>step=2</frame_filter>"
    found = counted(read(saved(tmp_path / "a.xml", cvat_text(track, SHAPE, 6, meta))), 15)
    assert [boxes and boxes[0][0] for boxes in found[::2]] == [None, 0, 10, 20, [], 50, 50, None]
    assert found[1::2] == [None] * 7


def test_cvat_shapes_become_upright_boxes(tmp_path):
    shapes = (
        '<box xtl="20" ytl="20" xbr="60" ybr="40" rotation="90"/><polygon points="1,2;9,3;4,8"/>'
        '<ellipse cx="50" cy="50" rx="10" ry="5"/><mask left="1" top="2" width="3" height="4"/>'
        '<box xtl="1" ytl="1" xbr="5" ybr="5"><attribute name="ignored">true</attribute></box>'
    )
    path = saved(
        tmp_path / "a.xml", cvat_text(f'<image id="0" name="frame_000000">{shapes}</image>', SHAPE, 1)
    )
    assert counted(read(path), 1) == [[[30, 10, 50, 50], [1, 2, 9, 8], [40, 45, 60, 55], [1, 2, 4, 6]]]


def test_crowds_and_difficult_objects_are_ignored_and_parts_are_not_objects(tmp_path):
    corners = "<bndbox><xmin>1</xmin><ymin>1</ymin><xmax>9</xmax><ymax>9</ymax></bndbox>"
    voc = f"<annotation><object><part>{corners}</part><difficult>1</difficult>{corners}</object></annotation>"
    coco = {
        "images": [{"id": 5, "file_name": "0.jpg"}],
        "annotations": [{"image_id": 5, "bbox": [0, 0, 9, 9], "iscrowd": 1}],
    }
    for path in (saved(tmp_path / "0.xml", voc), saved(tmp_path / "a.json", json.dumps(coco))):
        boxes = read(path).at(0)
        assert (boxes.counted.tolist(), boxes.ignored.tolist()) == ([], [[0, 0, 9, 9]])


def test_a_yolo_export_with_a_list_of_images_polygons_and_yaml(tmp_path):
    members = {
        "labels/train/frame_000001.txt": "1 0.25 0.25 0.5 0.25 0.5 0.5\n0 0.5 0.5 0.5 0.5 0.93\n",
        "train.txt": "data/frame_000000.png\ndata/frame_000001.png\n",
        "data.yaml": "names:\n  0: car\n  1: 'person'\npath: .\n",
    }
    assert counted(read(zipped(tmp_path / "a.zip", members), classes="person"), 3) == [
        [],
        [[32, 24, 64, 48]],
        None,
    ]


@pytest.mark.parametrize(
    ("names", "image_names", "frames", "warned"),
    [
        (["a0", "a7"], (), [0, 7], False),
        (["a1", "a40"], (), [0, 39], False),
        (["a1", "a7"], (), [0, 6], True),
        (["frame_000003", "frame_000007"], (), [3, 7], True),
        (["a0_jpg.rf.93ab41", "a7_jpg.rf.0c77"], (), [0, 7], False),
        (["b5", "c5"], ("a5", "b5", "c5"), [1, 2], False),
        (["x20", "x30"], ("in10", "in20", "in30"), [1, 2], False),
    ],
)
def test_frames_from_names(names, image_names, frames, warned, tmp_path, caplog):
    for name in names:
        saved(tmp_path / f"{name}.txt", "0 .5 .5 .5 .5")
    truth = read(tmp_path, VideoInfo("clip", SHAPE, 40, image_names))
    assert [index for index in range(50) if truth.at(index)] == frames
    assert ("--frame-offset" in caplog.text) == warned


def test_cdnet_labels_region_and_range(tmp_path):
    grey, region = np.zeros(SHAPE, np.uint8), np.full(SHAPE, 255, np.uint8)
    grey[0], grey[1], grey[2], grey[3], region[:, 100:] = 255, 170, 85, 50, 0
    images(tmp_path / "groundtruth", "gt{:06}.png", [grey] * 4)
    cv2.imwrite(str(tmp_path / "ROI.bmp"), region)
    saved(tmp_path / "temporalROI.txt", "2 3\r\n")
    for path in (tmp_path, tmp_path / "groundtruth"):
        truth = read(path)
        assert [truth.at(index) is not None for index in range(4)] == [False, True, True, False]
        labels = truth.at(1)
        assert (labels.foreground.sum(), labels.shadow.sum(), labels.background.sum()) == (100, 100, 9300)


def test_a_mask_video_keeps_its_labels(tmp_path):
    grey = np.zeros(SHAPE, np.uint8)
    grey[0], grey[1], grey[2], grey[3] = 255, 170, 85, 50
    truth = read(write_video(tmp_path / "a.mkv", [grey] * 2, codec="ffv1", pixel_format="gray"))
    labels = truth.at(1)
    assert (labels.foreground.sum(), labels.shadow.sum(), labels.background.sum()) == (128, 128, 93 * 128)
    assert truth.at(2) is None
    truth.close()


@pytest.mark.parametrize("value", [(1, 1, 1), (0, 0, 128)])
def test_masks_of_class_numbers_or_colours_and_of_another_size(value, tmp_path):
    image = np.zeros((48, 64, 3), np.uint8)
    image[:10] = value
    images(tmp_path, "{}.png", [image], first=0)
    assert read(tmp_path, scale=2).at(0).foreground.sum() == 20 * 128
    with pytest.raises(InputError, match=r"0\.png: annotated at 64x48.*--scale 2"):
        read(tmp_path).at(0)


def test_cvats_crowd_is_not_counted_and_a_box_with_no_area_is_warned_of(tmp_path, caplog):
    crowd = '<attribute name="is_crowd">true</attribute>'
    boxes = [
        f'<box label="a" xtl="1" ytl="1" xbr="{right}" ybr="9">{inside}</box>'
        for right, inside in ((9, crowd), (1, ""))
    ]
    body = f'<image id="0" name="frame_000000" width="128" height="96">{"".join(boxes)}</image>'
    truth = read(saved(tmp_path / "a.xml", cvat_text(body, SHAPE, 40)))
    assert truth.at(0).ignored.tolist() == [[1, 1, 9, 9]]
    assert "1 of 2 boxes have no area" in caplog.text
