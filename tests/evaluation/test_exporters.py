"""What each labelling tool does in its own way."""

import json
import shutil

import numpy as np
import pytest

from stream_rpca.errors import InputError
from stream_rpca.evaluation.annotations import read_annotations
from stream_rpca.evaluation.options import ScoringOptions
from stream_rpca.evaluation.truth import VideoInfo
from tests.evaluation import exports
from tests.evaluation.exports import LABELS, cvat_text, images, label_studio_task, saved, zipped

SHAPE = (100, 200)
VIDEO = VideoInfo("my clip.mp4", SHAPE, 60, rate=30)
BOX = (20, 10, 40, 30, LABELS[0])
CORNERS = [20, 10, 60, 40]


def read(path, video=VIDEO, **options):
    """Return the boxes of each annotated frame."""
    truth = read_annotations(path, video, ScoringOptions(**options))
    found = {index: truth.at(index) for index in range(video.frame_count)}
    return {index: each.counted.round(2).tolist() for index, each in found.items() if each is not None}


def with_boxes(*arguments, **options):
    return [index for index, boxes in read(*arguments, **options).items() if boxes]


@pytest.mark.parametrize("part", [".", "task/data.yaml", "task/labels", "task/labels/Train/cam1"])
def test_any_folder_of_a_yolo_export_finds_its_description_and_empty_frames(part, tmp_path):
    shutil.unpack_archive(exports.yolo_pose(tmp_path, [[], [BOX], []], SHAPE), tmp_path / "a")
    assert read(tmp_path / "a" / part, classes="person") == {0: [], 1: [CORNERS], 2: []}


def test_one_camera_of_a_yolo_export_leaves_the_others_out(tmp_path, caplog):
    saved(tmp_path / "data.yaml", "names: [no, 007]\ntrain: Train.txt")
    saved(tmp_path / "Train.txt", "".join(f"images/Train/cam{1 + n // 2}/{n}.png\n" for n in range(4)))
    folder = saved(tmp_path / "labels/Train/cam1/1.txt", "0 .2 .25 .2 .3").parent
    assert read(folder, classes="no") == {0: [], 1: [CORNERS]}
    for name in ("cam1_0", "cam1_1", "cam2_8", "cam2_9"):
        saved(tmp_path / "mixed" / f"{name}.txt", "")
    read(tmp_path / "mixed")
    assert "named like both 'cam1_#' and 'cam2_#'" in caplog.text


def test_yolo_images_without_labels_are_empty_only_in_a_described_set(tmp_path, caplog):
    members = {"images/val/0.jpg": "x", "images/val/1.jpg": "x", "labels/val/1.txt": "0 .2 .25 .2 .3"}
    assert list(read(zipped(tmp_path / "a.zip", members)).values()) == [[CORNERS]]
    path = zipped(tmp_path / "a.zip", members | {"set.yml": "val: images/val\nnames: [a]"})
    assert read(path) == {0: [], 1: [CORNERS]} and "--unlisted skip" in caplog.text
    assert len(read(path, unlisted="skip")) == 1


@pytest.mark.parametrize(
    ("row", "warned"),
    [
        ("0 .2 .25 .2 .3 .15 .2 2 0 0 0", False),  # Keypoints, told by their visibility.
        ("0 .2 .25 .2 .3 .15 .2 2.000000 .2 .2 1.000000 14", False),  # The same, and a track's id.
        ("0 .1 .1 .3 .1 .3 .4 14", True),  # A polygon and a track's id.
        ("0 .1 .1 .3 .1 .3 .4 .1 .4", True),
    ],
)
def test_long_yolo_rows_without_a_description(row, warned, tmp_path, caplog):
    assert read(saved(tmp_path / "0.txt", row).parent, format="yolo") == {0: [CORNERS]}
    assert ("kpt_shape" in caplog.text) == warned


@pytest.mark.parametrize(
    ("members", "message"),
    [
        ({"train.txt": "a/0.png"}, "holds no YOLO label files"),
        ({"data.yaml": "names: [a\nb: c: d", "0.txt": ""}, r"data.yaml, line \d: broken YAML"),
        ({"data.yaml": "kpt_shape: 17", "0.txt": ""}, "kpt_shape must be"),
        ({"data.yaml": "kpt_shape: [2, 3]", "0.txt": "0 .5 .5 .1 .1 .5 .5"}, "kpt_shape makes 11"),
        ({"a/0_jpg.rf.1a.txt": "", "a/0_jpg.rf.2b.txt": ""}, "without augmentation"),
    ],
)
def test_yolo_exports_that_cannot_be_read(members, message, tmp_path):
    with pytest.raises(InputError, match=message):
        read(zipped(tmp_path / "a.zip", members), format="yolo")


