"""A video file or a folder of images, read in the plainest way."""

from collections.abc import Iterator
from fractions import Fraction
from pathlib import Path

import av
import numpy as np

from stream_rpca.errors import InputError
from stream_rpca.frames import Frame, Picture
from stream_rpca.sources.base import Source
from stream_rpca.sources.images import numbered_images, read_photo


class PlainSource(Source):
    def __init__(
        self, path: Path, fps: float | Fraction | None, start: float | None, end: float | None
    ) -> None:
        self.name, self._path, self._start, self._end = str(path), path, start or 0, end
        self.rate = Fraction(fps or 25).limit_denominator(1001)
        try:
            self.shape = next(self._read()).picture.shape
        except (av.FFmpegError, IndexError, StopIteration):
            raise InputError(f"{path} is not a readable video. Check the path.") from None

    def _read(self) -> Iterator[Frame]:
        if self._path.is_dir():
            for index, file in enumerate(numbered_images(self._path)):
                yield Frame(index, float(index / self.rate), Picture.from_bgr(read_photo(file)))
            return
        with av.open(str(self._path.absolute())) as container:
            stream = container.streams.video[0]
            self.rate, self.frame_count = stream.guessed_rate or self.rate, stream.frames or None
            for index, frame in enumerate(container.decode(stream)):
                y, u, v = (
                    np.frombuffer(plane, np.uint8).reshape(plane.height, -1)[:, : plane.width]
                    for plane in frame.reformat(format="yuv420p").planes
                )
                yield Frame(index, float(index / self.rate), Picture(y, u, v))

    def __iter__(self) -> Iterator[Frame]:
        for frame in self._read():
            if (
                self._end is not None
                and (frame.index if isinstance(self._end, int) else frame.time) >= self._end
            ):
                return
            if (frame.index if isinstance(self._start, int) else frame.time) >= self._start:
                yield frame

    def close(self) -> None:
        pass
