"""The fast solver's second half: with the temporal basis V fixed, solve for every pixel on its own.

A pixel's background over the window is w + Vc. Bounding each nuclear norm by the quadratic that touches
it at the sample's solution splits the objective into one problem for each pixel's four numbers c:

    minimise  c'Kc / 2 + c'Bw + ‖m - w - Vc‖₁

The ℓ1 norm is rounded off within δ of zero, and δ is lowered pass by pass. Each pass minimises a
quadratic upper bound:  c ← (K + I/δ)⁻¹ (c/δ - Bw + V' clip((m - w - Vc)/δ, -1, 1)).
"""

from dataclasses import dataclass

import numpy as np

from stream_rpca.kernels import kernel
from stream_rpca.solvers.fast_sample import SampleSolution, singular_pairs

RANK = 4
TILE = 512
"""Pixels solved together, so that their window stays in the first-level cache."""
LADDER = np.array([128, 96, 64, 48, 32, 24, 16, 12, 8, 5, 3, 1.5], np.float32)
"""δ of each pass, in grey levels. A tile skips the passes that are wider than its pixels can move."""
FIXED_POINT = 64
"""Images and coefficients are stored as int16 in 64ths of a grey level."""
NEGLIGIBLE = 0.1
"""Grey levels. With less reach than this, the solution is L = W, as it mostly is in steady light."""

_UNITS = np.array([1 / FIXED_POINT] * (RANK + 1) + [1])


@dataclass(frozen=True)
class Basis:
    """What all the pixels of a window share.

    Attributes:
        vectors: V, frames x RANK, orthonormal.
        curvature: K, RANK x RANK.
        pull: B, RANK x frames.
    """

    vectors: np.ndarray
    curvature: np.ndarray
    pull: np.ndarray

    @property
    def reach(self) -> float:
        """About the furthest, in grey levels, that the ℓ1 term can drag a pixel from W against K."""
        limits = np.abs(self.vectors).sum(axis=0) / np.diag(self.curvature)
        return float((np.abs(self.vectors).max(axis=0) * limits).max())


def find_basis(sample: SampleSolution, kappa: float) -> Basis:
    frames, weight = len(sample.low_rank), max(sample.low_rank.shape) ** -0.5
    change_values, change_vectors = singular_pairs(sample.change.astype(np.float64))
    rank = min(RANK, frames)
    values, vectors = np.full(RANK, 1e-3 / weight), np.zeros((frames, RANK))
    values[:rank], vectors[:, :rank] = np.maximum(change_values[:rank], values[0]), change_vectors[:, :rank]
    low_values, low_vectors = singular_pairs(sample.low_rank.astype(np.float64))
    inverse_root = (low_vectors / np.maximum(low_values, values[-1] / 2)) @ low_vectors.T
    pull = vectors.T @ inverse_root / weight
    curvature = pull @ vectors + np.diag(np.maximum(kappa / values / weight, 1e-6))
    return Basis(vectors, curvature, pull)


def lift(rows: np.ndarray, image: np.ndarray, light: np.ndarray, basis: Basis) -> np.ndarray:
    """Solve some pixels, and return c / √frames for each: int16 fixed point, RANK x pixels.

    Args:
        rows: uint8, frames x pixels.
        image: int16 fixed point, one for each pixel.
        light: frames x 2. W's frame t is ``light[t, 0] * image + light[t, 1]``.
    """
    frames, coefficients = len(rows), np.empty((RANK, len(image)), np.int16)
    # The kernel takes frames in pairs; an odd one out is paired with a copy that has no weight.
    terms = np.zeros((frames + frames % 2, RANK + 2), np.float32)
    terms[:frames] = np.column_stack([basis.vectors, light])
    inverses = np.linalg.inv(basis.curvature + np.eye(RANK) / LADDER[:, None, None]).astype(np.float32)
    pull, scale = (basis.pull @ light).astype(np.float32), np.float32(FIXED_POINT / np.sqrt(frames))
    _lift(rows, image, terms, inverses, pull, np.float32(basis.reach), scale, coefficients)
    return coefficients


@kernel
def _load(row: np.ndarray, target: np.ndarray, low: np.ndarray, high: np.ndarray) -> None:
    for p in range(len(row)):
        target[p], low[p], high[p] = row[p], min(low[p], row[p]), max(high[p], row[p])


