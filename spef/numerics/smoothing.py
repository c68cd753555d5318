"""Smoothing of arrays, without the start-up time of scipy."""

from __future__ import annotations

import functools
import math

import numpy as np

from spef.base.arrays import Floats, Ints
from spef.kernels.scan import smooth

REACH = 2.3
"""A Gaussian is cut off so many widths from its centre, where it has fallen to 7%."""
MATRIX_GAIN = 8
"""A product with a matrix does about so many times more work in a second than a loop over taps."""
SHORT_AXIS = 64
"""Up to this length a matrix is faster than taps of any width."""
LEAST_WEIGHT = 1e-4
"""The share of the mean weight at which a local mean gives way to the overall one."""


def shifted_sum(plane: Floats, across: Ints, along: Ints, weights: Floats) -> Floats:
    """A weighted sum of copies of `plane`, shifted by so many rows and columns. Beyond the edges lie zeros."""
    plane = np.ascontiguousarray(plane, np.float32)
    result = np.empty_like(plane)
    smooth(plane, across, along, weights.astype(np.float32), result)
    return result


@functools.lru_cache(1024)
def gaussian_taps(width: float, across: float, along: float) -> tuple[Ints, Ints, Floats]:
    """An average over `width` steps of (`across` rows, `along` columns) each, as `shifted_sum` takes it."""
    steps = np.arange(-round(REACH * width), round(REACH * width) + 1)
    weights = np.exp(-0.5 * (steps / width) ** 2)
    rows, columns = (np.rint(steps * step).astype(np.int64) for step in (across, along))
    return rows, columns, (weights / weights.sum()).astype(np.float32)


def gaussian_weights(distances: Floats, width: float) -> Floats:
    """1 at no distance, and exactly 0 where negligible, since denormal numbers are slow."""
    return (np.exp(-0.5 * (distances / width) ** 2) * (abs(distances) < 5 * width)).astype(np.float32)


def blur(array: Floats, *widths: float, stride: int = 1) -> Floats:
    """Gaussian smoothing along the leading axes. An array already smooth over `stride` is sampled that far apart."""
    shape = array.shape
    for axis, width in enumerate(widths):
        if width and shape[axis] > 1 and array.size:
            rows = array.reshape(int(np.prod(shape[:axis])), -1)
            taps = gaussian_taps(width / stride, 0, stride * rows.shape[1] // shape[axis])
            array = shifted_sum(rows, *taps).reshape(shape)
    return array


def weighted_blur(values: Floats, weights: Floats, *widths: float) -> Floats:
    """The local weighted mean, tending to the overall one where the weights vanish."""
    total = float(weights.sum()) + 1e-20
    floor = np.float32(LEAST_WEIGHT * total / weights.size)
    weighted = values * weights
    return (blur(weighted, *widths) + floor * np.float32(weighted.sum() / total)) / (blur(weights, *widths) + floor)


def local_mean(array: Floats, *widths: float) -> Floats:
    """As `blur`, but a constant stays so at the edges. An infinite width takes the whole axis, and leaves it 1 long."""
    for axis, width in enumerate(widths):
        length = array.shape[axis]
        if not width or length == 1:
            continue
        if width == math.inf:
            array = array.mean(axis=axis, keepdims=True)
        elif length <= max(SHORT_AXIS, MATRIX_GAIN * 2 * REACH * width):
            array = along(_averaging_matrix(length, width), array, axis)
        else:
            array = blur(array, *[0] * axis, width)
            inside, reach = blur(np.ones(length, np.float32), width), round(REACH * width)
            for edge in np.s_[:reach], np.s_[length - reach :]:
                np.moveaxis(array, axis, -1)[..., edge] /= inside[edge]
    return array


def running_max(values: Floats, axis: int, before: int, after: int) -> Floats:
    """The largest from so many places before each to so many after it."""
    result = values.copy()
    view = np.moveaxis(result, axis, 0)
    for reach, way in (before, view), (after, view[::-1]):
        done = 0
        while done < reach:
            step = min(done + 1, reach - done)
            np.maximum(way[step:], way[:-step], out=way[step:])
            done += step
    return result


def running_min(values: Floats, axis: int, before: int, after: int) -> Floats:
    return -running_max(-values, axis, before, after)


def running_median(values: Floats, axis: int, steps: tuple[int, ...]) -> Floats:
    """Nearly: medians of three values, each step apart in turn. Beyond the ends lies a mirror image."""
    last = values.shape[axis] - 1
    for step in steps:
        places = np.arange(last + 1)
        before, after = (values.take(last - abs(last - abs(places + s)), axis, mode="clip") for s in (-step, step))
        values = np.clip(values, np.minimum(before, after), np.maximum(before, after))
    return values


def along(matrix: Floats, array: Floats, axis: int) -> Floats:
    """The product of a matrix with one axis of an array."""
    before, after = array.shape[:axis], array.shape[axis:][1:]
    rows = array.reshape(math.prod(before), matrix.shape[1], math.prod(after))
    return (matrix @ rows if rows.shape[2] > 1 else rows[..., 0] @ matrix.T).reshape(*before, len(matrix), *after)


@functools.lru_cache(16)
def _averaging_matrix(length: int, width: float) -> Floats:
    steps, _, weights = gaussian_taps(width, 1, 0)
    profile = np.interp(np.arange(1 - length, length), steps, weights, 0, 0).astype(np.float32)
    matrix = np.lib.stride_tricks.sliding_window_view(profile, length)[::-1]
    return matrix / matrix.sum(axis=1, keepdims=True)
