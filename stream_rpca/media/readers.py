"""Read a recording's audio and video packets for clips, with the times that its frames have.

Events come in order, so all the clips of a file cost one forward pass over it, with no decoding.
"""

import dataclasses
import math
from collections import deque
from collections.abc import Iterator
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple, Protocol

from stream_rpca.media.audio_clock import INTERLEAVE, AudioClock, audio_stream
from stream_rpca.media.container import Container
from stream_rpca.media.demux import Demuxer
from stream_rpca.media.index import scan
from stream_rpca.packets import Packet, StreamInfo

SLACK = 1e-3
"""Seconds between a frame's time and its packet's."""
AUDIO_HISTORY = 30.0
"""Seconds of audio that are kept, because the next clip may begin before this one ends."""
MOST_HELD = 64 * 10**6
"""Bytes since the last key frame that are kept. A stream with fewer key frames than that can't be cut."""


class CopyError(Exception):
    """Why packets can't be copied into one clip."""


class FileTime(NamedTuple):
    """A video file, and seconds from its own first frame."""

    path: Path
    time: float


class FileSpan(NamedTuple):
    """An interval of a video file in its own seconds, which begins at ``time`` in the whole recording."""

    path: Path
    start: float
    end: float
    time: float


class Files(Protocol):
    """What the readers need of a recording."""

    rate: Fraction

    def locate(self, time: float) -> FileTime | None: ...

    def spans(self, start: float, end: float) -> list[FileSpan]: ...


def file_packets(container: Container, rate: Fraction) -> Iterator[Packet]:
    """Yield a file's video and audio packets in stored order. Times count from its first frame."""
    stream = audio_stream(container.file)
    audio = AudioClock(stream) if stream else None
    video = StreamInfo(container.stream, audio.info if audio else None)
    packets = Demuxer(container, audio=stream)
    for entry in scan(packets, rate):
        if audio:
            audio.add(*entry.coded.audio)
            audio.follow(entry.time, entry.time - (entry.pts or 0))
            yield from audio.take()
        if entry.coded.packet is not None:
            yield Packet(video, bytes(entry.coded.packet), entry.time, entry.coded.is_key)
    if audio:
        audio.add(*packets.last_audio)
        yield from audio.take(everything=True)


class _Reader:
    """Holds one of a recording's files open, and the latest packets from it."""

    def __init__(self, source: Files) -> None:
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


class AudioReader(_Reader):
    """Reads the audio of a recording's files."""

    def info(self, time: float) -> StreamInfo | None:
        """Return the audio stream of the file that has this time."""
        place = self._source.locate(time)
        stream = place and audio_stream(self._open(place.path, place.time).file)
        return StreamInfo(stream) if stream else None

    def between(self, start: float, end: float) -> Iterator[Packet]:
        """Yield the packets that begin in a period of the recording."""
        for span in self._source.spans(max(start, 0), end):
            if audio_stream(self._open(span.path, span.start).file):
                self._read(span.start - AUDIO_HISTORY, span.end + INTERLEAVE)
                wanted = [each for each in self._held if span.start <= round(each.time, 6) < span.end]
                yield from (_moved(each, span.time - span.start) for each in wanted)

    def _read(self, start: float, end: float) -> None:
        self._earliest = max(self._earliest, start)
        while self._held and self._held[0].time < start:
            self._held.popleft()
        if self._held and self._held[-1].time > end:
            return
        for packet in self._packets:
            if not packet.info.is_video:
                if packet.time >= start:
                    self._held.append(packet)
            elif packet.time > end:
                return


class VideoReader(_Reader):
    """Reads the coded pictures of a recording's files."""

    def between(self, start: float, end: float) -> Iterator[Packet]:
        """Yield the packets that show ``start`` to ``end`` of the recording, from the key frame before.

        Raises:
            CopyError: They would not make one stream.
        """
        for number, span in enumerate(self._source.spans(start, end + SLACK)):
            container = self._open(span.path, span.start)
            if container.stream.codec_context.has_b_frames and not container.has_pts:
                raise CopyError(f"{span.path} doesn't say in which order its frames are shown")
            self._seek(span.start)
            if not self._held or not self._held[0].is_key:
                raise CopyError(f"{span.path} has too few key frames")
            if number and self._held[0].time < -SLACK:
                raise CopyError(f"{span.path} begins with hidden frames")
            yield from (_moved(each, span.time - span.start) for each in self._read_until(span.end))

    def _seek(self, start: float) -> None:
        """Hold the packets from the last key frame at or before ``start`` on."""
        held, self._held, self._bytes = self._held, deque(), 0
        for packet in self._held_then_new(held):
            self._hold(packet, start)
            if packet.time > start + SLACK:
                break
        self._held += held

    def _read_until(self, end: float) -> Iterator[Packet]:
        """Yield up to the last picture before ``end``, with those that it may be predicted from."""
        held, self._held, self._bytes = self._held, deque(), 0
        later: list[Packet] = []
        try:
            for packet in self._held_then_new(held):
                self._hold(packet, end)
                later.append(packet)
                if packet.time < end:
                    yield from later
                    later.clear()
                elif len(later) > 4 * packet.info.reorder:
                    break
        finally:
            self._held += held

    def _held_then_new(self, held: deque[Packet]) -> Iterator[Packet]:
        while held:
            yield held.popleft()
        while packet := next(self._packets, None):
            if packet.info.is_video:
                yield packet

    def _hold(self, packet: Packet, time: float) -> None:
        self._bytes += len(packet.data)
        if (packet.is_key and packet.time <= time + SLACK) or self._bytes > MOST_HELD:
            self._held.clear()
            self._bytes, self._earliest = 0, packet.time - SLACK
        self._held.append(packet)


def _moved(packet: Packet, offset: float) -> Packet:
    return dataclasses.replace(packet, time=packet.time + offset)
