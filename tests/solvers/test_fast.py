"""The fast solver minimises the same objective as the exact one."""

import numpy as np
import pytest

from stream_rpca.solvers import pcps
from stream_rpca.solvers.fast_lift import FIXED_POINT, LADDER, find_basis, lift, render
from stream_rpca.solvers.fast_sample import solve_sample

PIXELS, SAMPLE = 5000, np.s_[::3]


def window(frames, change):
    """Return M, frames x pixels, with a standing object and passing ones, and the background image."""
    random = np.random.default_rng(0)
    image = random.integers(40, 200, PIXELS).astype(np.float32)
    later = np.arange(frames)[:, None] > frames // 2
    data = image + later * change * random.normal(0, 1, PIXELS) + random.normal(0, 2, (frames, PIXELS))
    data[:, :200] = 230
    data[random.random(data.shape) < 0.03] = 10
    return np.clip(data, 0, 255).round().astype(np.uint8), image


def solve(data, image, kappa):
    sampled = data[:, SAMPLE].astype(np.float32)
    basis = find_basis(solve_sample(sampled, np.tile(image[SAMPLE], (len(data), 1)), kappa), kappa)
    fixed = (image * FIXED_POINT).astype(np.int16)
    coefficients = lift(data, fixed, np.tile([1.0, 0], (len(data), 1)), basis)
    return fixed, coefficients, basis.vectors * np.sqrt(len(data))


@pytest.mark.parametrize("frames", [30, 31])
@pytest.mark.parametrize("change", [0, 15])
@pytest.mark.parametrize("kappa", [1.5, 2.7])
def test_the_objective_is_within_half_a_percent(frames, change, kappa):
    data, image = window(frames, change)
    _, coefficients, weights = solve(data, image, kappa)

    def objective(low_rank):
        nuclear = np.linalg.norm(low_rank, "nuc") + kappa * np.linalg.norm(low_rank - image, "nuc")
        return nuclear + np.abs(data - low_rank).sum() / np.sqrt(PIXELS)

    exact = pcps(data.T, image, kappa=kappa, tolerance=1e-5).low_rank.T
    assert objective(image + weights @ coefficients / FIXED_POINT) <= 1.005 * objective(exact)


def test_a_rendered_frame_is_the_rounded_low_rank_part():
    data, image = window(30, 15)
    fixed, coefficients, weights = solve(data, image, 1.5)
    out = np.empty(PIXELS, np.uint8)
    render(fixed, coefficients, slice(0, PIXELS), np.array([*weights[-1], 1.1, -4], np.float32), out)
    expected = np.clip(1.1 * image - 4 + weights[-1] @ coefficients / FIXED_POINT, 0, 255)
    assert np.abs(out - expected).max() <= 0.501


@pytest.mark.parametrize("frames", [2, 30])
@pytest.mark.parametrize("gain", [0, 1])
@pytest.mark.parametrize("offset", [0, 20])
def test_copies_of_one_frame_are_solved_to_within_the_rounding_of_the_l1_norm(frames, gain, offset):
    image = gain * window(2, 0)[1]
    data = np.tile(image + offset, (frames, 1)).astype(np.uint8)
    _, coefficients, weights = solve(data, image, 1.5)
    exact = pcps(data.T, image, kappa=1.5, tolerance=1e-5).low_rank.T
    assert np.abs(image + weights @ coefficients / FIXED_POINT - exact).mean() < LADDER[-1]
