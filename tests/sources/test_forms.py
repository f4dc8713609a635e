"""The same scene gives the same pictures and masks in every form."""

import os
from fractions import Fraction

import av
import cv2
import numpy as np
import pytest

import stream_rpca
from tests.clips import overlap, read_video, write_video
from tests.sources.helpers import FRAGMENTED, H265, MJPEG, difference, read


def encoded(name, change=None, **options):
    def write(folder, frames):
        return write_video(folder / name, [change(f) for f in frames] if change else frames, **options)

    return write


def tagged(matrix=None, full_range=False):
    """Return the options that encode with this H.273 matrix code and range, and say so in the stream."""

    def tag(_, stream):
        stream.codec_context.colorspace = matrix or 6
        stream.codec_context.color_range = 2 if full_range else 1

    name = {None: "itu601", 1: "itu709", 9: "bt2020"}[matrix]
    return {"prepare": tag, "convert": {"dst_colorspace": name, "dst_color_range": 2 if full_range else 1}}


def turned(degrees, **mirror):
    return {"prepare": lambda _, stream: stream.set_display_rotation(degrees, **mirror)}


def wide_pixels(_, stream):
    stream.codec_context.sample_aspect_ratio = Fraction(4, 3)


def after_sound_and_cover(name):
    def write(folder, frames):
        plain = write_video(folder / "plain.mp4", frames)
        with av.open(plain) as old, av.open(folder / name, "w") as new:
            sound = new.add_stream("aac", 8000, layout="mono")
            cover = new.add_stream("mjpeg", 10, width=320, height=240, pix_fmt="yuvj420p")
            cover.disposition = av.stream.Disposition.attached_pic.value
            video = new.add_stream_from_template(old.streams.video[0])
            silence = av.AudioFrame.from_ndarray(np.zeros((1, 48_000), np.float32), "fltp", "mono")
            silence.sample_rate, silence.pts = 8000, 0
            art = av.VideoFrame.from_ndarray(np.zeros((240, 320, 3), np.uint8))
            new.mux([*cover.encode(art), *cover.encode(), *sound.encode(silence), *sound.encode()])
            for packet in old.demux():
                if packet.size:
                    packet.stream = video
                    new.mux(packet)
        return folder / name

    return write


def image_folder(folder, frames):
    for number, frame in enumerate(frames, 1):
        cv2.imwrite(str(folder / f"{number}.png"), frame)
    return folder


FORMS = {
    "MOV": encoded("a.mov"),
    "fragmented MP4": encoded("a.mp4", container_options=FRAGMENTED),
    "MKV": encoded("a.mkv"),
    "AVI": encoded("a.avi"),
    "AVI, MPEG-4": encoded("a.avi", codec="mpeg4", options={"bf": "2", "qmin": "2", "qmax": "2"}),
    "TS": encoded("a.ts"),
    "M2TS": encoded("a.m2ts"),
    "FLV": encoded("a.flv"),
    "WebM": encoded("a.webm", codec="libvpx-vp9", options={"crf": "15", "b": "0", "cpu-used": "5"}),
    "Y4M": encoded("a.y4m", codec="rawvideo"),
    "raw H.264": encoded("a.h264"),
    "raw H.265": encoded("a.hevc", **H265),
    "H.265": encoded("a.mp4", **H265),
    "MJPEG": encoded("a.avi", **MJPEG),
    "MJPEG 4:2:2": encoded("a.mov", **MJPEG | {"pixel_format": "yuvj422p"}),
    "RGB": encoded("a.mov", codec="png", pixel_format="rgb24"),
    "full range": encoded("a.mp4", **tagged(full_range=True)),
    "full range, FFV1": encoded("a.mkv", codec="ffv1", **tagged(full_range=True)),
    "BT.709": encoded("a.mp4", **tagged(1)),
    "BT.2020, 10-bit": encoded("a.mp4", pixel_format="yuv420p10le", **tagged(9)),
    "10-bit": encoded("a.mp4", pixel_format="yuv420p10le"),
    "4:2:2": encoded("a.mp4", pixel_format="yuv422p"),
    "interlaced": encoded("a.ts", options={"flags": "+ildct+ilme"}),
    "turned left": encoded("a.mp4", lambda f: np.rot90(f, -1), **turned(90)),
    "turned right": encoded("a.mov", lambda f: np.rot90(f, 1), **turned(-90)),
    "upside down": encoded("a.mkv", lambda f: np.rot90(f, 2), **turned(180)),
    "mirrored": encoded("a.mp4", np.fliplr, **turned(0, hflip=True)),
    "turned and mirrored": encoded("a.mp4", lambda f: np.rot90(np.fliplr(f), -1), **turned(90, hflip=True)),
    "non-square pixels": encoded("a.mp4", prepare=wide_pixels),
    "sound and cover art, MP4": after_sound_and_cover("a.mp4"),
    "sound and cover art, MKV": after_sound_and_cover("a.mkv"),
    "images": image_folder,
}
# These can't give back the scene's exact pixels.
ALTERED_FORMS = {
    "grey": encoded("a.mkv", codec="ffv1", pixel_format="gray"),
    "palette": encoded("a.gif", codec="gif", pixel_format="rgb8"),
    "odd size": encoded("a.mp4", lambda f: f[:-1, :-1], pixel_format="yuv444p"),
}


def masks_of(path):
    with stream_rpca.open_source(path) as source:
        return [result.mask for result in stream_rpca.separate(source, window=20)]


