"""Where events are nearly flat, the spectrum of what a trace does not share with its neighbours is that of its noise.

This finds noise that has no flat floor, as on a stack that has been through a band-pass filter.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from spef.base.arrays import Floats
from spef.methods.decon.smooth.weights import TINY
from spef.numerics.averaging import Averaging
from spef.numerics.lanes import BLOCK, Lanes, round_up

ORDER_SHARE, LEAST_ORDER = 0.25, 6
"""The spectra that are compared need less detail than the filter."""
NOISE_GAIN = 1.5
"""A trace of noise, less the mean of two others, has this many times its power."""
UNSHARED_RANGE = (0.5, 0.35)
"""Trust grows as the share of the power that the neighbours lack falls over this range: there must be a signal."""
RANDOMNESS_RANGE = (0.55, 0.75)
"""And as the second difference across traces grows over this, in units of the first. Noise gives 1, and a dip less."""
CELLS = 0.75
"""The width of the average along time, which is about that of the filter's broad shape."""


class Frames(NamedTuple):
    """A series, and its frames' tables."""

    series: Floats
    powers: Floats
    levels: Floats
    shares: Floats


def unshared(lanes: Lanes, frames: Frames, size: int, pnoise: float, averaging: Averaging) -> Floats:
    """A table of the noise's reflection coefficients, then its share of the power, then the trust due to them."""
    order = min(max(round(ORDER_SHARE * size), LEAST_ORDER), size)
    if not averaging.spans_traces:
        return np.zeros_like(lanes.table(order + 2))
    weights = 1 / _with_neighbours(frames.levels / ((frames.powers + TINY) * (frames.shares + 1e-6)), 1e30).sum(axis=1)
    weights = np.where(weights > 1e-5, weights, 0)[:, None]  # nothing for a trace at an edge, or beside a dead one
    gains = _with_neighbours(1 / np.sqrt(frames.powers + TINY), 0) * np.sqrt(weights)
    products = lanes.contrasts(frames.series, round_up(order + 2, BLOCK), gains)
    totals = averaging.along(averaging.across(weights), CELLS) + np.float32(1e-6)
    averaging.along(averaging.across(products), CELLS)

    noise, lacking = products[:, :1] / (NOISE_GAIN * totals), products[:, -1:] / totals
    trust = _ramp(lacking, UNSHARED_RANGE) * _ramp(noise / np.maximum(lacking, 1e-4), RANDOMNESS_RANGE)
    products[:, :1] *= np.float32(1 + pnoise)
    return np.concatenate([lanes.reflections(products, order), noise, trust], axis=1)


def _with_neighbours(row: Floats, beyond: float) -> Floats:
    """Three rows: the values of the trace before, the trace itself, and the one after."""
    rows = np.full((len(row), 3, *row.shape[2:]), beyond, np.float32)
    rows[:, :1, :, 1:], rows[:, 1:2], rows[:, 2:, :, :-1] = row[..., :-1], row, row[..., 1:]
    return rows


def _ramp(values: Floats, ends: tuple[float, float]) -> Floats:
    ramp: Floats = ((values - ends[0]) / (ends[1] - ends[0])).clip(0, 1)
    return ramp
