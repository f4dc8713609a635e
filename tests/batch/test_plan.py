import numpy as np
import pytest

from stream_rpca.batch.jobs import jobs_of
from stream_rpca.batch.plan import plan
from stream_rpca.errors import StreamRPCAError
from tests.evaluation.exports import images, saved, zipped

FRAMES = [np.zeros((8, 8), np.uint8)] * 3
SUMMARY = '{"format_version": 1, "settings": {"write": ["foreground", "mask"]}}'


def touch(root, *names):
    for name in names:
        saved(root / name, "")


def planned(*targets, defaults=None, **flags):
    return {task.name: task for task in plan(list(map(str, targets)), defaults or {}, flags)}


def test_layouts_are_found_and_background_images_are_not(tmp_path):
    for folder in (
        "a/one/input",
        "a/one/groundtruth",
        "b/two/groundtruth",
        "MOT-02/img1",
        "yolo/images",
        "stills",
    ):
        images(tmp_path / folder, "{:06}.png", FRAMES)
    touch(tmp_path, "a/one/empty.png", "b/two/input.mp4", "MOT-02/gt/gt.txt", "yolo/labels/000001.txt")
    touch(
        tmp_path,
        "pets/input.avi",
        "pets/boxes.xml",
        "cams/x.MP4",
        "cams/x.json",
        "cams/y.mp4",
        "cams/._y.mp4",
    )
    touch(tmp_path, "cams/z.mp4", "cams/z-masks.mkv", "cams/y-rpca/mask.mkv", "lone/v.mp4", "lone/meta.json")
    saved(tmp_path / "cams/y-rpca/summary.json", SUMMARY)
    saved(tmp_path / "MOT-02/seqinfo.ini", "[Sequence]\nimDir=img1\nframeRate=7\n")
    saved(tmp_path / "cams/x.json", '{"images": [], "annotations": [], "categories": []}')
    (tmp_path / "cams" / "circle").symlink_to(tmp_path)

    tasks = planned(tmp_path)
    assert {
        name: t.annotations and t.annotations.relative_to(tmp_path).as_posix() for name, t in tasks.items()
    } == {
        "one": "a/one/groundtruth",
        "two": "b/two/groundtruth",
        "MOT-02": "MOT-02/gt/gt.txt",
        "pets": "pets/boxes.xml",
        "yolo": "yolo/labels",
        "x.MP4": "cams/x.json",
        "y.mp4": None,
        "z.mp4": "cams/z-masks.mkv",
        "v.mp4": None,
        "stills": None,
    }
    assert (tasks["one"].category, tasks["MOT-02"].settings.fps) == ("a", 7)
    assert not any(task.settings.background for task in tasks.values())
    named = planned(tmp_path / "a", background_name="empty.png")
    assert named["one"].settings.background == tmp_path / "a/one/empty.png"
    assert list(planned(tmp_path / "cams" / "[yz]*.m*")) == ["y.mp4", "z.mp4"]


def test_only_what_a_run_wrote_is_skipped(tmp_path):
    touch(tmp_path, "day/a.mp4", "day/foreground.mp4", "day/objects-cvat.zip", "old/foreground.mp4")
    zipped(tmp_path / "day/objects-cvat.zip", {"gt/gt.txt": ""})
    for folder in ("day", "old"):
        saved(tmp_path / folder / "summary.json", SUMMARY)
        images(tmp_path / folder / "events", "event-{:04}.jpg", FRAMES)
        images(tmp_path / folder / "masks", "bin{:06}.png", FRAMES)
    for target in (tmp_path, tmp_path / "**" / "*.mp4"):
        assert {name: task.annotations for name, task in planned(target).items()} == {"a.mp4": None}
    assert list(planned(tmp_path / "old" / "*.mp4")) == ["foreground.mp4"]


def test_annotations_in_a_folder_of_their_own_and_a_glob_that_matches_nothing(tmp_path):
    touch(tmp_path, "videos/a.mp4", "videos/b.mp4", "annotations/a.zip", "masks/b.mkv")
    tasks = planned(tmp_path, tmp_path / "*.avi")
    assert {name: task.annotations for name, task in tasks.items()} == {
        "a.mp4": tmp_path / "annotations/a.zip",
        "b.mp4": tmp_path / "masks/b.mkv",
        "*.avi": None,
    }


