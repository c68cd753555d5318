"""Spectra in overlapping windows: short-time, f-k and f-kx-ky.

The windows are short, so each transform is a product with a small matrix, which is faster than an FFT.
Call them under `one_blas_thread`, or the last bits follow the BLAS's thread count.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence

import numpy as np

from spef.base.arrays import Floats

SHORTEST_HOP = 12
LONGEST_HOP = 512
STEPS_IN_OCTAVE = 4
"""Hops that follow the data come from a short list, so that tiles share their transforms' matrices."""


class LocalSpectra:
    """Transforms along the last axes of arrays of one `shape`, with a hop for each: time's comes last.

    A window is two hops long, under a sine taper, and window j is centred between places j * hop - 1 and j * hop.
    Beyond the ends lie zeros. In the spectra, each axis becomes two: (windows, 2 * hop wavenumbers) in space, in the
    order of an FFT, and (windows, hop frequencies) in time. White noise of variance 1 has power 1 in each.
    """

    def __init__(self, shape: Sequence[int], hops: Sequence[int]) -> None:
        self.hops, self.lengths = tuple(hops), tuple(shape[len(shape) - len(hops) :])

    @property
    def frequencies(self) -> Floats:
        """In cycles per sample. They lie between an FFT's, so that none is 0 or Nyquist and all are alike."""
        return (np.arange(self.hops[-1]) + 0.5) / (2 * self.hops[-1])

    def forward(self, array: Floats) -> Floats:
        """Complex spectra. Leading axes stay as they are."""
        spectra = short_time(array, self.hops[-1])
        for done, hop in enumerate(self.hops[-2::-1], 1):
            spectra = across(spectra, spectra.ndim - 1 - 2 * done, hop)
        return spectra

    def back(self, spectra: Floats) -> Floats:
        """The inverse of `forward`. For altered spectra, the array whose own are nearest to them."""
        for left, length in zip(range(len(self.hops), 1, -1), self.lengths, strict=False):
            spectra = across_back(spectra, spectra.ndim - 2 * left, length)
        return short_time_back(spectra, self.lengths[-1])


def time_hop(wanted: float, n1: int) -> int:
    """The listed hop nearest to `wanted`, for traces of `n1` samples."""
    steps = round(STEPS_IN_OCTAVE * math.log2(max(min(wanted, n1 / 2, LONGEST_HOP), SHORTEST_HOP) / SHORTEST_HOP))
    return min(round(SHORTEST_HOP * 2 ** (steps / STEPS_IN_OCTAVE)), LONGEST_HOP)


def trace_hop(wanted: int, traces: int) -> int:
    """A lone trace has no slopes to tell apart, and a window across would only repeat it. It gets the hop 0."""
    return wanted if traces > 1 else 0


