"""What a video's header and packets tell without decoding it all: its date, its length and its key frames."""

import itertools
from collections.abc import Iterator
from datetime import datetime
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple

import av

from stream_rpca.errors import InputError
from stream_rpca.sources.video.container import Container
from stream_rpca.sources.video.demux import Packets
from stream_rpca.sources.video.frame_loss import LONGEST_REORDER
from stream_rpca.sources.video.timestamps import LONGEST_PAUSE

TIME_LAPSE = 1.5
"""Seconds between frames from which their times are believed before the header's rate."""


class Length(NamedTuple):
    """A file's frames, the time of its last one, and the time at which that one ends."""

    frames: int
    last: float
    seconds: float

    @classmethod
    def of(cls, frames: int, last: float, rate: Fraction) -> "Length":
        mean = last / max(frames - 1, 1)
        period = mean if mean >= TIME_LAPSE else float(1 / rate)
        return cls(frames, round(last, 6), round(last + period, 6) if frames else 0)


def creation_time(path: Path) -> datetime | None:
    try:
        with Container(path) as container:
            return container.created
    except InputError:
        return None


def measure(path: Path, fps: Fraction | None) -> Length:
    """Return a video's length from its index, or else from its packets. A bad file has no frames."""
    try:
        with Container(path) as container:
            rate, frames, last = container.rate_with(fps), 0, 0.0
            if length := _indexed_length(container):
                return length
            for time, _ in _shown(container, rate):
                frames, last = frames + 1, max(last, time)
            return Length.of(frames, last, rate)
    except InputError:
        return Length(0, 0, 0)


def _indexed_length(container: Container) -> Length | None:
    """Return the length of a whole MP4 or MOV, whose index lists each frame's time of decoding."""
    stream = container.stream
    if container.format != "mov" or not 0 < stream.frames == len(entries := stream.index_entries):
        return None
    first, final = entries[0], entries[len(entries) - 1]
    last = float((final.timestamp - first.timestamp) * (stream.time_base or 0))
    # Reordered frames are shown over the same time only if their rate is steady.
    uneven = stream.codec_context.has_b_frames and abs(last - (len(entries) - 1) / container.rate) > 1e-3
    if uneven or first.is_discard or final.is_discard or final.pos + final.size > container.file.size:
        return None
    return Length.of(len(entries), last, container.rate)


def lone_picture(container: Container, key: av.Packet) -> av.VideoFrame | None:
    """Decode a key frame by itself, and return it if it is sound."""
    codec = container.stream.codec_context
    frames = try_decode(codec, key) + try_decode(codec, None)
    codec.flush_buffers()
    return frames[0] if frames and not frames[0].is_corrupt else None


def key_packets(container: Container, rate: Fraction) -> Iterator[tuple[int, float, av.Packet]]:
    """Yield the index, the time and the packet of each key frame."""
    index, key = 0, None
    for count, (time, packet) in enumerate(_shown(container, rate)):
        if key and time < key[0]:  # It is stored after the key frame, but shown before.
            index += 1
        elif packet.is_keyframe:
            if key:
                yield index, *key
            index, key = count, (time, packet)
    if key:
        yield index, *key


def _shown(container: Container, rate: Fraction) -> Iterator[tuple[float, av.Packet]]:
    """Yield the packets that give frames, with their times from the first of those."""
    origin = None
    for _, time, packet in itertools.dropwhile(
        lambda each: not each[2].is_keyframe, clocked(container, rate)
    ):
        if not packet.is_discard:
            origin = time if origin is None else origin
            if time >= origin:
                yield round(time - origin, 9), packet


def try_decode(codec: av.VideoCodecContext, packet: av.Packet | None) -> list[av.VideoFrame]:
    try:
        return codec.decode(packet)
    except av.FFmpegError:
        return []


def clocked(container: Container, rate: Fraction) -> Iterator[tuple[int, float, av.Packet]]:
    """Yield each packet with its number and roughly its time, on a clock that survives jumps."""
    period, clock, high = float(1 / rate), 0.0, None
    for coded in Packets(container):
        number = coded.number
        if coded.packet is None:
            continue
        if coded.packet.is_discard and high is None:
            yield number, -period, coded.packet
            continue
        pts_time = number * period if coded.pts_time is None and high is None else coded.pts_time
        if pts_time is None:
            pts_time = (high or 0) + period
        if high is None:
            high = pts_time
        elif not -LONGEST_REORDER * period < pts_time - high < LONGEST_PAUSE:
            high = pts_time - period
        clock, high = clock + max(0, pts_time - high), max(high, pts_time)
        yield number, clock + pts_time - high, coded.packet
