"""Whatever audio a camera sends, its copied clips are written."""

from contextlib import closing
from dataclasses import replace
from fractions import Fraction

import av
import numpy as np
import pytest

from stream_rpca.media.container import Container
from stream_rpca.media.readers import file_packets
from stream_rpca.media.remux import PacketWriter
from tests.clips import read_video


def packets_with(path, codec, rate, layout):
    """Return the packets of two seconds of video with a tone."""
    with av.open(str(path), "w") as file:
        video = file.add_stream("libx264", 10, {"tune": "zerolatency"}, width=32, height=32)
        audio = file.add_stream(codec, rate, layout=layout)
        for index in range(20):
            file.mux(video.encode(av.VideoFrame.from_ndarray(np.full((32, 32), index, np.uint8), "gray")))
            tone = av.AudioFrame.from_ndarray(
                np.float32([np.sin(np.arange(rate // 10) / 4) / 2]), "flt", "mono"
            )
            tone.sample_rate, tone.pts = rate, index * (rate // 10)
            file.mux(audio.encode(tone))
        file.mux(audio.encode(None))
    with Container(path) as container:
        return list(file_packets(container, Fraction(10)))


@pytest.mark.parametrize("fault", [None, "never sent", "garbage"])
@pytest.mark.parametrize(
    ("suffix", "codec", "rate", "layout", "stored"),
    [
        ("ts", "libmp3lame", 8000, "mono", "flac"),
        ("mkv", "libmp3lame", 11_025, "mono", "flac"),
        ("ts", "libmp3lame", 44_100, "stereo", "mp3"),
        ("ts", "aac", 8000, "mono", "aac"),
        ("mkv", "aac", 48_000, "5.1", "aac"),
        ("ts", "libopus", 16_000, "mono", "opus"),
        ("ts", "ac3", 48_000, "5.1", "flac"),
        ("ts", "mp2", 16_000, "mono", "flac"),
        ("mkv", "flac", 8000, "mono", "flac"),
        ("mov", "pcm_mulaw", 8000, "mono", "flac"),
        ("mkv", "pcm_s24le", 192_000, "stereo", "flac"),
        ("asf", "g726", 8000, "mono", "flac"),
        ("nut", "g722", 16_000, "mono", "flac"),
    ],
)
def test_a_clip_is_whole_with_any_audio(tmp_path, suffix, codec, rate, layout, stored, fault):
    packets, clip = packets_with(tmp_path / f"a.{suffix}", codec, rate, layout), tmp_path / "clip.mp4"
    first, random = next(each for each in packets if each.starts_video), np.random.default_rng(0)
    with closing(PacketWriter(clip, first, Fraction(10))) as writer:
        for packet in packets:
            if packet.info.is_video or not fault:
                writer.write(packet)
            elif fault == "garbage":
                writer.write(replace(packet, data=random.bytes(len(packet.data))))
    assert len(read_video(clip)) == 20
    if not fault:
        with av.open(str(clip)) as file:
            assert file.streams.audio[0].codec_context.codec.canonical_name == stored
            seconds = sum(part.samples / part.sample_rate for part in file.decode(audio=0))
        assert seconds == pytest.approx(2, abs=0.2)
