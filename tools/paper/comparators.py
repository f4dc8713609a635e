"""The three methods that the paper compares with, written from their objectives.

PSSV: Oh, Tai, Bazin, Kim and Kweon, "Partial Sum Minimization of Singular Values in Robust PCA".
RPCAG: Shahid, Kalofolias, Bresson, Bronstein and Vandergheynst, "Robust PCA on Graphs".
FRPCAG: Shahid, Perraudin, Kalofolias, Puy and Vandergheynst, "Fast Robust PCA on Graphs".
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.linalg import norm

from stream_rpca.solvers import Decomposition
from stream_rpca.solvers.models import ALPHA, MAX_ITERATIONS, TOLERANCE, default_lambda
from stream_rpca.solvers.proximal import shrink, spectral_norm, threshold_singular_values
from tools.paper.graphs import laplacian

# The paper's weights of the graph terms.
RPCAG_GAMMA_SYNTHETIC = 0.2
RPCAG_GAMMA_IMAGES = 10.0
FRPCAG_GAMMA = 7.3
# No eigenvalue of a normalised Laplacian is larger.
LAPLACIAN_NORM = 2.0


def pssv(observed: np.ndarray, rank: int, *, head_start: float = 1.0) -> Decomposition:
    """Minimise Σ_{i > rank} σᵢ(L) + λ‖S‖₁ subject to L + S = M.

    This is not convex, so the answer depends on the first μ, which is ``head_start`` / ‖M‖₂.
    """
    lambda_, size, mu = default_lambda(observed.shape), norm(observed), head_start / spectral_norm(observed)
    low_rank, dual = np.zeros_like(observed), np.zeros_like(observed)
    for iteration in range(1, MAX_ITERATIONS + 1):
        shifted = observed + dual
        sparse = shrink(shifted - low_rank, lambda_ / mu)
        low_rank = threshold_singular_values(shifted - sparse, 1 / mu, spare=rank)
        residual = observed - low_rank - sparse
        if norm(residual) < TOLERANCE * size:
            return Decomposition(low_rank, sparse, iteration, True)
        dual = (dual + residual) / ALPHA  # The multiplier is kept divided by μ.
        mu *= ALPHA
    return Decomposition(low_rank, sparse, MAX_ITERATIONS, False)


def rpcag(observed: np.ndarray, gamma: float = RPCAG_GAMMA_IMAGES, *, alpha: float = ALPHA) -> Decomposition:
    """Minimise ‖L‖* + λ‖S‖₁ + γ tr(L Φ Lᵀ) subject to L + S = M, with Φ the graph of M's columns.

    ADMM, with a copy of L (``smooth``) that carries the graph term.
    """
    lambda_, size, mu = default_lambda(observed.shape), norm(observed), 1 / spectral_norm(observed)
    frequencies, modes = np.linalg.eigh(laplacian(observed.T).toarray())
    frequencies = np.maximum(frequencies, 0)
    low_rank, smooth, data_dual, copy_dual = (np.zeros_like(observed) for _ in range(4))
    for iteration in range(1, MAX_ITERATIONS + 1):
        shifted = observed + data_dual
        sparse = shrink(shifted - low_rank, lambda_ / mu)
        low_rank = threshold_singular_values((shifted - sparse + smooth - copy_dual) / 2, 0.5 / mu)
        # The minimiser of γ tr(G Φ Gᵀ) + μ/2 ‖G - A‖² is A μ (2γΦ + μI)⁻¹.
        smooth = (low_rank + copy_dual) @ (modes * (mu / (2 * gamma * frequencies + mu)) @ modes.T)
        data_residual, copy_residual = observed - low_rank - sparse, low_rank - smooth
        if max(norm(data_residual), norm(copy_residual)) < TOLERANCE * size:
            return Decomposition(low_rank, sparse, iteration, True)
        data_dual, copy_dual = (data_dual + data_residual) / alpha, (copy_dual + copy_residual) / alpha
        mu *= alpha
    return Decomposition(low_rank, sparse, MAX_ITERATIONS, False)


def frpcag(
    observed: np.ndarray, gamma: float = FRPCAG_GAMMA, *, tolerance: float = TOLERANCE
) -> Decomposition:
    """Minimise ‖M - L‖₁ + γ tr(L Φ₁ Lᵀ) + γ tr(Lᵀ Φ₂ L), with graphs of M's columns and of its rows.

    FISTA, until an iteration changes L by less than ``tolerance`` in squared relative norm.
    """
    columns, rows = laplacian(observed.T).toarray(), laplacian(observed)
    step = 1 / (4 * gamma * LAPLACIAN_NORM)
    low_rank = ahead = observed
    momentum = 1.0
    for iteration in range(1, MAX_ITERATIONS + 1):
        descended = ahead - 2 * gamma * step * (ahead @ columns + rows @ ahead)
        previous, low_rank = low_rank, observed + shrink(descended - observed, step)
        change = low_rank - previous
        if norm(change) ** 2 <= tolerance * norm(low_rank) ** 2:
            return Decomposition(low_rank, observed - low_rank, iteration, True)
        next_momentum = (1 + math.sqrt(1 + 4 * momentum**2)) / 2
        ahead = low_rank + (momentum - 1) / next_momentum * change
        momentum = next_momentum
    return Decomposition(low_rank, observed - low_rank, MAX_ITERATIONS, False)


def standardised(solve: Callable[[np.ndarray], Decomposition], images: np.ndarray) -> Decomposition:
    """Run a graph method on images with their mean image removed and their variance made 1.

    A normalised Laplacian penalises even a background that never changes, and the graph terms are
    quadratic, so without this the result would depend on the images' brightness and units.
    """
    mean = images.mean(axis=1, keepdims=True)
    scale = float(np.std(images - mean)) or 1.0
    result = solve((images - mean) / scale)
    return replace(result, low_rank=mean + scale * result.low_rank, sparse=scale * result.sparse)
