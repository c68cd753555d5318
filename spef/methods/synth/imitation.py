"""New data with the local character of old: random numbers divided by its streaming PEF."""

from __future__ import annotations

import copy

import numpy as np

from spef.base.arrays import Floats, Mask
from spef.base.units import Lengths
from spef.kernels.convolve import divide
from spef.numerics.smoothing import weighted_blur
from spef.streaming.design import Design, Rate, make_shape
from spef.streaming.stream import Stream

DEFAULT_BOX, HEADROOM = (9, 4), 1.3


def imitation(section: Floats, a: Lengths | None, rng: np.random.Generator) -> Floats:
    peak, (n2, n1) = np.abs(section).max(), section.shape
    if not peak:
        return section.copy()
    pattern = section / peak
    flat = n2 == 1 or n1 < DEFAULT_BOX[0]
    shape = make_shape(20, None, 0, None) if a is None and flat else make_shape(None, a or DEFAULT_BOX, 0, None)
    design = Design(shape, Rate("memory", (8.0 * shape.size,)))
    live = pattern.any(axis=1)
    pattern = pattern[live]

    # A pass backward first, so that the filter is trained when it reaches the first trace.
    stream = Stream(design)
    stream.process(np.ascontiguousarray(pattern[:64][::-1, ::-1]))
    trained = copy.deepcopy(stream)
    spread, ceiling = (np.sqrt(weighted_blur(x**2, np.ones_like(x), 3, 6)) for x in (stream.process(pattern), pattern))
    made = (spread * rng.standard_normal(pattern.shape)).ravel()
    ceiling, level, done = HEADROOM * ceiling.astype(np.float64).ravel(), np.zeros(1), 0

    def apply(coefficients: Floats, _: Mask) -> None:
        nonlocal done
        start, done = done, done + len(coefficients)
        divide(coefficients, shape.lags(n1, 1), ceiling[start:done], level, made[:done])

    trained.process(pattern, apply)
    result = np.zeros_like(section)
    result[live] = np.where(pattern == 0, 0, made.reshape(pattern.shape).clip(-1.5, 1.5)) * np.minimum(peak, 2e38)
    return result
