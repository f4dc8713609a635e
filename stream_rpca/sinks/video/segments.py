"""A camera's results as a row of files, each named by the time of its first frame."""

import time
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

from stream_rpca.frames import Frame
from stream_rpca.results import Result
from stream_rpca.settings import Settings
from stream_rpca.sinks.base import Sink
from stream_rpca.sinks.images import HeatMap
from stream_rpca.sinks.retention import SEGMENT_NAMES, free_stamp, stamped
from stream_rpca.sinks.tables import ObjectTable
from stream_rpca.sinks.video.views import VIEWS, VideoSink
from stream_rpca.sources.base import Source


class Segments(Sink):
    """Starts new files after ``settings.segment`` seconds, and after a gap, so each is unbroken.

    It can be written to again after ``close``.

    Attributes:
        in_use: The files that are being written.
        stamp: The time in the names of the latest files.
        frames: How many frames they hold.
    """

    def __init__(self, folder: Path, settings: Settings, camera: Source) -> None:
        self._folder, self._length, self._camera = folder, settings.segment, camera
        self._names = {kind: name for kind, name in SEGMENT_NAMES.items() if kind in settings.write}
        self._open = ExitStack()
        self._sinks: list[Sink] = []
        self._start: float | None = None
        self.in_use: tuple[Path, ...] = ()
        self.stamp, self.frames = "", 0

    def write(self, result: Result) -> None:
        frame = result.frame
        if self._start is None or frame.after_gap or frame.time - self._start >= self._length:
            self.close()
            self._begin(frame)
            self._start = frame.time
        # Tables count frames and seconds from the segment's start, as its videos do.
        local = replace(result, frame=replace(frame, index=self.frames, time=frame.time - self._start))
        for sink in self._sinks:
            sink.write(local)
        self.frames += 1

    def close(self) -> None:
        self._start, self._sinks = None, []
        self._open.close()
        self.in_use = ()

    def _begin(self, frame: Frame) -> None:
        self.stamp = free_stamp(self._folder, self._names.values(), frame.wall_time or time.time())
        self.frames = 0
        self.in_use = tuple(self._folder / stamped(name, self.stamp) for name in self._names.values())
        for kind, path in zip(self._names, self.in_use, strict=True):
            self._sinks.append(self._open.enter_context(self._sink(kind, path)))

    def _sink(self, kind: str, path: Path) -> Sink:
        if kind in VIEWS:
            return VideoSink(path, VIEWS[kind], self._camera.rate, self._camera.pixel_aspect)
        return ObjectTable(path) if kind == "objects" else HeatMap(path)
