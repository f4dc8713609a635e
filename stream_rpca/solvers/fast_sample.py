"""The fast solver's first half: PCPS on a sample of the pixels, which finds the window's temporal basis.

Matrices here are frames x pixels, the transpose of the paper's, so that a window slides by rows.
"""

from dataclasses import dataclass

import numpy as np

from stream_rpca.util.kernels import Floats2, kernel

GROWTH = 1.2
"""α. If μ grows faster, the iterates freeze while the residual looks converged."""
TOLERANCE = 5e-4
"""ε, relative to ‖M‖. At 2e-3, E's spectrum is rough enough to cost up to 1% of the objective."""
STEADY_TOLERANCE = 3e-3
"""ε while E = 0: then L is within a third of a grey level of W, and there is no spectrum to refine."""
MOST_ITERATIONS = 200
WARM_REACH = 2.0
"""A warm start sets λ/μ to this many times the typical error of its worst frame."""
LEAST_REACH = 4.0
"""Grey levels: the least λ/μ of a warm start."""


@dataclass(frozen=True)
class SampleSolution:
    """L, E = L - W and the multipliers Z and N, each frames x pixels."""

    low_rank: np.ndarray
    change: np.ndarray
    data_dual: np.ndarray
    side_dual: np.ndarray
    iterations: int


def singular_pairs(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return a wide matrix's singular values, largest first, and its left singular vectors."""
    squares, vectors = np.linalg.eigh((matrix @ matrix.T).astype(np.float64))
    return np.sqrt(np.maximum(squares[::-1], 1e-30)), vectors[:, ::-1]


def _threshold(matrix: np.ndarray, amount: float) -> np.ndarray:
    """Like ``proximal.threshold_singular_values``, but in float32 throughout: grey levels need no more."""
    values, vectors = singular_pairs(matrix)
    kept = values > amount
    basis = vectors[:, kept].astype(np.float32)
    return (basis * (1 - amount / values[kept]).astype(np.float32)) @ (basis.T @ matrix)


@kernel
def _shrink(
    data: Floats2,
    side: Floats2,
    low_rank: Floats2,
    change: Floats2,
    data_dual: Floats2,
    side_dual: Floats2,
    weight: np.float32,
    mu: np.float32,
    clean: Floats2,
    target: Floats2,
) -> None:
    """Algorithm 1, step 3. Write M - S, and the P of step 4."""
    step = np.float32(1) / mu
    for t in range(data.shape[0]):
        for p in range(data.shape[1]):
            residual = data[t, p] - low_rank[t, p] + data_dual[t, p] * step
            clean[t, p] = data[t, p] - residual + min(max(residual, -weight * step), weight * step)
            pull = (data_dual[t, p] - side_dual[t, p]) * step
            target[t, p] = np.float32(0.5) * (clean[t, p] + side[t, p] + change[t, p] + pull)


@kernel
def _ascend(
    clean: Floats2,
    side: Floats2,
    low_rank: Floats2,
    change: Floats2,
    data_dual: Floats2,
    side_dual: Floats2,
    mu: np.float32,
) -> float:
    """Algorithm 1, steps 6 and 7, in place. Return the larger of the two constraints' gaps."""
    data_gap = side_gap = np.float32(0)
    for t in range(clean.shape[0]):
        for p in range(clean.shape[1]):
            first, second = clean[t, p] - low_rank[t, p], low_rank[t, p] - change[t, p] - side[t, p]
            data_dual[t, p] += mu * first
            side_dual[t, p] += mu * second
            data_gap += first * first
            side_gap += second * second
    return float(np.sqrt(max(data_gap, side_gap)))


def _slide(last: SampleSolution, overlap: int, side: np.ndarray) -> tuple[np.ndarray, ...]:
    """Return L, E, Z and N for a window whose first ``overlap`` frames ended the last one."""
    low_rank, data_dual, side_dual = side.copy(), np.zeros_like(side), np.zeros_like(side)
    # Z - N is the gradient of ‖L‖*, which is much the same for every frame.
    side_dual[:] = last.side_dual[-1] - last.data_dual[-1]
    if overlap:
        low_rank[:overlap] = last.low_rank[-overlap:]
        data_dual[:overlap], side_dual[:overlap] = last.data_dual[-overlap:], last.side_dual[-overlap:]
        low_rank[overlap:] += low_rank[overlap - 1] - side[overlap - 1]
    return low_rank, low_rank - side, data_dual, side_dual


def solve_sample(
    data: np.ndarray, side: np.ndarray, kappa: float, last: SampleSolution | None = None, overlap: int = 0
) -> SampleSolution:
    """Run Algorithm 1 on float32 matrices of grey levels, from its cold start or from the last window."""
    weight, size = max(data.shape) ** -0.5, max(float(np.linalg.norm(data)), 1.0)
    if last is None:
        low_rank, change, data_dual, side_dual = (np.zeros_like(data) for _ in range(4))
        mu = 1 / max(float(singular_pairs(data)[0][0]), 1.0)
    else:
        low_rank, change, data_dual, side_dual = _slide(last, overlap, side)
        errors = np.abs(data - low_rank).mean(axis=1)
        mu = weight / max(WARM_REACH * float(errors.max()), LEAST_REACH)
    iterations, gap, clean, target = 0, np.inf, np.empty_like(data), np.empty_like(data)
    while gap > (TOLERANCE if change.any() else STEADY_TOLERANCE) * size and iterations < MOST_ITERATIONS:
        step = np.float32(mu)
        _shrink(data, side, low_rank, change, data_dual, side_dual, np.float32(weight), step, clean, target)
        low_rank = _threshold(target, 0.5 / mu)
        change = _threshold(low_rank - side + side_dual / step, kappa / mu)
        gap = _ascend(clean, side, low_rank, change, data_dual, side_dual, step)
        mu *= GROWTH
        iterations += 1
    return SampleSolution(low_rank, change, data_dual, side_dual, iterations)
