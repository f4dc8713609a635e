"""The fast solver's second half: with the temporal basis V fixed, solve for every pixel on its own.

A pixel's background over the window is w + Vc. Bounding each nuclear norm by the quadratic that touches
it at the sample's solution splits the objective into one problem for each pixel's four numbers c:

    minimise  c'Kc / 2 + c'Bw + ‖m - w - Vc‖₁

The ℓ1 norm is rounded off within δ of zero, and δ is lowered pass by pass. Each pass minimises a
quadratic upper bound:  c ← (K + I/δ)⁻¹ (c/δ - Bw + V' clip((m - w - Vc)/δ, -1, 1)).
"""

from dataclasses import dataclass

import numpy as np

from stream_rpca.solvers.fast_sample import SampleSolution, singular_pairs
from stream_rpca.util.kernels import (
    Bytes1,
    Bytes2,
    Floats1,
    Floats2,
    Floats3,
    Plane,
    Shorts1,
    Shorts2,
    kernel,
)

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
    data, work = np.zeros((len(terms), TILE), np.uint8), np.zeros((3, RANK, TILE), np.float32)
    _lift(rows, image, terms, inverses, pull, np.float32(basis.reach), scale, data, work, coefficients)
    return coefficients


@kernel
def _lift(
    rows: Plane,
    image: Shorts1,
    terms: Floats2,
    inverses: Floats3,
    pull: Floats2,
    reach: np.float32,
    scale: np.float32,
    data: Bytes2,
    work: Floats3,
    coefficients: Shorts2,
) -> None:
    c, g, w = work[0], work[1], work[2, 0]
    for at in range(0, len(image), TILE):
        start, width = np.uint64(at), np.uint64(min(TILE, len(image) - at))
        for p in range(width):
            w[p] = np.float32(image[start + p]) * np.float32(1 / FIXED_POINT)
        furthest, gain, offset = np.int32(0), terms[0, RANK], terms[0, RANK + 1]
        for t in range(len(terms)):
            row = rows[t % len(rows)]
            for p in range(width):
                data[t, p] = row[start + p]
                furthest = max(furthest, np.int32(abs(np.float32(row[start + p]) - gain * w[p] - offset)))
        for j in range(len(c)):
            for p in range(width):
                c[j, p] = 0
        for rung in range(len(LADDER)):
            delta = LADDER[rung]
            if delta > max(min(np.float32(furthest), reach) * np.float32(0.6), LADDER[-2]):
                continue
            for j in range(len(c)):
                for p in range(width):
                    g[j, p] = c[j, p] - delta * (pull[j, 0] * w[p] + pull[j, 1])
            for t in range(0, len(terms), 2):
                first, second = terms[t], terms[t + 1]
                a0, a1, a2, a3, a_gain, a_offset = first[0], first[1], first[2], first[3], first[4], first[5]
                b0, b1, b2, b3 = second[0], second[1], second[2], second[3]
                b_gain, b_offset = second[4], second[5]
                for p in range(width):  # Pixels innermost, so that this vectorises.
                    c0, c1, c2, c3 = c[0, p], c[1, p], c[2, p], c[3, p]
                    a = np.float32(data[t, p]) - a_offset - a_gain * w[p]
                    b = np.float32(data[t + 1, p]) - b_offset - b_gain * w[p]
                    a = min(max(a - a0 * c0 - a1 * c1 - a2 * c2 - a3 * c3, -delta), delta)
                    b = min(max(b - b0 * c0 - b1 * c1 - b2 * c2 - b3 * c3, -delta), delta)
                    g[0, p] += a0 * a + b0 * b
                    g[1, p] += a1 * a + b1 * b
                    g[2, p] += a2 * a + b2 * b
                    g[3, p] += a3 * a + b3 * b
            for j in range(len(c)):
                k = inverses[rung, j]
                k0, k1, k2, k3 = k[0], k[1], k[2], k[3]
                for p in range(width):
                    c[j, p] = (k0 * g[0, p] + k1 * g[1, p] + k2 * g[2, p] + k3 * g[3, p]) / delta
        for j in range(len(c)):
            for p in range(width):
                coefficients[j, start + p] = np.int16(np.rint(c[j, p] * scale))


def render(
    image: np.ndarray, coefficients: np.ndarray, span: slice, terms: np.ndarray, out: np.ndarray
) -> None:
    """Write a span of one frame of L, in whole levels. ``terms`` is its row of V·√frames, gain and offset."""
    scaled = (terms * _UNITS).astype(np.float32)
    _render(image, coefficients, span.start, span.stop, scaled, out)


@kernel
def _render(w: Shorts1, c: Shorts2, start: np.uint64, stop: np.uint64, terms: Floats1, out: Bytes1) -> None:
    v0, v1, v2, v3, gain, offset = terms[0], terms[1], terms[2], terms[3], terms[4], terms[5]
    for p in range(start, stop):
        level = gain * np.float32(w[p]) + offset + v0 * np.float32(c[0, p]) + v1 * np.float32(c[1, p])
        level += v2 * np.float32(c[2, p]) + v3 * np.float32(c[3, p]) + np.float32(0.5)
        out[p] = np.uint8(np.int32(min(max(level, np.float32(0)), np.float32(255))))
