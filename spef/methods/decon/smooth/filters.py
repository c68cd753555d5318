"""Designs and applies the filters on one window."""

from __future__ import annotations

import functools

import numpy as np

from spef.base.arrays import Floats
from spef.numerics.averaging import Averaging
from spef.numerics.lanes import BLOCK, Lanes, round_up

TINY = np.float32(1e-30)
SPIKING_PNOISE, GAPPED_PNOISE = 1e-4, 1e-3
"""A spiking filter can take little, since the shaping that follows it keeps the noise down."""
LEAST_PNOISE = 1e-6
"""Under this, rounding to float32 could leave the equations singular."""
USUAL_WHITENESS = 3
"""A frame's weight halves at so many times its neighbours' whiteness, and falls with the square beyond."""
SPIKING_CHANCE, GAPPED_CHANCE = 0.42, 0.1
"""The correlations that neighbouring cells reach on one steady trace. Frames share half their samples."""
LEAST_POWER = 1e-5
"""A cell of ordinary data sums to some tens. One far under this is silent, and takes no step."""
SPARSITIES = (5, 20)
"""After a least-squares step to one filter for each trace, local steps lean ever more towards a sparse residual."""
NEIGHBOURS_SHARE = 0.25
"""An equation reaches into the frames before and after its own, so their level counts too."""
PROBE_TAPS = 8
"""Enough to tell the top half of the spectrum from the bottom by 30 dB."""
FLAT = 4
"""A frame whose whiteness is over a quarter says little about the wavelet."""
FEWEST_FREQUENCIES, FEWEST_TAPS = 24, 8


