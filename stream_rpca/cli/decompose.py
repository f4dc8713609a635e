"""``stream-rpca decompose``: split a matrix, or a folder of images, into low-rank and sparse parts."""

import argparse
import math
from collections.abc import Callable
from pathlib import Path

from stream_rpca.cli.options import Parser

EXAMPLES = """examples:
  stream-rpca decompose matrix.npy
  stream-rpca decompose matrix.npy --side-information estimate.npy --kappa 0.5
  stream-rpca decompose faces/ --side-information mean --features ksvd
"""


def number(
    kind: type[int] | type[float], lowest: float, *, exclusive: bool = False
) -> Callable[[str], float]:
    """Return an argument type for finite numbers from ``lowest`` up."""

    def parse(text: str) -> float:
        try:
            value = kind(text)
            if lowest <= value < math.inf and not (exclusive and value == lowest):
                return value
        except ValueError:
            pass
        what = "a whole number" if kind is int else "a number"
        raise argparse.ArgumentTypeError(
            f"must be {what} {'above' if exclusive else 'of at least'} {lowest:g}, not {text!r}"
        )

    return parse


def make_parser() -> Parser:
    # An option that isn't given is left out, so its default is stated once, in decompose.job.Request.
    parser = Parser(
        prog="stream-rpca decompose",
        description="Split a matrix, or a folder of same-sized images, into low-rank and sparse parts.",
        epilog=EXAMPLES,
        argument_default=argparse.SUPPRESS,
    )
    count, positive = number(int, 1), number(float, 0, exclusive=True)

    add = parser.add_argument_group("input and output").add_argument
    add(
        "input",
        type=Path,
        metavar="INPUT",
        help="a .npy matrix with a sample in each column, or a folder of images",
    )
    add("--exclude", action="append", metavar="PATTERN", help="leave out images so named, such as '*dark*'")
    add("-o", "--output", type=Path, metavar="DIR", help="where the results go (default: <input>-rpca)")
    add("--overwrite", action="store_true", help="replace an earlier result")
    add("-q", "--quiet", action="store_true", help="print only warnings and errors")

    add = parser.add_argument_group("side information").add_argument
    add(
        "--side-information",
        metavar="FILE|mean",
        help="an estimate of the low-rank part: a .npy matrix or column, an image, a folder of images, "
        "or 'mean' for the mean of the samples",
    )
    add("--kappa", type=number(float, 0), metavar="K", help="how far to trust it (default: 0.2)")

    add = parser.add_argument_group("features").add_argument
    add("--features", type=str.lower, choices=("pca", "ksvd"), help="learn X and Y from the input")
    add("--feature-count", type=count, metavar="N", help="how many to learn (default: 40)")
    add("--sparsity", type=count, metavar="N", help="the most atoms that K-SVD gives a sample (default: all)")
    add("--column-features", type=Path, metavar="X.npy", help="vectors that span the low-rank part's columns")
    add("--row-features", type=Path, metavar="Y.npy", help="vectors that span its rows")

    add = parser.add_argument_group("solver").add_argument
    add(
        "--lambda",
        type=positive,
        dest="lambda_",
        metavar="L",
        help="weight of the sparse part (default: 1/sqrt of the matrix's longer side)",
    )
    add("--alpha", type=number(float, 1), metavar="A", help="growth of the penalty a step (default: 1.1)")
    add("--tolerance", type=positive, metavar="T", help="relative residual to stop at (default: 1e-07)")
    add("--max-iterations", type=count, metavar="N", help="the most iterations (default: 1000)")
    return parser


def main(arguments: list[str]) -> int:
    parser = make_parser()
    options = vars(parser.parse_args(arguments))
    if "kappa" in options and "side_information" not in options:
        parser.error("--kappa does nothing without --side-information")
    if "feature_count" in options and "features" not in options:
        parser.error("--feature-count does nothing without --features")
    if "sparsity" in options and options.get("features") != "ksvd":
        parser.error("--sparsity does nothing without --features ksvd")
    if options.get("side_information") == "":
        parser.error("--side-information needs a file, or 'mean'")

    from tqdm import tqdm

    from stream_rpca.decompose.job import Request, decompose
    from stream_rpca.solvers import Step

    source = options["input"]
    name = source.resolve().name if source.is_dir() else source.stem
    folder = options.pop("output", Path(f"{name}-rpca"))
    overwrite, quiet = options.pop("overwrite", False), options.pop("quiet", False)
    with tqdm(desc="Solving", unit=" iterations", leave=False, disable=quiet or None) as bar:

        def show(step: Step) -> None:
            bar.set_postfix_str(f"residual {step.residual:.1e}", refresh=False)
            bar.update()

        summary = decompose(Request(**options), folder, overwrite=overwrite, callback=show)
    if not quiet:
        print(
            f"{str(summary['model']).upper()} took {summary['iterations']} iterations: "
            f"rank {summary['rank']}, {summary['density']:.1%} of entries in the sparse part."
        )
        print(f"Results are in {folder}")
    return 0