@pytest.fixture(scope="module")
def clean_masks(tmp_path_factory, scene):
    masks = masks_of(write_video(tmp_path_factory.mktemp("clean") / "clean.mp4", scene.frames))
    assert overlap(masks, scene.masks) > 0.8
    return masks


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_same_pictures_and_times(form, tmp_path, scene, caplog):
    path = FORMS[form](tmp_path, scene.frames)
    frames, source = read(path, **({"fps": 10} if path.is_dir() else {}))
    assert [frame.index for frame in frames] == list(range(40))
    assert [frame.time for frame in frames] == pytest.approx(np.arange(40) / 10)
    assert (source.shape, source.rate, source.frames_damaged, caplog.text) == ((96, 128), 10, 0, "")
    for frame, original in zip(frames, scene.frames, strict=True):
        assert difference(frame.image, original) < 3.5
    # The red square is where a wrong range or matrix shows most.
    assert frames[-1].image[30:50, 102:122].mean(axis=(0, 1)) == pytest.approx([30, 20, 190], abs=4)


@pytest.mark.parametrize("form", FORMS | ALTERED_FORMS)
def test_each_form_gives_the_same_masks(form, tmp_path, scene, clean_masks):
    masks = masks_of((FORMS | ALTERED_FORMS)[form](tmp_path, scene.frames))
    height, width = masks[0].shape
    assert (len(masks), height, width) == ((40, 95, 127) if form == "odd size" else (40, 96, 128))
    agreement = overlap(masks, [mask[:height, :width] for mask in clean_masks])
    assert agreement >= 0.85


def test_the_common_case_is_a_view_of_what_plain_decoding_gives(clip):
    frames, _ = read(clip)
    for frame, plain in zip(frames, read_video(clip, "yuv420p"), strict=True):
        assert np.array_equal(frame.picture.y, plain[:96])
        assert not frame.picture.y.flags.owndata


def test_grey_keeps_its_levels(tmp_path):
    ramp = np.tile(np.arange(256, dtype=np.uint8), (16, 1))
    frames, _ = read(write_video(tmp_path / "a.mkv", [ramp], codec="ffv1", pixel_format="gray"))
    assert np.abs(frames[0].image.astype(int) - ramp[..., None]).max() <= 1


def test_odd_sizes_have_colour_planes_rounded_up(tmp_path, scene):
    frames, _ = read(write_video(tmp_path / "a.mkv", [scene.frames[0][:49, :65]], pixel_format="yuv444p"))
    assert (frames[0].picture.y.shape, frames[0].picture.u.shape) == ((49, 65), (25, 33))
    assert difference(frames[0].image, scene.frames[0][:49, :65]) < 3.5


@pytest.mark.parametrize(("height", "matrix"), [(718, "bt601"), (720, "bt709")])
def test_an_untagged_matrix_goes_by_the_height(tmp_path, height, matrix):
    frames, _ = read(write_video(tmp_path / "a.y4m", [np.zeros((height, 16, 3), np.uint8)], codec="rawvideo"))
    assert frames[0].picture.matrix == matrix


def test_the_pixel_aspect_turns_with_the_picture(tmp_path, scene):
    def both(file, stream):
        wide_pixels(file, stream)
        stream.set_display_rotation(90)

    assert (
        read(write_video(tmp_path / "a.mp4", scene.frames[:2], prepare=wide_pixels))[1].pixel_aspect * 3 == 4
    )
    assert read(write_video(tmp_path / "b.mp4", scene.frames[:2], prepare=both))[1].pixel_aspect * 4 == 3


@pytest.mark.parametrize(
    "name",
    [
        "cam-12:30:00.mp4",
        "concat:a.mp4",
        "entrée 大厅.MP4",
        "no suffix",
        "wrong.avi",
        "wrong.jpg",
        "wrong.m3u8",
        "100%d [a]*?#.mp4",
        "-o.mp4",
        "./-",
        os.fsdecode(b"caf\xe9.mp4"),
    ],
)
def test_any_file_name(name, clip, monkeypatch):
    monkeypatch.chdir(clip.parent)
    clip.rename(clip.parent / name)
    assert len(read(name)[0]) == 40


def test_a_change_of_size_and_pixel_format_midway(tmp_path, scene, caplog):
    first = write_video(tmp_path / "a.ts", scene.frames[:20])
    larger = [cv2.resize(frame, (192, 144)) for frame in scene.frames[20:]]
    second = write_video(tmp_path / "b.ts", larger, pixel_format="yuv444p", **tagged(1, full_range=True))
    (tmp_path / "joined.ts").write_bytes(first.read_bytes() + second.read_bytes())
    frames, source = read(tmp_path / "joined.ts")
    assert [frame.time for frame in frames] == pytest.approx(np.arange(40) / 10)
    assert max(difference(f.image, original) for f, original in zip(frames, scene.frames, strict=True)) < 3.5
    assert source.frames_damaged == 0
    assert caplog.text.count("changes size to 192x144 at frame 20") == 1


def test_a_title_that_is_not_utf8(tmp_path, scene):
    path = write_video(
        tmp_path / "a.avi", scene.frames[:3], prepare=lambda file, _: file.metadata.update(title="cafe")
    )
    path.write_bytes(path.read_bytes().replace(b"cafe", b"caf\xe9"))
    assert len(read(path)[0]) == 3
