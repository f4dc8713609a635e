"""The command line: a thin module for each command, with ``main(arguments) -> exit status``."""

import contextlib
import gc
import importlib
import io
import logging
import os
import sys
from collections.abc import Iterator

from stream_rpca.errors import StreamRPCAError

COMMANDS = ("run", "evaluate", "batch", "cameras", "decompose")

INTERRUPTED = 130
"""The exit status after Ctrl-C, as shells report it."""


def print_stderr(line: str) -> None:
    """Print a line on standard error, in one write. A closed or full log must not end a run."""
    with contextlib.suppress(OSError):
        sys.stderr.write(line + "\n")
        sys.stderr.flush()


class _Warnings(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        # On a terminal, the line may hold a progress bar.
        erase = "\r\x1b[K" if sys.stderr.isatty() else ""
        print_stderr(f"{erase}{record.levelname.lower()}: {record.getMessage()}")


@contextlib.contextmanager
def _printing_warnings() -> Iterator[None]:
    logger, handler = logging.getLogger("stream_rpca"), _Warnings(logging.WARNING)
    logger.addHandler(handler)
    try:
        yield
    finally:
        logger.removeHandler(handler)


def console() -> int:
    """The ``stream-rpca`` command."""
    gc.set_threshold(10_000)  # The default scans the libraries' objects again and again as they load.
    try:
        return main()
    finally:
        gc.freeze()  # Scanning the libraries' objects at exit would take a tenth of a short run.


def main(arguments: list[str] | None = None) -> int:
    arguments = sys.argv[1:] if arguments is None else arguments
    command = "run"
    if arguments and arguments[0] in COMMANDS:
        command, *arguments = arguments
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A file's name or a Greek letter that the console can't show must not end a run.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with _printing_warnings():
            status = importlib.import_module(f"stream_rpca.cli.{command}").main(arguments)
        sys.stdout.flush()
        return status
    except StreamRPCAError as error:
        print(f"error: {error}", file=sys.stderr)
    except MemoryError:
        print("error: Out of memory. Use a shorter --window, or a lower --max-height.", file=sys.stderr)
    except BrokenPipeError:
        # The reader, such as head, has closed the pipe. Python would complain again as it flushes on exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except KeyboardInterrupt:
        return INTERRUPTED
    return 1
