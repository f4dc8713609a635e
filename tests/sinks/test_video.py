from fractions import Fraction

import av
import cv2
import numpy as np
import pytest

from stream_rpca import OutputError, open_source
from stream_rpca.sinks.video.overlay import BOX_COLOUR, annotated
from stream_rpca.sinks.video.views import VIEWS, VideoSink, comparison
from tests.clips import read_video
from tests.sinks.helpers import RED, WALL, frame_times, result_with, timeline

BOX = (16, 16, 24, 16)


def written(folder, kind, results, rate=Fraction(10), pixel_aspect=Fraction(1)):
    path = folder / VIEWS[kind].file_name
    with VideoSink(path, VIEWS[kind], rate, pixel_aspect) as sink:
        for result in results:
            sink.write(result)
    return path


def test_masks_keep_every_pixel_for_pyav_and_opencv(tmp_path):
    results = [result_with(i, i / 10, (i, 3, 7, 9), shape=(49, 65)) for i in range(12)]
    path = written(tmp_path, "mask", results)
    assert np.array_equal(read_video(path, "gray"), [result.mask for result in results])
    capture = cv2.VideoCapture(str(path))
    capture.set(cv2.CAP_PROP_POS_FRAMES, 7)
    assert np.array_equal(capture.read()[1][..., 0], results[7].mask)


@pytest.mark.parametrize("matrix", ["bt601", "bt709"])
def test_foreground_is_h264_in_true_colours_on_black(tmp_path, matrix):
    path = written(tmp_path, "foreground", [result_with(0, 0, BOX, matrix=matrix)])
    with av.open(str(path)) as file:
        frame = next(file.decode(video=0))
        assert (file.streams.video[0].codec_context.name, frame.format.name) == ("h264", "yuv420p")
        image = frame.to_ndarray(format="bgr24", src_colorspace=frame.colorspace)
    assert image[24, 28] == pytest.approx(RED, abs=6)
    assert image[:8].max() <= 2


def test_cutout_has_real_transparency(tmp_path):
    result = result_with(0, 0, BOX, shape=(49, 65))
    (image,) = read_video(written(tmp_path, "cutout", [result]), "bgra")
    assert np.abs(image[..., 3].astype(int) - result.mask).max() < 64
    assert image[24, 28, :3] == pytest.approx(RED, abs=3)


def test_comparison_shows_input_background_and_foreground(tmp_path):
    (image,) = read_video(written(tmp_path, "comparison", [result_with(0, 0, BOX)]))
    assert image.shape == (48, 192, 3)
    assert np.allclose(image[24, [28, 92, 156]], [RED, WALL, RED], atol=8)
    assert np.allclose(image[2, [2, 66, 140]], [WALL, WALL, (0, 0, 0)], atol=8)


def test_a_wide_comparison_shrinks_to_what_players_take():
    assert comparison(result_with(0, 0, shape=(108, 1920))).shape == (72, 3840)


def test_overlay_marks_objects_and_leaves_the_rest():
    image = annotated(result_with(0, 0, BOX))
    assert tuple(image[24, 16]) == BOX_COLOUR
    assert np.allclose([image[24, 28], image[44, 60]], [RED, WALL], atol=3)


@pytest.mark.parametrize("kind", VIEWS)
@pytest.mark.parametrize("shape", [(49, 65), (1, 1)])
def test_odd_sizes_are_written(tmp_path, kind, shape):
    path = written(tmp_path, kind, [result_with(i, i / 10, (0, 0, 1, 1), shape=shape) for i in range(2)])
    assert len(read_video(path)) == 2


@pytest.mark.parametrize("kind", ["mask", "foreground", "cutout"])
def test_variable_times_are_kept_and_repeated_or_backward_ones_lose_no_frame(tmp_path, kind):
    times = [5.0, 5.1, 5.5, 5.5, 5.05, 9.0]
    kept = frame_times(written(tmp_path, kind, [result_with(i, time) for i, time in enumerate(times)]))
    assert kept == pytest.approx([0, 0.1, 0.5, 0.5, 0.5, 4], abs=0.003)
    assert min(np.diff(kept)) > 0


def test_ntsc_rate_and_pixel_shape_stay_exact(tmp_path):
    rate = Fraction(30000, 1001)
    path = written(tmp_path, "foreground", timeline("." * 40, float(1 / rate)), rate, Fraction(16, 11))
    with av.open(str(path)) as file:
        stream = file.streams.video[0]
        assert (stream.average_rate, stream.frames) == (rate, 40)
        assert stream.sample_aspect_ratio == Fraction(16, 11)


@pytest.mark.parametrize("kind", VIEWS)
def test_every_video_keeps_the_pixel_shape(tmp_path, kind):
    with open_source(written(tmp_path, kind, timeline("111"), pixel_aspect=Fraction(16, 11))) as source:
        assert (source.pixel_aspect, len(list(source))) == (Fraction(16, 11), 3)


def test_an_awkward_mean_rate_leaves_room_for_a_pause_of_hours(tmp_path):
    results = [result_with(i, time) for i, time in enumerate([0, 0.1, 21_000])]
    path = written(tmp_path, "foreground", results, Fraction(299_873, 9997))
    assert frame_times(path) == pytest.approx([0, 0.1, 21_000])


def test_a_folder_that_is_gone_is_named(tmp_path):
    with pytest.raises(OutputError, match=r"Can't write .*gone.*mask\.mkv"):
        written(tmp_path / "gone", "mask", timeline("1"))


def test_a_change_of_size_is_refused_and_the_file_kept(tmp_path):
    with pytest.raises(OutputError, match="changed size"):
        written(tmp_path, "mask", [result_with(0, 0), result_with(1, 1, shape=(20, 20))])
    assert len(read_video(tmp_path / "mask.mkv")) == 1