def window_count(length: int, hop: int) -> int:
    return -(-length // hop) + 1


def taper(hop: int) -> Floats:
    """Its squares, a hop apart, add up to 1."""
    return np.sin(np.pi * (np.arange(2 * hop) + 0.5) / (2 * hop))


@functools.lru_cache(16)
def window_weights(length: int, hop: int) -> Floats:
    """(windows, length): takes a variance for each place to the power that it gives in each window."""
    places = np.arange(length) - hop * np.arange(-1, window_count(length, hop) - 1)[:, None]
    inside = (places >= 0) & (places < 2 * hop)
    weights = np.where(inside, taper(hop)[places.clip(0, 2 * hop - 1)] ** 2 / hop, 0).astype(np.float32)
    weights.flags.writeable = False
    return weights


def window_means(length: int, hop: int) -> Floats:
    """As `window_weights`, but a constant stays so in the windows at the ends."""
    weights = window_weights(length, hop)
    return weights / weights.sum(axis=1, keepdims=True)


def power(spectra: Floats) -> Floats:
    """The squared magnitudes."""
    result = np.abs(spectra)
    return np.square(result, out=result)


def short_time(traces: Floats, hop: int) -> Floats:
    """From (..., samples) to complex (..., windows, frequencies)."""
    *leading, n1 = traces.shape
    windows = window_count(n1, hop)
    # The zeros before each trace also end the last window of the one before.
    hops = np.empty((math.prod(leading) * windows + 1, hop), np.float32)
    padded = hops[:-1].reshape(*leading, windows * hop)
    padded[..., :hop], padded[..., hop : hop + n1], padded[..., hop + n1 :], hops[-1] = 0, traces, 0, 0
    spectra = np.empty((len(hops) - 1, 2 * hop), np.float32)
    _multiply_pairs(hops, _time_matrix(hop), spectra)
    return spectra.view(np.complex64).reshape(*leading, windows, hop)


def short_time_back(spectra: Floats, n1: int) -> Floats:
    *leading, windows, hop = spectra.shape
    parts = np.ascontiguousarray(spectra, np.complex64).view(np.float32).reshape(-1, 2 * hop)
    hops = np.empty((len(parts), hop), np.float32)
    _multiply_pairs(parts, _time_matrix_back(hop), hops[:-1])
    return hops.reshape(*leading, windows * hop)[..., :n1]


def _multiply_pairs(rows: Floats, matrix: Floats, result: Floats) -> None:
    """Each row joined to the next, times the matrix. Every second pair is a plain view, so nothing is copied."""
    for first in (0, 1):
        count = len(result[first::2])
        np.matmul(rows[first : first + 2 * count].reshape(count, len(matrix)), matrix, out=result[first::2])


def across(spectra: Floats, axis: int, hop: int) -> Floats:
    """Turns one axis of a complex array into two: windows and wavenumbers."""
    before, length, after = spectra.shape[:axis], spectra.shape[axis], spectra.shape[axis + 1 :]
    if not hop:
        return np.expand_dims(spectra, axis)
    rows, matrix = spectra.reshape(math.prod(before), length, -1), _space_matrix(hop)
    result = np.empty((len(rows), window_count(length, hop), 2 * hop, rows.shape[2]), np.complex64)
    for window in range(result.shape[1]):
        first = (window - 1) * hop
        start, stop = max(first, 0), min(first + 2 * hop, length)
        np.matmul(matrix[:, start - first : stop - first], rows[:, start:stop], out=result[:, window])
    return result.reshape(*before, -1, 2 * hop, *after)


def across_back(spectra: Floats, axis: int, length: int) -> Floats:
    """`axis` is that of the windows."""
    before, (windows, size), after = spectra.shape[:axis], spectra.shape[axis : axis + 2], spectra.shape[axis + 2 :]
    if size == 1:
        return spectra.squeeze(axis)
    rows, hop = spectra.reshape(math.prod(before), windows * size, -1), size // 2
    result = np.empty((len(rows), length, rows.shape[2]), np.complex64)
    for window in range(windows - 1):
        part = result[:, window * hop : (window + 1) * hop]
        np.matmul(_space_matrix_back(hop)[: part.shape[1]], rows[:, window * size : (window + 2) * size], out=part)
    return result.reshape(*before, length, *after)


@functools.lru_cache(64)
def _time_matrix(hop: int) -> Floats:
    """(samples, the real and imaginary part of each frequency)."""
    waves = np.exp(-1j * np.pi / hop * np.outer(np.arange(2 * hop), np.arange(hop) + 0.5))
    return (waves * taper(hop)[:, None] / np.sqrt(hop)).astype(np.complex64).view(np.float32)


@functools.lru_cache(64)
def _time_matrix_back(hop: int) -> Floats:
    """From the spectra of two windows to the hop that they share."""
    early, late = np.split(_time_matrix(hop), 2)
    return np.ascontiguousarray(np.hstack([late, early]).T)


@functools.lru_cache(64)
def _space_matrix(hop: int) -> Floats:
    waves = np.exp(-1j * np.pi / hop * np.outer(np.arange(2 * hop), np.arange(2 * hop)))
    return (waves * taper(hop) / np.sqrt(hop)).astype(np.complex64)


@functools.lru_cache(64)
def _space_matrix_back(hop: int) -> Floats:
    """From the spectra of two windows to the hop that they share."""
    early, late = np.split(_space_matrix(hop).conj().T / 2, 2)
    return np.ascontiguousarray(np.hstack([late, early]))
