"""Smoothing of arrays, without the start-up time of scipy."""

from __future__ import annotations

import numpy as np

from spef.arrays import Floats, Ints
from spef.kernels.scan import smooth


def shifted_sum(plane: Floats, across: Ints, along: Ints, weights: Floats) -> Floats:
    """A weighted sum of copies of `plane`, shifted by so many rows and columns. Beyond the edges lie zeros."""
    plane = np.ascontiguousarray(plane, np.float32)
    result = np.empty_like(plane)
    smooth(plane, np.rint(across).astype(np.int64), np.rint(along).astype(np.int64), weights.astype(np.float32), result)
    return result


def along_line(plane: Floats, width: float, across: float, along: float) -> Floats:
    """A Gaussian average over `width` steps of (`across` rows, `along` columns) each."""
    steps = np.arange(-round(2.3 * width), round(2.3 * width) + 1)
    weights = np.exp(-0.5 * (steps / width) ** 2)
    return shifted_sum(plane, steps * across, steps * along, weights / weights.sum())


def blur(array: Floats, *widths: float, stride: int = 1) -> Floats:
    """Gaussian smoothing along the leading axes. An array already smooth over `stride` is sampled that far apart."""
    shape = array.shape
    for axis, width in enumerate(widths):
        if width and shape[axis] > 1:
            rows = array.reshape(int(np.prod(shape[:axis])), -1)
            array = along_line(rows, width / stride, 0, stride * rows.shape[1] // shape[axis]).reshape(shape)
    return array


def weighted_blur(values: Floats, weights: Floats, *widths: float) -> Floats:
    """The local weighted mean, tending to the overall one where the weights vanish."""
    total = float(weights.sum()) + 1e-20
    floor = np.float32(1e-4 * total / weights.size)
    weighted = values * weights
    return (blur(weighted, *widths) + floor * np.float32(weighted.sum() / total)) / (blur(weights, *widths) + floor)
