"""Clips that are the input's own packets, from the key frame before each event."""

import itertools
import logging
from collections import deque
from contextlib import closing
from pathlib import Path

from stream_rpca.errors import InputError, OutputError
from stream_rpca.frames import Frame
from stream_rpca.media.readers import MOST_HELD, AudioReader, CopyError, VideoReader
from stream_rpca.media.remux import MP4_CODECS, PacketWriter
from stream_rpca.packets import Packet
from stream_rpca.results import Event
from stream_rpca.settings import EventSettings
from stream_rpca.sinks.events.clips import ROUNDING, Clip, ClipEncoder, files_kept
from stream_rpca.sources.base import Source
from stream_rpca.sources.recording import Recording

log = logging.getLogger(__name__)


class FileCopier:
    """Copies each clip from the input's files. One that can't be copied is encoded."""

    def __init__(self, source: Recording, settings: EventSettings) -> None:
        self._source, self._encoder = source, ClipEncoder(source, settings)
        self._pictures, self._sound = VideoReader(source), AudioReader(source)
        self._warned = False

    def record(self, event: Event, path: Path) -> Clip:
        """Write an event's clip. Raise InputError if a file that holds some of it is gone."""
        try:
            with files_kept(self._source, event):
                return self._copy(event, path)
        except (CopyError, InputError, OutputError) as error:
            self._pictures.close()
            clip = self._encoder.record(event, path)  # If the disk or a file is at fault, this fails too.
            reason = (
                "MP4 can't hold its packets" if isinstance(error, OutputError) else str(error).rstrip(".")
            )
            if not self._warned:
                log.warning("Clip %d is encoded, not copied: %s. So is any like it.", event.number, reason)
            self._warned = True
            return clip

    def close(self) -> None:
        with closing(self._pictures), closing(self._sound):
            self._encoder.close()

    def _copy(self, event: Event, path: Path) -> Clip:
        packets = self._pictures.between(event.start, event.end)
        if (first := next(packets, None)) is None:
            raise CopyError("its packets weren't found")
        with closing(PacketWriter(path, first, self._source.rate, self._sound)) as writer:
            for packet in itertools.chain([first], packets):
                writer.write(packet)
        return Clip(first.info.codec, round(event.start - first.time, 3))


class CameraCopier:
    """Writes the packets that come with a camera's frames. The time before an event is held as packets."""

    def __init__(self, source: Source, settings: EventSettings) -> None:
        self._source, self._encoder = source, ClipEncoder(source, settings)
        self._lead = settings.min_event + settings.padding
        # Groups of pictures. Each begins with a key frame, and pairs each packet with its frame's time.
        self._groups: deque[list[tuple[float, Packet]]] = deque()
        self._group_bytes = 0
        self._unwritten: deque[tuple[float, Packet]] = deque()
        self._copy: PacketWriter | None = None
        self._can_copy = True

    @property
    def writing(self) -> bool:
        """A clip is in progress."""
        return self._copy is not None or self._encoder.writing

    def push(self, frame: Frame, current: Event | None, path: Path) -> None:
        """Add a frame, with the event in progress and its clip's path. Call ``finish`` when that ends."""
        if frame.after_gap:
            self._groups.clear()
        codec = next((each.info.codec for each in frame.packets if each.info.is_video), None)
        if self._can_copy and codec and codec not in MP4_CODECS:
            log.warning("%s's clips are encoded, because MP4 can't hold its %s.", self._source.name, codec)
            self._can_copy = False
        if not self._can_copy:
            return self._encoder.push(frame, current, path)
        self._hold(frame)
        if current and not self._copy and self._groups:
            self._begin(current, path)
        while current and self._copy and self._unwritten and self._unwritten[0][0] <= current.end + ROUNDING:
            try:
                self._copy.write(self._unwritten.popleft()[1])
            except CopyError:
                continue  # The picture has a new size, and the gap that this makes is about to end the event.
        self._forget_before(frame.time - self._lead)

    def finish(self) -> None:
        copy, self._copy = self._copy, None
        self._unwritten.clear()
        if copy:
            copy.close()
        self._encoder.finish()

    def close(self) -> None:
        with closing(self._encoder):
            self.finish()

    def _hold(self, frame: Frame) -> None:
        for packet in frame.packets:
            if packet.starts_video:
                self._groups.append([])
                self._group_bytes = 0
            self._group_bytes += len(packet.data)
            if self._group_bytes > MOST_HELD:
                self._groups.clear()
            if self._groups:
                self._groups[-1].append((frame.time, packet))
            if self._copy:
                self._unwritten.append((frame.time, packet))

    def _forget_before(self, time: float) -> None:
        while len(self._groups) > 1 and self._groups[1][0][0] <= time + ROUNDING:
            self._groups.popleft()

    def _begin(self, event: Event, path: Path) -> None:
        self._forget_before(event.start)
        self._unwritten = deque(itertools.chain.from_iterable(self._groups))
        first = self._unwritten[0][1]
        self._copy = PacketWriter(path, first, self._source.rate)
