"""Experiment 2: the densest errors from which each method recovers L, at each rank.

A cell of the grid counts as recovered if every trial is, so it stops at its first failure. The
frontier is found by bisection, which takes it that denser errors are never easier; after a rank at
which nothing is recovered, higher ranks are not tried.
"""

import argparse
from bisect import bisect_left
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from statistics import median

from stream_rpca.solvers import Decomposition, pcp, pcpf, pcps, pcpsf, raps
from tools.paper import report
from tools.paper.comparators import RPCAG_GAMMA_SYNTHETIC, frpcag, pssv, rpcag
from tools.paper.synthetic import RECOVERED, SIDE_KINDS, SIGNS, SIZE, Problem

# The paper's d for each kind of side information: how many features X and Y have beyond L's own.
EXTRA_FEATURES = dict(zip(SIDE_KINDS, (10, 10, 50), strict=True))


@dataclass(frozen=True)
class Grid:
    size: int = SIZE
    ranks: tuple[int, ...] = (10, 20, 30, 50, 80, 110, 140)
    percents: tuple[int, ...] = tuple(range(5, 80, 5))
    trials: int = 3
    repeats: int = 10  # The trials of a landmark.


QUICK_GRID = Grid(size=30, ranks=(2, 10), percents=(5, 25, 45), trials=1, repeats=1)


@dataclass(frozen=True)
class Method:
    """A solver with the kind of W, and the number of extra features, that it is given."""

    name: str
    side: str = ""
    extra: int = 0

    def solve(self, problem: Problem) -> Decomposition:
        observed = problem.observed
        extra = self.extra * problem.size // SIZE
        solvers = {
            "PCP": lambda: pcp(observed),
            "PCPS": lambda: pcps(observed, problem.side_information(self.side)),
            "PSSV": lambda: pssv(observed, problem.rank),
            "RPCAG": lambda: rpcag(observed, RPCAG_GAMMA_SYNTHETIC),
            "FRPCAG": lambda: frpcag(observed),
            "RAPS": lambda: raps(observed, problem.features(extra)[0]),
            "PCPF": lambda: pcpf(observed, *problem.features(extra)),
            "PCPSF": lambda: pcpsf(observed, problem.side_information(self.side), *problem.features(extra)),
        }
        return solvers[self.name]()

    def __str__(self) -> str:
        return ", ".join(filter(None, [self.name, self.side, f"d = {self.extra}" if self.extra else ""]))


def methods(side: str, *, features: bool) -> list[Method]:
    """The methods of one panel, the paper's own first."""
    if features:
        extra = EXTRA_FEATURES[side]
        return [Method("PCPSF", side, extra), Method("PCPF", "", extra), Method("RAPS", "", extra)]
    return [Method("PCPS", side), *map(Method, ("PCP", "PSSV", "RPCAG", "FRPCAG"))]


@cache
def frontier(method: Method, signs: str, grid: Grid) -> tuple[int, ...]:
    """For each rank, the highest percentage of errors that is recovered from, or 0."""

    def highest(rank: int) -> int:
        def fails(percent: int) -> bool:
            problems = (Problem(rank, percent / 100, signs, trial, grid.size) for trial in range(grid.trials))
            return any(problem.error(method.solve(problem)) >= RECOVERED for problem in problems)

        return (0, *grid.percents)[bisect_left(grid.percents, True, key=fails)]

    found: list[int] = []
    for rank in grid.ranks:
        found.append(0 if 0 in found else highest(rank))
    print(f"{method}, {signs} signs: {found}", flush=True)
    return tuple(found)


def landmarks(grid: Grid) -> list[report.Row]:
    """More trials in a few cells that tell the methods apart, with random signs and W of deficient rank."""
    rows: list[report.Row] = []
    for rank, percent, features in ((30, 25, False), (50, 30, False), (80, 5, True), (10, 45, True)):
        rank = max(1, rank * grid.size // SIZE)
        problems = [Problem(rank, percent / 100, "random", trial, grid.size) for trial in range(grid.repeats)]
        for method in reversed(methods("deficient rank", features=features)[:2]):
            errors = [problem.error(method.solve(problem)) for problem in problems]
            rows.append(
                {
                    "rank": rank,
                    "errors (%)": percent,
                    "method": method,
                    "recovered": f"{sum(error < RECOVERED for error in errors)} of {len(errors)}",
                    "median error": median(errors),
                    "worst error": max(errors),
                }
            )
    return rows


def draw(path: Path, grid: Grid) -> None:
    figure = report.new_figure(11, 7.5)
    columns = [(features, signs) for features in (True, False) for signs in SIGNS]
    panels = figure.subplots(len(SIDE_KINDS), len(columns), sharex=True, sharey=True)
    for row, side in zip(panels, SIDE_KINDS, strict=True):
        for axes, (features, signs) in zip(row, columns, strict=True):
            for method, marker in zip(methods(side, features=features), "osx+.", strict=False):
                heights = frontier(method, signs, grid)
                axes.plot(grid.ranks, heights, marker=marker, fillstyle="none", label=method.name)
            given = f"d = {EXTRA_FEATURES[side]}" if features else "no features"
            axes.set_title(f"{side}\n{given}, {signs} signs", fontsize="medium")
            axes.grid(alpha=0.3)
    for axes in panels[0]:
        axes.legend(fontsize="small")
    figure.supxlabel("rank")
    figure.supylabel("densest errors recovered from (%)")
    report.write_figure(path, figure)


def experiment(options: argparse.Namespace) -> None:
    grid = QUICK_GRID if options.quick else Grid()
    report.write_table(options.output / "phase-transitions-errors.csv", landmarks(grid))
    every_method = dict.fromkeys(
        method
        for features in (False, True)
        for side in SIDE_KINDS
        for method in methods(side, features=features)
    )
    rows = [
        {"signs": signs, "method": method}
        | {f"rank {rank}": top for rank, top in zip(grid.ranks, frontier(method, signs, grid), strict=True)}
        for signs in SIGNS
        for method in every_method
    ]
    report.write_table(options.output / "phase-transitions.csv", rows)
    draw(options.output / "phase-transitions.png", grid)


def main(arguments: list[str] | None = None) -> int:
    return report.run(experiment, report.make_parser(__doc__).parse_args(arguments))


if __name__ == "__main__":
    raise SystemExit(main())
