"""Algorithm 1 of the paper as video needs it: float32 grey levels, a λ for each entry, and an early stop.

Matrices here are frames x values, the transpose of the paper's, so that a window slides by rows.
"""

import math

import numpy as np

from stream_rpca.solvers.proximal import spectral_norm, threshold_singular_values

GROWTH = 1.3
"""α. If μ grows much faster, the iterates freeze short of the optimum."""
MOST_ITERATIONS = 100
TOLERANCE = 0.07
"""Grey levels. The solve ends when no frame of L moves by more, as a root mean square."""
FINAL_THRESHOLD = 4.0
"""Grey levels. λ/μ must have fallen to this by then, so that objects no longer pull on L."""


def solve_pcpsf(
    observed: np.ndarray,
    side: np.ndarray,
    features: np.ndarray | None,
    lambdas: tuple[np.ndarray, np.ndarray],
    kappa: float,
    start: np.ndarray | None,
) -> tuple[np.ndarray, int]:
    """Minimise ‖H‖* + κ‖H - WX‖* + ‖λ∘S‖₁ subject to HXᵀ + S = M. Return H and the number of iterations.

    Args:
        observed: M, frames x values.
        side: W, one row that stands for every frame.
        features: X, values x features, orthonormal. None is the identity, which gives plain PCPS.
        lambdas: The weight of each entry of S: where it is negative, and where it is positive.
        start: A guess at L for a warm start, or None for the paper's cold start.
    """

    def project(matrix: np.ndarray) -> np.ndarray:
        return matrix if features is None else matrix @ features

    def lift(matrix: np.ndarray) -> np.ndarray:
        return np.ascontiguousarray(matrix) if features is None else matrix @ features.T

    (below, above), side = lambdas, project(side)
    largest = float(max(below.max(), above.max()))
    if start is None:
        core = deviation = np.zeros((len(observed), len(side)), np.float32)
        mu = 1 / max(spectral_norm(observed), 1)
    else:
        core = project(start)
        deviation = core - side
        # L moves by at most λ/μ in an iteration, so that must match the error of the worst frame.
        residual = observed - start
        error = float(np.maximum(residual * above, -residual * below).mean(axis=1).max()) / largest
        mu = largest / max(2 * error, FINAL_THRESHOLD)
    low_rank, side_dual = lift(core), np.zeros_like(core)  # The duals are kept divided by μ.
    dual = np.zeros_like(observed)
    least_step = TOLERANCE**2 * observed.shape[1] * (1 + 2 / len(observed))  # A short window's L is noisier.

    for iteration in range(1, MOST_ITERATIONS + 1):  # noqa: B007
        clipped = observed - low_rank  # Step 3: S is R - clip(R, λ/μ), with R = M - L + Z/μ.
        clipped += dual
        np.minimum(np.maximum(clipped, below * (-1 / mu), out=clipped), above * (1 / mu), out=clipped)
        last = core
        core = _threshold(0.5 * (core + project(clipped) + side + deviation - side_dual), 0.5 / mu)  # Step 4.
        if largest / mu <= FINAL_THRESHOLD and np.square(core - last).sum(axis=1).max() < least_step:
            break
        side_dual += core - side
        deviation = _threshold(side_dual, kappa / mu)  # Step 5.
        dual = clipped + low_rank
        low_rank, side_dual, mu = lift(core), (side_dual - deviation) / GROWTH, mu * GROWTH  # Steps 7 and 8.
        dual -= low_rank  # Step 6.
        dual *= 1 / GROWTH
    return core, iteration


def _threshold(matrix: np.ndarray, amount: float) -> np.ndarray:
    if len(matrix) > 1:
        return threshold_singular_values(matrix, amount)
    length = math.sqrt(np.vdot(matrix, matrix))  # The one singular value of a single frame.
    return matrix * (1 - amount / length if length > amount else 0)
