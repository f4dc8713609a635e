"""Any part of a file has the frames that a whole reading gives, and reaching it costs little."""

import os

import numpy as np
import pytest

from stream_rpca.settings import InputSettings
from stream_rpca.sources import open_recording, open_source
from tests.clips import write_video
from tests.sources.helpers import H265, MJPEG, SHORT_GROUPS, packet_places, read, remux, same

NO_B_FRAMES = {"options": SHORT_GROUPS | {"bf": "0"}}
OPEN_GROUPS = {"options": SHORT_GROUPS | {"x264-params": "open-gop=1:b-adapt=0"}}
MPEG4 = {"codec": "mpeg4", "options": {"g": "10", "sc_threshold": "1000000000"}}
MPEG4_B = {"codec": "mpeg4", "options": MPEG4["options"] | {"bf": "2"}}
FORMS = {
    "h264.mp4": {"options": SHORT_GROUPS},
    "h265.mp4": H265,
    "open.mkv": OPEN_GROUPS,
    "h264.ts": {"options": SHORT_GROUPS},
    "h264.flv": {"options": SHORT_GROUPS},
    "mpeg2.ts": {"codec": "mpeg2video", "rate": 25, "options": MPEG4_B["options"]},
    "interlaced.ts": {"options": SHORT_GROUPS | {"x264-params": "interlaced=1"}},
    "mjpeg.avi": MJPEG,
    "mpeg4.avi": MPEG4,
    "mpeg4-b.avi": MPEG4_B,
    "h264.avi": {"options": SHORT_GROUPS},
    "msmpeg4.avi": MPEG4 | {"codec": "msmpeg4"},
    "plain.h264": NO_B_FRAMES,
    "b.h264": {"options": SHORT_GROUPS},
    "open.h264": OPEN_GROUPS,
    "open.hevc": H265,
    "bare.mjpeg": MJPEG,
}


def pictures(count):
    """Return small frames that all differ."""
    texture = np.random.default_rng(0).integers(60, 200, (8, 250), np.uint8).repeat(4, 0).repeat(4, 1)
    return [texture[:, number : number + 32] for number in range(count)]


def check_parts(path, work, step=30):
    """Open a short part every ``step`` frames, as a quick search does. Return the packets read for each."""
    whole, costs = read(path)[0], []
    with open_source(path) as source:
        opener = source.opener()
    for start in range(step + 3, len(whole) - 5, step):
        before = work.read
        with opener(whole[start].time, start + 5) as part:
            assert all(same(a, b) for a, b in zip(part, whole[start : start + 5], strict=True)), start
        costs.append(work.read - before)
    return costs


@pytest.mark.parametrize("name", FORMS)
@pytest.mark.slow
def test_later_parts_cost_no_more_than_early_ones(tmp_path, work, name, caplog):
    costs = check_parts(write_video(tmp_path / name, pictures(450), **FORMS[name]), work)
    assert max(costs[-4:]) <= 1.2 * max(costs[:4]) < 250
    assert caplog.text == ""


@pytest.mark.parametrize("trouble", ["lost packets", "restarted clock"])
def test_parts_after_trouble_cost_no_more_either(tmp_path, work, trouble):
    path = write_video(tmp_path / "a.ts", pictures(225), options=SHORT_GROUPS)
    places, data = packet_places(path), path.read_bytes()
    lost = data[: places[13][0]] + data[places[16][0] :]
    path.write_bytes((lost if trouble == "lost packets" else data) + data)
    assert max(check_parts(path, work)[-4:]) < 200


def test_an_avi_that_has_lost_its_index_gives_the_same_parts(tmp_path, work):
    path = write_video(tmp_path / "a.avi", pictures(200), **MPEG4)
    path.write_bytes(path.read_bytes()[: packet_places(path)[190][0] - 8])
    assert len(check_parts(path, work)) == 6


@pytest.mark.parametrize("name", ["h264.mp4", "h264.ts", "mpeg4.avi", "plain.h264"])
def test_a_late_start_decodes_only_from_its_key_frame(tmp_path, work, name):
    frames, _ = read(write_video(tmp_path / name, pictures(200), **FORMS[name]), start=190)
    assert [frame.index for frame in frames] == list(range(190, 200))
    assert work.decoded < 25


@pytest.mark.parametrize(
    ("name", "form"),
    [
        *((name, FORMS[name]) for name in ("h264.mp4", "h265.mp4", "open.mkv", "mpeg4-b.avi", "open.hevc")),
        ("refresh.mp4", {"options": SHORT_GROUPS | {"x264-params": "intra-refresh=1"}}),
        ("refresh.h264", {"options": SHORT_GROUPS | {"x264-params": "intra-refresh=1"}}),
        ("pause.ts", {"options": SHORT_GROUPS, "times": [0.1 * n + (n > 7) for n in range(40)]}),
    ],
)
def test_a_start_on_or_around_a_key_frame(tmp_path, name, form, caplog):
    path = write_video(tmp_path / name, pictures(40), **form)
    whole, source = read(path)
    for start in (1, 18, 19, 20, 21, 29, 30, 33, 39):
        with source.opener()(whole[start].time, None) as again:
            for part in (read(path, start=start)[0], again):
                assert all(same(a, b) for a, b in zip(part, whole[start:], strict=True))
    assert caplog.text == ""


@pytest.mark.parametrize("options", [SHORT_GROUPS, NO_B_FRAMES["options"]], ids=["reordered", "in order"])
@pytest.mark.parametrize("jump", [-500, -2, -0.5, 30_000])
def test_frames_key_frames_and_length_agree_across_a_jump_in_time(tmp_path, options, jump):
    def shift(seconds):
        def change(_, packet):
            ticks = round(seconds / packet.time_base)
            packet.pts, packet.dts = packet.pts + ticks, packet.dts + ticks

        return remux(plain, tmp_path / "part.ts", change).read_bytes()

    plain, path = write_video(tmp_path / "plain.ts", pictures(30), options=options), tmp_path / "a.ts"
    path.write_bytes(shift(1000) + shift(1003 + jump))
    whole, _ = read(path)
    assert (len(whole), whole[30].time) == (60, pytest.approx(3))
    with open_source(path) as source:
        assert all(same(key, frame) for key, frame in zip(source.key_frames(), whole[::10], strict=True))
        assert source.extent() == pytest.approx((0, whole[-1].time + 0.1))
    assert all(same(a, b) for a, b in zip(read(path, start=45)[0], whole[45:], strict=True))


def test_measuring_stops_soon_after_the_end(tmp_path, work):
    with open_source(write_video(tmp_path / "a.mkv", pictures(600)), end=1.0) as source:
        assert (source.extent(), source.holes(), source.measurements()) == ((0, 1), [], {})
    assert work.read < 150


@pytest.mark.parametrize("threads", [1, 2])
def test_the_decoder_takes_no_more_threads_than_it_is_given(clip, work, threads):
    with open_recording(clip, InputSettings(), threads) as source, source.opener()(2.0, None) as part:
        assert (len(list(source)), len(list(part)), work.threads) == (40, 20, {threads})


@pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="This system has no processor affinity.")
def test_the_decoder_keeps_to_the_processor_affinity(clip, work):
    allowed = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(allowed)})
    try:
        read(clip)
    finally:
        os.sched_setaffinity(0, allowed)
    assert work.threads == {1}


def test_a_seek_changes_no_digit_of_a_time(tmp_path):
    path = write_video(tmp_path / "a.mp4", pictures(40), rate=30, options=SHORT_GROUPS)
    assert [frame.time for frame in read(path, start=25)[0]] == [frame.time for frame in read(path)[0][25:]]
