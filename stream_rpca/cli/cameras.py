"""``stream-rpca cameras FILE.toml``: watch several cameras. It also runs ``stream-rpca URL``."""

import os
import threading
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

from stream_rpca.cli import print_stderr
from stream_rpca.cli.options import Parser, add_settings, given_settings, prepare_libraries
from stream_rpca.cli.signals import on_first_signal
from stream_rpca.errors import SettingError, StreamRPCAError
from stream_rpca.settings import Settings
from stream_rpca.settings.scope import Use
from stream_rpca.settings.secrets import without_secrets

if TYPE_CHECKING:
    from stream_rpca.sinks.summary import Summary

_DESCRIPTION = """\
Watch the cameras of a TOML file on all cores, each with its own settings and folder. One that fails
leaves the others alone. Flags hold for all cameras, and override the file.

  keep_for = "7d"
  serve = 8080

  [[camera]]
  name = "hall"
  url = "rtsp://viewer@camera/stream"
  password_file = "hall.password"
  background = "empty_hall.png\""""

_PER_CAMERA = ("name", "background", "watch", "ignore", "line", "zone", "ground")

Say = Callable[[str], None]


def main(arguments: list[str]) -> int:
    parser = Parser(
        prog="stream-rpca cameras", usage="%(prog)s FILE.toml [options]", description=_DESCRIPTION
    )
    parser.add_argument("file", metavar="FILE.toml", help="The cameras.")
    parser.add_argument(
        "-o", "--output", metavar="DIR", help="Holds each camera's folder. Default: <stem>-rpca."
    )
    parser.add_argument("-q", "--quiet", action="store_true", help="Print only events, warnings and errors.")
    parser.add_argument(
        "--workers",
        metavar="N",
        type=int,
        help="Processes that share the cameras. Default: one for each core.",
    )
    add_settings(parser, Use.CAMERA, skip=_PER_CAMERA, keep=["clock"])
    for name in _PER_CAMERA:
        if any(argument.partition("=")[0] == f"--{name}" for argument in arguments):
            parser.error(f"--{name} differs between cameras. Set {name} under each [[camera]] of the file")
    options = parser.parse_args(arguments)
    if options.workers is not None and options.workers < 1:
        parser.error("--workers must be 1 or more")
    if options.config is not None:
        raise SettingError("--config is not for this command. Put shared settings at the top of FILE.toml.")
    if without_secrets(options.file) != options.file:
        raise SettingError("This command takes a TOML file. For one camera, run stream-rpca URL.")

    prepare_libraries()

    def watch_all(stop: threading.Event, say: Say) -> int:
        from stream_rpca.live.config import read_cameras
        from stream_rpca.live.supervisor import supervise
        from stream_rpca.util.threads import cores

        root = Path(options.output) if options.output else None
        configs, status = read_cameras(Path(options.file), root, given_settings(options)), 0
        for camera in supervise(configs, stop, say, options.workers or cores()):
            try:
                say(_last_line(camera.outcome(stop.is_set())))
            except StreamRPCAError as error:
                print_stderr(f"error: {camera.name}: {error}")
                status = 1
        return status

    return _until_signal(watch_all, options.quiet)


def run_one(url: str, folder: Path | None, settings: Settings, quiet: bool = False) -> int:
    """Watch one camera, and return the exit status."""

    def watch_one(stop: threading.Event, say: Say) -> int:
        from stream_rpca.live import watch

        say(_last_line(watch(url, folder, settings, stop=stop, say=say)))
        return 0

    return _until_signal(watch_one, quiet)


def _until_signal(run: Callable[[threading.Event, Say], int], quiet: bool) -> int:
    """Run until SIGINT or SIGTERM, which are how a camera's run normally ends, and so are no failure."""
    stop, threads_before = threading.Event(), set(threading.enumerate())
    with on_first_signal(stop.set, second_kills=False):
        try:
            status = run(stop, (lambda _: None) if quiet else print_stderr)
        except StreamRPCAError as error:
            print_stderr(f"error: {error}")
            status = 1
        if stop.is_set() or any(map(_is_stuck, set(threading.enumerate()) - threads_before)):
            # The files are finished. Python's own exit would wait for the solver or for a full pipe.
            os._exit(status)
    return status


def _is_stuck(thread: threading.Thread) -> bool:
    """Return whether a watcher or a notifier is still running after half a second."""
    if thread.name not in ("watcher", "notifier"):
        return False
    thread.join(0.5)
    return thread.is_alive()


def _last_line(summary: "Summary") -> str:
    if summary.status == "interrupted":
        return f"{summary.input}: stopped before the first frame."
    from stream_rpca.sinks.summary import count_remarks

    counts = "".join(f"{summary.input}: {remark}\n" for remark in count_remarks(summary))
    return (
        f"{counts}{summary.input}: {summary.frames:,} frames, {summary.frames_dropped:,} dropped and "
        f"{summary.reconnects:,} reconnects in all. The results are in {summary.folder}"
    )
