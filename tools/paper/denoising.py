"""Experiment 5: denoising faces under many lights, one subject at a time and all together.

The paper judges by eye and by how fast the singular values of L fall, so both are written out.
"""

import argparse
from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw

from stream_rpca.solvers import pcp, pcpf, pcps, pcpsf
from stream_rpca.solvers.dictionaries import ksvd_features, principal_features
from stream_rpca.solvers.models import default_lambda
from tools.paper import faces, report
from tools.paper.comparators import frpcag, pssv, rpcag, standardised

# The dimension of a matt convex object's images under distant lights.
LIGHTING_RANK = 9
# The paper has 40 features for 64 images, and 400 for 640.
FEATURES_AN_IMAGE = 40 / 64
# The rank counts the singular values above this share of the largest.
RANK_CUTOFF = 1e-3
SHOWN_FACES = 4
TOGETHER = "all subjects"


def denoise(subjects: list[np.ndarray], others: np.ndarray | None = None) -> dict[str, np.ndarray]:
    """The input and each method's L. ``others`` is the mean of other subjects, to try as W."""
    observed = np.hstack(subjects)
    side = np.hstack([np.broadcast_to(each.mean(axis=1, keepdims=True), each.shape) for each in subjects])
    learn = ksvd_features if len(subjects) == 1 else principal_features
    x, y = learn(observed, round(FEATURES_AN_IMAGE * observed.shape[1]))
    parts = {
        "input": observed,
        "PCP": pcp(observed).low_rank,
        "PCPF": pcpf(observed, x, y).low_rank,
        "PCPS": pcps(observed, side, kappa=faces.FACE_KAPPA).low_rank,
        "PCPSF": pcpsf(observed, side, x, y, kappa=faces.FACE_KAPPA).low_rank,
        # A control: with W = 0, PCPS is PCP with λ / (1 + κ), and knows nothing about the faces.
        "PCPS, W = 0": pcp(
            observed, lambda_=default_lambda(observed.shape) / (1 + faces.FACE_KAPPA)
        ).low_rank,
        "PSSV": pssv(observed, LIGHTING_RANK * len(subjects)).low_rank,
        "RPCAG": standardised(rpcag, observed).low_rank,
        "FRPCAG": standardised(frpcag, observed).low_rank,
    }
    if others is not None:
        parts["PCPS, others' mean"] = pcps(observed, others, kappa=faces.FACE_KAPPA).low_rank
    return parts


def write_faces(path: Path, parts: dict[str, np.ndarray], shape: tuple[int, int]) -> None:
    """A column for each method, and a row for each of the faces that PCP changes most."""
    shown = np.argsort(np.linalg.norm(parts["input"] - parts["PCP"], axis=0))[-SHOWN_FACES:]
    sheet = np.block([[part[:, index].reshape(shape) for part in parts.values()] for index in shown])
    picture = Image.fromarray(np.rint(255 * sheet.clip(0, 1)).astype(np.uint8))
    for column, name in enumerate(parts):
        label = name.replace(", ", ",\n")
        ImageDraw.Draw(picture).text(
            (column * shape[1] + 2, 2), label, fill=255, stroke_width=1, stroke_fill=0
        )
    picture.save(path)


def draw(path: Path, spectra: dict[str, dict[str, np.ndarray]]) -> None:
    """The first two subjects and the joint run, as in the paper's figure."""
    figure = report.new_figure(11, 3.6)
    panels = figure.subplots(1, 3, sharey=True)
    for axes, subject in zip(panels, [*list(spectra)[:2], TOGETHER], strict=True):
        for name, values in spectra[subject].items():
            axes.semilogy(np.arange(len(values)) + 1, values, linewidth=1.2, label=name)
        axes.set(title=subject, xlabel="i", ylim=(1e-6, 2))
    panels[0].set_ylabel("σᵢ / σ₁")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside right upper", fontsize="small")
    report.write_figure(path, figure)


def experiment(options: argparse.Namespace) -> None:
    if options.quick:
        options.data, options.shrink = options.output / "made-up-lightings", 1
        faces.make_lightings(options.data)
    subjects, shape = faces.read_lightings(options.data, options.shrink)
    rows, spectra = [], {}
    for subject in (*subjects, TOGETHER):
        if subject == TOGETHER:
            parts, count = denoise(list(subjects.values())), len(subjects)
        else:
            others = np.hstack([matrix for name, matrix in subjects.items() if name != subject])
            parts, count = denoise([subjects[subject]], others.mean(axis=1)), 1
        write_faces(options.output / f"denoising-faces-{subject.replace(' ', '-')}.png", parts, shape)
        values = {name: np.linalg.svd(part, compute_uv=False) for name, part in parts.items()}
        spectra[subject] = {name: each / each[0] for name, each in values.items()}
        rows += [
            {
                "subject": subject,
                "method": name,
                "rank": np.count_nonzero(each > RANK_CUTOFF),
                "tail": np.linalg.norm(each[LIGHTING_RANK * count :]) / np.linalg.norm(each),
                "change": np.linalg.norm(parts[name] - parts["input"]) / np.linalg.norm(parts["input"]),
            }
            for name, each in spectra[subject].items()
        ]
    report.write_table(options.output / "denoising.csv", rows)
    draw(options.output / "denoising.png", spectra)


def main(arguments: list[str] | None = None) -> int:
    parser = report.make_parser(__doc__, data="Extended Yale B, cropped: a subfolder for each subject")
    parser.add_argument(
        "--shrink",
        type=report.positive,
        default=2,
        help="divide the width and the height by this (default: 2)",
    )
    return report.run(experiment, parser.parse_args(arguments))


if __name__ == "__main__":
    raise SystemExit(main())
