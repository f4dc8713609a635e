"""Read a container's video packets past damage, and notice where some have gone missing."""

import itertools
from collections import deque
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, NamedTuple

import av

from stream_rpca.media.container import Container

MOST_READ_ERRORS = 100
"""Failures in a row after which the rest of the file is given up."""
READ_AHEAD = 4
"""Packets by which a file is read ahead."""
MATROSKA_OVERHEAD = 64
"""Bytes of cluster and block headers that may lie between two packets."""
TRAILER_BYTES, TRAILER_SHARE = 2048, 0.05
"""What may follow the last packet of a whole file: so many bytes, or this share of the file."""
SEEK_LEAD = 1.0
"""Seconds by which a seek aims early, since some formats go by decoding time."""
_UNINDEXED_FORMATS = ("mpegts", "mpeg", "flv", "dhav")
"""These and bare streams are sought by byte: they have no index, and their timestamps may restart."""
_AVI_CHUNK_HEADER = 8
_TS_PACKET_LENGTHS = (188, 192, 204)


class PacketPlace(NamedTuple):
    """What finds a packet again: its number, its PTS in seconds and its byte offset."""

    number: int
    pts: float | None
    position: int | None


@dataclass(slots=True)
class Coded:
    """One coded picture.

    Attributes:
        number: Its place among the stream's packets. It is also stored as the packet's ``pts``, which a
            decoder copies to the frame, so that each frame tells which packet it came from.
        packet: None if it is lost, and only the file's index lists it.
        pts: Its presentation time in seconds on the file's clock, if it has one.
        near_loss: The container is broken here, so packets next to this one may be missing.
        audio: The audio packets that are stored just before it, if audio was asked for.
    """

    number: int
    packet: av.Packet | None
    pts: float | None
    near_loss: bool = False
    audio: tuple[av.Packet, ...] = ()

    @property
    def is_key(self) -> bool:
        return self.packet is not None and self.packet.is_keyframe

    @property
    def is_discard(self) -> bool:
        """Whether an edit list cuts it out."""
        return self.packet is not None and self.packet.is_discard

    @property
    def place(self) -> PacketPlace:
        return PacketPlace(self.number, self.pts, None if self.packet is None else self.packet.pos)


