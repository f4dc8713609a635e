"""Algorithm 1 of the paper: one ADMM for the whole family.

    minimise    ‖H‖* + κ‖E‖* + λ‖S‖₁
    subject to  X H Yᵀ + S = M   (multiplier Z)
                H - E = D        (multiplier N), where D = Xᵀ W Y

The names here are: M ``observed``, S ``sparse``, H ``core``, X H Yᵀ ``low_rank``, D ``side``,
E ``deviation``, Z/μ ``data_dual`` and N/μ ``side_dual``. Without W the second constraint falls away,
which leaves the inexact augmented Lagrangian method for PCP. The loop works in place, because on
video a temporary matrix costs as much as the arithmetic that fills it.
"""

import logging
import math
from collections.abc import Callable

import numpy as np
from numpy.linalg import norm

from stream_rpca.solvers.decomposition import Decomposition, Step
from stream_rpca.solvers.features import Features
from stream_rpca.solvers.proximal import spectral_norm, threshold_singular_values

logger = logging.getLogger(__name__)

# The most that μ grows, as a multiple of its first value, so that the cap doesn't depend on M's units.
MOST_GROWTH = 1e18
# A warm start's first threshold, 1/μ, as a share of ‖M - L‖₂ and at the least as a share of ‖M‖₂.
WARM_THRESHOLD = 0.3
SMALLEST_WARM_THRESHOLD = 1e-3


def run_admm(
    observed: np.ndarray,
    side_information: np.ndarray | None,
    features: Features,
    *,
    kappa: float,
    lambda_: float | tuple[np.ndarray, np.ndarray],
    alpha: float,
    tolerance: float,
    max_iterations: int,
    warm_start: Decomposition | None,
    callback: Callable[[Step], object] | None,
) -> Decomposition:
    """Solve for checked float64 matrices. The step numbers are Algorithm 1's.

    ``lambda_`` may be two matrices: the weight of each entry of S where it is negative, and positive.
    """
    below, above = lambda_ if isinstance(lambda_, tuple) else (lambda_, lambda_)
    # An all-zero M has no size to set μ and the tolerance by, yet a strong W can still pull L off zero.
    yardstick = observed if observed.any() or side_information is None else side_information
    size = float(norm(yardstick))
    if size == 0:
        return Decomposition(np.zeros_like(observed), np.zeros_like(observed), 0, True)

    # Step 1. A cold start is a warm start from zeros.
    start = warm_start or Decomposition(np.zeros_like(observed), np.zeros_like(observed), 0, False)
    mu = _first_mu(yardstick, warm_start)
    largest_mu = mu * MOST_GROWTH
    core = features.project(np.array(start.low_rank, dtype=np.float64, order="C"))
    low_rank = features.lift(core)
    data_dual = _scaled(start._data_multiplier, mu, observed.shape)
    side = None if side_information is None else features.project(side_information)
    if side is not None:
        side_dual = features.project(_scaled(start._side_multiplier, mu, observed.shape))
        deviation = core - side if warm_start else np.zeros_like(core)
        blend = np.empty_like(core)
    sparse, target = np.empty_like(observed), np.empty_like(observed)
    core_size = norm(core)
    del start

    for iteration in range(1, max_iterations + 1):
        # Step 3: S = shrink(R, λ/μ) = R - clip(R, λ/μ), with R = M - L + Z/μ.
        np.subtract(observed, low_rank, out=sparse)
        sparse += data_dual
        np.clip(sparse, -below / mu, above / mu, out=target)
        sparse -= target
        target += low_rank  # L + clip(R) = M - S + Z/μ

        if side is None:
            # Step 4 without W: H = D(Xᵀ (M - S + Z/μ) Y, 1/μ).
            threshold_singular_values(features.project(target), 1 / mu, out=core)
            side_residual = 0.0
        else:
            # Step 4: H = D(Xᵀ P Y, 1/2μ), with 2 Xᵀ P Y = Xᵀ (M - S + Z/μ) Y + D + E - N/μ.
            # The paper prints Xᵀ D(P) Y, which is not the minimiser unless X and Y are square.
            np.add(features.project(target), side, out=blend)
            blend += deviation
            blend -= side_dual
            blend *= 0.5
            threshold_singular_values(blend, 0.5 / mu, out=core)

            # Step 5: E = D(Q, κ/μ), with Q = H - D + N/μ.
            np.subtract(core, side, out=blend)
            blend += side_dual
            threshold_singular_values(blend, kappa / mu, out=deviation)

            # Step 7: N/μ + (H - E - D) = Q - E.
            blend -= deviation
            side_residual = _distance(side_dual, blend)
            side_dual, blend = blend, side_dual

        # Step 6: Z/μ + (M - S - L) = target - L.
        low_rank = features.lift(core)
        target -= low_rank
        residual = max(_distance(data_dual, target), side_residual) / size
        data_dual, target = target, data_dual

        if callback is not None:
            callback(Step(iteration, residual, mu, low_rank, sparse))
        # The paper asks only that the constraints hold. On a constant matrix they hold by iteration 2,
        # with L still far from the optimum, so L must also have stopped growing or shrinking.
        last_size, core_size = core_size, norm(core)
        converged = bool(residual < tolerance and abs(core_size - last_size) < math.sqrt(tolerance) * size)
        if converged:
            break

        # Step 8. The duals are kept divided by μ, so they shrink as it grows.
        growth = min(alpha, largest_mu / mu)
        mu *= growth
        data_dual *= 1 / growth
        if side is not None:
            side_dual *= 1 / growth
    else:
        logger.warning(
            "The solver stopped after %d iterations without converging (residual %.2g, tolerance %.2g). "
            "Allow more iterations or loosen the tolerance.",
            *(max_iterations, residual, tolerance),
        )

    data_dual *= mu
    side_multiplier = None if side is None else features.lift(side_dual * mu)
    return Decomposition(low_rank, sparse, iteration, converged, data_dual, side_multiplier)


def _first_mu(observed: np.ndarray, warm_start: Decomposition | None) -> float:
    """1/‖M‖₂, or for a warm start a like figure from what it leaves unexplained.

    Carrying on from the earlier run's last μ would freeze the iterates: the residual would vanish at
    once, wherever the optimum now is.
    """
    threshold = spectral_norm(observed)
    if warm_start is not None:
        unexplained = spectral_norm(observed - warm_start.low_rank)
        threshold = max(WARM_THRESHOLD * unexplained, SMALLEST_WARM_THRESHOLD * threshold)
    return 1 / threshold


def _scaled(multiplier: np.ndarray | None, mu: float, shape: tuple[int, ...]) -> np.ndarray:
    return np.zeros(shape) if multiplier is None else np.divide(multiplier, mu, dtype=np.float64, order="C")


def _distance(old: np.ndarray, new: np.ndarray) -> float:
    """How far a scaled dual moved, which is its constraint's residual. ``old`` is overwritten."""
    old -= new
    return math.sqrt(np.vdot(old, old))