@kernel
def _lift(
    rows: np.ndarray,
    image: np.ndarray,
    terms: np.ndarray,
    inverses: np.ndarray,
    pull: np.ndarray,
    reach: np.float32,
    scale: np.float32,
    coefficients: np.ndarray,
) -> None:
    data = np.zeros((len(terms), TILE), np.uint8)
    w = np.zeros(TILE, np.float32)
    c, g = np.empty((RANK, TILE), np.float32), np.empty((RANK, TILE), np.float32)
    low, high = np.empty(TILE, np.uint8), np.empty(TILE, np.uint8)
    for at in range(0, len(image), TILE):
        width = min(TILE, len(image) - at)
        source = image[at : at + width]
        for p in range(width):
            w[p] = np.float32(source[p]) * np.float32(1 / FIXED_POINT)
        low[:], high[:] = 255, 0
        for t in range(len(terms)):
            _load(rows[t % len(rows)][at : at + width], data[t], low, high)
        furthest = np.int32(0)
        for p in range(width):
            level = np.int32(terms[0, RANK] * w[p] + terms[0, RANK + 1])
            furthest = np.int32(max(furthest, high[p] - level, level - low[p]))
        c[:] = 0
        for rung in range(len(LADDER)):
            delta = LADDER[rung]
            if delta > max(min(np.float32(furthest), reach) * np.float32(0.6), LADDER[-2]):
                continue
            for j in range(RANK):
                for p in range(TILE):
                    g[j, p] = c[j, p] - delta * (pull[j, 0] * w[p] + pull[j, 1])
            for t in range(0, len(terms), 2):
                a0, a1, a2, a3, a_gain, a_offset = terms[t]
                b0, b1, b2, b3, b_gain, b_offset = terms[t + 1]
                for p in range(TILE):  # Pixels innermost, so that this vectorises.
                    c0, c1, c2, c3 = c[0, p], c[1, p], c[2, p], c[3, p]
                    a = np.float32(data[t, p]) - a_offset - a_gain * w[p]
                    b = np.float32(data[t + 1, p]) - b_offset - b_gain * w[p]
                    a = min(max(a - a0 * c0 - a1 * c1 - a2 * c2 - a3 * c3, -delta), delta)
                    b = min(max(b - b0 * c0 - b1 * c1 - b2 * c2 - b3 * c3, -delta), delta)
                    g[0, p] += a0 * a + b0 * b
                    g[1, p] += a1 * a + b1 * b
                    g[2, p] += a2 * a + b2 * b
                    g[3, p] += a3 * a + b3 * b
            for j in range(RANK):
                k0, k1, k2, k3 = inverses[rung, j]
                for p in range(TILE):
                    c[j, p] = (k0 * g[0, p] + k1 * g[1, p] + k2 * g[2, p] + k3 * g[3, p]) / delta
        for j in range(RANK):
            out = coefficients[j][at : at + width]
            for p in range(width):
                out[p] = np.int16(np.rint(c[j, p] * scale))


def render(
    image: np.ndarray, coefficients: np.ndarray, span: slice, terms: np.ndarray, out: np.ndarray
) -> None:
    """Write a span of one frame of L, in whole levels. ``terms`` is its row of V·√frames, gain and offset."""
    scaled = (terms * _UNITS).astype(np.float32)
    _render(image[span], *coefficients[:, span], scaled, out[span])


@kernel
def _byte(level: np.float32) -> np.uint8:
    return np.uint8(np.int32(min(max(level + np.float32(0.5), np.float32(0)), np.float32(255))))


@kernel
def _render(
    w: np.ndarray,
    c0: np.ndarray,
    c1: np.ndarray,
    c2: np.ndarray,
    c3: np.ndarray,
    terms: np.ndarray,
    out: np.ndarray,
) -> None:
    v0, v1, v2, v3, gain, offset = terms
    for p in range(len(out)):
        level = gain * np.float32(w[p]) + offset + v0 * np.float32(c0[p]) + v1 * np.float32(c1[p])
        level += v2 * np.float32(c2[p]) + v3 * np.float32(c3[p])
        out[p] = _byte(level)
