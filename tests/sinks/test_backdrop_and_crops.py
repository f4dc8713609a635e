import json

import av
import cv2
import numpy as np
import pytest

import stream_rpca
from stream_rpca import SettingError
from stream_rpca.settings import Settings
from stream_rpca.sinks.crops import Crops
from stream_rpca.sinks.heatmap import HeatMap
from stream_rpca.sinks.video.backdrop import Backdrop
from stream_rpca.sinks.video.views import foreground
from tests.clips import read_video
from tests.pages.helpers import write_numbered
from tests.sinks.helpers import RED, WALL, result_with


@pytest.mark.parametrize(
    ("given", "behind"),
    [("lime", (0, 255, 0)), ("#0000ff", (255, 0, 0)), ("0,177,64", (64, 177, 0)), ("BLUR", WALL)],
)
def test_the_backdrop_stands_behind_the_foreground_and_its_soft_edge(given, behind):
    backdrop = Backdrop(Settings(backdrop=given).backdrop)
    image = foreground(result_with(0, 0, (16, 16, 16, 16)), True, backdrop).bgr().astype(int)
    assert [*image[24, 24], *image[24, 13], *image[2, 60]] == pytest.approx([*RED, *behind, *behind], abs=6)


def test_an_image_is_cut_to_fill_the_frame(clip, tmp_path):
    wide = np.zeros((30, 120, 3), np.uint8)
    wide[:, 40:80] = 200, 100, 0
    cv2.imwrite(str(tmp_path / "wide.png"), wide)
    stream_rpca.process(clip, tmp_path / "out", backdrop=tmp_path / "wide.png", write="summary")
    assert np.abs(read_video(tmp_path / "out/foreground.mp4")[0] - np.array([200, 100, 0])).max() < 8
    with pytest.raises(SettingError, match="must be a colour"):
        Settings(backdrop="grean")


def test_the_foreground_has_the_audio_and_plays_straight_over_a_gap(tmp_path):
    files = [write_numbered(tmp_path / f"20260131_{hour}0000.mp4", [0] * 30, sound=True) for hour in (10, 11)]
    stream_rpca.process(files, tmp_path / "out", write="foreground")
    with av.open(tmp_path / "out/foreground.mp4") as video:
        assert [float(each.duration * each.time_base) for each in video.streams] == pytest.approx(
            [6, 6], abs=0.2
        )


def test_the_heat_map_has_its_seconds_in_a_file_and_a_scale(tmp_path):
    with HeatMap(tmp_path / "heatmap.png", 0.5) as sink:
        for index, time in enumerate([0, 0.5, 1, 3]):
            sink.write(result_with(index, time, (10 * (index > 1), 0, 20, 20), shape=(120, 320)))
    seconds = np.loadtxt(tmp_path / "heatmap.csv", delimiter=",")
    assert seconds.shape == (120, 320) and seconds[5, 5:40:10].tolist() == [1, 3.5, 2.5, 0]
    scale = cv2.imread(str(tmp_path / "heatmap.png"))[96, 6:214].astype(int)
    assert scale[30, 0] > scale[30, 2] + 100 and scale[-20, 2] > scale[-20, 0] + 100


def test_a_crop_is_the_largest_whole_view_with_its_box_and_mask(tmp_path):
    with Crops(tmp_path) as sink:
        for index, box in enumerate([(0, 8, 30, 30), (21, 11, 12, 16), (30, 20, 8, 8), (40, 8, 24, 30)]):
            sink.write(result_with(index, index / 10, box))
    coco = json.loads((tmp_path / "crops/annotations.json").read_text())
    (image,), (annotation,) = coco["images"], coco["annotations"]
    pixels, (left, top, width, height) = (
        cv2.imread(str(tmp_path / "crops" / image["file_name"])),
        annotation["bbox"],
    )
    assert (image["frame"], image["left"] + left, image["top"] + top, width, height) == (1, 21, 11, 12, 16)
    runs = annotation["segmentation"]["counts"]
    mask = np.repeat(np.arange(len(runs)) % 2, runs).reshape(image["width"], image["height"]).T > 0
    assert cv2.boundingRect(np.uint8(mask)) == (left, top, 12, 16) and annotation["area"] == mask.sum() == 192
    assert pixels[top + 8, left + 6].tolist() == pytest.approx(RED, abs=10)
    assert coco["categories"] == [{"id": 1, "name": "object"}] and not annotation["attributes"]["truncated"]
