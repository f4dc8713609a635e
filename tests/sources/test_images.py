"""Photos, and folders of images."""

import struct
import zlib
from fractions import Fraction

import cv2
import numpy as np
import pytest
from PIL import Image

from stream_rpca.errors import InputError, SettingError
from stream_rpca.frames import Picture
from stream_rpca.sources import open_source
from stream_rpca.sources.images import numbered_images, read_bgr
from tests.clips import write_video
from tests.sources.helpers import difference, read


@pytest.fixture
def photo(scene):
    return scene.frames[-1]


def pillow(bgr):
    return Image.fromarray(bgr[..., ::-1])


def fill(folder, names):
    for level, name in enumerate(names):
        Image.new("RGB", (16, 12), (10 * level,) * 3).save(folder / name)


@pytest.mark.parametrize(
    ("mode", "name"),
    [
        *(("RGB", f"a.{suffix}") for suffix in ("png", "jpg", "bmp", "tif", "webp", "ppm")),
        ("RGB", "entrée 大厅.PNG"),
        ("RGBA", "a.png"),
        ("P", "a.png"),
        ("P", "a.gif"),
        ("CMYK", "a.jpg"),
    ],
)
def test_colour_background_images(tmp_path, photo, mode, name):
    image = pillow(photo)
    (image.quantize() if mode == "P" else image.convert(mode)).save(tmp_path / name, quality=95)
    found = read_bgr(tmp_path / name)
    assert found.dtype == np.uint8
    assert difference(found, photo) < 3.5


