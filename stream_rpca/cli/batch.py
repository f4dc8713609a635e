"""``stream-rpca batch``: score or process many inputs."""

import sys
from pathlib import Path

from stream_rpca.cli import INTERRUPTED
from stream_rpca.cli.options import Parser, given_settings
from stream_rpca.cli.scoring import add_flags, command_line, conclude, given_options
from stream_rpca.settings.config import read_toml, values_from_table
from stream_rpca.settings.scope import Use
from stream_rpca.settings.search import MAX_JOBS

_DESCRIPTION = """\
Score every input that has annotations, process the others, and write one report.
A second run does only what is unfinished or has changed; --overwrite does all again.

examples:
  stream-rpca batch footage/ --method pcps,mog2 -o scores
  stream-rpca batch 'night/**/*.mp4' --background-name empty.png --write events
  stream-rpca batch pipelines/batch.toml --scheduler tcp://127.0.0.1:8786"""


def build_parser() -> Parser:
    parser = Parser(prog="stream-rpca batch", usage="%(prog)s INPUT... [options]", description=_DESCRIPTION)
    parser.add_argument("inputs", nargs="+", metavar="INPUT", help="A video, folder, glob or TOML manifest.")
    parser.add_argument(
        "-o", "--output", metavar="DIR", type=Path, default="batch-rpca", help="Default: batch-rpca."
    )
    parser.add_argument(
        "--background-name",
        metavar="NAME",
        help="Each input's background image has this name in its folder, such as empty.png or {stem}.jpg.",
    )
    where = parser.add_mutually_exclusive_group()
    where.add_argument(
        "-j", "--jobs", metavar="N", type=int, help="Jobs at a time. Default: one for each core."
    )
    where.add_argument("--scheduler", metavar="tcp://HOST:PORT", help="Run the jobs on this Dask cluster.")
    add_flags(parser, Use.BATCH)
    return parser


def main(arguments: list[str]) -> int:
    parser = build_parser()
    namespace = parser.parse_args(arguments)
    if namespace.jobs is not None and not 1 <= namespace.jobs <= MAX_JOBS:
        parser.error(f"--jobs must be from 1 to {MAX_JOBS}")
    flags = given_settings(namespace) | given_options(namespace)
    if namespace.background_name:
        flags["background_name"] = namespace.background_name
    config = namespace.config
    defaults = {} if config is None else values_from_table(read_toml(config), Path(config).parent, config)

    from stream_rpca.batch.plan import plan
    from stream_rpca.batch.run import run_batch

    def say(line: str) -> None:
        if not namespace.quiet:
            print(line, file=sys.stderr, flush=True)

    tasks = plan(namespace.inputs, defaults, flags)
    try:
        outcome = run_batch(
            tasks,
            namespace.output,
            processes=namespace.jobs,
            scheduler=namespace.scheduler,
            on_message=say,
            command=command_line("batch", arguments),
        )
    except KeyboardInterrupt:
        say("Stopped. Run it again to resume.")
        return INTERRUPTED
    return conclude(outcome, namespace.output, quiet=namespace.quiet)
