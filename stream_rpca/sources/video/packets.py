"""A recording's packets, on the clock of its frames.

Files are read forwards and never by seeking, which goes wrong where timestamps restart or have no index.
Events come in order, so all the clips of a file cost one pass over it, with no decoding.
"""

import dataclasses
import math
from collections import deque
from collections.abc import Iterator
from fractions import Fraction
from pathlib import Path

import av

from stream_rpca.packets import Packet, Track
from stream_rpca.sources.base import Source
from stream_rpca.sources.tap import INTERLEAVE, SoundClock, seconds, sound_stream
from stream_rpca.sources.video.container import UNTIMED_FORMATS, Container
from stream_rpca.sources.video.decode import has_pts
from stream_rpca.sources.video.demux import MOST_READ_ERRORS
from stream_rpca.sources.video.frame_loss import Slot
from stream_rpca.sources.video.timestamps import timed

SLACK = 1e-3
"""Seconds between a frame's time and its packet's."""
LONGEST_LEAD = 60.0
"""Seconds from a picture's decoding to its showing. More is a damaged timestamp."""
SOUND_HISTORY = 30.0
"""Seconds of sound that are kept, because the next clip may begin before this one ends."""
MOST_HELD = 64 * 10**6
"""Bytes since the last key frame that are kept. A stream with fewer key frames than that can't be cut."""


class CopyError(Exception):
    """Why packets can't be copied into one clip."""


def file_packets(container: Container, rate: Fraction) -> Iterator[Packet]:
    """Yield pictures from the first key frame on, and sound, as stored. Times count from the first frame."""
    stream = sound_stream(container.file)
    sound = SoundClock(stream) if stream else None
    video = Track(container.stream, sound.track if sound else None)
    period, untimed = float(1 / rate), container.format in UNTIMED_FORMATS
    read: deque[tuple[av.Packet, float | None, list[av.Packet]]] = deque()
    heard: list[av.Packet] = []

    def decoding_times() -> Iterator[Slot]:
        """Unlike the times of showing, these rise in stored order, so the frames' own rules apply to them."""
        last = None
        for packet in _demux(container, [container.stream, stream] if stream else [container.stream]):
            if packet.stream.index != container.stream.index:
                heard.append(packet)
            elif last is not None or packet.is_keyframe:
                shown, decoded = seconds(packet, packet.pts), seconds(packet, packet.dts)
                if untimed:
                    decoded = None
                elif shown is not None and not video.reorder and container.format != "avi":
                    decoded = shown
                elif decoded is None:
                    decoded = (shown or 0) - video.reorder * period if last is None else last + period
                read.append((packet, decoded, heard.copy()))
                heard.clear()
                last = decoded or 0
                yield Slot(decoded, None)

    zero, reordered = None, has_pts(container) and video.reorder
    for time, _ in timed(decoding_times(), period):
        packet, decoded, before = read.popleft()
        stamp = (seconds(packet, packet.pts) if reordered else decoded) or 0
        lead = stamp - decoded if decoded is not None and 0 <= stamp - decoded < LONGEST_LEAD else 0
        if zero is None:
            # An edited MP4 begins with pictures that are only there to be predicted from.
            hidden = (seconds(packet, container.stream.start_time) or 0) - stamp if packet.is_discard else 0
            zero = lead + hidden
        if sound:
            for each in before:
                sound.add(each)
            sound.follow(time - zero, time - zero - (decoded or 0))
            yield from sound.take()
        yield Packet(video, bytes(packet), time + lead - zero, packet.is_keyframe)
    if sound:
        for each in heard:
            sound.add(each)
        yield from sound.take(everything=True)


def _demux(container: Container, streams: list[av.stream.Stream]) -> Iterator[av.Packet]:
    failures = 0
    while failures < MOST_READ_ERRORS:
        try:
            for packet in container.file.demux(streams):
                failures = 0
                if packet.size:
                    yield packet
            return
        except av.FFmpegError:
            failures += 1


