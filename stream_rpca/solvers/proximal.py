"""The proximal steps of the l1 norm and the nuclear norm. Each keeps float32 as float32."""

import numpy as np

# Squaring a matrix blurs its singular values below sqrt(float64 epsilon) = 1.5e-8 of the largest.
# A threshold must be ten times that, as a share of the largest, for the Gram matrix to be trusted.
SMALLEST_GRAM_THRESHOLD = 1.5e-7


def shrink(values: np.ndarray, threshold: float) -> np.ndarray:
    """Move each entry towards zero by ``threshold``: the paper's S_τ."""
    bound = float(threshold)
    return values - np.clip(values, -bound, bound)


def threshold_singular_values(
    matrix: np.ndarray, threshold: float, *, spare: int = 0, out: np.ndarray | None = None
) -> np.ndarray:
    """Move each singular value of a floating-point matrix towards zero by ``threshold``: the paper's D_τ.

    The ``spare`` largest are left as they are. ``out``, which must not be ``matrix``, receives the result.
    """
    if matrix.shape[0] < matrix.shape[1]:
        return threshold_singular_values(
            matrix.T, threshold, spare=spare, out=None if out is None else out.T
        ).T

    # With A = UΣVᵀ, D(A) = A V diag(1 - τ/σ) Vᵀ: the tall factor U is never needed.
    values, right = _spectrum(matrix, threshold)
    shrunk = values - float(threshold)
    shrunk[:spare] = values[:spare]
    kept = shrunk > 0
    basis = right[:, kept].astype(matrix.dtype)
    scaled = (right[:, kept] * (shrunk[kept] / values[kept])).astype(matrix.dtype)
    if 2 * basis.shape[1] < basis.shape[0]:  # At a low rank, two thin products are less work than one.
        return np.matmul(matrix @ scaled, basis.T, out=out)
    return np.matmul(matrix, scaled @ basis.T, out=out)


def spectral_norm(matrix: np.ndarray) -> float:
    """The largest singular value."""
    tall = matrix if matrix.shape[0] >= matrix.shape[1] else matrix.T
    return float(_spectrum(tall, np.inf)[0][0])


def svd(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The thin U, Σ and Vᵀ, also where NumPy's divide-and-conquer routine gives up."""
    try:
        return np.linalg.svd(matrix, full_matrices=False)
    except np.linalg.LinAlgError:
        import scipy.linalg

        return scipy.linalg.svd(matrix, full_matrices=False, lapack_driver="gesvd")


def _spectrum(tall: np.ndarray, threshold: float) -> tuple[np.ndarray, np.ndarray]:
    """Singular values, largest first, and right singular vectors, accurate down to ``threshold``."""
    precise = tall.astype(np.float64, copy=False)
    try:
        squares, right = np.linalg.eigh(precise.T @ precise)
    except np.linalg.LinAlgError:
        pass  # The SVD below has a second routine to fall back on.
    else:
        values = np.sqrt(np.maximum(squares[::-1], 0))
        if threshold >= SMALLEST_GRAM_THRESHOLD * values[0]:
            return values, right[:, ::-1]
    _, values, right_transposed = svd(np.asarray(np.linalg.qr(precise, mode="r")))
    return values, right_transposed.T
