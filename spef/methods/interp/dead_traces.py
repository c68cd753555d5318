"""Dead traces: a kriged guess, refined with local PEFs. Cubes are scaled to an rms near 1."""

from __future__ import annotations

import numpy as np

from spef.base.arrays import Floats, Mask
from spef.methods.interp.kriging import krige_traces
from spef.methods.interp.local_filters import balanced, local_filters
from spef.numerics.regression import Regression

MOST_VARIANCE = 1e3
"""Far from live traces, this holds the fill to zero."""
FEWEST_FOR_FILTERS = 4
"""Fewer traces leave hardly an equation that lies wholly on them."""
LAGS = np.array([(sample, trace, 0) for trace in (1, 2) for sample in range(-4, 5)])
"""The samples that predict another: a period on each of two traces, which is enough for two crossing dips."""
LEVEL_WIDTH, ERROR_WIDTH = (2, 8), (1.5, 6)
"""Traces and samples over which the data's and the error's powers are averaged: about a period."""
DAMPING = 0.02
"""Of the data's power. The guess is smoother than true traces, and undamped filters would learn that."""
GUESS_HOLD = 2.0
"""Times the guess's precision, since the filters' errors are measured on that same guess and so look too small."""
STEPS = 4
"""Of conjugate gradients. The hold makes them converge fast."""


def fill_traces(cube: Floats, dead: Mask, missing: Mask) -> Floats:
    if cube.shape[1] == 1 < len(cube):  # one trace from each section is a section too
        return fill_traces(cube.swapaxes(0, 1), dead.T, missing.swapaxes(0, 1)).swapaxes(0, 1)
    samples, variance = krige_traces(cube, ~dead)
    guess = np.where(missing, samples, cube)
    if len(cube) > 1 or cube.shape[1] < FEWEST_FOR_FILTERS:  # in a cube the filters gain nothing
        return guess
    return _refine(guess, missing, np.minimum(variance, MOST_VARIANCE))


def _refine(guess: Floats, missing: Mask, variance: Floats) -> Floats:
    """One round with filters that have no coefficient on their own trace, held to the guess by its variance."""
    regression = Regression(guess.shape, LAGS)
    data, within = regression.embed(guess), regression.within_sides()
    level = balanced(regression, regression.per_equation(guess**2), regression.inside, LEVEL_WIDTH)
    filters = local_filters(regression, data, level * within, DAMPING)
    residual = regression.residual(filters, data)
    weights = balanced(regression, residual**2, within, ERROR_WIDTH) * within
    hold = regression.embed(GUESS_HOLD / (variance + np.float32(1e-9)))
    force = -regression.data_gradient(filters, weights * residual)
    change = regression.solve(filters, weights, force, regression.embed(missing, 1), hold, STEPS)
    return regression.extract(data + change)
