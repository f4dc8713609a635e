import numpy as np
import pytest

from stream_rpca.solvers.proximal import shrink, spectral_norm, threshold_singular_values


def with_spectrum(shape, values):
    random = np.random.default_rng(0)
    left, right = (np.linalg.qr(random.normal(size=(side, len(values)))).Q for side in shape)
    return left * values @ right.T


def test_shrink_moves_entries_towards_zero():
    assert shrink(np.array([-3.0, -0.5, 0.0, 1.0, 2.5]), 1).tolist() == [-2, 0, 0, 0, 1.5]


@pytest.mark.parametrize("shape", [(40, 6), (6, 40), (6, 6)])
@pytest.mark.parametrize("threshold", [200, 5, 1e-3, 1e-9, 0])
def test_singular_values_shrink_by_the_threshold(shape, threshold):
    values = np.array([100, 10, 1, 1e-4, 1e-7, 0])
    expected = with_spectrum(shape, np.maximum(values - threshold, 0))
    out = np.full(shape, np.nan)
    threshold_singular_values(with_spectrum(shape, values), threshold, out=out)
    # A Gram matrix alone would miss by the whole of the smallest threshold.
    np.testing.assert_allclose(out, expected, rtol=0, atol=max(1e-5 * threshold, 1e-12))


def test_the_largest_values_can_be_spared():
    result = threshold_singular_values(with_spectrum((5, 9), [4, 3, 1]), 2, spare=1)
    np.testing.assert_allclose(result, with_spectrum((5, 9), [4, 1, 0]), atol=1e-12)


def test_float32_stays_float32():
    matrix = with_spectrum((30, 4), [1000, 1]).astype(np.float32)
    result = threshold_singular_values(matrix, np.float64(0.5))
    assert result.dtype == shrink(matrix, np.float64(0.5)).dtype == np.float32
    np.testing.assert_allclose(result, with_spectrum((30, 4), [999.5, 0.5]), atol=2e-4)


@pytest.mark.parametrize("shape", [(9, 4), (4, 9)])
def test_spectral_norm(shape):
    assert spectral_norm(with_spectrum(shape, [7, 2])) == pytest.approx(7)


def test_another_routine_takes_over_when_numpys_do_not_converge(monkeypatch):
    def give_up(*_, **__):
        raise np.linalg.LinAlgError("did not converge")

    monkeypatch.setattr(np.linalg, "eigh", give_up)
    monkeypatch.setattr(np.linalg, "svd", give_up)
    result = threshold_singular_values(with_spectrum((8, 5), [4, 1]), 2)
    np.testing.assert_allclose(result, with_spectrum((8, 5), [2, 0]), atol=1e-12)
