"""The five models. Each checks its input and runs Algorithm 1 with some of W, X and Y left out.

Xue, Panagakis and Zafeiriou, "Side Information in Robust Principal Component Analysis: Algorithms and
Applications". The defaults are that paper's.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from numbers import Integral
from typing import TypedDict, Unpack

import numpy as np
from numpy.typing import ArrayLike

from stream_rpca.errors import InputError, SettingError
from stream_rpca.solvers.admm import run_admm
from stream_rpca.solvers.checks import as_matrix, as_side_information, check_number
from stream_rpca.solvers.decomposition import Decomposition, Step
from stream_rpca.solvers.features import Features

KAPPA = 0.2
ALPHA = 1.1
TOLERANCE = 1e-7
MAX_ITERATIONS = 1000


class Options(TypedDict, total=False):
    """The keyword options that every model takes. ``pcp`` describes them."""

    lambda_: float | None
    alpha: float
    tolerance: float
    max_iterations: int
    warm_start: Decomposition | None
    callback: Callable[[Step], object] | None


def pcp(M: ArrayLike, **options: Unpack[Options]) -> Decomposition:
    """Principal Component Pursuit: minimise ‖L‖* + λ‖S‖₁ subject to L + S = M.

    Parameters
    ----------
    M : (n1, n2) real matrix
        The observations, one in each column. It is not changed.
    lambda_ : float, default 1/√max(n1, n2)
        The weight of the sparse part. Raising it moves entries from S into L.
    alpha : float, default 1.1
        The growth of μ in each iteration, at least 1. Nearer 1 is slower and ends nearer the optimum.
    tolerance : float, default 1e-7
        Stop when the constraints hold to this share of M's Frobenius norm.
    max_iterations : int, default 1000
        Stop here at the latest, log a warning, and return with ``converged`` false.
    warm_start : Decomposition, optional
        An earlier result of M's shape to start from. See ``Decomposition.shifted``.
    callback : callable, optional
        Called with a ``Step`` after each iteration.

    Raises
    ------
    InputError, SettingError
        For a matrix or an option that can't be used. Both are ``ValueError``s.
    """
    return _solve(M, None, None, None, 0.0, **options)


def pcps(M: ArrayLike, W: ArrayLike, *, kappa: float = KAPPA, **options: Unpack[Options]) -> Decomposition:
    """PCP with side information: minimise ‖L‖* + κ‖L - W‖* + λ‖S‖₁ subject to L + S = M.

    ``W`` is a noisy estimate of L: a matrix of M's shape, or one column that stands for every column.
    Raise ``kappa`` the more W can be trusted; 0 gives PCP. ``pcp`` describes the other options.
    """
    return _solve(M, _required(W, "W"), None, None, kappa, **options)


def pcpf(M: ArrayLike, X: ArrayLike | None, Y: ArrayLike | None, **options: Unpack[Options]) -> Decomposition:
    """PCP with features: minimise ‖H‖* + λ‖S‖₁ subject to X H Yᵀ + S = M.

    The columns of ``X`` (n1, d1) span a space that holds L's columns, and those of ``Y`` (n2, d2) one
    that holds its rows. Only the spans matter: both are orthonormalised, and may have dependent columns.
    None leaves that side free. ``pcp`` describes the options.
    """
    return _solve(M, None, X, Y, 0.0, **options)


def pcpsf(
    M: ArrayLike,
    W: ArrayLike,
    X: ArrayLike | None,
    Y: ArrayLike | None,
    *,
    kappa: float = KAPPA,
    **options: Unpack[Options],
) -> Decomposition:
    """PCPS with features: minimise ‖H‖* + κ‖H - XᵀWY‖* + λ‖S‖₁ subject to X H Yᵀ + S = M.

    ``pcps`` describes ``W`` and ``kappa``, ``pcpf`` the features, and ``pcp`` the other options.
    """
    return _solve(M, _required(W, "W"), X, Y, kappa, **options)


def raps(M: ArrayLike, X: ArrayLike, **options: Unpack[Options]) -> Decomposition:
    """PCP with a known column space: minimise ‖G‖* + λ‖S‖₁ subject to X G + S = M.

    ``pcpf`` describes ``X``, and ``pcp`` the options.
    """
    return _solve(M, None, _required(X, "X"), None, 0.0, **options)


def default_lambda(shape: tuple[int, ...]) -> float:
    return 1 / math.sqrt(max(shape))


def _required(matrix: ArrayLike | None, name: str) -> ArrayLike:
    if matrix is None:
        raise InputError(f"{name} is None. Pass a matrix, or use a model that needs no {name}.")
    return matrix


def _solve(
    M: ArrayLike,
    W: ArrayLike | None,
    X: ArrayLike | None,
    Y: ArrayLike | None,
    kappa: float,
    /,
    *,
    lambda_: float | None = None,
    alpha: float = ALPHA,
    tolerance: float = TOLERANCE,
    max_iterations: int = MAX_ITERATIONS,
    warm_start: Decomposition | None = None,
    callback: Callable[[Step], object] | None = None,
) -> Decomposition:
    observed = as_matrix(M, "M")
    side_information = None if W is None else as_side_information(W, observed.shape)
    lambda_ = default_lambda(observed.shape) if lambda_ is None else lambda_
    check_number(kappa, "kappa", 0)
    check_number(lambda_, "lambda", 0, exclusive=True)
    check_number(alpha, "alpha", 1)
    check_number(tolerance, "tolerance", 0, exclusive=True)
    if not isinstance(max_iterations, Integral) or max_iterations < 1:
        raise SettingError(f"max_iterations must be a whole number of at least 1, not {max_iterations!r}.")
    if warm_start is not None:
        _check_warm_start(warm_start, observed.shape)

    result = run_admm(
        observed,
        side_information if kappa else None,
        Features.spanning(X, Y, observed.shape),
        kappa=float(kappa),
        lambda_=float(lambda_),
        alpha=float(alpha),
        tolerance=float(tolerance),
        max_iterations=max_iterations,
        warm_start=warm_start,
        callback=callback,
    )
    # The work is in float64 whatever came in: the default tolerance is under float32's precision.
    if getattr(M, "dtype", None) == np.float32:
        return replace(
            result, low_rank=result.low_rank.astype(np.float32), sparse=result.sparse.astype(np.float32)
        )
    return result


def _check_warm_start(warm_start: object, shape: tuple[int, ...]) -> None:
    if not isinstance(warm_start, Decomposition):
        raise SettingError(f"warm_start must be an earlier result, not {type(warm_start).__name__}.")
    if warm_start.low_rank.shape != shape:
        raise InputError(
            f"warm_start has shape {warm_start.low_rank.shape} but M has {shape}. "
            "Change its width with its shifted() method, or leave it out."
        )
