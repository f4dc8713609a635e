"""Experiment 4: subtracting W and running PCP on what is left, against PCPS.

It is tried on the paper's random problems, and on video with two kinds of W: the image of the empty
scene, and as in the paper a stack of other, relatively clean frames.
"""

import argparse
from dataclasses import replace

import numpy as np

from stream_rpca.errors import InputError
from stream_rpca.evaluation.weighted_f import fill
from stream_rpca.solvers import Decomposition, pcp, pcps
from tools.paper import footage, report
from tools.paper.synthetic import SIDE_KINDS, Problem

# The rank counts the singular values above this share of the largest.
RANK_CUTOFF = 1e-3


def subtract_first(observed: np.ndarray, side: np.ndarray) -> Decomposition:
    result = pcp(observed - side)
    return replace(result, low_rank=result.low_rank + side)


def on_random_problems(problems: list[Problem]) -> list[report.Row]:
    rows: list[report.Row] = []
    for problem in problems:
        plain = problem.error(pcp(problem.observed))
        for kind in SIDE_KINDS:
            side = problem.side_information(kind)
            rows.append(
                {
                    "rank": problem.rank,
                    "errors": problem.density,
                    "W": kind,
                    "PCP": plain,
                    "PCPS": problem.error(pcps(problem.observed, side)),
                    "subtracting": problem.error(subtract_first(problem.observed, side)),
                }
            )
    return rows


def cleanest_frames(clip: footage.Clip, options: argparse.Namespace) -> np.ndarray:
    """As many frames as the clip has, from outside it, that differ least from the background image."""
    inside = range(options.first, options.first + options.frames)
    frames = enumerate(footage.grey_frames(options.data, options.shrink), 1)
    others = [frame.ravel() for number, frame in frames if number not in inside]
    if len(others) < options.frames:
        raise InputError(f"{options.data} has only {len(others)} frames outside the clip. Lower --frames.")
    order = np.argsort([np.linalg.norm(frame - clip.background) for frame in others])
    return np.column_stack([others[index] for index in sorted(order[: options.frames])])


def experiment(options: argparse.Namespace) -> None:
    clip = footage.load_clip(options)
    problems = [Problem(2, 0.05, size=30)] if options.quick else [Problem(10, 0.05), Problem(50, 0.2)]
    report.write_table(options.output / "subtraction-synthetic.csv", on_random_problems(problems))

    backgrounds = {("PCP", "none"): pcp(clip.matrix).low_rank}
    for name, side in (
        ("photo", clip.background[:, np.newaxis]),
        ("clean frames", cleanest_frames(clip, options)),
    ):
        backgrounds["PCPS", name] = pcps(clip.matrix, side, kappa=footage.VIDEO_KAPPA).low_rank
        backgrounds["subtracting", name] = subtract_first(clip.matrix, side).low_rank

    outside = np.column_stack([~fill(boxes, clip.shape).ravel() for boxes in clip.boxes])
    figure = report.new_figure(9, 3.4)
    axes = figure.subplots()
    rows = []
    for (method, name), background in backgrounds.items():
        foreground = clip.matrix - background
        rows.append(
            {
                "method": method,
                "W": name,
                **clip.mean_scores(foreground),
                "rank": np.linalg.matrix_rank(background, rtol=RANK_CUTOFF),
                "noise outside the boxes (RMS levels)": 255 * np.sqrt(np.mean(foreground[outside] ** 2)),
            }
        )
        axes.plot(
            clip.first + np.arange(options.frames), clip.scores(foreground), label=f"{method}, W: {name}"
        )
    axes.set(xlabel="frame", ylabel="weighted F of |M − L|", ylim=(0, None))
    figure.legend(loc="outside right upper", fontsize="small")
    report.write_table(options.output / "subtraction.csv", rows)
    report.write_figure(options.output / "subtraction.png", figure)


def main(arguments: list[str] | None = None) -> int:
    return report.run(experiment, footage.parse_options(__doc__, arguments, shrink=8))


if __name__ == "__main__":
    raise SystemExit(main())
