"""What a streaming filter accepts, though it is probably not what was meant."""

import warnings

import numpy as np
import pytest
from support import noise

import spef


def test_a_gap_beyond_the_box():
    with pytest.warns(spef.SpefWarning, match="gap=9 acts as gap=2"):
        assert np.array_equal(spef.decon(noise(5, 60), a="5,3", gap=9), spef.decon(noise(5, 60), a="5,3", gap=2))


def test_a_large_bias_but_not_in_the_inverse():
    with pytest.warns(spef.SpefWarning, match="swing about 128"):
        spef.decon(noise(5, 60) + 128)
    with warnings.catch_warnings(action="error"):
        spef.decon(noise(5, 60) + 1)
        spef.decon(noise(5, 60) + 128, inv=True)


def test_a_seed_without_noise():
    with pytest.warns(spef.SpefWarning, match="seed= has no effect"):
        spef.interp(noise(5, 60), method="stream", seed=3)