def test_exports_are_paired_as_their_tools_lay_them_out(tmp_path):
    touch(tmp_path, "deep/a.mp4", "deep/labels/Train/frame_000001.txt", "deep/data.yaml", "deep/Train.txt")
    touch(tmp_path, "two/b.mp4", "two/c.mp4", "two/labels/train/b/1.txt", "two/labels/val/c/1.txt")
    touch(tmp_path, "named/d.mp4", "named/e.mp4", "named/d/obj.data", "named/d/obj_cam2_data/1.txt")
    touch(tmp_path, "unzipped/f.mp4", "unzipped/task 7/export/gt/gt.txt", "zip/g.mp4", "studio/h.mp4")
    touch(tmp_path, "roboflow/i.mp4", "roboflow/i.v1i.coco/train/_annotations.coco.json")
    touch(tmp_path, "apart/j.mp4", "apart/set/data.yaml", "apart/set/labels/train/k/1.txt")
    for folder in ("roboflow/i.v1i.coco/train", "apart/set/images/train/k"):
        images(tmp_path / folder, "{}.png", FRAMES)
    zipped(tmp_path / "zip/task_3.zip", {"task/data.yaml": ""})
    zipped(tmp_path / "zip/holiday.zip", {"notes.txt": ""})
    saved(tmp_path / "studio/project-1.json", '[{"id": 1, "annotations": [{"completed_by": 1}]}]')
    assert {
        name: t.annotations and t.annotations.relative_to(tmp_path).as_posix()
        for name, t in planned(tmp_path).items()
    } == {
        "a.mp4": "deep/labels",
        "b.mp4": "two/labels/train/b",
        "c.mp4": "two/labels/val/c",
        "d.mp4": "named/d",
        "e.mp4": None,
        "f.mp4": "unzipped/task 7",
        "g.mp4": "zip/task_3.zip",
        "h.mp4": "studio/project-1.json",
        "i.mp4": "roboflow/i.v1i.coco",
        "j.mp4": None,
        "k": "apart/set/labels/train/k",
    }


def test_a_yolo_folder_is_scored_again_when_the_description_above_it_changes(tmp_path):
    touch(tmp_path, "a.mp4", "labels/train/1.txt")
    fingerprints = set()
    for text in ("names: [a]", "names: [a]\nkpt_shape: [2, 2]"):
        saved(tmp_path / "data.yaml", text)
        fingerprints.add(jobs_of(planned(tmp_path)["a.mp4"], tmp_path)[0].fingerprint)
    assert len(fingerprints) == 2


def test_inputs_with_one_name_do_not_collide(tmp_path):
    touch(tmp_path, "a/day/cam.mp4", "b/day/cam.mp4", "b/day/cam.avi", "c/x y.mp4", "c/x+y.mp4")
    tasks = planned(tmp_path, tmp_path / "**" / "*.mp4")
    assert set(tasks) == {"a/day/cam.mp4", "b/day/cam.mp4", "cam.avi", "x y.mp4", "x+y.mp4"}
    assert len({jobs_of(task, tmp_path)[0].folder for task in tasks.values()}) == 5


def test_a_manifest_lies_between_the_config_and_the_flags(tmp_path):
    touch(tmp_path, "é.mp4", "é.csv")
    text = """
        window = 30
        kappa = 1
        method = "knn"
        background_name = "{stem}.png"
        [[input]]
        path = "é.mp4"
        [[input]]
        path = "é.mp4"
        annotations = "other.xml"
        background = "photo.png"
        window = 40
        frame-offset = 2
    """
    manifest = saved(tmp_path / "m.toml", text, "utf-16")
    first, second = planned(manifest, defaults={"window": 10, "stride": 5}, kappa="2").values()
    assert (first.settings.window, first.settings.stride, first.settings.kappa) == (30, 5, 2)
    assert (first.annotations.name, first.settings.background) == ("é.csv", tmp_path / "é.png")
    assert (second.name, second.settings.window, second.options.frame_offset) == ("é.mp4 (2)", 40, 2)
    assert (second.annotations, second.settings.background) == (
        tmp_path / "other.xml",
        tmp_path / "photo.png",
    )
    assert second.options.method == ("knn",)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("window = 30", "lists no inputs"),
        ("[[input]]\nname = 'a'", "input 1: path is missing"),
        ("[[input]]\npath = 'a.mp4'\nanotations = 'b'", "input 1: .*Did you mean annotations"),
        ("[[input]]\npath = 'a.mp4'\nscale = 0", "input 1: scale must be"),
        ("[[input]]\npath = '*.mp4'", "matches no video"),
        ("[[input]]\npath = 3", "path must be text"),
        ("annotations = 'a'\n[[input]]\npath = 'a.mp4'", "belongs to one input"),
    ],
)
def test_mistakes_in_a_manifest(text, message, tmp_path):
    with pytest.raises(StreamRPCAError, match=message):
        planned(saved(tmp_path / "m.toml", text))
