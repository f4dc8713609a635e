"""Read a container's video packets past damage, and notice where some have gone missing."""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import NamedTuple

import av

from stream_rpca.sources.video.container import UNTIMED_FORMATS, Container

MOST_READ_ERRORS = 100
"""Failures in a row after which the rest of the file is given up."""
FOREWARNING = 4
"""Packets by which a file is read ahead."""
MATROSKA_OVERHEAD = 64
"""Bytes of cluster and block headers that may lie between two packets."""
TRAILER_BYTES, TRAILER_SHARE = 2048, 0.05
"""What may follow the last packet of a whole file: so many bytes, or this share of the file."""
SEEKABLE_FORMATS = ("mov", "matroska", "mpegts")
SEEK_LEAD = 1.0
"""Seconds by which a seek aims early, since some formats go by the time of decoding."""
_AVI_CHUNK_HEADER = 8
_TS_PACKET_LENGTHS = (188, 192, 204)


@dataclass(frozen=True, slots=True)
class Coded:
    """One coded picture.

    Attributes:
        number: Its place among the stream's packets. It is also the packet's ``pts``, which a decoder
            copies to the frame, so that each frame tells which packet it came from.
        packet: None if only the file's index knows of it.
        pts_time: Its presentation time (PTS) in seconds on the file's clock, if it has one.
        near_loss: The container is broken here, so packets next to this one may be missing.
    """

    number: int
    packet: av.Packet | None
    pts_time: float | None
    near_loss: bool = False


class Bookmark(NamedTuple):
    """A packet that was read before: its number, its presentation time and its byte in the file."""

    number: int
    pts_time: float
    position: int | None