class _Reader:
    """Holds one of a source's files open, and the packets lately read from it."""

    def __init__(self, source: Source) -> None:
        self._source = source
        self._container: Container | None = None
        self._path: Path | None = None
        self._held: deque[Packet] = deque()
        self._earliest = -math.inf

    def close(self) -> None:
        container, self._container, self._path = self._container, None, None
        self._held.clear()
        if container:
            container.close()

    def _open(self, path: Path, start: float) -> Container:
        if self._container is None or path != self._path or start < self._earliest:
            self.close()
            self._container, self._path, self._earliest = Container(path), path, -math.inf
            # A bare stream has no rate of its own.
            self._packets = file_packets(self._container, self._container.rate_with(self._source.rate))
        return self._container


class SoundReader(_Reader):
    def track(self, time: float) -> Track | None:
        """Return the sound's track in the file that has this time."""
        place = self._source.locate(time)
        stream = place and sound_stream(self._open(place.path, place.time).file)
        return Track(stream) if stream else None

    def between(self, start: float, end: float) -> Iterator[Packet]:
        """Yield the packets that begin in a period of the recording."""
        for span in self._source.spans(max(start, 0), end):
            if sound_stream(self._open(span.path, span.start).file):
                self._read(span.start - SOUND_HISTORY, span.end + INTERLEAVE)
                wanted = [each for each in self._held if span.start <= round(each.time, 6) < span.end]
                yield from (_moved(each, span.time - span.start) for each in wanted)

    def _read(self, start: float, end: float) -> None:
        self._earliest = max(self._earliest, start)
        while self._held and self._held[0].time < start:
            self._held.popleft()
        if self._held and self._held[-1].time > end:
            return
        for packet in self._packets:
            if not packet.track.is_video:
                if packet.time >= start:
                    self._held.append(packet)
            elif packet.time > end:
                return


class PictureReader(_Reader):
    def between(self, start: float, end: float) -> Iterator[Packet]:
        """Yield the packets that show ``start`` to ``end`` of the recording, from the key frame before.

        Raises:
            CopyError: They would not make one stream.
        """
        for number, span in enumerate(self._source.spans(start, end + SLACK)):
            container = self._open(span.path, span.start)
            if container.stream.codec_context.has_b_frames and not has_pts(container):
                raise CopyError(f"{span.path} doesn't say in which order its frames are shown")
            self._wind(span.start)
            if not self._held or not self._held[0].is_key:
                raise CopyError(f"{span.path} has too few key frames")
            if number and self._held[0].time < -SLACK:
                raise CopyError(f"{span.path} begins with hidden frames")
            yield from (_moved(each, span.time - span.start) for each in self._play(span.end))

    def _wind(self, start: float) -> None:
        """Hold the packets from the last key frame at or before ``start`` on."""
        held, self._held, self._bytes = self._held, deque(), 0
        for packet in self._again(held):
            self._hold(packet, start)
            if packet.time > start + SLACK:
                break
        self._held += held

    def _play(self, end: float) -> Iterator[Packet]:
        """Yield up to the last picture before ``end``, with those that it may be predicted from."""
        held, self._held, self._bytes = self._held, deque(), 0
        later: list[Packet] = []
        try:
            for packet in self._again(held):
                self._hold(packet, end)
                later.append(packet)
                if packet.time < end:
                    yield from later
                    later.clear()
                elif len(later) > 4 * packet.track.reorder:
                    break
        finally:
            self._held += held

    def _again(self, held: deque[Packet]) -> Iterator[Packet]:
        while held:
            yield held.popleft()
        while packet := next(self._packets, None):
            if packet.track.is_video:
                yield packet

    def _hold(self, packet: Packet, time: float) -> None:
        self._bytes += len(packet.data)
        if (packet.is_key and packet.time <= time + SLACK) or self._bytes > MOST_HELD:
            self._held.clear()
            self._bytes, self._earliest = 0, packet.time - SLACK
        self._held.append(packet)


def _moved(packet: Packet, offset: float) -> Packet:
    return dataclasses.replace(packet, time=packet.time + offset)