class Spiking:
    """Levinson's recursion on autocorrelations summed across traces, with the result averaged along time.

    Averaging the autocorrelations along time would let the early, broad spectrum hide the late, narrow one.
    """

    def __init__(
        self, lanes: Lanes, design: Floats, size: int, pnoise: float | None, averaging: Averaging, adaptive: bool
    ) -> None:
        self._lanes, self._size = lanes, size
        self._pnoise = max(SPIKING_PNOISE if pnoise is None else pnoise, LEAST_PNOISE)
        products, shares = lanes.autocorrelations(design, max(size + 1, PROBE_TAPS))
        products *= shares / _levels(products, shares, averaging)
        averaging.across(products)
        products[:, 0] *= 1 + self._pnoise
        weights = products[:, :1] / (1 + np.square(FLAT * _whiteness(products)))
        self._reflections = lanes.reflections(products, size)
        # Drift shows in the spectrum's broad shape, which the first quarter of the reflections hold.
        beliefs = averaging.belief(self._reflections, weights, SPIKING_CHANCE, max(size // 4, 4)) if adaptive else None
        self._usual = averaging.follow(self._reflections, weights, beliefs, prune=True)
        self.filters, self._errors = lanes.filters(self._reflections)

    def store_shaped(self, data: Floats, highest: float, scales: Floats, window: Floats) -> None:
        """The residual with its noise kept down, except up to `highest` cycles per sample."""
        lanes, size = self._lanes, self._size
        count, taps = max(round_up(1.5 * size, BLOCK), FEWEST_FREQUENCIES), max(round_up(size / 2, BLOCK), FEWEST_TAPS)
        wanted = (np.arange(count) < 2 * count * highest).astype(np.float32)
        usual = min(self._pnoise, SPIKING_PNOISE)
        prewhitening = np.array([usual, self._pnoise - usual], np.float32) / np.float32(1 + self._pnoise)
        shapers = lanes.table(taps)
        lanes.run(
            "shaping.shape", self._reflections, self._usual, size, _cosines(count), count, wanted, prewhitening, taps,
            lanes.scratch(6 * count), shapers,
        )  # fmt: skip
        lanes.run(
            "passes.shaped_output", data, size, self.filters, self._errors, taps, shapers,
            lanes.scratch(2 * max(size, taps)), lanes.series(1), lanes.series(1), scales, window,
        )  # fmt: skip


def gapped_filters(
    lanes: Lanes, design: Floats, gap: int | Floats, size: int, pnoise: float | None, averaging: Averaging,
    adaptive: bool,
) -> Floats:  # fmt: skip
    """Newton steps on the weighted equations, with local autocorrelations standing in for their matrix.

    The gradient is exact, so a taper does not weaken the long lags, and the gap may change from sample to sample.
    """
    damping = np.float32(max(GAPPED_PNOISE if pnoise is None else pnoise, LEAST_PNOISE))
    delay = (gap if isinstance(gap, int) else int(gap.mean())) + size // 2
    products, shares = lanes.autocorrelations(design, max(size, PROBE_TAPS), delay)
    levels = _levels(products, shares, averaging)
    products *= (shares > 0) / levels
    averaging.along(averaging.across(products), 1)
    products[:, 0] *= 1 + damping
    levels = _with_neighbours(levels)

    def downhill(gradients: Floats, powers: Floats) -> Floats:
        """In the units of a filter. It sums both tables across traces, in place."""
        averaging.across(gradients)
        gradients *= -1 / ((1 + damping) * averaging.across(powers) + LEAST_POWER)
        return gradients

    gradients, powers = lanes.gradients(design, gap, size, None, levels, 0)
    steady = downhill(gradients.sum(axis=0, keepdims=True), powers.sum(axis=0, keepdims=True))
    lanes.divide(steady, products.sum(axis=0, keepdims=True))
    filters, beliefs = steady.repeat(lanes.layout.cells, axis=0), None
    for sparsity in SPARSITIES:
        gradients, powers = lanes.gradients(design, gap, size, filters, levels, sparsity)
        step = downhill(gradients, powers)
        if adaptive and beliefs is None:
            beliefs = averaging.belief(step, powers, GAPPED_CHANCE)
        step -= damping / (1 + damping) * filters
        lanes.divide(step, products)
        filters += step
        averaging.follow(filters, powers, beliefs)
    return filters


def _levels(products: Floats, shares: Floats, averaging: Averaging) -> Floats:
    """What to divide each frame's equations by: its power, and more if it is whiter than its neighbours.

    A spike, a noisy patch or the cut of a mute is white, and at equal power would drown the weak frequencies.
    """
    whiteness = _whiteness(products)
    sums = averaging.along(averaging.across(np.concatenate([shares * np.log(whiteness), shares], axis=1)), 2)
    usual = np.exp(sums[:, :1] / (sums[:, 1:] + TINY))
    levels: Floats = (products[:, :1] + TINY) * (1 + (whiteness / usual / USUAL_WHITENESS) ** 2)
    return levels


def _with_neighbours(levels: Floats) -> Floats:
    beside = np.concatenate([levels[:1], levels, levels[-1:]])
    total: Floats = levels + np.float32(NEIGHBOURS_SHARE) * (beside[2:] + beside[:-2])
    return total


def _whiteness(products: Floats) -> Floats:
    """The power near the Nyquist frequency, where records are weakest, as a share of the mean: 1 for white noise."""
    highest = np.einsum("crsx,r->csx", products, _probe(products.shape[1]))[:, None]
    whiteness: Floats = np.maximum(highest / (products[:, :1] + TINY), 0) + np.float32(SPIKING_PNOISE)
    return whiteness


@functools.lru_cache(4)
def _probe(lags: int) -> Floats:
    """The weights on an autocorrelation that give the output power of a smooth high-pass filter."""
    taps = np.sin(np.pi * np.arange(1, PROBE_TAPS + 1) / (PROBE_TAPS + 1)) ** 2 * (-1) ** np.arange(PROBE_TAPS)
    weights = np.zeros(lags, np.float32)
    weights[:PROBE_TAPS] = 2 * np.correlate(taps, taps, "full")[PROBE_TAPS - 1 :] / (taps @ taps)
    weights[0] = 1
    return weights


@functools.lru_cache(4)
def _cosines(count: int) -> Floats:
    return np.cos(np.pi / count * np.outer(np.arange(count) + 0.5, np.arange(count))).astype(np.float32)
