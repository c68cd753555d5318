"""The default fill's kernels against plain float64 algebra."""

import numpy as np
import pytest
from support import noise

from spef.kernels import krige, scan, stencil


@pytest.mark.parametrize("count", [1, 16, 37])
def test_stencil_products(count):
    lags, filters = np.array([0, 1, 2, 39, 40, 41]), noise(3, 6)
    data, residual = noise(400, seed=1), noise(count, stencil.RUN, seed=2)
    runs = np.array([(50 + 7 * i, i % 3, (-1) ** i) for i in range(count)])
    tensor = np.zeros((*residual.shape, *filters.shape, len(data)))
    for run, t, k in np.ndindex(*residual.shape, len(lags)):
        start, which, direction = runs[run]
        tensor[run, t, which, k, start + t - direction * lags[k]] = 1

    arrays, axes = {"filters": filters, "data": data, "residual": residual}, ["fk", "d", "rt"]
    for index, (product, array) in enumerate(arrays.items()):
        others = [other for other in arrays.values() if other is not array]
        expected = np.einsum(f"rtfkd,{','.join(np.delete(axes, index))}->{axes[index]}", tensor, *others)
        result = array.copy()
        stencil.multiply(product, runs, lags, **arrays | {product: result})
        assert np.allclose(result - array, expected, atol=1e-4)


@pytest.mark.parametrize("known", [[3], [0, 1, 4, 5, 9]])
def test_kriging_solves_its_system(known):
    known, targets, lags = np.array(known), np.array([2, 7, 11]), np.arange(12)
    models = [0.8**lags * np.exp(0.3j * lane * lags) + 0.1 * (lags == 0) for lane in range(krige.LANES)]
    covariance = np.stack([np.real(models).T, np.imag(models).T], axis=1)[None]
    data = noise(1, len(known), 2, krige.LANES)
    values, variance = krige.predict(covariance, data, known, targets)
    terms = krige.likelihood_terms(covariance, data, known)

    def as_complex(array, lane):
        return array[:, 0, lane] + 1j * array[:, 1, lane]

    for lane, model in enumerate(models):
        apart = lags[:, None] - lags
        whole = np.where(apart < 0, model[abs(apart)].conj(), model[abs(apart)])
        inverse, across = np.linalg.inv(whole[np.ix_(known, known)]), whole[np.ix_(targets, known)]
        weights = inverse @ as_complex(data[0], lane)
        assert np.allclose(as_complex(values[0], lane), across @ weights, atol=1e-4)
        assert np.allclose(variance[0, :, lane], model[0] - np.diag(across @ inverse @ across.conj().T), atol=1e-4)
        for result, matrix in zip(terms[0], (np.outer(weights, weights.conj()), inverse), strict=True):
            sums = [matrix[known[:, None] - known == lag].sum() for lag in lags]
            assert np.allclose(as_complex(result, lane), sums, rtol=1e-4, atol=1e-4)


@pytest.mark.parametrize("middle", [0, 4, 8])
def test_times_follow_the_slopes(middle):
    slopes, centres, expected = noise(9, 20), np.arange(20) * 4 + 1.5, np.zeros((9, 12))
    expected[middle] = np.linspace(-20, 100, 12)
    times = expected.copy()
    scan.follow_slopes(slopes, 4, middle, times)
    for x in [*range(middle + 1, 9), *range(middle)[::-1]]:
        step = np.sign(x - middle)
        leaving = step * np.interp(expected[x - step], centres, slopes[x - step])
        arriving = step * np.interp(expected[x - step] + leaving, centres, slopes[x])
        expected[x] = expected[x - step] + (leaving + arriving) / 2
    assert np.allclose(times, expected, atol=1e-4)
