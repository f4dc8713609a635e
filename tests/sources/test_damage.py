"""Damage costs only the frames lost, and later frames keep their numbers and times."""

import random

import numpy as np
import pytest

from stream_rpca.errors import InputError
from stream_rpca.sources import open_source
from stream_rpca.sources.video import decode
from stream_rpca.sources.video.file import LONGEST_FREEZE
from tests.clips import read_video, write_video
from tests.sources.helpers import (
    FASTSTART,
    FRAGMENTED,
    H265,
    MJPEG,
    SHORT_GROUPS,
    overwrite,
    packet_places,
    read,
    remux,
    same,
)

H264 = {"options": SHORT_GROUPS}
SMALL_CLUSTERS = H264 | {"container_options": {"cluster_time_limit": "300"}}


@pytest.fixture(params=[1, 4], ids=["one thread", "frame threads"], autouse=True)
def threads(request, monkeypatch):
    monkeypatch.setattr(decode, "cores", lambda: request.param)


def check_against_clean(corrupt, clean, caplog, most_lost):
    frames, source = read(corrupt)
    whole, _ = read(clean)
    assert [frame.index for frame in frames] == list(range(40))
    assert [frame.time for frame in frames] == pytest.approx([frame.time for frame in whole])
    assert 1 <= source.frames_damaged <= most_lost
    assert all(same(a, b) for a, b in zip(frames[30:], whole[30:], strict=True))
    assert "damaged" in caplog.text
    return frames, source


@pytest.mark.parametrize(
    ("name", "form", "most_lost"),
    [
        ("a.mp4", H264, 1),
        ("a.mp4", H264 | {"times": [0.1 * n + 0.03 * (n % 3) + (n > 9) for n in range(40)]}, 1),
        ("a.mp4", H265, 9),
        ("a.mkv", SMALL_CLUSTERS, 9),
        ("a.ts", H264, 1),
        ("a.avi", H264, 1),
    ],
)
@pytest.mark.parametrize("packet", [12, 13, 14])
def test_a_bad_packet(tmp_path, scene, caplog, name, form, most_lost, packet):
    clean = write_video(tmp_path / name, scene.frames, **form)
    corrupt = overwrite(clean, packet_places(clean)[packet][0], b"\xff" * 4)
    frames, source = check_against_clean(corrupt, clean, caplog, most_lost)
    lost = [frame.index for frame in frames if frame.damaged]
    assert len(lost) == source.frames_damaged
    assert all(frames[index].picture is frames[index - 1].picture for index in lost)


@pytest.mark.parametrize("packet", [0, 10])
def test_a_lost_key_frame_costs_its_group(tmp_path, scene, caplog, packet):
    clean = write_video(tmp_path / "a.mp4", scene.frames, **H264)
    check_against_clean(overwrite(clean, packet_places(clean)[packet][0], b"\xff" * 4), clean, caplog, 10)


@pytest.mark.parametrize("packet", [36, 37, 38, 39])
def test_a_bad_packet_near_the_end_costs_one_frame(tmp_path, scene, packet):
    clean = write_video(tmp_path / "a.mp4", scene.frames, **H264)
    frames, source = read(overwrite(clean, packet_places(clean)[packet][0], b"\xff" * 4))
    assert (len(frames), source.frames_damaged) == (40, 1)


def test_a_lost_avi_chunk_shifts_nothing(tmp_path, scene, caplog):
    clean = write_video(tmp_path / "a.avi", scene.frames, **MJPEG)
    corrupt = overwrite(clean, packet_places(clean)[12][0] - 8, bytes(16))
    frames, _ = check_against_clean(corrupt, clean, caplog, 1)
    assert frames[12].damaged


def test_a_broadcast_that_dropped_packets(tmp_path, scene, caplog):
    clean = write_video(tmp_path / "a.ts", scene.frames, **H264)
    places, data = packet_places(clean), clean.read_bytes()
    (tmp_path / "b.ts").write_bytes(data[: places[13][0]] + data[places[16][0] :])
    check_against_clean(tmp_path / "b.ts", clean, caplog, 8)