def cvat_mot(tmp_path, numbers, names=()):
    members = {"gt/gt.txt": "".join(f"{n},1,20,10,40,30,1,1,1.0\n" for n in numbers), "gt/labels.txt": "a"}
    return zipped(tmp_path / "a.zip", members | {f"img1/{name}.PNG": "x" for name in names})


def test_cvat_mot_is_placed_by_the_images_in_it_or_in_the_input(tmp_path, caplog):
    stepped = cvat_mot(tmp_path, [2, 3], [f"frame_{n:06}" for n in (0, 5, 10, 15)])
    assert read(stepped) == {0: [], 5: [CORNERS], 10: [CORNERS], 15: []}
    assert with_boxes(cvat_mot(tmp_path, [2, 3], range(5))) == [2, 3]
    from_zero = VideoInfo("frames", SHAPE, 5, tuple(f"{n:04}" for n in range(5)))
    assert with_boxes(cvat_mot(tmp_path, [2, 3]), from_zero) == [2, 3]
    assert with_boxes(cvat_mot(tmp_path, [0, 3])) == [0, 3]
    assert not caplog.text
    assert with_boxes(cvat_mot(tmp_path, [1, 3], ["frame_000020", "frame_000021", "frame_000022"])) == [
        20,
        22,
    ]


def test_cvat_mot_alone_says_what_it_cannot_know(tmp_path, caplog):
    path = cvat_mot(tmp_path, [2, 3])
    assert read(path, frame_offset=40, frame_step=5) == {40: [], 45: [CORNERS], 50: [CORNERS], 55: []}
    assert not caplog.text
    assert with_boxes(path) == [1, 2]
    assert "start frame or a frame step" in caplog.text


def test_a_step_may_be_a_fraction_and_applies_to_masks(tmp_path):
    assert with_boxes(cvat_mot(tmp_path, range(1, 7)), frame_step=1.2) == [0, 1, 2, 4, 5, 6]
    assert with_boxes(cvat_mot(tmp_path, [5, 6, 7]), frame_step=0.5) == [2, 3]
    folder = images(tmp_path / "masks", "{}.png", [np.zeros(SHAPE, np.uint8)] * 3, first=0)
    truth = read_annotations(folder, VIDEO, ScoringOptions(frame_offset=1, frame_step=10))
    assert [index for index in range(60) if truth.at(index)] == [1, 11, 21]


def test_voc_with_a_zero_counts_from_zero(tmp_path):
    corners = "<xmin>0</xmin><ymin>5</ymin><xmax>9</xmax><ymax>9</ymax>"
    path = saved(tmp_path / "0.xml", f"<annotation><object><bndbox>{corners}</bndbox></object></annotation>")
    assert read(path) == {0: [[0, 5, 9, 9]]}


def test_roboflow_samples_get_a_warning_and_other_folders_are_not_joined(tmp_path, caplog):
    path = zipped(tmp_path / "a.zip", {f"train/labels/clip_mp4-{n}_jpg.rf.1a.txt": "" for n in (1, 2)})
    assert list(read(path, frame_step=20)) == [20, 40] and not caplog.text
    read(path)
    assert "--frame-step (about 20)" in caplog.text
    with pytest.raises(InputError, match=r"holds east/a\.csv and west/a\.csv"):
        read(zipped(tmp_path / "a.zip", {"east/a.csv": "", "west/a.csv": ""}))


def key(frame, x, enabled=True, **more):
    return {"frame": frame, "enabled": enabled, "x": x, "y": 10, "width": 20, "height": 30, **more}


def track(*keys, count=60):
    return {"framesCount": count, "duration": 2.0, "sequence": list(keys), "labels": ["person"]}


def studio(tmp_path, *tasks):
    return saved(tmp_path / "project.json", json.dumps(tasks))


def test_label_studio_tracks_move_stop_and_return(tmp_path, caplog):
    value = track(key(2, 0), key(4, 20, enabled=False), key(59, 5))
    short = {"video": "a.mp4", "id": 1, "box": [value], "annotation_id": 1}
    for task in (label_studio_task([value]), short):
        found = read(studio(tmp_path, task), classes="person")
        assert {n: boxes[0][0] for n, boxes in found.items() if boxes} == {1: 0, 2: 20, 3: 40, 58: 10, 59: 10}
        assert len(found) == 60 and not caplog.text


