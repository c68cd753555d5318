import numpy as np
import pytest
from support import noise

from spef.kernels.warp import carry_mean


@pytest.mark.parametrize("way", [1, -1])
def test_the_carried_sums_are_those_along_the_slope(way):
    t, x, slope, fade = np.arange(200), np.arange(7)[:, None], 1.3, 0.6
    sizes, weights = noise(7, 1), 1 + abs(noise(7, 1, seed=1))
    wave = np.sin(0.2 * (t - slope * x))
    sums, totals = np.zeros((2, 7, 200), "f4")
    steps, work = np.full((6, 200), slope, "f4"), np.empty((4, 200), "f4")
    carry_mean((sizes * wave).astype("f4"), weights.repeat(200, axis=1), steps, way, fade, work, sums, totals)

    behind = way * (x - x.T)
    shares = np.where(behind > 0, fade ** abs(behind), 0) * weights.T
    assert np.allclose(totals[:, 30:170], shares.sum(axis=1, keepdims=True), atol=1e-5)
    assert np.allclose(sums[:, 30:170], (shares @ sizes * wave)[:, 30:170], atol=5e-4)
