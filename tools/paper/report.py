"""What the experiments share: their command line, and the tables and figures that they write."""

import argparse
import csv
import sys
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

from matplotlib.figure import Figure
from PIL import Image

from stream_rpca.errors import StreamRPCAError

Row = Mapping[str, object]
DOTS_PER_INCH = 90


def make_parser(description: str | None, *, data: str | None = None) -> argparse.ArgumentParser:
    """``data`` describes the folder that the experiment reads, if it reads one."""
    parser = argparse.ArgumentParser(
        description=description, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    quick = "a run of a second or two on small made-up data, to check that the experiment works"
    choice = parser.add_mutually_exclusive_group(required=data is not None)
    if data is not None:
        choice.add_argument("data", nargs="?", type=Path, help=data)
    choice.add_argument("--quick", action="store_true", help=quick)
    parser.add_argument(
        "-o", "--output", type=Path, default=Path("paper-rpca"), help="results folder (default: %(default)s)"
    )
    return parser


def positive(text: str) -> int:
    if int(text) < 1:
        raise argparse.ArgumentTypeError(f"must be 1 or more, not {text}")
    return int(text)


def run(experiment: Callable[[argparse.Namespace], None], options: argparse.Namespace) -> int:
    """Run an experiment, and return the exit status."""
    try:
        options.output.mkdir(parents=True, exist_ok=True)
        experiment(options)
    except (StreamRPCAError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 1
    print(f"Results are in {options.output}")
    return 0


def write_table(path: Path, rows: Sequence[Row], *, show: bool = True) -> None:
    """Write a CSV file, and print the same rows as a Markdown table."""
    header = list(rows[0])
    cells = [[_cell(row[name]) for name in header] for row in rows]
    with path.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows([header, *cells])
    if show:
        for line in (header, ["---"] * len(header), *cells):
            print(f"| {' | '.join(line)} |")
        print(flush=True)


def new_figure(width: float, height: float) -> Figure:
    """A figure, sized in inches, that needs no display."""
    return Figure(figsize=(width, height), dpi=DOTS_PER_INCH, layout="constrained")


def write_figure(path: Path, figure: Figure) -> None:
    figure.savefig(path)
    with Image.open(path) as picture:  # A palette makes a plot a third of the size.
        small = picture.convert("RGB").quantize(256, method=Image.Quantize.MAXCOVERAGE)
    small.save(path, optimize=True)


def _cell(value: object) -> str:
    return f"{value:.3g}" if isinstance(value, float) else str(value)
