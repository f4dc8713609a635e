"""What every source of frames offers."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from fractions import Fraction
from typing import Literal, Self

from stream_rpca.frames import Frame, Picture
from stream_rpca.sources.levels import Levels

SourceState = Literal["connecting", "live", "away", "closed"]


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
        reconnects: Times so far that a camera has reconnected.
        levels: How frames of more bits are mapped to 8, for a background image that must match them.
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

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
