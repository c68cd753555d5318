"""Streaming filters of every kind, and data that try them."""

import numpy as np
import pytest

import spef

DATA = spef.synth("cube", n1=40, n2=7, n3=3, noise=0.1)
SECTION = DATA[0]
DESIGNS = [
    {},
    {"memory": 50},
    {"na": 30, "gap": 3},
    {"na": 4, "eps": 1},
    {"na": 26, "gap": 2, "lambda1": 1, "lambda2": 2},
    {"na": 4, "symmetric": True},
    {"a": "5,3", "memory": "40,8"},
    {"a": "11,3", "eps": 2},
    {"a": "5,3", "memory": 80, "symmetric": True},
    {"a": "3,3", "lambda1": 1, "lambda2": 1},
    {"a": "5,3", "helix": "n"},
    {"a": "3,3", "lambda1": 1, "lambda2": 1, "helix": "n"},
]
each_design = pytest.mark.parametrize("design", DESIGNS, ids=str)


def close(result, expected, tolerance=2e-5):
    assert np.abs(result - expected).max() <= tolerance * np.abs(expected).max()


def awkward_section():
    data = spef.synth("shot", n1=300, n2=70, noise=0.01)
    data[np.arange(300) < np.arange(70)[:, None]] = 0
    data[[0, 20, 21, 69]] = data[30:40, 250:] = 0
    return data


def exact_data():
    """Made with integer arithmetic alone, so that it is the same everywhere."""
    steps = np.arange(24 * 90, dtype=np.int64).reshape(24, 90) ** 3 % 1009 - 504
    data = (steps.cumsum(axis=1) / 512).astype("f4")
    data[3], data[:, :5] = 0, 0
    return data
