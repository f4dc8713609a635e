"""Turn what a caller passes into float64 matrices of the right shapes, or say what is wrong with it."""

import math
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from stream_rpca.errors import InputError, SettingError

# A matrix whose largest entry is outside this range would overflow or vanish in sums of squares.
MAGNITUDES = (1e-100, 1e100)


def as_matrix(values: ArrayLike, name: str, *, column_allowed: bool = False) -> np.ndarray:
    """A finite, two-dimensional float64 array. It may be the caller's own, so never write to it."""
    if np.ma.is_masked(values):
        raise InputError(f"{name} has masked entries. Fill them in: missing values are not supported.")
    try:
        array = np.asarray(values)
    except ValueError:
        raise InputError(f"{name} has rows of different lengths. Pass a rectangular matrix.") from None
    if array.dtype.kind not in "biuf":
        raise InputError(f"{name} holds {array.dtype} values. Pass a dense matrix of real numbers.")
    if column_allowed and array.ndim == 1:
        array = array[:, np.newaxis]
    if array.ndim != 2 or array.size == 0:
        raise InputError(
            f"{name} has shape {array.shape}. Pass a matrix: two dimensions, with a sample in each column."
        )
    array = np.ascontiguousarray(array, dtype=np.float64)
    peak = max(array.max(), -array.min())
    if not np.isfinite(peak):
        row, column = np.argwhere(~np.isfinite(array))[0]
        raise InputError(
            f"{name} holds NaN or infinity, first at row {row}, column {column}. Replace or drop such values."
        )
    if peak and not MAGNITUDES[0] <= peak <= MAGNITUDES[1]:
        raise InputError(
            f"{name}'s largest entry is {peak:.3g}. "
            f"Scale it to between {MAGNITUDES[0]:g} and {MAGNITUDES[1]:g}."
        )
    return array


def as_side_information(values: ArrayLike, shape: tuple[int, ...]) -> np.ndarray:
    """W at M's shape. One column is repeated, without being copied."""
    side = as_matrix(values, "W", column_allowed=True)
    if side.shape not in (shape, (shape[0], 1)):
        raise InputError(
            f"W has shape {np.shape(values)} but M has {shape}. "
            f"Give W that shape, or one column of {shape[0]}."
        )
    return np.broadcast_to(side, shape)


def check_number(value: object, name: str, lowest: float, *, exclusive: bool = False) -> None:
    """Refuse anything but a finite number from ``lowest`` up."""
    number = float(value) if isinstance(value, Real) else math.nan
    if not math.isfinite(number) or number < lowest or (exclusive and number == lowest):
        limit = f"above {lowest:g}" if exclusive else f"of at least {lowest:g}"
        raise SettingError(f"{name} must be a number {limit}, not {value!r}.")
