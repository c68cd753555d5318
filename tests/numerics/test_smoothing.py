import numpy as np
import pytest
from support import noise

from spef.numerics.smoothing import blur, local_mean


@pytest.mark.parametrize("widths", [(1, 0, 2), (0, 0.7), (40, 3, 9)])
def test_local_mean_is_a_blur_that_keeps_constants(widths):
    data = noise(100, 90, 7)
    assert np.allclose(local_mean(data, *widths), blur(data, *widths) / blur(np.ones_like(data), *widths), atol=1e-5)


def test_an_infinite_width_takes_the_whole_axis():
    assert np.allclose(local_mean(noise(5, 8), 0, np.inf), noise(5, 8).mean(axis=1, keepdims=True))