@pytest.mark.parametrize("suffix", ["png", "tif"])
@pytest.mark.parametrize("depth", [np.uint8, np.uint16])
@pytest.mark.parametrize("grey", [False, True])
def test_grey_and_high_bit_depth_background_images(tmp_path, photo, suffix, depth, grey):
    stored = photo[..., 1] if grey else photo
    cv2.imwrite(str(tmp_path / f"a.{suffix}"), stored.astype(depth) * (np.iinfo(depth).max // 255))
    assert np.array_equal(read_bgr(tmp_path / f"a.{suffix}"), np.dstack([stored] * 3) if grey else photo)


def test_only_what_is_wholly_transparent_turns_black(tmp_path):
    cv2.imwrite(str(tmp_path / "a.png"), np.array([[[9, 9, 9, alpha] for alpha in (0, 128, 255)]], np.uint8))
    assert read_bgr(tmp_path / "a.png")[0, :, 0].tolist() == [0, 9, 9]


@pytest.mark.parametrize(("orientation", "turns"), [(3, 2), (6, 1), (8, -1)])
def test_an_exif_rotation_is_applied(tmp_path, photo, orientation, turns):
    exif = Image.Exif()
    exif[0x0112] = orientation
    pillow(np.rot90(photo, turns)).save(tmp_path / "a.jpg", exif=exif, quality=95)
    assert difference(read_bgr(tmp_path / "a.jpg"), photo) < 3.5


@pytest.mark.parametrize("pixel_format", ["yuv420p", "yuvj420p"])
def test_a_background_image_matches_the_planes_of_its_video(tmp_path, pixel_format):
    ramp = np.dstack([np.tile(np.linspace(0, 255, 70).astype(np.uint8), (20, 1))] * 3)
    cv2.imwrite(str(tmp_path / "a.png"), ramp)
    picture = read(write_video(tmp_path / "a.mp4", [ramp], pixel_format=pixel_format))[0][0].picture
    assert difference(Picture.from_bgr(read_bgr(tmp_path / "a.png"), picture.matrix).y, picture.y) < 1


@pytest.mark.parametrize("suffix", ["png", "jpg"])
def test_bad_background_images_get_one_line_and_nothing_else(tmp_path, photo, suffix, capfd):
    path = tmp_path / f"a.{suffix}"
    with pytest.raises(InputError, match="does not exist"):
        read_bgr(path)
    whole = cv2.imencode(path.suffix, photo)[1].tobytes()
    for data, problem in (
        (b"", "is empty"),
        (b"text", "is not a PNG"),
        (whole[: len(whole) // 2], "is damaged"),
    ):
        path.write_bytes(data)
        with pytest.raises(InputError, match=rf"a\.{suffix} {problem}"):
            read_bgr(path)
    assert capfd.readouterr().err == ""


@pytest.mark.parametrize("side", [9000, 10_000, 100_000])
def test_a_huge_background_image_is_refused_from_its_header(tmp_path, photo, side):
    data = bytearray(cv2.imencode(".png", photo)[1].tobytes())
    data[16:24] = struct.pack(">II", side, side)
    data[29:33] = struct.pack(">I", zlib.crc32(data[12:29]))
    (tmp_path / "a.png").write_bytes(data)
    with pytest.raises(InputError, match="the limit is"):
        read_bgr(tmp_path / "a.png")


def test_images_sort_by_number_in_any_case_past_stray_files(tmp_path, caplog):
    names = [f"{'Frame' if n % 2 else 'frame'}{n}.{'PNG' if n % 3 else 'jpg'}" for n in range(1, 13)]
    fill(tmp_path, [*names, "ROI.bmp", "._frame1.png", "thumbnail2.png"])
    (tmp_path / "notes1.txt").touch()
    (tmp_path / "frame13.png").mkdir()
    assert [path.name for path in numbered_images(tmp_path)] == names
    assert "such as thumbnail2.png" in caplog.text


@pytest.mark.parametrize(
    "names",
    [
        ["2026-01-31_23-59-59.jpg", "2026-02-01_00-00-00.jpg"],
        ["1_fe.png", "2_ab.png", "3_ab.png", "10_cd.png"],
        ["a_2.png", "b_1.png"],
    ],
)
def test_other_ways_of_naming(tmp_path, names):
    fill(tmp_path, names)
    assert [path.name for path in numbered_images(tmp_path)] == names


def test_a_folder_has_a_rate_and_a_selection(tmp_path):
    fill(tmp_path, [f"{n}.png" for n in range(1, 13)])
    assert read(tmp_path)[0][5].time == 0.2
    frames, source = read(tmp_path, fps=2, start=9, end=5.5)
    assert [(f.index, f.time, round(f.image.mean(), -1)) for f in frames] == [(9, 4.5, 90), (10, 5, 100)]
    assert (source.rate, source.frame_count, source.shape) == (2, 2, (12, 16))
    assert read(tmp_path, fps=Fraction(30000, 1001))[1].rate == Fraction(30000, 1001)
    with pytest.raises(SettingError, match="last frame is 11"):
        open_source(tmp_path, start=12)


def test_a_bad_image_keeps_its_place_and_another_size_is_scaled(tmp_path, caplog):
    fill(tmp_path, [f"{n}.png" for n in range(5)])
    (tmp_path / "0.png").write_bytes(b"")
    (tmp_path / "2.png").write_bytes(b"junk")
    Image.new("L", (32, 24), 30).save(tmp_path / "3.png")
    frames, source = read(tmp_path)
    assert [round(frame.image.mean(), -1) for frame in frames] == [10, 10, 10, 30, 40]
    assert [frame.damaged for frame in frames] == [True, False, True, False, False]
    assert ({frame.picture.shape for frame in frames}, source.frames_damaged) == ({(12, 16)}, 2)
    assert "0.png is empty" in caplog.text and "changes size" in caplog.text


def test_a_folder_with_nothing_to_read(tmp_path):
    with pytest.raises(InputError, match="holds no numbered images"):
        open_source(tmp_path)
    (tmp_path / "input").mkdir()
    with pytest.raises(InputError, match=r"Try .*input"):
        open_source(tmp_path)
    (tmp_path / "1.png").touch()
    with pytest.raises(InputError, match=r"No image in .* can be read"):
        open_source(tmp_path)
