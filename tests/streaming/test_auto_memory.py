"""memory=auto."""

import re

import numpy as np
import pytest
from scipy import signal
from support import FIELD, call, field, noise, rsf, run, snr

import spef


@pytest.mark.parametrize("name", FIELD)
def test_automatic_memory_is_near_the_best_and_inverts(name):
    data = field(name)
    residual = spef.decon(data, memory="auto")
    grid = [(n, n * share) for n in (3, 10, 20, 50, 100, 300, 1000) for share in (0, 0.1, 0.2, 0.35, 1)]
    assert snr(data, data - residual) > max(snr(data, data - spef.decon(data, memory=pair)) for pair in grid) - 0.3
    assert np.abs(spef.decon(residual, memory="auto", inv=True) - data).max() <= 1e-6 * np.abs(data).max()


@pytest.mark.parametrize("shape", [(1, 3000), (40, 200), (1100, 1000)])
def test_automatic_memory_through_pipes(shape):
    data = signal.lfilter([1], [1, -1.2, 0.7], noise(*shape)).astype("f4")
    done = call("spef-decon", "memory=auto", "oformat=raw", input=rsf(data))
    assert re.search(rb"settled on memory=[\d.]+", done.stderr)
    assert done.stdout == spef.decon(data, memory="auto").tobytes()
    back = run("spef-decon", "memory=auto", "inv=y", f"n1={shape[1]}", input=done.stdout)
    assert np.abs(np.frombuffer(back, "f4") - data.ravel()).max() <= 1e-6 * np.abs(data).max()
