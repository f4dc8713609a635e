"""The features X and Y: spaces in which the columns and the rows of L are known to lie."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from stream_rpca.errors import InputError
from stream_rpca.solvers.checks import as_matrix
from stream_rpca.solvers.proximal import svd


@dataclass(frozen=True, eq=False)
class Features:
    """Orthonormal X and Y. None stands for the identity, which is then never multiplied by."""

    columns: np.ndarray | None = None
    rows: np.ndarray | None = None

    @classmethod
    def spanning(cls, x: ArrayLike | None, y: ArrayLike | None, shape: tuple[int, ...]) -> "Features":
        """Check a caller's X and Y against M's shape, and orthonormalise them."""
        return cls(
            None if x is None else _orthonormal_basis(x, "X", shape[0], "row"),
            None if y is None else _orthonormal_basis(y, "Y", shape[1], "column"),
        )

    def project(self, matrix: np.ndarray) -> np.ndarray:
        """Xᵀ A Y. Without features this is ``matrix`` itself, not a copy."""
        if self.columns is not None:
            matrix = self.columns.T @ matrix
        return matrix if self.rows is None else matrix @ self.rows

    def lift(self, core: np.ndarray) -> np.ndarray:
        """X H Yᵀ. Without features this is ``core`` itself, not a copy."""
        if self.rows is not None:
            core = core @ self.rows.T
        return core if self.columns is None else self.columns @ core


def _orthonormal_basis(values: ArrayLike, name: str, length: int, axis: str) -> np.ndarray:
    vectors = as_matrix(values, name, column_allowed=True)
    if len(vectors) != length:
        raise InputError(
            f"{name} has shape {vectors.shape} but needs {length} rows, one for each {axis} of M. "
            "Put a feature in each column."
        )
    lengths = np.linalg.norm(vectors, axis=0)
    if not lengths.any():
        raise InputError(f"{name} is all zeros. Give at least one feature that is not.")
    # At unit length, a feature in small units isn't mistaken for rounding error.
    left, strengths, _ = svd(vectors[:, lengths > 0] / lengths[lengths > 0])
    # Columns that depend on others do so only to the precision that they were stored in.
    stored_rounding = np.finfo(np.float32).eps * 4 if np.asarray(values).dtype == np.float32 else 0
    rounding = max(float(stored_rounding), max(vectors.shape) * float(np.finfo(np.float64).eps))
    return np.ascontiguousarray(left[:, strengths > rounding * strengths[0]])
