"""A camera's results as a series of files, each named by the time of its first frame."""

import time
from collections.abc import Collection
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

from stream_rpca.frames import Frame
from stream_rpca.results import Result
from stream_rpca.sinks.base import Sink
from stream_rpca.sinks.kinds import FILE_NAMES, open_sink
from stream_rpca.sinks.retention import free_stamp, stamped
from stream_rpca.sinks.video.views import PLAIN, ViewOptions
from stream_rpca.sources.base import Source


class Segments(Sink):
    """Starts new files after ``length`` seconds, and after a gap, so each is unbroken.

    Attributes:
        progress: All frames so far, the time in the latest files' names, and the frames in those.
            It is replaced as a whole, for other threads to read.
    """

    def __init__(
        self,
        folder: Path,
        camera: Source,
        kinds: Collection[str],
        length: float,
        options: ViewOptions = PLAIN,
    ) -> None:
        self._folder, self._length, self._camera, self._options = folder, length, camera, options
        self._names = {kind: name for kind, name in FILE_NAMES.items() if kind in kinds}
        self._open = ExitStack()
        self._sinks: list[Sink] = []
        self._start: float | None = None
        self._stamp, self._frames = free_stamp(folder, (), time.time()), 0
        self.progress = (0, self._stamp, 0)

    def write(self, result: Result) -> None:
        frame = result.frame
        if self._start is None or frame.after_gap or frame.time - self._start >= self._length:
            self.close()
            self._begin(frame)
            self._start = frame.time
        # Tables count frames and seconds from the segment's start, as its videos do.
        local = replace(result, frame=replace(frame, index=self._frames, time=frame.time - self._start))
        for sink in self._sinks:
            sink.write(local)
        self._frames += 1
        self.progress = (self.progress[0] + 1, self._stamp, self._frames)

    def cut(self) -> None:
        self.close()

    def close(self) -> None:
        self._start, self._sinks = None, []
        self._open.close()
        self.in_use = ()

    def _begin(self, frame: Frame) -> None:
        self._stamp = free_stamp(self._folder, self._names.values(), frame.wall_time or time.time())
        self._frames = 0
        self.in_use = tuple(self._folder / stamped(name, self._stamp) for name in self._names.values())
        for kind, path in zip(self._names, self.in_use, strict=True):
            self._sinks.append(self._open.enter_context(open_sink(kind, path, self._camera, self._options)))
