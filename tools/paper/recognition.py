"""Experiment 6: recognising expressions from the sparse parts, and identity and expression together.

W is the subject's neutral face. That would give a neutral test image's label away, so neutral images
are decomposed with the rest but never tested. A subject's matrix has the neutral image in column 0.
"""

import argparse
from collections.abc import Callable
from functools import cache
from pathlib import Path

import numpy as np

from stream_rpca.solvers import pcp, pcps
from tools.paper import classifiers, faces, report
from tools.paper.comparators import frpcag, pssv, rpcag, standardised

FACE_SHAPE = (56, 46)
TRIALS = 10

Split = Callable[[np.ndarray], np.ndarray]
# Each gives the identity part L of a subject's matrix. The first is a baseline with no solver.
METHODS: dict[str, Split] = {
    "neutral face": lambda matrix: np.broadcast_to(matrix[:, :1], matrix.shape),
    "PCP": lambda matrix: pcp(matrix).low_rank,
    "PSSV": lambda matrix: pssv(matrix, 1).low_rank,
    "PCPS": lambda matrix: pcps(matrix, matrix[:, 0], kappa=faces.FACE_KAPPA).low_rank,
    "RPCAG": lambda matrix: standardised(rpcag, matrix).low_rank,
    "FRPCAG": lambda matrix: standardised(frpcag, matrix).low_rank,
}


def expression_rates(subjects: list[np.ndarray], split: Split) -> dict[str, np.ndarray]:
    """Each subject's share of expressions recognised, by classifiers trained on the other subjects."""
    parts = [(matrix - split(matrix))[:, 1:] for matrix in subjects]
    labels = np.arange(parts[0].shape[1])
    rates = {"SVM": np.empty(len(parts)), "SRC": np.empty(len(parts))}
    for index, test in enumerate(parts):
        train = np.hstack(parts[:index] + parts[index + 1 :])
        for name, classify in (("SVM", classifiers.svm), ("SRC", classifiers.src)):
            rates[name][index] = np.mean(classify(train, np.tile(labels, len(parts) - 1), test) == labels)
    return rates


def joint_rates(subjects: list[np.ndarray], split: Split, trials: int) -> dict[str, np.ndarray]:
    """Each trial's shares recognised. One image of each subject is held out before anything is solved."""
    count, columns = len(subjects), np.arange(subjects[0].shape[1])

    @cache
    def parts(subject: int, held_out: int) -> tuple[np.ndarray, np.ndarray]:
        matrix = np.delete(subjects[subject], held_out, axis=1)
        low_rank = split(matrix)
        return low_rank, (matrix - low_rank)[:, 1:]

    rates = {"identity": np.empty(trials), "joint expression": np.empty(trials)}
    for trial in range(trials):
        held_out = np.random.default_rng(trial).permutation(np.resize(columns[1:], count))
        low_ranks, sparse_parts = zip(*map(parts, range(count), held_out), strict=True)
        identities = np.repeat(np.arange(count), len(columns) - 1)
        expressions = np.concatenate([np.delete(columns, [0, column]) for column in held_out])
        test = np.column_stack([matrix[:, column] for matrix, column in zip(subjects, held_out, strict=True)])
        who, what = classifiers.joint_src(
            [(np.hstack(low_ranks), identities), (np.hstack(sparse_parts), expressions)], test
        )
        rates["identity"][trial] = np.mean(who == np.arange(count))
        rates["joint expression"][trial] = np.mean(what == held_out)
    return rates


def draw(path: Path, rates: dict[str, dict[str, np.ndarray]]) -> None:
    figure = report.new_figure(10, 3)
    panels = figure.subplots(1, len(rates["PCP"]), sharey=True)
    for axes, task in zip(panels, rates["PCP"], strict=True):
        percents = 100 * np.array([each[task] for each in rates.values()])
        axes.barh(list(rates), percents.mean(axis=1), xerr=percents.std(axis=1, ddof=1))
        axes.set(title=task, xlabel="recognised (%), ± SD", xlim=(0, 100))
    panels[0].invert_yaxis()
    report.write_figure(path, figure)


def experiment(options: argparse.Namespace) -> None:
    shape, trials = FACE_SHAPE, TRIALS
    if options.quick:
        options.data, shape, trials = options.output / "made-up-expressions", (14, 12), 2
        faces.make_expressions(options.data)
    portraits = faces.read_expressions(options.data)
    aligned = faces.align([image for subject in portraits for image in subject.values()])
    subjects = np.hsplit(faces.as_columns(aligned, shape), len(portraits))
    rates = {
        name: expression_rates(subjects, split) | joint_rates(subjects, split, trials)
        for name, split in METHODS.items()
    }
    rows = [
        {"method": name}
        | {
            task: f"{100 * shares.mean():.1f} ± {100 * shares.std(ddof=1):.1f}"
            for task, shares in each.items()
        }
        for name, each in rates.items()
    ]
    report.write_table(options.output / "recognition.csv", rows)
    draw(options.output / "recognition.png", rates)


def main(arguments: list[str] | None = None) -> int:
    parser = report.make_parser(__doc__, data="Yale Face Database images, named like subject01.happy.gif")
    return report.run(experiment, parser.parse_args(arguments))


if __name__ == "__main__":
    raise SystemExit(main())