class Packets:
    """The video packets of a container, in stored order. Iterate once.

    Args:
        start: Seek to this packet. There are none if that fails.
    """

    def __init__(self, container: Container, start: Bookmark | None = None) -> None:
        self._container, self._stream, self._format = container, container.stream, container.format
        self._tick = float(self._stream.time_base or 0)
        self._start, self._count = start, start.number if start else 0
        self._last_dts, self._avi_read_to = -1, 0
        self._read_to: int | None = None
        self._last_position: int | None = None
        self._latest_end = 0.0
        self._gave_up = False

    def __iter__(self) -> Iterator[Coded]:
        # Reordering opens a gap a few frames before the break that caused it, so the news is sent ahead.
        held: deque[Coded] = deque()
        for coded in self._read():
            if coded.near_loss and held:
                held[0] = replace(held[0], near_loss=True)
            held.append(coded)
            if len(held) > (FOREWARNING if self._container.rereadable else 0):
                yield held.popleft()
        yield from held

    def _read(self) -> Iterator[Coded]:
        near_loss = False
        for packet in self._from(self._start) if self._start else self._demux():
            if packet is None:
                near_loss = True
                continue
            if self._format == "matroska":
                near_loss |= self._bytes_were_skipped(packet)
            elif packet.pos is not None:
                self._last_position = packet.pos
                self._read_to = max(self._read_to or 0, packet.pos + packet.size)
            # An empty packet repeats a picture, and would tell the decoder that the file has ended.
            if packet.stream.index != self._stream.index or not packet.size:
                continue
            if self._format == "avi":
                yield from self._follow_avi_index(packet)
                ticks: int | None = self._last_dts
            else:
                ticks = None if self._format in UNTIMED_FORMATS else packet.pts
            packet.pts, pts_time = self._count, None if ticks is None else ticks * self._tick
            yield Coded(self._count, packet, pts_time, near_loss or packet.is_corrupt)
            self._count += 1
            near_loss = False

    def shortfall(self, frames_seen: int, rate: Fraction, *, steady: bool) -> int:
        """After the last packet, return how many more frames the header promised."""
        stream, duration = self._stream, self._container.file.duration
        if self._format == "avi" and (stream.duration or 0) < stream.frames:
            # FFmpeg shortens the duration of an AVI that is smaller than its header says.
            return max(0, stream.frames - self._last_dts - 1)
        if self._format in ("mov", "avi"):
            return max(0, len(stream.index_entries) - max(self._count, frames_seen))
        # A Matroska stream has a duration of its own only where FFmpeg guessed it from the bit rate.
        if self._format == "matroska" and duration and stream.duration is None and steady:
            frames = round((duration / av.time_base - self._latest_end) * rate)
            return frames if frames > 1 else 0  # Muxers differ on whether the last frame's length counts.
        return 0

    def stopped_short(self) -> bool:
        """After the last packet, return whether the file is cut off or has a part that couldn't be read."""
        size = self._container.file.size if self._container.rereadable else None
        if self._gave_up or not size or self._read_to is None or self._last_position is None:
            return self._gave_up
        if self._format == "mpegts":
            return all((size - self._last_position) % length for length in _TS_PACKET_LENGTHS)
        # These have no index, so FFmpeg takes a broken header midway for the end.
        unindexed = self._format == "flv" or (self._format == "mov" and not self._stream.frames)
        return unindexed and size - self._read_to > max(TRAILER_BYTES, TRAILER_SHARE * size)

    def _from(self, start: Bookmark) -> Iterator[av.Packet | None]:
        if self._format not in SEEKABLE_FORMATS or start.position is None:
            return
        try:
            self._container.file.seek(round((start.pts_time - SEEK_LEAD) / self._tick), stream=self._stream)
        except av.FFmpegError:
            return
        packets = self._demux()
        for packet in packets:
            if packet is not None and packet.stream.index == self._stream.index and packet.pts is not None:
                if (packet.pos, packet.pts * self._tick) == (start.position, start.pts_time):
                    yield packet
                    yield from packets
                if (packet.pos or 0) > start.position:
                    return

    def _demux(self) -> Iterator[av.Packet | None]:
        """Yield every stream's packets, and None for each failure to read one."""
        failures = 0
        while failures < MOST_READ_ERRORS:
            try:
                for packet in self._container.file.demux():
                    failures = 0
                    yield packet
                break
            except av.FFmpegError:
                failures += 1
                yield None
        self._gave_up = failures == MOST_READ_ERRORS
        self._container.check_pipe()

    def _bytes_were_skipped(self, packet: av.Packet) -> bool:
        """FFmpeg passes over a broken Matroska cluster in silence. Only the packets' positions show it."""
        if packet.pos is None:
            return False
        if packet.pts is not None:
            end = (packet.pts + (packet.duration or 0)) * float(packet.time_base)
            self._latest_end = max(self._latest_end, end)
        skipped = self._read_to is not None and packet.pos - self._read_to > MATROSKA_OVERHEAD
        laced = self._read_to is not None and packet.pos == self._last_position
        # Transparency travels beside the packet.
        size = packet.size + sum(extra.data_size for extra in packet.iter_sidedata())
        self._read_to = (self._read_to if laced and self._read_to else packet.pos) + size
        self._last_position = packet.pos
        return skipped

    def _follow_avi_index(self, packet: av.Packet) -> Iterator[Coded]:
        """Yield the chunks lost before this one. An AVI's times are counts, so a loss would shift them."""
        entries, ticks = self._stream.index_entries, packet.dts
        if packet.pos is not None and self._container.rereadable:
            ahead = self._count
            while ahead < len(entries) and entries[ahead].pos < packet.pos - _AVI_CHUNK_HEADER:
                ahead += 1
            # The index may be the broken part, so it must point at this very chunk, and past the last.
            found = ahead < len(entries) and packet.pos - entries[ahead].pos in (0, _AVI_CHUNK_HEADER)
            if found and entries[self._count].pos >= self._avi_read_to:
                for lost in range(self._count, ahead):
                    yield Coded(lost, None, entries[lost].timestamp * self._tick)
                self._count, ticks = ahead, entries[ahead].timestamp
            self._avi_read_to = packet.pos + packet.size
        self._last_dts = self._last_dts + 1 if ticks is None else ticks