def test_damage_inside_a_picture_of_a_bare_stream(tmp_path, scene, caplog):
    clean = write_video(tmp_path / "a.h264", scene.frames, **H264)
    offset, size = packet_places(clean)[10]
    check_against_clean(overwrite(clean, offset + size // 2, b"\xa7" * 30), clean, caplog, 1)


def test_a_broadcast_joined_between_key_frames_is_not_damaged(tmp_path, scene):
    whole = write_video(tmp_path / "a.ts", scene.frames, **H264)
    late = remux(whole, tmp_path / "b.ts", lambda number, _: number >= 4)
    frames, source = read(late)
    assert (len(frames), len(read_video(late)), source.frames_damaged) == (30, 30, 0)


def test_a_flaw_in_every_frame_does_not_freeze_the_video(tmp_path, scene):
    path = write_video(tmp_path / "a.avi", scene.frames, codec="mpeg4", options={"g": "1", "qmax": "3"})
    for offset, size in packet_places(path)[1:]:
        path = overwrite(path, offset + size - 200, bytes(60))
    frames, source = read(path)
    assert source.frames_damaged > 30
    assert sum(frame.damaged for frame in frames) == LONGEST_FREEZE
    assert all(frame.intact for frame in frames[10:])
    assert not np.array_equal(frames[-1].picture.y, frames[0].picture.y)


def test_damage_is_concealed_the_same_way_on_each_run(tmp_path, sample, monkeypatch):
    data, chance = bytearray(sample.video.read_bytes()), random.Random(1)
    for _ in range(12):
        data[chance.randrange(60_000, 250_000)] = chance.randrange(256)
    (tmp_path / "a.mp4").write_bytes(data)
    frames, source = read(tmp_path / "a.mp4", end=100)
    monkeypatch.setattr(decode, "cores", lambda: 1)
    assert source.frames_damaged
    assert all(same(a, b) for a, b in zip(frames, read(tmp_path / "a.mp4", end=100)[0], strict=True))


@pytest.mark.parametrize(
    ("name", "form", "header_has_length"),
    [
        ("a.mp4", H264 | {"container_options": FASTSTART}, True),
        ("a.mp4", H264 | {"container_options": FRAGMENTED}, False),
        ("a.mkv", H264, True),
        ("a.ts", H264, False),
        ("a.avi", MJPEG, True),
    ],
)
def test_a_cut_off_file_gives_what_it_has(tmp_path, scene, caplog, name, form, header_has_length):
    path = write_video(tmp_path / name, scene.frames, **form)
    whole, _ = read(path)
    offset, size = packet_places(path)[25]
    path.write_bytes(path.read_bytes()[: offset + size // 2])
    frames, source = read(path)
    good = [frame for frame in frames if not frame.damaged]
    assert 25 <= len(good) <= 26
    assert all(same(a, b) for a, b in zip(frames[:22], whole, strict=False))
    assert "cut off" in caplog.text
    assert source.frames_damaged == pytest.approx(15, abs=2) if header_has_length else source.frames_damaged


def test_a_broken_fragment_is_not_taken_for_the_end(tmp_path, scene, caplog):
    clean = write_video(tmp_path / "a.mp4", scene.frames, container_options=FRAGMENTED, **H264)
    fragment = clean.read_bytes().index(b"moof", packet_places(clean)[9][0]) - 4
    frames, source = read(overwrite(clean, fragment, bytes(16)))
    assert (len(frames), source.frames_damaged) == (10, 1)
    assert "cut off after 0.90 s" in caplog.text


def test_a_cut_off_plain_mp4_says_that_its_index_is_missing(clip):
    clip.write_bytes(clip.read_bytes()[: clip.stat().st_size * 6 // 10])
    with pytest.raises(InputError, match=r"clip\.mp4 .* index is missing"):
        open_source(clip)


def test_damage_outside_the_selection_is_not_counted(tmp_path, scene, caplog):
    clean = write_video(tmp_path / "a.mp4", scene.frames, **H264)
    corrupt = overwrite(clean, packet_places(clean)[3][0], b"\xff" * 4)
    frames, source = read(corrupt, start=32)
    assert all(same(a, b) for a, b in zip(frames, read(clean)[0][32:], strict=True))
    assert (source.frames_damaged, caplog.text) == (0, "")


def test_a_wild_pts_next_to_damage_adds_no_frames(tmp_path, scene):
    clean = write_video(tmp_path / "a.mkv", scene.frames, **H264)
    offset = packet_places(clean)[14][0]
    # A Matroska block begins with its track and a 16-bit time, and then comes the picture.
    frames, _ = read(overwrite(clean, offset + 1, b"\x70\x00\x00" + b"\xff" * 4))
    assert sum(not frame.damaged for frame in frames) == 39
    assert all(same(a, b) for a, b in zip(frames[30:], read(clean)[0][30:], strict=True))


def test_frames_that_damage_may_smear_are_marked_up_to_the_next_key_frame(tmp_path, scene):
    clean = write_video(tmp_path / "a.mp4", scene.frames, options=SHORT_GROUPS | {"bf": "0"})
    frames, _ = read(overwrite(clean, packet_places(clean)[13][0], b"\xff" * 4))
    assert [frame.index for frame in frames if frame.smeared] == list(range(14, 20))


@pytest.mark.parametrize("inside", [False, True], ids=["lost", "concealed"])
@pytest.mark.parametrize("packet", range(10, 20))
def test_intact_frames_are_those_of_the_undamaged_file(tmp_path, scene, packet, inside):
    clean = write_video(tmp_path / "a.mp4", scene.frames, **H264)
    offset, size = packet_places(clean)[packet]
    frames, source = read(overwrite(clean, offset + inside * size // 2, b"\xff" * (30 if inside else 4)))
    wrong = [a.index for a, b in zip(frames, read(clean)[0], strict=True) if a.intact and not same(a, b)]
    # A decoder doesn't notice every changed byte.
    assert not wrong or not source.frames_damaged
    assert all(frame.intact for frame in frames[:9] + frames[20:])
