import numpy as np
import pytest
from support import noise

from spef.numerics.measures import bias, dominant_period


def spoilt(data):
    data = data.astype("f4")
    data[:, :50], data[3], data[7], data[::2, 200] = 0, np.nan, 1e4 * noise(data.shape[1]), 1e6
    return data


def test_bias_follows_a_constant_and_ignores_faults():
    data = noise(300, 500)
    assert bias(data + 300) - bias(data) == pytest.approx(300, abs=1e-4)
    assert bias(spoilt(data + 300)) == pytest.approx(300, abs=0.02)


@pytest.mark.parametrize("period", [3, 10, 60])
@pytest.mark.parametrize("n1", [600, 9000])
def test_dominant_period(period, n1):
    data = np.sin(2 * np.pi * np.arange(n1) / period + np.arange(30)[:, None]) + 0.5 * noise(30, n1)
    assert dominant_period(spoilt(data + 100)) == pytest.approx(period, rel=0.05)


@pytest.mark.parametrize("value", [0, np.nan, 1e37, 1e-40])
@pytest.mark.parametrize("shape", [(1,), (3, 2), (2, 3, 50)])
def test_featureless_records(shape, value):
    data = np.full(shape, value, "f4")
    assert bias(data) == np.nan_to_num(np.float32(value))
    assert dominant_period(data) == 4
