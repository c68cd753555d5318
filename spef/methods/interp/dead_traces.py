"""Dead traces: a kriged guess, refined with local PEFs. Cubes are scaled to an rms near 1."""

from __future__ import annotations

import numpy as np

from spef.base.arrays import Floats, Mask
from spef.methods.interp.covariance import Mixture
from spef.methods.interp.kriging import krige
from spef.methods.interp.local_filters import balanced, local_filters
from spef.numerics.regression import Regression
from spef.numerics.slopes import time_scale

LEAST_PRECISION = 1e-3
"""Far from live traces, this holds the fill to zero."""
FEWEST_FOR_FILTERS = 4
"""Fewer traces leave hardly an equation that lies wholly on them."""
SECTION_ROWS, CUBE_ROWS = [(1, 0), (2, 0)], [(1, 0), (2, 0), (-1, 1), (0, 1), (1, 1)]
"""The traces that predict another, in traces and sections back: enough for two crossing dips."""
SECTION_REACH, CUBE_REACH = 4, 3
"""Samples up and down on each of them. A cube has more traces, so it affords less."""
LEVEL_WIDTH, ERROR_WIDTH = (2, 8), (1.5, 6)
"""Traces and samples over which the data's and the error's powers are averaged: about a period."""
DAMPING = 0.02
"""Of the data's power. The guess is smoother than true traces, and undamped filters would learn that."""
GUESS_HOLD = 2.0
"""Times the guess's precision, since the filters' errors are measured on that same guess and so look too small."""
STEPS = 4
"""Of conjugate gradients. The hold makes them converge fast."""


def fill_traces(cube: Floats, dead: Mask, missing: Mask) -> Floats:
    scale = time_scale(cube[~dead])
    mixture = Mixture(scale)
    total, precision = np.zeros_like(cube), np.zeros_like(cube)
    for axis in (axis for axis in range(2) if cube.shape[1 - axis] > 1):  # each spatial axis, weighted by its certainty
        lines = (np.moveaxis(array, axis, 0) for array in (cube, dead, total, precision))
        for section, gone, section_total, section_precision in zip(*lines, strict=True):
            samples, variance = krige(section, ~gone, mixture, scale)
            section_total += samples / (variance + 1e-12)
            section_precision += 1 / (variance + 1e-12)
    precision += np.float32(LEAST_PRECISION)
    guess = np.where(missing, total / precision, cube)
    if cube.shape[1] < FEWEST_FOR_FILTERS:
        return guess
    return _refine(guess, missing, 1 / precision)


def _refine(guess: Floats, missing: Mask, variance: Floats) -> Floats:
    """One round with filters that have no coefficient on their own trace, held to the guess by its variance."""
    rows, reach = (SECTION_ROWS, SECTION_REACH) if len(guess) == 1 else (CUBE_ROWS, CUBE_REACH)
    regression = Regression(guess.shape, np.array([(i, j, k) for j, k in rows for i in range(-reach, reach + 1)]))
    data, within = regression.embed(guess), regression.within_sides()
    level = balanced(regression, regression.per_equation(guess**2), regression.inside, LEVEL_WIDTH)
    filters = local_filters(regression, data, level * within, DAMPING)
    residual = regression.residual(filters, data)
    weights = balanced(regression, residual**2, within, ERROR_WIDTH) * within
    hold = regression.embed(GUESS_HOLD / (variance + np.float32(1e-9)))
    force = -regression.data_gradient(filters, weights * residual)
    change = regression.solve(filters, weights, force, regression.embed(missing, 1), hold, STEPS)
    return regression.extract(data + change)
