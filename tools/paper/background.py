"""Experiment 3: background subtraction by five methods on 200 frames, and by PCP and PCPS on 60.

The short runs cover the same 200 frames, window after window, so that all are scored on the same frames.
"""

import argparse
import math
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from stream_rpca.solvers import Decomposition, pcp, pcps
from tools.paper import footage, report
from tools.paper.comparators import frpcag, pssv, rpcag, standardised

# The short window as a share of the clip: 60 frames of 200.
SHORT = 0.3
# A κ of √(share x frames) keeps out of L an object that stands still for up to this share of the window.
STILL_SHARE = 0.25


def in_windows(
    solve: Callable[[np.ndarray], Decomposition], matrix: np.ndarray, window: int
) -> tuple[np.ndarray, list[float]]:
    """M - L, solved ``window`` columns at a time, and the seconds that each window took."""
    foreground, seconds = np.empty_like(matrix), []
    for done in range(0, matrix.shape[1], window):
        start = min(done, matrix.shape[1] - window)  # The last window overlaps the one before it.
        began = time.perf_counter()
        low_rank = solve(np.ascontiguousarray(matrix[:, start : start + window])).low_rank
        seconds.append(time.perf_counter() - began)
        foreground[:, done : start + window] = matrix[:, done : start + window] - low_rank[:, done - start :]
    return foreground, seconds


def draw(path: Path, first: int, scores: dict[tuple[str, int], np.ndarray]) -> None:
    figure = report.new_figure(9, 3.8)
    axes = figure.subplots()
    for (name, window), values in scores.items():
        style = "-" if window == len(values) else "--"
        axes.plot(
            first + np.arange(len(values)), values, style, linewidth=1.2, label=f"{name} ({window} frames)"
        )
    axes.set(xlabel="frame", ylabel="weighted F of |M − L|", ylim=(0, None))
    figure.legend(loc="outside right upper", fontsize="small")
    report.write_figure(path, figure)


def experiment(options: argparse.Namespace) -> None:
    clip = footage.load_clip(options)
    long, short = options.frames, math.ceil(SHORT * options.frames)
    kappa = round(math.sqrt(STILL_SHARE * short), 1)
    with_background = partial(pcps, W=clip.background, kappa=footage.VIDEO_KAPPA)
    runs: list[tuple[str, int, Callable[[np.ndarray], Decomposition]]] = [
        ("PCP", long, pcp),
        ("PCPS", long, with_background),
        ("PSSV", long, partial(pssv, rank=1)),
        ("RPCAG", long, partial(standardised, rpcag)),
        ("FRPCAG", long, partial(standardised, frpcag)),
        ("PCP", short, pcp),
        ("PCPS", short, with_background),
        (f"PCPS, kappa {kappa}", short, partial(pcps, W=clip.background, kappa=kappa)),
    ]
    rows, scores, pcp_seconds = [], {}, 0.0
    for name, window, solve in runs:
        foreground, seconds = in_windows(solve, clip.matrix, window)
        scores[name, window] = clip.scores(foreground)
        pcp_seconds = pcp_seconds or seconds[0]
        rows.append(
            {
                "method": name,
                "frames": window,
                **clip.mean_scores(foreground),
                "frames better than PCP's": int(np.sum(scores[name, window] > scores["PCP", long])),
                "seconds a solve": np.mean(seconds),
                "speed-up a solve": pcp_seconds / np.mean(seconds),
                "speed-up a frame": pcp_seconds / long / (np.mean(seconds) / window),
            }
        )
    report.write_table(options.output / "background.csv", rows)
    each_frame = [
        {"frame": clip.first + index}
        | {f"{name} {window}": row[index] for (name, window), row in scores.items()}
        for index in range(long)
    ]
    report.write_table(options.output / "background-frames.csv", each_frame, show=False)
    draw(options.output / "background.png", clip.first, scores)


def main(arguments: list[str] | None = None) -> int:
    return report.run(experiment, footage.parse_options(__doc__, arguments, shrink=6))


if __name__ == "__main__":
    raise SystemExit(main())
