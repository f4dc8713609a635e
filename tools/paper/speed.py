"""Time the exact PCP solver and pyrpca's on one window of video, and compare their objectives.

Both get the same λ, tolerance and growth of μ. The objective is ‖L‖* + λ‖M - L‖₁, so neither gains
from leaving the constraint unmet.
"""

import argparse
import time
from itertools import islice

import numpy as np
from pyrpca import rpca_pcp_ialm

from stream_rpca.errors import InputError
from stream_rpca.solvers import pcp
from stream_rpca.solvers.models import ALPHA, TOLERANCE, default_lambda
from tools.paper import footage, report


def experiment(options: argparse.Namespace) -> None:
    if options.quick:
        options.data, options.first, options.frames = options.output / "made-up-clip", 21, 20
        footage.make_sequence(options.data)
    start = options.first - 1
    frames = list(islice(footage.grey_frames(options.data, 1), start, start + options.frames))
    if len(frames) < options.frames:
        raise InputError(f"{options.data} ends before frame {start + options.frames}. Lower --first.")
    observed = np.column_stack([frame.ravel() for frame in frames])
    lambda_, alpha = default_lambda(observed.shape), options.alpha
    solvers = {
        "pyrpca": lambda: rpca_pcp_ialm(observed, lambda_, rho=alpha, tol=TOLERANCE, verbose=False)[0],
        "stream-rpca": lambda: pcp(observed, lambda_=lambda_, alpha=alpha, tolerance=TOLERANCE).low_rank,
    }
    seconds, objectives = {}, {}
    for name, solve in solvers.items():
        began = time.perf_counter()
        low_rank = solve()
        seconds[name] = time.perf_counter() - began
        objectives[name] = np.linalg.norm(low_rank, "nuc") + lambda_ * np.abs(observed - low_rank).sum()
    rows = [
        {
            "solver": name,
            "matrix": "{} x {}".format(*observed.shape),
            "seconds": seconds[name],
            "speed-up": seconds["pyrpca"] / seconds[name],
            "objective": f"{objectives[name]:.5f}",
            "above pyrpca's (%)": 100 * (objectives[name] / objectives["pyrpca"] - 1),
        }
        for name in solvers
    ]
    report.write_table(options.output / "speed.csv", rows)


def main(arguments: list[str] | None = None) -> int:
    parser = report.make_parser(__doc__, data="a sequence: a folder with input.mp4 or input/")
    parser.add_argument("--first", type=report.positive, default=701, help="the first frame (default: 701)")
    parser.add_argument("--frames", type=report.positive, default=60, help="how many frames (default: 60)")
    parser.add_argument("--alpha", type=float, default=ALPHA, help="the growth of μ (default: %(default)s)")
    return report.run(experiment, parser.parse_args(arguments))


if __name__ == "__main__":
    raise SystemExit(main())
