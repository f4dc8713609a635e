"""What every source of frames offers."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from datetime import datetime
from fractions import Fraction
from pathlib import Path
from typing import Literal, Self

from stream_rpca.errors import InputError
from stream_rpca.frames import Frame, Picture
from stream_rpca.media.readers import FileSpan, FileTime
from stream_rpca.sources.levels import Levels

SourceState = Literal["connecting", "live", "away", "closed"]
ClockSource = Literal["names", "container", "clock"]
Opener = Callable[[int | float | None, int | float | None], "Source"]


class Source(ABC):
    """An open input: iterate over it once for its frames, and close it with ``with``.

    Opening reads the first picture, so a bad input fails before any output is made.

    Attributes:
        name: What to call the input in messages. It holds no secret.
        shape: (height, width) of the frames, upright. A file's frames all have this shape.
        rate: Nominal frames a second. Times come from each frame, not from this.
        frame_count: The expected number of frames, for progress only, or None if unknown.
        first_index: That of the first frame.
        pixel_aspect: A pixel's width over its height.
        frames_damaged: Frames so far that were lost or corrupt.
        frames_dropped: Frames so far that were skipped to keep up with a camera.
        reconnects: Times so far that a camera came back.
        files: The video files that are read, in order. Pipes, cameras and folders of images have none.
        rereadable: It can be opened again, as pipes and cameras can't.
        levels: How deep frames are mapped to 8 bits, for a photo that must match them.
    """

    name: str
    shape: tuple[int, int]
    rate: Fraction
    frame_count: int | None = None
    first_index: int = 0
    pixel_aspect: Fraction = Fraction(1)
    frames_damaged: int = 0
    frames_dropped: int = 0
    reconnects: int = 0
    files: tuple[Path, ...] = ()
    rereadable: bool = False
    levels: Levels | None = None

    @abstractmethod
    def __iter__(self) -> Iterator[Frame]: ...

    @abstractmethod
    def close(self) -> None: ...

    def preview(self, count: int, seconds: float) -> Iterator[Picture]:
        """Yield up to ``count`` pictures spread over the first ``seconds``, leaving iteration unaffected.

        Sources that can be read only once, such as pipes and cameras, yield none.
        """
        return iter(())

    @property
    def files_skipped(self) -> list[Path]:
        """The files so far that were passed over, because they can't be read."""
        return []

    @property
    def clock_source(self) -> ClockSource | None:
        """What tells the time of day: the files' names, their headers, or the ``clock`` argument."""
        return None

    def time_of_day(self, time: float) -> datetime | None:
        """Return the date and time at a frame's ``time``. It has a zone only if the input names one."""
        return None

    def locate(self, time: float) -> FileTime | None:
        """Return the file that has a frame's ``time``, and the place in it."""
        return None

    def spans(self, start: float, end: float) -> list[FileSpan]:
        """Return the stretches of files that lie between two times, in order."""
        return []

    def key_frames(self, spacing: float = 0.0) -> Iterator[Frame]:
        """Yield just the key frames, ``spacing`` seconds or more apart, leaving iteration unaffected."""
        raise self._read_only_once()

    def extent(self) -> tuple[float, float]:
        """Return the times at which the frames begin and end. It measures each file, but decodes none.

        The bad files among them are warned of, and added to ``files_skipped``. From then on each file keeps
        its place in time, whatever decoding finds.
        """
        raise self._read_only_once()

    def measurements(self) -> dict[int, tuple[int, float, float]]:
        """Return the lengths that are known so far, by the files' places in ``files``."""
        return {}

    def recall(self, measurements: dict[int, tuple[int, float, float]]) -> None:  # noqa: B027
        """Take an earlier run's ``measurements`` of the same files, so as not to read them again."""

    def opener(self, threads: int | None = None) -> Opener:
        """Return a function that opens this input from a start to an end, and can be pickled.

        It keeps what has been measured, so after ``extent`` it spends nothing on earlier files.
        """
        raise self._read_only_once()

    def _read_only_once(self) -> InputError:
        return InputError(f"{self.name} can be read only once, from its start. Save it as a file first.")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
