"""Clips that are the input's own packets, from the key frame before each event."""

import itertools
import logging
from collections import deque
from collections.abc import Callable
from contextlib import closing
from dataclasses import replace
from pathlib import Path

from stream_rpca.errors import InputError, OutputError
from stream_rpca.frames import Frame
from stream_rpca.packets import Packet
from stream_rpca.results import Event
from stream_rpca.settings import EventSettings
from stream_rpca.sinks.events.clips import ROUNDING, ClipRecorder
from stream_rpca.sinks.video.remux import MP4_CODECS, PacketWriter
from stream_rpca.sources.base import Source
from stream_rpca.sources.video.packets import MOST_HELD, CopyError, PictureReader

log = logging.getLogger(__name__)


class FileCopies(ClipRecorder):
    """Cuts each clip from the files when its event has ended. One that can't be copied is encoded."""

    def __init__(self, path_for: Callable[[Event], Path], settings: EventSettings, source: Source) -> None:
        super().__init__(path_for, settings, source)
        self._pictures = PictureReader(source)
        self._event: Event | None = None
        self._warned = False

    def push(self, frame: Frame, current: Event | None) -> None:
        self._event = current and replace(current, end=min(current.end, frame.time))

    def finish(self) -> None:
        event, self._event = self._event, None
        if event:
            self.record(event)
        super().finish()

    def record(self, event: Event) -> None:
        try:
            self._copy(event)
        except (CopyError, InputError, OutputError) as error:
            self._pictures.close()
            super().record(event)  # If the disk is at fault, this fails too.
            reason = (
                "MP4 can't hold its packets" if isinstance(error, OutputError) else str(error).rstrip(".")
            )
            if not self._warned:
                log.warning("Clip %d is encoded, not copied: %s. So is any like it.", event.number, reason)
            self._warned, self.codec = True, ClipRecorder.codec

    def close(self) -> None:
        with closing(self._pictures):
            super().close()

    def _copy(self, event: Event) -> None:
        packets = self._pictures.between(event.start, event.end)
        if (first := next(packets, None)) is None:
            raise CopyError("its packets weren't found")
        writer = PacketWriter(self._path_for(event), first, self._source.rate, self._sound)
        with closing(writer):
            for packet in itertools.chain([first], packets):
                writer.write(packet)
        self.codec = first.track.codec


class CameraCopies(ClipRecorder):
    """Writes the packets that come with a camera's frames. The time before an event is held as packets."""

    def __init__(self, path_for: Callable[[Event], Path], settings: EventSettings, source: Source) -> None:
        super().__init__(path_for, settings, source)
        # Each begins with a key frame, and has the packets of its frames by those frames' times.
        self._groups: deque[list[tuple[float, Packet]]] = deque()
        self._group_bytes = 0
        self._unwritten: deque[tuple[float, Packet]] = deque()
        self._copy: PacketWriter | None = None
        self._can_copy = True

    def push(self, frame: Frame, current: Event | None) -> None:
        if frame.after_gap:
            self._groups.clear()
        codec = next((each.track.codec for each in frame.packets if each.track.is_video), None)
        if self._can_copy and codec and codec not in MP4_CODECS:
            log.warning("%s's clips are encoded, because MP4 can't hold its %s.", self._source.name, codec)
            self._can_copy = False
        if not self._can_copy:
            return super().push(frame, current)
        self._hold(frame)
        if current and not self._copy and self._groups:
            self._begin(current)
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
        super().finish()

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

    def _begin(self, event: Event) -> None:
        self._forget_before(event.start)
        self._unwritten = deque(itertools.chain.from_iterable(self._groups))
        first = self._unwritten[0][1]
        self._copy = PacketWriter(self._path_for(event), first, self._source.rate)
