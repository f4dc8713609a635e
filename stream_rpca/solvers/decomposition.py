"""What the exact solvers hand back."""

from dataclasses import dataclass, field, replace

import numpy as np

from stream_rpca.errors import SettingError


@dataclass(frozen=True, eq=False)
class Decomposition:
    """M split as ``low_rank + sparse``. Both have M's shape, and are float32 if M was, else float64.

    ``converged`` says whether the constraints held to the tolerance, and L had settled, at the end.
    """

    low_rank: np.ndarray
    sparse: np.ndarray
    iterations: int
    converged: bool
    # The multipliers Z and X N Yᵀ, for a warm start. None stands for zero.
    _data_multiplier: np.ndarray | None = field(default=None, repr=False)
    _side_multiplier: np.ndarray | None = field(default=None, repr=False)

    def shifted(self, columns: int, *, width: int | None = None) -> "Decomposition":
        """A ``warm_start`` for a window that has moved on by ``columns`` and is now ``width`` columns wide.

        The new columns start from the last low-rank column. ``width`` defaults to the present one.
        """
        present = self.low_rank.shape[1]
        width = present if width is None else width
        if columns < 0 or width < 1:
            raise SettingError(f"columns must be 0 or more and width 1 or more, not {columns} and {width}.")
        wanted = np.arange(columns, columns + width)
        sources = np.minimum(wanted, present - 1)

        def with_zeros(matrix: np.ndarray) -> np.ndarray:
            return matrix.take(sources, axis=1) * (wanted < present)

        return replace(
            self,
            low_rank=self.low_rank.take(sources, axis=1),
            sparse=with_zeros(self.sparse),
            _data_multiplier=None if self._data_multiplier is None else with_zeros(self._data_multiplier),
            _side_multiplier=None if self._side_multiplier is None else with_zeros(self._side_multiplier),
        )


@dataclass(frozen=True, eq=False)
class Step:
    """What a callback sees after an iteration, counted from 1.

    ``residual`` is the figure that is compared with the tolerance. The next iteration overwrites the
    two matrices: copy them to keep them, and don't change them.
    """

    iteration: int
    residual: float
    mu: float
    low_rank: np.ndarray
    sparse: np.ndarray
