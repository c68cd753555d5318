"""Smoothing of arrays, without the start-up time of scipy."""

from __future__ import annotations

import functools

import numpy as np

from spef.base.arrays import Floats, Ints
from spef.kernels.scan import smooth


def shifted_sum(plane: Floats, across: Ints, along: Ints, weights: Floats) -> Floats:
    """A weighted sum of copies of `plane`, shifted by so many rows and columns. Beyond the edges lie zeros."""
    plane = np.ascontiguousarray(plane, np.float32)
    result = np.empty_like(plane)
    smooth(plane, across, along, weights.astype(np.float32), result)
    return result


@functools.lru_cache(1024)
def gaussian_taps(width: float, across: float, along: float) -> tuple[Ints, Ints, Floats]:
    """An average over `width` steps of (`across` rows, `along` columns) each, as `shifted_sum` takes it."""
    steps = np.arange(-round(2.3 * width), round(2.3 * width) + 1)
    weights = np.exp(-0.5 * (steps / width) ** 2)
    rows, columns = (np.rint(steps * step).astype(np.int64) for step in (across, along))
    return rows, columns, (weights / weights.sum()).astype(np.float32)


def blur(array: Floats, *widths: float, stride: int = 1) -> Floats:
    """Gaussian smoothing along the leading axes. An array already smooth over `stride` is sampled that far apart."""
    shape = array.shape
    for axis, width in enumerate(widths):
        if width and shape[axis] > 1:
            rows = array.reshape(int(np.prod(shape[:axis])), -1)
            taps = gaussian_taps(width / stride, 0, stride * rows.shape[1] // shape[axis])
            array = shifted_sum(rows, *taps).reshape(shape)
    return array


def weighted_blur(values: Floats, weights: Floats, *widths: float) -> Floats:
    """The local weighted mean, tending to the overall one where the weights vanish."""
    total = float(weights.sum()) + 1e-20
    floor = np.float32(1e-4 * total / weights.size)
    weighted = values * weights
    return (blur(weighted, *widths) + floor * np.float32(weighted.sum() / total)) / (blur(weights, *widths) + floor)