class Demuxer:
    """The video packets of a container, in stored order. Iterate once.

    Args:
        start: Begin at this packet. Reaching it may replace ``container.stream``, so take that afterwards.
        audio: An audio stream whose packets are to come with the video's.

    Attributes:
        last_audio: After the last video packet, the audio packets that followed it.
    """

    def __init__(self, container: Container, start: PacketPlace | None = None, audio: Any = None) -> None:
        self.container, self._format, self._audio = container, container.format, audio
        self.last_audio: list[av.Packet] = []
        self._tick = float(container.stream.time_base or 0)
        self._first = self._count = start.number if start else 0
        self._last_dts, self._avi_read_to = -1, 0
        self._read_to: int | None = None
        self._last_position: int | None = None
        self._latest_end = 0.0
        self._gave_up = False
        packets = self._seek(start) if start else self._demux()
        if packets is None:  # Count packets from the beginning instead.
            container.rewind()
            packets, self._count = self._demux(), 0
        self._packets, self._stream = packets, container.stream

    def __iter__(self) -> Iterator[Coded]:
        # With reordering, frames go missing a little before the break, so earlier packets are marked too.
        held: deque[Coded] = deque()
        for coded in itertools.dropwhile(lambda coded: coded.number < self._first, self._read()):
            if coded.near_loss and held:
                held[0].near_loss = True
            held.append(coded)
            if len(held) > (READ_AHEAD if self.container.rereadable else 0):
                yield held.popleft()
        yield from held

    def _read(self) -> Iterator[Coded]:
        near_loss = False
        for packet in self._packets:
            if packet is None:
                near_loss = True
                continue
            if self._format == "matroska":
                near_loss |= self._bytes_were_skipped(packet)
            elif packet.pos is not None:
                self._last_position = packet.pos
                self._read_to = max(self._read_to or 0, packet.pos + packet.size)
            if self._audio and packet.stream.index == self._audio.index and packet.size:
                self.last_audio.append(packet)
            # An empty packet repeats a picture, and would tell the decoder that the file has ended.
            if packet.stream.index != self._stream.index or not packet.size:
                continue
            if self._format == "avi":
                yield from self._follow_avi_index(packet)
            pts = self._last_dts * self._tick if self._format == "avi" else self._pts(packet)
            audio, packet.pts, self.last_audio = tuple(self.last_audio), self._count, []
            yield Coded(self._count, packet, pts, near_loss or packet.is_corrupt, audio)
            self._count += 1
            near_loss = False

    def shortfall(self, frames_seen: int, rate: Fraction, *, steady: bool) -> int:
        """After the last packet, return how many more frames the header promised."""
        stream, duration = self._stream, self.container.file.duration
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
        size = self.container.file.size if self.container.rereadable else None
        if self._gave_up or not size or self._read_to is None or self._last_position is None:
            return self._gave_up
        if self._format == "mpegts":
            return all((size - self._last_position) % length for length in _TS_PACKET_LENGTHS)
        # These have no index, so FFmpeg takes a broken header midway for the end.
        unindexed = self._format == "flv" or (self._format == "mov" and not self._stream.frames)
        return unindexed and size - self._read_to > max(TRAILER_BYTES, TRAILER_SHARE * size)

    def _pts(self, packet: av.Packet) -> float | None:
        ticks = packet.dts if self._format == "avi" else packet.pts
        return ticks * self._tick if ticks is not None and self.container.is_timed else None

    def _seek(self, start: PacketPlace) -> Iterator[av.Packet | None] | None:
        """Return all streams' packets from this one on, or None if a seek doesn't find it."""
        file, stream = self.container.file, self.container.stream
        if start.position is None:
            return None
        with suppress(av.FFmpegError):
            if start.pts is None or self._format in _UNINDEXED_FORMATS:
                file.seek(start.position, unsupported_byte_offset=True)
            else:
                earliest = stream.start_time or 0
                file.seek(max(round((start.pts - SEEK_LEAD) / self._tick), earliest), stream=stream)
            packets = self._demux()
            for packet in packets:
                if packet is not None and packet.stream.index == stream.index:
                    if (packet.pos, self._pts(packet)) == (start.position, start.pts):
                        return itertools.chain([packet], packets)
                    if (packet.pos or 0) > start.position:
                        break
        return None

    def _demux(self) -> Iterator[av.Packet | None]:
        """Yield every stream's packets, and None for each failure to read one."""
        failures = 0
        while failures < MOST_READ_ERRORS:
            try:
                for packet in self.container.file.demux():
                    failures = 0
                    yield packet
                break
            except av.FFmpegError:
                failures += 1
                yield None
        self._gave_up = failures == MOST_READ_ERRORS
        self.container.check_pipe()

    def _bytes_were_skipped(self, packet: av.Packet) -> bool:
        """FFmpeg skips a broken Matroska cluster with no error. Only the packets' positions show it."""
        if packet.pos is None:
            return False
        if packet.pts is not None:
            end = (packet.pts + (packet.duration or 0)) * float(packet.time_base)
            self._latest_end = max(self._latest_end, end)
        skipped = self._read_to is not None and packet.pos - self._read_to > MATROSKA_OVERHEAD
        laced = self._read_to is not None and packet.pos == self._last_position
        # Transparency is stored as side data.
        size = packet.size + sum(extra.data_size for extra in packet.iter_sidedata())
        self._read_to = (self._read_to if laced and self._read_to else packet.pos) + size
        self._last_position = packet.pos
        return skipped

    def _follow_avi_index(self, packet: av.Packet) -> Iterator[Coded]:
        """Yield the chunks lost before this one. An AVI's times are counts, so a loss would shift them."""
        entries, ticks = self._stream.index_entries, packet.dts
        if packet.pos is not None and self.container.rereadable:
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
