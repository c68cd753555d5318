"""Traces read between their samples."""

from __future__ import annotations

import functools

import numpy as np

from spef.base.arrays import Floats
from spef.kernels.warp import read_at

TAPS, KAISER_BETA = 16, 5.0
"""A windowed sinc that errs by less than 1% up to 80% of the Nyquist frequency."""
FRACTIONS = 256
"""Times are rounded to this part of a sample, which errs less than the sinc does."""


def at_times(traces: Floats, times: Floats) -> Floats:
    """Each trace at its own row of `times`, in samples. Beyond the ends lie zeros."""
    result = np.empty(times.shape, np.float32)
    read_at(np.ascontiguousarray(traces, np.float32), np.ascontiguousarray(times, np.float64), _table(), result)
    return result


def resampled(traces: Floats, count: int) -> Floats:
    """The same span of time in `count` samples, with the frequencies that both rates hold."""
    n1 = traces.shape[-1]
    spectra = np.fft.rfft(traces)[..., : (min(count, n1) + 1) // 2]
    return np.asarray(np.fft.irfft(spectra, count) * (count / n1), np.float32)


@functools.cache
def _table() -> Floats:
    distances = np.arange(1 - TAPS // 2, TAPS // 2 + 1) - np.arange(FRACTIONS)[:, None] / FRACTIONS
    table = np.sinc(distances) * np.i0(KAISER_BETA * np.sqrt(1 - (2 * distances / TAPS) ** 2))
    return np.asarray(table / table.sum(axis=1, keepdims=True), np.float32)
