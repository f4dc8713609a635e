"""What every sink offers."""

from abc import ABC, abstractmethod
from pathlib import Path
from typing import Self

from stream_rpca.results import Result
from stream_rpca.sinks.summary import Summary


class Sink(ABC):
    """Takes results in order, from one thread at a time, and is then closed."""

    in_use: tuple[Path, ...] = ()
    """Files that are being written, and so must not be deleted as old."""

    @abstractmethod
    def write(self, result: Result) -> None: ...

    def cut(self) -> None:  # noqa: B027 - most sinks write straight across a gap.
        """The source has a gap here. More results may follow."""

    def conclude(self, summary: Summary) -> None:  # noqa: B027 - only a page shows how the run went.
        """Take note of the run's outcome. It is called just before ``close``."""

    def close(self) -> None:  # noqa: B027 - some sinks hold nothing open.
        """Finish the files. It is also called after a failure, to keep what was written."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
