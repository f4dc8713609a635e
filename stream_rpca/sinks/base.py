"""What every sink offers, and writing files so that a crash or a full disk spoils none."""

import contextlib
import errno
import os
from abc import ABC, abstractmethod
from collections.abc import Iterator
from pathlib import Path
from typing import Self

import av

from stream_rpca.errors import OutputError
from stream_rpca.results import Result


class Sink(ABC):
    """Takes results in order, from one thread at a time, and is then closed."""

    in_use: tuple[Path, ...] = ()
    """Files that are being written, and so must not be deleted as old."""

    @abstractmethod
    def write(self, result: Result) -> None: ...

    def cut(self) -> None:  # noqa: B027 - most sinks write straight across a gap.
        """The source is away. More results may follow."""

    def close(self) -> None:  # noqa: B027 - some sinks hold nothing open.
        """Finish the files. It is also called after a failure, to keep what was written."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


@contextlib.contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turn a failure of the disk or of an encoder into an OutputError that names the file."""
    try:
        yield
    except (OSError, av.FFmpegError) as error:
        remedy = "Check the output folder, or choose another with -o."
        if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            remedy = "What was written so far is kept. Free some space, or choose another folder with -o."
        raise OutputError(f"Can't write {path}: {error.strerror or error}. {remedy}") from error


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Give a temporary path that becomes ``path`` in one step, so that nobody ever sees half a file."""
    partial = path.with_name(f".{path.name}.partial")
    with writing(path):
        try:
            partial.unlink(missing_ok=True)
            yield partial
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)


def replace_file(path: Path, content: bytes, *, durable: bool = True) -> None:
    """Write a whole file atomically. ``durable`` waits for the disk, so that it survives a power cut too."""
    with replacing(path) as partial, partial.open("wb") as file:
        file.write(content)
        if durable:
            file.flush()
            os.fsync(file.fileno())


def make_folder(path: Path) -> None:
    """Make a folder and its parents, if they are missing."""
    with writing(path):
        path.mkdir(parents=True, exist_ok=True)