def test_label_studio_at_its_own_frame_rate(tmp_path, caplog):
    path = studio(tmp_path, label_studio_task([track(key(25, 0), key(33, 10, enabled=False), count=48)]))
    assert with_boxes(path) == list(range(30, 41)) and read(path)[35][0][0] == 10
    assert "counts 24 frames a second, but my clip.mp4 has 30" in caplog.text


def test_label_studio_boxes_turn_about_their_corner(tmp_path):
    path = studio(tmp_path, label_studio_task([track(key(1, 50, enabled=False, rotation=90))]))
    assert read(path)[0] == [[70, 10, 100, 50]]


def test_label_studio_gives_this_video_and_its_submitted_annotation(tmp_path):
    ours, other = (label_studio_task([track(key(n, 0, False))], f"my_{n}.mp4") for n in (3, 9))
    ours["annotations"].append({"was_cancelled": True, "result": []})
    ours["predictions"] = other["annotations"]
    assert with_boxes(studio(tmp_path, other, ours), VideoInfo("in/my 3.mp4", SHAPE, 60)) == [2]
    with pytest.raises(InputError, match=r"annotates 2 videos.*none have the name"):
        read(studio(tmp_path, other, ours))
    with pytest.raises(InputError, match="no submitted annotation"):
        read(studio(tmp_path, ours | {"annotations": []}))
    with pytest.raises(InputError, match="no rectangles"):
        read(studio(tmp_path, label_studio_task([{"ranges": [], "timelinelabels": ["walk"]}])))


def cvat_coco(tmp_path, *entries, frames=(0,)):
    document = {
        "images": [{"id": n, "file_name": f"frame_{n:06}.png"} for n in frames],
        "annotations": [{"image_id": frames[0], "bbox": BOX[:4], **entry} for entry in entries],
    }
    return saved(tmp_path / "coco.json", json.dumps(document))


MASK = {"iscrowd": 1, "segmentation": {"counts": [5, 5], "size": SHAPE}}


def test_a_mask_from_cvat_is_no_crowd_unless_its_own_attribute_says_so(tmp_path, caplog):
    assert read(cvat_coco(tmp_path, MASK | {"attributes": {"occluded": False}})) == {0: [CORNERS]}
    assert read(cvat_coco(tmp_path, MASK | {"attributes": {"occluded": False, "iscrowd": True}})) == {0: []}
    assert not caplog.text
    assert read(cvat_coco(tmp_path, MASK)) == {0: []}
    assert "1 boxes have iscrowd" in caplog.text


def test_cvat_keeps_a_rotation_as_an_attribute_in_coco_and_voc(tmp_path):
    upright, attributes = {0: [[25, 5, 55, 45]]}, {"attributes": {"occluded": False, "rotation": 90.0}}
    assert read(cvat_coco(tmp_path, attributes | {"segmentation": []})) == upright
    # An ellipse is exported as a mask that is rotated already.
    assert read(cvat_coco(tmp_path, attributes | MASK)) == {0: [CORNERS]}
    path = exports.cvat_voc(tmp_path, [[BOX]], SHAPE) / "Annotations/frame_000000.xml"
    rotation = "<attributes><attribute><name>rotation</name><value>270.0</value></attribute></attributes>"
    assert read(saved(path, path.read_text().replace("</object>", f"{rotation}</object>"))) == upright


def test_a_rotation_in_a_table_gets_a_warning(tmp_path, caplog):
    read(saved(tmp_path / "a.csv", "frame,x,y,w,h,angle\n0,20,10,40,30,0.0\n"))
    assert not caplog.text
    read(saved(tmp_path / "a.csv", "frame,x,y,w,h,angle\n0,20,10,40,30,0\n1,20,10,40,30,1.57\n"))
    assert "line 3: the rotation is not applied" in caplog.text


def cvat_track(*frames, closed=True, more='keyframe="1"'):
    corners = 'xtl="20" ytl="10" xbr="60" ybr="40"'
    boxes = [
        f'<box frame="{n}" {corners} outside="{int(closed and n == frames[-1])}" {more}/>' for n in frames
    ]
    return f"<track>{''.join(boxes)}</track>"


def cvat_export(tmp_path, *tracks, meta=""):
    text = cvat_text("".join(tracks), SHAPE, 10, meta).replace(
        "</meta>", "<dumped>2026-01-31</dumped></meta>"
    )
    return saved(tmp_path / "annotations.xml", text)


def test_between_keyframes_a_box_turns_the_shorter_way(tmp_path):
    track = cvat_track(0, 2, more='rotation="A"').replace("A", "315", 1).replace("A", "45")
    assert read(saved(tmp_path / "a.xml", cvat_text(track, SHAPE, 3)))[1] == [CORNERS]
    keys = [key(1, 10, rotation=315), key(3, 10, False, rotation=45)]
    assert read(studio(tmp_path, label_studio_task([{"sequence": keys}])))[1] == [CORNERS]


