"""One run of ``decompose``: the model follows from which of W, X and Y are given."""

from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path

import numpy as np

from stream_rpca.decompose.reading import Samples, read_matrix, read_samples, read_side_information
from stream_rpca.decompose.writing import check_folder, write_parts
from stream_rpca.errors import InputError
from stream_rpca.solvers import Decomposition, Step, dictionaries, models

# The paper's size of a dictionary.
FEATURE_COUNT = 40
# Singular values of L under this share of the largest, and entries of S under this share of M's
# largest, are left over from the solver's tolerance. The summary doesn't count them.
NEGLIGIBLE = 1e-5
MEAN = "mean"


@dataclass(frozen=True)
class Request:
    """The command's options, under the names of its flags."""

    input: Path
    exclude: Sequence[str] = ()
    side_information: str | None = None
    features: str | None = None
    feature_count: int = FEATURE_COUNT
    sparsity: int | None = None
    column_features: Path | None = None
    row_features: Path | None = None
    kappa: float = models.KAPPA
    lambda_: float | None = None
    alpha: float = models.ALPHA
    tolerance: float = models.TOLERANCE
    max_iterations: int = models.MAX_ITERATIONS


def decompose(
    request: Request,
    folder: Path,
    *,
    overwrite: bool = False,
    callback: Callable[[Step], object] | None = None,
) -> dict[str, object]:
    """Read, solve and write. Returns the summary."""
    side_file = None if request.side_information in (None, MEAN) else Path(str(request.side_information))
    samples = read_samples(request.input, request.exclude)
    inputs = (request.input, *samples.files, side_file, request.column_features, request.row_features)
    check_folder(folder, filter(None, inputs), overwrite=overwrite)

    side = read_side_information(side_file, samples, request.exclude) if side_file else None
    if request.side_information == MEAN:
        side = samples.matrix.mean(axis=1, dtype=np.float64)
    x, y = _features(request, samples.matrix)
    lambda_ = request.lambda_ or models.default_lambda(samples.matrix.shape)
    options = models.Options(
        lambda_=lambda_,
        alpha=request.alpha,
        tolerance=request.tolerance,
        max_iterations=request.max_iterations,
        callback=callback,
    )
    if side is None:
        model = "pcpf" if y is not None else "raps" if x is not None else "pcp"
        result = models.pcpf(samples.matrix, x, y, **options)
    else:
        model = "pcps" if x is None and y is None else "pcpsf"
        result = models.pcpsf(samples.matrix, side, x, y, kappa=request.kappa, **options)

    settings = {
        name.rstrip("_"): str(value) if isinstance(value, Path) else value
        for name, value in (asdict(request) | {"lambda_": lambda_}).items()
    }
    summary = {"model": model, **_measure(samples, result), "settings": settings}
    write_parts(folder, samples, result, summary)
    return summary


def _features(request: Request, matrix: np.ndarray) -> tuple[np.ndarray | None, np.ndarray | None]:
    """Return X and Y from their files. With ``--features``, one that has no file is learnt."""
    x = _read_features(request.column_features, matrix.shape[0], "row")
    y = _read_features(request.row_features, matrix.shape[1], "column")
    if request.features is None or not matrix.any():
        return x, y
    observed, count = matrix.astype(np.float64), min(request.feature_count, *matrix.shape)
    if request.features == "pca":
        learnt = dictionaries.principal_features(observed, count)
    else:
        learnt = dictionaries.ksvd_features(observed, count, request.sparsity)
    return learnt[0] if x is None else x, learnt[1] if y is None else y


def _read_features(path: Path | None, length: int, axis: str) -> np.ndarray | None:
    features = None if path is None else read_matrix(path, column_allowed=True)
    if features is not None and len(features) != length:
        raise InputError(
            f"{path} has {len(features)} rows but needs {length}, one for each {axis} of the input. "
            "Put a feature in each column."
        )
    return features


def _measure(samples: Samples, result: Decomposition) -> dict[str, object]:
    peak = max(float(samples.matrix.max()), -float(samples.matrix.min()))
    return {
        "shape": samples.matrix.shape,
        "iterations": result.iterations,
        "converged": result.converged,
        "rank": int(np.linalg.matrix_rank(result.low_rank, rtol=NEGLIGIBLE)),
        "density": float(np.mean(np.abs(result.sparse) > NEGLIGIBLE * peak)),
    }
