"""``stream-rpca [run] INPUT...``: separate videos, a folder of images or a camera."""

import argparse
import contextlib
from pathlib import Path

import stream_rpca
from stream_rpca.cli import INTERRUPTED
from stream_rpca.cli.options import Parser, add_settings, prepare_libraries, settings_from
from stream_rpca.cli.signals import on_first_signal
from stream_rpca.errors import InputError
from stream_rpca.settings import Settings
from stream_rpca.settings.scope import Use

_DESCRIPTION = """\
Separate foreground from background in video from a fixed camera, and list what moved and when.

examples:
  stream-rpca hall.mp4                                  results go to hall-rpca/
  stream-rpca hall.mp4 --background empty_hall.png --window 60
  stream-rpca recordings/ --write events --start 2026-01-31T22:00
  stream-rpca recordings/ --write review,clips --clip-mode copy --quick
  stream-rpca night.mkv --write clips --padding 2 --ignore 0,0,300,40
  stream-rpca frames/ --fps 10 --write cutout,overlay -o out
  stream-rpca door.mp4 --line door=320,0,320,479 --write tracks,overlay
  stream-rpca shop/ --zone till=400,200,120,160 --dwell 2m --interval 15m --write events --resume
  stream-rpca garden/ --write clips --only person,animal
  stream-rpca rtsp://camera/stream --config camera.toml

other commands, each with its own --help:
  stream-rpca evaluate     score masks against annotations
  stream-rpca batch        process or score many videos
  stream-rpca cameras      watch several cameras
  stream-rpca decompose    split a matrix or a set of images into low-rank and sparse parts"""


class _Version(argparse.Action):
    """Looks the version up only when asked, because that takes longer than all the rest of --help."""

    def __call__(self, parser: argparse.ArgumentParser, *_: object, **__: object) -> None:
        print(f"stream-rpca {stream_rpca.__version__}")
        parser.exit()


def build_parser() -> Parser:
    parser = Parser(prog="stream-rpca", usage="%(prog)s [run] INPUT... [options]", description=_DESCRIPTION)
    parser.add_argument(
        "inputs",
        nargs="+",
        metavar="INPUT",
        help="A video, a folder of numbered images, - for a pipe, or a camera's URL. "
        "Several videos, a folder of them or a pattern are one recording.",
    )
    parser.add_argument("-o", "--output", metavar="DIR", help="The results' folder. Default: <stem>-rpca.")
    parser.add_argument("-q", "--quiet", action="store_true", help="Print only warnings and errors.")
    parser.add_argument("--version", action=_Version, nargs=0, help="Print the version.")
    add_settings(parser, Use.FILE, Use.CAMERA)
    return parser


def main(arguments: list[str]) -> int:
    options = build_parser().parse_intermixed_args(arguments)
    settings = settings_from(options)
    if not all(options.inputs):
        raise InputError("INPUT is empty. Name a video, a folder of images or a camera.")
    folder = Path(options.output) if options.output else None

    prepare_libraries(blas=settings.solver == "fast")
    from stream_rpca.sources import is_camera

    if len(options.inputs) == 1 and is_camera(options.inputs[0]):
        from stream_rpca.cli.cameras import run_one

        return run_one(options.inputs[0], folder, settings, options.quiet)
    return _run_file(options.inputs, folder, settings, options.quiet)


def _run_file(inputs: list[str], folder: Path | None, settings: Settings, quiet: bool) -> int:
    from stream_rpca.cli.progress import Progress
    from stream_rpca.search.entry import run_file

    progress, status = Progress(quiet, in_seconds=bool(settings.asked())), 0

    def interrupt() -> None:
        # Set the flag too, because an exception is lost if it is raised inside a C library's callback.
        progress.interrupted = True
        raise KeyboardInterrupt

    try:
        with contextlib.closing(progress), on_first_signal(interrupt, second_kills=True):
            run_file(inputs, folder, settings, observer=progress)
    except KeyboardInterrupt:
        status = INTERRUPTED
    progress.conclude()
    return status
