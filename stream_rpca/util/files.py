"""Writing files so that a crash or a full disk leaves none half written."""

import contextlib
import errno
import os
import time
from collections.abc import Iterator
from pathlib import Path

import av

from stream_rpca.errors import OutputError

REPLACE_PAUSES = (0.01, 0.05, 0.2, 0.5, 1.0)
"""Seconds between attempts to replace a file. Windows refuses while another program has it open."""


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
    """Yield a temporary path, then rename it to ``path`` atomically, so that no reader sees half a file."""
    partial = path.with_name(f".{path.name}.partial")
    with writing(path):
        try:
            partial.unlink(missing_ok=True)
            yield partial
            _replace(partial, path)
        finally:
            partial.unlink(missing_ok=True)


def _replace(partial: Path, path: Path) -> None:
    for pause in REPLACE_PAUSES:
        with contextlib.suppress(PermissionError):
            partial.replace(path)
            return
        time.sleep(pause)
    partial.replace(path)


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
