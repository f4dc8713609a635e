"""What ``evaluate`` and ``batch`` share: their flags, their printed results and their exit status."""

from __future__ import annotations

import argparse
import dataclasses
import logging
import shlex
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

from stream_rpca.cli.options import add_settings, shown_default
from stream_rpca.evaluation.options import ScoringOptions
from stream_rpca.settings.scope import Use
from stream_rpca.settings.spec import flag

if TYPE_CHECKING:
    from stream_rpca.evaluation.outcome import Outcome

BELOW_MIN_SCORE = 3
"""The exit status. 1 is for errors, and 2 for mistakes on the command line."""


def add_flags(parser: argparse.ArgumentParser, use: Use) -> None:
    """Add the options of scoring, and the settings that apply to this command."""
    parser.add_argument("-q", "--quiet", action="store_true", help="Print only warnings and errors.")
    sections: dict[str, Any] = {}
    for field in dataclasses.fields(ScoringOptions):
        spec, default = field.metadata["spec"], shown_default(field)
        if spec.group not in sections:
            sections[spec.group] = parser.add_argument_group(spec.group)
        kind = {"action": "store_true"} if field.default is False else {"metavar": spec.metavar}
        text = spec.help + (f" Default: {default}." if default else "")
        sections[spec.group].add_argument(flag(field.name), default=argparse.SUPPRESS, help=text, **kind)
    add_settings(parser, use, keep=["clip_mode"])


def given_options(namespace: argparse.Namespace) -> dict[str, Any]:
    names = (field.name for field in dataclasses.fields(ScoringOptions))
    return {name: getattr(namespace, name) for name in names if name in namespace}


def command_line(command: str, arguments: list[str]) -> str:
    return shlex.join(["stream-rpca", command, *arguments])


def conclude(outcome: Outcome, folder: Path, *, quiet: bool) -> int:
    """Print the outcome, and return the exit status."""
    from stream_rpca.evaluation.outcome import printable
    from stream_rpca.evaluation.tables import INPUTS_NAME, REPORT_NAME, terminal_table

    for name, warning in outcome.misaligned.items():
        logging.getLogger(__name__).warning("%s: %s", printable(name), warning)
    if not quiet:
        if outcome.scores:
            print(terminal_table(outcome), end="\n\n")
        if unscored := {run["name"] for run in outcome.processed}:
            active = sum(bool(row["events"]) for row in outcome.inputs if row["name"] in unscored)
            inputs = f"{len(unscored)} input{'s' * (len(unscored) > 1)}"
            print(f"Events in {active} of {inputs} without annotations. The table is {folder / INPUTS_NAME}")
        print(f"The report is {folder / REPORT_NAME}", flush=True)
    for line in (*(f"{failure['name']}: {failure['error']}" for failure in outcome.failed), *outcome.below):
        print(f"error: {printable(line)}", file=sys.stderr)
    return 1 if outcome.failed else BELOW_MIN_SCORE if outcome.below else 0
