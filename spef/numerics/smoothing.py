"""Gaussian smoothing and running statistics, without the start-up time of scipy.

Every Gaussian in spef comes from `gaussian`. With s its width, or standard deviation,

    g(x) = exp(-x^2 / (2 s^2))    for |x| < cutoff s, and 0 beyond

It is applied in three ways, each the fastest for its shape of array:

- As taps, by `blur`, on long axes. The cost grows with the width, so the cut-off is short.
- As a matrix, by `along` and `along_axes`, on short axes. Tails cost nothing there, so the cut-off can be long.
- As taps on 16 traces at once, by `decon.smooth.averaging`, whose tables are laid out for vector kernels.

`local_mean` picks between the first two. The methods were tuned with these cut-offs, so changing one changes results.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence

import numpy as np

from spef.base.arrays import Floats, Ints
from spef.kernels.scan import smooth

BLUR_CUTOFF = 2.3
"""In widths, for `blur` and `local_mean`. The Gaussian has fallen to 7% there."""
TABLE_CUTOFF = 2.4
"""In widths, for `half_gaussian`."""
WEIGHT_CUTOFF = 5.0
"""In widths, for weights and matrices. Longer tails would make denormal numbers, which are slow."""
SPECTRAL_CUTOFF = math.sqrt(2 * math.log(1e6))
"""In widths, on the grid of local spectra. The Gaussian has fallen to a millionth there."""
MATRIX_GAIN = 8
"""A product with a matrix does about so many times more work in a second than a loop over taps."""
SHORT_AXIS = 64
"""Up to this length a matrix is faster than taps of any width."""
MANY_WINDOWS = 448
"""In time. Only the long tiles of a few traces have more, and there a matrix would be mostly zeros."""
LEAST_WEIGHT = 1e-4
"""The share of the mean weight at which a local mean gives way to the overall one."""


def gaussian(distances: Floats, width: float, cutoff: float = WEIGHT_CUTOFF, dtype: type = np.float32) -> Floats:
    """1 at no distance, and 0 from `cutoff` widths on."""
    return (np.exp(-0.5 * (distances / width) ** 2) * (abs(distances) < cutoff * width)).astype(dtype)


def gaussian_matrix(size: int, width: float, cutoff: float = WEIGHT_CUTOFF, periodic: bool = False) -> Floats:
    """The weight of each place on an axis for each other: 1 on the diagonal."""
    distances = abs(np.arange(size)[:, None] - np.arange(size))
    return gaussian(np.minimum(distances, size - distances) if periodic else distances, width, cutoff)


@functools.lru_cache(64)
def half_gaussian(width: float, count: int) -> Floats:
    """The taps from the centre outward, no more than an axis of `count` places needs."""
    return gaussian(np.arange(min(round(TABLE_CUTOFF * width) + 1, count)), width or 1, math.inf)


def shifted_sum(plane: Floats, across: Ints, along: Ints, weights: Floats) -> Floats:
    """A weighted sum of copies of `plane`, shifted by so many rows and columns. Beyond the edges lie zeros."""
    plane = np.ascontiguousarray(plane, np.float32)
    result = np.empty_like(plane)
    smooth(plane, across, along, weights.astype(np.float32), result)
    return result


@functools.lru_cache(1024)
def gaussian_taps(width: float, across: float, along: float) -> tuple[Ints, Ints, Floats]:
    """An average over `width` steps of (`across` rows, `along` columns) each, as `shifted_sum` takes it."""
    steps = np.arange(-round(BLUR_CUTOFF * width), round(BLUR_CUTOFF * width) + 1)
    weights = gaussian(steps, width, math.inf, np.float64)
    rows, columns = (np.rint(steps * step).astype(np.int64) for step in (across, along))
    return rows, columns, (weights / weights.sum()).astype(np.float32)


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
        elif length <= max(SHORT_AXIS, MATRIX_GAIN * 2 * BLUR_CUTOFF * width):
            array = along(_local_mean_matrix(length, width), array, axis)
        else:
            array = blur(array, *[0] * axis, width)
            inside, reach = blur(np.ones(length, np.float32), width), round(BLUR_CUTOFF * width)
            for edge in np.s_[:reach], np.s_[length - reach :]:
                np.moveaxis(array, axis, -1)[..., edge] /= inside[edge]
    return array


def spectral_mean(spectra: Floats, widths: Sequence[float]) -> Floats:
    """A local mean over (windows across, wavenumbers, windows in time, frequencies). Wavenumbers wrap round."""
    if spectra.shape[-2] > MANY_WINDOWS and widths[2]:
        in_time = local_mean(spectra, *[0] * (spectra.ndim - 2), widths[2])
        return spectral_mean(in_time, (*widths[:2], 0, widths[3]))
    matrices = [
        _spectral_mean_matrix(size, width, axis == 1) if width and size > 1 else None
        for axis, (size, width) in enumerate(zip(spectra.shape[-4:], widths, strict=True))
    ]
    return along_axes(spectra, matrices)


def running_sum(values: Floats, axis: int, reach: int) -> Floats:
    """Over each place and so many on either side."""
    total = values.copy()
    source, target = values.swapaxes(0, axis), total.swapaxes(0, axis)
    for step in range(1, reach + 1):
        target[step:] += source[:-step]
        target[:-step] += source[step:]
    return total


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


def along_axes(array: Floats, matrices: Sequence[Floats | None]) -> Floats:
    """Multiply the last axes by a real matrix each. None leaves its axis alone.

    It is not a loop over `along`, whose products round differently on complex arrays and before axes of length 1.
    """
    for axis, matrix in enumerate(matrices, array.ndim - len(matrices)):
        if matrix is None:
            continue
        before, size, after = array.shape[:axis], array.shape[axis], array.shape[axis + 1 :]
        if after:  # as pairs of reals, complex numbers take half the work
            rows = np.ascontiguousarray(array).reshape(math.prod(before), size, -1)
            product = (matrix @ rows.view(rows.real.dtype)).view(rows.dtype)
        else:
            product = array.reshape(-1, size) @ matrix.T
        array = product.reshape(*before, len(matrix), *after)
    return array


@functools.lru_cache(16)
def _local_mean_matrix(length: int, width: float) -> Floats:
    steps, _, weights = gaussian_taps(width, 1, 0)
    profile = np.interp(np.arange(1 - length, length), steps, weights, 0, 0).astype(np.float32)
    matrix = np.lib.stride_tricks.sliding_window_view(profile, length)[::-1]
    return matrix / matrix.sum(axis=1, keepdims=True)


@functools.lru_cache(256)
def _spectral_mean_matrix(size: int, width: float, periodic: bool) -> Floats:
    matrix = gaussian_matrix(size, width, SPECTRAL_CUTOFF, periodic)
    return matrix / matrix.sum(axis=1, keepdims=True)
