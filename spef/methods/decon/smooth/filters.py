"""Designs and applies the filters on one window."""

from __future__ import annotations

import functools
from typing import NamedTuple

import numpy as np

from spef.base.arrays import Floats
from spef.numerics.averaging import TINY, Drift, across, along
from spef.numerics.lanes import BLOCK, Lanes, round_up

SPIKING_PNOISE, GAPPED_PNOISE = 1e-4, 1e-3
"""A spiking filter can take little, since the shaping that follows it keeps the noise down."""
LEAST_PNOISE = 1e-6
"""Under this, rounding to float32 could leave the equations singular."""
USUAL_WHITENESS = 3
"""A frame's weight halves at so many times its neighbours' whiteness, and falls with the square beyond."""
SPIKING_CHANCE, GAPPED_CHANCE = 0.42, 0.1
"""The correlations that neighbouring cells reach on one steady trace. Frames share half their samples."""
SPARSITIES = (0, 5, 20)
"""A least-squares step to one filter for each trace, then local steps that lean towards a sparse residual."""
NEIGHBOURS_SHARE = 0.25
"""An equation reaches into the frames before and after its own, so their level counts too."""
PROBE_TAPS = 8
"""Enough to tell the top half of the spectrum from the bottom by 30 dB."""
FLAT = 4
"""A frame whose whiteness is over a quarter says little about the wavelet."""
FEWEST_FREQUENCIES, FEWEST_TAPS = 24, 8


class Averaging(NamedTuple):
    """The standard deviations of the Gaussian over which a filter is learnt."""

    cells: float
    sideways: tuple[float, float]
    """Sections and traces."""
    adaptive: bool
    """Whether a trace that shows no drift gets one filter for all times."""


class Spiking:
    """Levinson's recursion on autocorrelations summed across traces, with the result averaged along time.

    Averaging the autocorrelations along time would let the early, broad spectrum hide the late, narrow one.
    """

    def __init__(self, lanes: Lanes, design: Floats, size: int, pnoise: float | None, averaging: Averaging) -> None:
        self._lanes, self._size = lanes, size
        self._pnoise = max(SPIKING_PNOISE if pnoise is None else pnoise, LEAST_PNOISE)
        products, shares = lanes.autocorrelations(design, max(size + 1, PROBE_TAPS))
        products *= shares / _levels(products, shares, averaging)
        products = across(products, averaging.sideways)
        products[:, 0] *= 1 + self._pnoise
        weights = products[:, :1] / (1 + np.square(FLAT * _whiteness(products)))
        drift = Drift.of(lanes.reflections(products, size), weights)
        # Drift shows in the spectrum's broad shape, which the first reflections hold.
        belief = drift.belief(SPIKING_CHANCE, max(size // 4, 4)) if averaging.adaptive else np.ones((), np.float32)
        self._usual = drift.significant_mean(belief)
        self._reflections = drift.smoothed(averaging.cells, belief)
        self._reflections += self._usual
        self.filters, self._errors = lanes.filters(self._reflections)

    def residual(self, data: Floats) -> Floats:
        return self._lanes.convolve(data, self.filters, 0, self._lanes.series())

    def shaped(self, data: Floats, highest: float) -> Floats:
        """The residual with its noise kept down, except up to `highest` cycles per sample."""
        lanes, size = self._lanes, self._size
        residual = self.residual(data)
        lanes.run("products.calm_edges", data, self._errors, size, residual)
        count, taps = max(round_up(1.5 * size, BLOCK), FEWEST_FREQUENCIES), max(round_up(size / 2, BLOCK), FEWEST_TAPS)
        wanted = (np.arange(count) < 2 * count * highest).astype(np.float32)
        usual = min(self._pnoise, SPIKING_PNOISE)
        prewhitening = np.array([usual, self._pnoise - usual], np.float32) / np.float32(1 + self._pnoise)
        shapers = lanes.table(taps)
        lanes.run(
            "shaping.shape", self._reflections, self._usual, size, _cosines(count), count, wanted, prewhitening, taps,
            lanes.scratch(6 * count), shapers,
        )  # fmt: skip
        return lanes.correlate(residual, shapers, data, lanes.series())


class Gapped:
    """Newton steps on the weighted equations, with local autocorrelations standing in for their matrix.

    The gradient is exact, so a taper does not weaken the long lags, and the gap may change from sample to sample.
    """

    def __init__(
        self, lanes: Lanes, design: Floats, gap: int | Floats, size: int, pnoise: float | None, averaging: Averaging
    ) -> None:
        self._lanes, self._gap, self._residual = lanes, gap, lanes.series()
        pnoise = max(GAPPED_PNOISE if pnoise is None else pnoise, LEAST_PNOISE)
        products, shares = lanes.autocorrelations(design, max(size, PROBE_TAPS), int(np.mean(gap)) + size // 2)
        levels = _levels(products, shares, averaging)
        products *= (shares > 0) / levels
        products = along(across(products, averaging.sideways), 1)
        products[:, 0] *= 1 + pnoise
        beside = np.pad(levels, ((1, 1), (0, 0), (0, 0), (0, 0)), "edge")
        levels += NEIGHBOURS_SHARE * (beside[2:] + beside[:-2])
        levels[..., lanes.shape[1] :] = 1 / TINY

        self.filters, belief = np.zeros((), np.float32), np.array(not averaging.adaptive, np.float32)
        for step, sparsity in enumerate(SPARSITIES):
            residual = self.residual(design) if step else design
            gradients, powers = lanes.gradients(design, residual, gap, size, levels, sparsity)
            gradients, powers = across(gradients, averaging.sideways), across(powers, averaging.sideways)
            gradients /= powers + np.float32(1e-6)
            if averaging.adaptive and step == 1:
                belief = Drift.of(gradients, powers).belief(GAPPED_CHANCE)
            gradients += np.float32(pnoise) * self.filters
            lanes.divide(gradients, products)
            drift = Drift.of(self.filters - gradients / np.float32(1 + pnoise), powers)
            self.filters = drift.mean + drift.smoothed(averaging.cells, belief)

    def residual(self, data: Floats) -> Floats:
        return self._lanes.convolve(data, self.filters, self._gap, self._residual)


def _levels(products: Floats, shares: Floats, averaging: Averaging) -> Floats:
    """What to divide each frame's equations by: its power, and more if it is whiter than its neighbours.

    A spike, a noisy patch or the cut of a mute is white, and at equal power would drown the weak frequencies.
    """
    whiteness = _whiteness(products)
    sums = along(across(np.concatenate([shares * np.log(whiteness), shares], axis=1), averaging.sideways), 2)
    usual = np.exp(sums[:, :1] / (sums[:, 1:] + TINY))
    levels: Floats = (products[:, :1] + TINY) * (1 + (whiteness / usual / USUAL_WHITENESS) ** 2)
    return levels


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
