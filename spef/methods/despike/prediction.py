"""Each trace's short-time spectrum, as its neighbours predict it."""

from __future__ import annotations

import numpy as np

from spef.base.arrays import Floats
from spef.kernels.neighbours import LANES, covariances, predict
from spef.methods.despike.lines import Lines

SOURCES = 6
"""Traces that predict one. They follow up to three dips at each time and frequency."""
SMOOTHING = (0.25, 0.2, 0.85)
"""Of the covariance: the weights of the next frequency and the next window, and the decay with each trace."""
DAMPING = 0.005


def predicted(spectra: Floats, signal: Floats, noise: Floats, lines: Lines) -> Floats:
    """Kriging from the other traces' `spectra`, whose noise has the variance `noise`. `signal` gives the covariance."""
    traces, _, frequencies = spectra.shape
    data, trainer, variance = _planes(spectra), _planes(signal), _planes(noise)[:, 0]
    cells, size = data.shape[2], SOURCES + 1
    sources = np.hstack([lines.nearest(SOURCES), lines.traces])
    covariance = np.empty((lines.lengths.max(), size, 2, cells), np.float32)
    work, system = np.zeros((4, cells + 2 * frequencies), np.float32), np.zeros((size + 2, size, 2, LANES), np.float32)
    for line in lines.slices:
        own = covariance[: line.stop - line.start]
        covariances(trainer[line], frequencies, np.array(SMOOTHING, np.float32), work, own)
        predict(data[line], variance[line], own, sources[line] - line.start, DAMPING, system, trainer[line])
    result = np.empty((traces, spectra[0].size), np.complex64)
    result.real, result.imag = trainer[:, :, : result.shape[1]].swapaxes(0, 1)
    return result.reshape(spectra.shape)


def _planes(values: Floats) -> Floats:
    """(traces, the real and any imaginary part, cells), padded to whole runs of LANES."""
    cells = values.reshape(len(values), -1)
    parts = (cells.real, cells.imag) if np.iscomplexobj(cells) else (cells,)
    planes = np.zeros((len(cells), len(parts), -(-cells.shape[1] // LANES) * LANES), np.float32)
    for index, part in enumerate(parts):
        planes[:, index, : cells.shape[1]] = part
    return planes
