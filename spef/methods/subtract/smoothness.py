"""How much, and how quickly, the matching filter varies: told by how well windows predict others far from them.

Overlapping windows share their primaries, so a window and its neighbours are held out of each other's prediction.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from spef.base.arrays import Floats
from spef.numerics.fields import along_axes, gaussian_matrix

HEAVIEST = 10
"""No window counts for more than so many average ones."""


class Prior(NamedTuple):
    variances: Floats
    """For each model; 0 for one that explains nothing."""
    correlations: list[Floats]


def best_prior(
    precision: Floats, gradient: Floats, widths: Sequence[Sequence[float]], bands: float, least: float
) -> Prior:
    """The best of the Gaussian `widths` across and in time, for fields (models, across, time, frequencies).

    Each place's gradient is its precision times the filter there, plus noise whose variance is that precision.
    """
    shares = 1 / (1 + precision / (HEAVIEST * precision.mean(axis=(1, 2, 3), keepdims=True) + np.float32(1e-20)))
    precision, gradient = precision * shares, gradient * shares
    across, along = (
        np.array([gaussian_matrix(n, w) for w in ws]) for n, ws in zip(gradient.shape[1:3], widths, strict=True)
    )
    band = gaussian_matrix(gradient.shape[3], bands)
    agreement = _far_products(gradient, across, along, band)
    if_unit_variance, if_chance = (
        _far_products(field, across**2, along**2, band**2) + 1e-20 for field in (precision, precision * shares)
    )
    evidence = agreement / np.sqrt(np.abs(if_chance))
    i, j = np.unravel_index(evidence.sum(axis=0).argmax(), evidence.shape[1:])
    variances = np.where(evidence > least, agreement / np.abs(if_unit_variance), 0)[:, i, j]
    return Prior(variances, [across[i], along[j], band])


def _far_products(fields: Floats, across: Floats, along: Floats, band: Floats) -> Floats:
    """For each field and pair of kernels, the weighted sum of products of places that do not overlap."""
    near_across, near_along = (np.tril(np.triu(kernels, -1), 1) for kernels in (across, along))
    rows = _as_real_rows(fields)
    smoothed = along_axes(fields, [band])
    sums = np.zeros((len(fields), len(across), len(along)))
    for sign, lateral, kernels in ((1, across, along), (-1, near_across, near_along)):
        for j, kernel in enumerate(kernels):
            products = rows @ _as_real_rows(along_axes(smoothed, [kernel, None])).swapaxes(1, 2)
            sums[:, :, j] += sign * np.tensordot(products, lateral, ((1, 2), (1, 2)))
    return sums


def _as_real_rows(fields: Floats) -> Floats:
    return np.ascontiguousarray(fields).view(np.float32).reshape(*fields.shape[:2], -1)
