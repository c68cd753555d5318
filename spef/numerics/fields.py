"""Smooth fields on a coarse grid, such as that of local spectra. Each axis is short, so smoothing is a small matrix."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence

import numpy as np

from spef.base.arrays import Floats

NEGLIGIBLE = 1e-6
"""A Gaussian is cut here, or its tails would make denormal numbers, which are slow."""
STEPS = 12
"""Of conjugate gradients. The prior preconditions them, and more steps gain nothing."""


@functools.lru_cache(256)
def gaussian_matrix(size: int, width: float, periodic: bool = False) -> Floats:
    """The correlation of each place with each other: 1 on the diagonal."""
    distances = np.abs(np.subtract.outer(np.arange(size), np.arange(size)))
    if periodic:
        distances = np.minimum(distances, size - distances)
    matrix = np.exp(-0.5 * np.square(distances / width))
    return np.where(matrix > NEGLIGIBLE, matrix, 0).astype(np.float32)


def along_axes(array: Floats, matrices: Sequence[Floats | None]) -> Floats:
    """Multiply the last axes by a real matrix each. None leaves its axis alone."""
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


def averaged(spectra: Floats, widths: Sequence[float]) -> Floats:
    """Gaussian means over (windows across, wavenumbers, windows in time, frequencies). Wavenumbers wrap round."""
    matrices = [
        _mean_matrix(size, width, axis == 1) if width and size > 1 else None
        for axis, (size, width) in enumerate(zip(spectra.shape[-4:], widths, strict=True))
    ]
    return along_axes(spectra, matrices)


@functools.lru_cache(256)
def _mean_matrix(size: int, width: float, periodic: bool) -> Floats:
    matrix = gaussian_matrix(size, width, periodic)
    return matrix / matrix.sum(axis=1, keepdims=True)


def times(normal: Floats, fields: Floats) -> Floats:
    """A (fields, fields) matrix times a vector of fields, at each place."""
    return (normal * fields).sum(axis=1)


def likeliest_fields(normal: Floats, gradient: Floats, variances: Floats, correlations: Sequence[Floats]) -> Floats:
    """Solve (normal + 1 / prior) fields = gradient, for complex fields shaped (fields, ...).

    `normal` and `gradient` are each place's own normal equations. In the prior each field has its variance, and a
    matrix of correlations along each axis. The prior is never inverted: `unsmoothed` follows 1 / prior * direction.
    """
    scales = variances.astype(np.float32).reshape(-1, *[1] * len(correlations))
    fields, left = np.zeros_like(gradient), gradient.copy()
    unsmoothed, direction = left.copy(), scales * along_axes(left, correlations)
    first = size = np.vdot(left, direction).real
    for _ in range(STEPS):
        change = times(normal, direction) + unsmoothed
        curvature = np.vdot(direction, change).real
        if not (size > NEGLIGIBLE * first and curvature > 0):
            break
        fields += size / curvature * direction
        left -= size / curvature * change
        preferred = scales * along_axes(left, correlations)
        size, before = np.vdot(left, preferred).real, size
        direction, unsmoothed = preferred + size / before * direction, left + size / before * unsmoothed
    return fields