def test_frames_deleted_in_cvat_are_not_scored(tmp_path, caplog):
    path = cvat_export(tmp_path, cvat_track(0, 1, 4, 6), cvat_track(1, 2), cvat_track(7, 8, closed=False))
    counts = {frame: len(boxes) for frame, boxes in read(path).items()}
    assert counts == {0: 1, 1: 2, 4: 1, 6: 0, 7: 1, 8: 1}
    assert "4 frames, from frame 2, were deleted" in caplog.text
    stepped = cvat_export(tmp_path, cvat_track(0, 5, 15, 20), meta="<frame_filter>step=5</frame_filter>")
    assert list(read(stepped))[:4] == [0, 5, 15, 20]
    undated = cvat_text(cvat_track(0, 2, 3, more='keyframe="0"'), SHAPE, 4)
    assert list(read(saved(tmp_path / "a.xml", undated))) == [0, 2, 3]


def test_keyframes_under_the_header_of_an_export_are_still_interpolated(tmp_path):
    assert with_boxes(cvat_export(tmp_path, cvat_track(0, 3, 5))) == [0, 1, 2, 3, 4]
    assert with_boxes(cvat_export(tmp_path, cvat_track(6, closed=False))) == [6, 7, 8, 9]


def test_a_lone_shape_before_the_last_frame_is_neither_held_nor_taken_for_a_deletion(tmp_path, caplog):
    found = read(cvat_export(tmp_path, cvat_track(8, closed=False)))
    assert (found[8], found[9], caplog.text) == ([CORNERS], [], "")


def test_deleting_the_first_frame_in_cvat_does_not_move_the_rest(tmp_path):
    assert with_boxes(cvat_coco(tmp_path, {}, frames=range(1, 60))) == [1]


def tracked_formats(tmp_path):
    """Yield files in which one object is followed through frames 0 and 1."""
    yield saved(tmp_path / "mot.txt", "1,7,21,11,40,30\n2,7.0,21,11,40,30\n")
    yield saved(tmp_path / "a.csv", "id,frame,x,y,w,h,track_id\n1,0,20,10,40,30,ant\n2,1,20,10,40,30,ant\n")
    yield cvat_export(tmp_path, cvat_track(0, 1, 2))
    yield cvat_coco(
        tmp_path, *({"image_id": n, "attributes": {"track_id": 0}} for n in (0, 1)), frames=(0, 1)
    )
    yield studio(tmp_path, label_studio_task([track(key(1, 10), key(2, 10, enabled=False))]))
    yield exports.ultralytics(tmp_path, [[BOX], [BOX]], SHAPE, tail=" 3")
    cvml = exports.cvml(tmp_path, [[BOX], [BOX]], SHAPE)
    yield saved(cvml, cvml.read_text().replace("<object>", '<object id="0">'))
    attribute = "<attributes><attribute><name>track_id</name><value>0</value></attribute></attributes>"
    for path in exports.cvat_voc(tmp_path, [[BOX], [BOX]], SHAPE).rglob("*.xml"):
        saved(path, path.read_text().replace("</object>", f"{attribute}</object>"))
    yield path.parent


def test_every_format_that_has_identities_gives_them(tmp_path):
    for path in tracked_formats(tmp_path):
        truth = read_annotations(path, VIDEO, ScoringOptions())
        [first], [second] = (truth.at(frame).tracks.items() for frame in (0, 1))
        assert truth.has_identities and first[0] == second[0] and second[1].round().tolist() == CORNERS, path


def test_row_numbers_placeholders_and_confidences_are_no_identities(tmp_path, caplog):
    for path in (
        saved(tmp_path / "a.csv", "id,frame,x,y,w,h\n1,0,20,10,40,30\n2,1,20,10,40,30\n"),
        saved(tmp_path / "none.txt", "1,-1,21,11,40,30\n2,-1,21,11,40,30\n"),
        saved(tmp_path / "same.txt", "1,1,21,11,40,30\n2,1,21,11,40,30\n2,1,99,11,40,30\n"),
        exports.ultralytics(tmp_path, [[BOX], [BOX]], SHAPE, tail=" 0.9"),
        exports.cvat_video(tmp_path, [[BOX], [BOX]], SHAPE),
    ):
        assert not read_annotations(path, VIDEO, ScoringOptions()).has_identities, path
    assert [each.getMessage().partition("same.txt, ")[2] for each in caplog.records] == [
        "line 3: another box in this frame has id 1 too, so IDF1 is not scored."
    ]
