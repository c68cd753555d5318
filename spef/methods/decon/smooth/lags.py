"""The filter's lags and the spacing of its nodes, from the user's parameters or the data's own bandwidth."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from spef.base.arrays import Floats, live_traces
from spef.numerics.lanes import LANES, round_up
from spef.numerics.measures import bias, dominant_period

USUAL_SIZE, LONGEST_USUAL_PERIOD = 20, 16
"""20 coefficients are two or three periods of data at 4 ms. They stretch with a period of over 16 samples."""
SHORTEST_TRACE = 8
"""In lengths of the default filter."""
SPIKING_HOP, GAPPED_HOP = 64, 48
"""Samples between nodes. A water layer's period changes faster than a wavelet does."""
SPIKING_LENGTHS, GAPPED_LENGTHS = 2, 1.25
"""Nodes lie at least so many filter lengths apart, or their frames' taper would blur the spectrum."""
MEASURED_TRACES = 16


class Lags(NamedTuple):
    gap: int
    size: int
    hop: int
    """Samples between the nodes at which filters are designed."""


def some_traces(window: Floats, weights: Floats | None) -> Floats:
    """A few live traces within their gate, evenly spread, and the same ones if the window is reversed."""
    traces = window.reshape(-1, window.shape[-1])
    live = np.flatnonzero(live_traces(traces))
    half = np.linspace(0, len(live) // 2, min(len(live), MEASURED_TRACES // 2), endpoint=False).astype(int)
    chosen = live[sorted({*half, *(len(live) - 1 - half)})]
    some: Floats = traces[chosen] * (1 if weights is None else weights.reshape(traces.shape)[chosen] > 0)
    return some


def oversampling(traces: Floats) -> float:
    """In half octaves, so that the gathers of one survey seldom disagree on it."""
    return float(2 ** (max(round(2 * math.log2(dominant_period(traces) / LONGEST_USUAL_PERIOD)), 0) / 2))


def default_size(scale: float, n1: int) -> int:
    return max(min(round(USUAL_SIZE * scale), n1 // SHORTEST_TRACE), 2)


def automatic_gap(traces: Floats) -> int:
    """The gap whose first lag is the autocorrelation's second zero crossing.

    The signs alone have the same crossings as Gaussian data, and heed neither spikes nor first breaks.
    """
    n1, signs = traces.shape[1], np.sign(traces - np.float64(bias(traces))) * (traces != 0)
    auto = np.fft.irfft(np.square(np.abs(np.fft.rfft(signs, 2 * n1))).sum(axis=0))[: n1 // 2]
    crossings = np.flatnonzero(np.diff(auto > 0))
    if len(crossings) < 2:
        return max(min(round(0.75 * dominant_period(traces)), n1 // 2) - 1, 1)  # where a cosine's would be
    lag = crossings[1]
    return max(round(float(lag + auto[lag] / (auto[lag] - auto[lag + 1]))) - 1, 1)


def node_spacing(size: int, gapped: bool, scale: float, memory: float | None, n1: int) -> int:
    least = size * (GAPPED_LENGTHS if gapped else SPIKING_LENGTHS)
    usual = GAPPED_HOP * scale if gapped else SPIKING_HOP
    hop = max(least, usual if memory is None else min(usual, memory))
    return round_up(max(min(hop, n1 / 2), 1), LANES)
