"""The command line: a thin module for each command, with ``main(arguments) -> exit status``."""

import importlib
import sys

from stream_rpca.errors import StreamRPCAError

COMMANDS = ("run", "evaluate", "batch", "cameras", "decompose")


def main(arguments: list[str] | None = None) -> int:
    arguments = sys.argv[1:] if arguments is None else arguments
    command = "run"
    if arguments and arguments[0] in COMMANDS:
        command, *arguments = arguments
    try:
        return importlib.import_module(f"stream_rpca.cli.{command}").main(arguments)
    except StreamRPCAError as error:
        print(f"error: {error}", file=sys.stderr)
        return 1
