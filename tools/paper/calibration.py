"""Experiment 1: the benchmark problem (200 x 200, rank 10, 5% errors), and the sweeps of κ, λ and γ."""

import argparse
from pathlib import Path

import numpy as np

from stream_rpca.solvers import pcp, pcpf, pcps, pcpsf, raps
from stream_rpca.solvers.models import default_lambda
from tools.paper import report
from tools.paper.comparators import FRPCAG_GAMMA, RPCAG_GAMMA_SYNTHETIC, frpcag, pssv, rpcag
from tools.paper.synthetic import Problem

KAPPAS = (0.01, 0.05, 0.1, 0.2, 0.5, 1.0, 2.0)
# Multiples of 1/√n.
LAMBDAS = (0.25, 0.5, 1.0, 2.0, 4.0)
GAMMAS = {
    "RPCAG": (0.01, 0.05, 0.1, RPCAG_GAMMA_SYNTHETIC, 0.5, 1.0),
    "FRPCAG": (0.01, 0.1, 1.0, 3.0, FRPCAG_GAMMA, 10.0),
}
# Singular values of L and entries of S under this count as zero. The true ones are about 1.
NEGLIGIBLE = 1e-4


def benchmark(problem: Problem) -> list[report.Row]:
    observed, side = problem.observed, problem.low_rank
    x, y = problem.features(0)
    results = {
        "PCP": pcp(observed),
        "RAPS": raps(observed, x),
        "PCPF": pcpf(observed, x, y),
        "PCPS": pcps(observed, side),
        "PCPSF": pcpsf(observed, side, x, y),
        "PSSV": pssv(observed, problem.rank),
        "PSSV, first mu x 5": pssv(observed, problem.rank, head_start=5),
        "RPCAG": rpcag(observed, RPCAG_GAMMA_SYNTHETIC),
        "FRPCAG": frpcag(observed),
    }
    return [
        {
            "method": name,
            "error": problem.error(result),
            "rank": np.linalg.matrix_rank(result.low_rank, tol=NEGLIGIBLE),
            "density": np.mean(np.abs(result.sparse) > NEGLIGIBLE),
            "iterations": result.iterations,
        }
        for name, result in results.items()
    ]


def sweep(problem: Problem, side: np.ndarray, kappas: tuple[float, ...]) -> np.ndarray:
    """PCPS's error, with a row for each λ and a column for each κ."""
    unit = default_lambda(side.shape)
    return np.array(
        [
            [
                problem.error(pcps(problem.observed, side, kappa=kappa, lambda_=unit * multiple))
                for kappa in kappas
            ]
            for multiple in LAMBDAS
        ]
    )


def draw(path: Path, sweeps: dict[str, np.ndarray], kappas: tuple[float, ...]) -> None:
    figure = report.new_figure(9, 3.2)
    for axes, (name, errors) in zip(figure.subplots(1, len(sweeps)), sweeps.items(), strict=True):
        exponents = np.log10(errors)
        image = axes.imshow(exponents, origin="lower", aspect="auto", vmin=-7, vmax=1, cmap="YlOrRd")
        for (row, column), exponent in np.ndenumerate(exponents):
            colour = "white" if exponent > -1.5 else "black"
            axes.text(column, row, f"{exponent:.1f}", ha="center", va="center", color=colour)
        axes.set_xticks(range(len(kappas)), [f"{kappa:g}" for kappa in kappas])
        axes.set_yticks(range(len(LAMBDAS)), [f"{multiple:g}" for multiple in LAMBDAS])
        axes.set(title=f"PCPS with {name}", xlabel="κ", ylabel="λ, in units of 1/√n")
    figure.colorbar(image, label="log₁₀ of the relative error")
    report.write_figure(path, figure)


def experiment(options: argparse.Namespace) -> None:
    problem = Problem(2, 0.05, size=40) if options.quick else Problem(10, 0.05)
    kappas = KAPPAS[::3] if options.quick else KAPPAS
    report.write_table(options.output / "calibration.csv", benchmark(problem))

    sides = {"W = L": problem.low_rank, "W = M": problem.observed}
    sweeps = {name: sweep(problem, side, kappas) for name, side in sides.items()}
    rows = [
        {"side": name, "lambda": multiple} | {f"kappa {k:g}": e for k, e in zip(kappas, row, strict=True)}
        for name, errors in sweeps.items()
        for multiple, row in zip(LAMBDAS, errors, strict=True)
    ]
    report.write_table(options.output / "calibration-kappa-lambda.csv", rows)
    draw(options.output / "calibration.png", sweeps, kappas)

    gamma_rows = [
        {"method": name, "gamma": gamma, "error": problem.error(solve(problem.observed, gamma))}
        for name, solve in (("RPCAG", rpcag), ("FRPCAG", frpcag))
        for gamma in GAMMAS[name]
    ]
    report.write_table(options.output / "calibration-gamma.csv", gamma_rows)


def main(arguments: list[str] | None = None) -> int:
    return report.run(experiment, report.make_parser(__doc__).parse_args(arguments))


if __name__ == "__main__":
    raise SystemExit(main())
