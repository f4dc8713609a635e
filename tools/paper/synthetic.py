"""The paper's random problems: a low-rank matrix, sparse errors, side information and features."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.linalg import norm

from stream_rpca.solvers import Decomposition
from stream_rpca.solvers.proximal import svd

SIZE = 200
SIGNS = ("random", "coherent")
SIDE_KINDS = ("noisy entries", "deficient rank", "distorted values")
# The error of W's entries or singular values, as a share of their size.
SIDE_NOISE = 0.01
# The share of L's singular values that a W of deficient rank keeps.
KEPT_RANK = 0.9
# The relative error under which L counts as recovered.
RECOVERED = 1e-3


@dataclass(frozen=True)
class Problem:
    """M = L + S. The same fields give the same matrices, so every method meets the same problems."""

    rank: int
    density: float
    signs: str = "random"
    trial: int = 0
    size: int = SIZE

    @cached_property
    def low_rank(self) -> np.ndarray:
        left, right = self._random(0).normal(0, self.size**-0.5, (2, self.size, self.rank))
        return left @ right.T

    @cached_property
    def observed(self) -> np.ndarray:
        random, shape = self._random(1), self.low_rank.shape
        support = random.permutation(self.size**2).reshape(shape) < round(self.density * self.size**2)
        signs = random.choice([-1.0, 1.0], shape) if self.signs == "random" else np.sign(self.low_rank)
        return self.low_rank + support * signs

    def side_information(self, kind: str) -> np.ndarray:
        random = self._random(2)
        if kind == "noisy entries":
            deviation = SIDE_NOISE * self.rank**0.5 / self.size
            return self.low_rank + random.normal(0, deviation, self.low_rank.shape)
        left, values, right = self._factors
        if kind == "deficient rank":
            values = values * (np.arange(self.rank) < round(KEPT_RANK * self.rank))
        else:
            values = values * (1 + random.normal(0, SIDE_NOISE, self.rank))
        return left * values @ right.T

    def features(self, extra: int) -> tuple[np.ndarray, np.ndarray]:
        """X and Y: L's singular vectors, shuffled among ``extra`` more that are orthogonal to them."""
        random = self._random(3)

        def widened(basis: np.ndarray) -> np.ndarray:
            vectors = np.linalg.qr(np.hstack([basis, random.normal(size=(self.size, extra))])).Q
            return random.permutation(vectors, axis=1)

        return widened(self._factors[0]), widened(self._factors[2])

    def error(self, result: Decomposition) -> float:
        return float(norm(result.low_rank - self.low_rank) / norm(self.low_rank))

    @cached_property
    def _factors(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        left, values, right = svd(self.low_rank)
        return left[:, : self.rank], values[: self.rank], right[: self.rank].T

    def _random(self, purpose: int) -> np.random.Generator:
        return np.random.default_rng([self.rank, self.trial, purpose])
