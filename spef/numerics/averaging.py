"""Two-sided averages of tables of local estimates, shaped (cells in time, rows, sections, traces)."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from spef.base.arrays import Floats
from spef.numerics.smoothing import blur

TINY = np.float32(1e-30)
FAINTEST = 0.02
"""Where the weights nearby are under this share of their mean, an estimate returns to its trace's mean."""
DRIFT_GAIN = 10
"""Drift is fully believed once neighbouring cells correlate by a tenth more than chance allows."""
SIGNIFICANT = 3
"""A steady estimate shrinks to zero where its square is under this many times its variance."""


def across(table: Floats, widths: tuple[float, float]) -> Floats:
    """Gaussian sums over so many sections and traces."""
    sections, traces = (min(width, 4 * n) for width, n in zip(widths, table.shape[2:], strict=True))
    return blur(table, 0, 0, sections, traces)


def along(table: Floats, width: float) -> Floats:
    """Gaussian sums over so many cells."""
    return blur(table, min(width, 4 * len(table)))


class Drift(NamedTuple):
    """Estimates split into each trace's weighted mean, and their departures from it."""

    mean: Floats
    departures: Floats
    weights: Floats
    """One row, which sums to 1 along each trace that has any weight."""

    @classmethod
    def of(cls, estimates: Floats, weights: Floats) -> Drift:
        weights = weights / (weights.sum(axis=0) + TINY)
        mean = np.einsum("crsx,csx->rsx", estimates, weights[:, 0])[None]
        return cls(mean, estimates - mean, weights)

    def belief(self, chance: float, rows: int | None = None) -> Floats:
        """For each trace, from 0 where the departures are random to 1 where neighbouring cells agree on them.

        `chance` is the correlation that neighbours may have without any drift. Only the first `rows` count.
        """
        roots, departures = np.sqrt(self.weights[:, 0]), self.departures[:, :rows]
        shared = np.einsum("crsx,crsx->csx", departures[1:], departures[:-1]) * roots[1:] * roots[:-1]
        own = np.einsum("crsx,crsx->csx", departures, departures) * self.weights[:, 0]
        correlation = shared.sum(axis=0) / (own.sum(axis=0) + TINY)
        correlation += np.square(self.weights[:, 0]).sum(axis=0)  # what taking off the mean has cost
        belief: Floats = (DRIFT_GAIN * (correlation - chance)).clip(0, 1)
        return belief

    def significant_mean(self, belief: Floats) -> Floats:
        """The mean, without the rows that a steady trace does not need."""
        scatter = np.einsum("crsx,crsx,csx->rsx", self.departures, self.departures, self.weights[:, 0])
        variance = scatter * np.square(self.weights).sum(axis=0)
        chance = np.minimum(SIGNIFICANT * variance / (np.square(self.mean) + 1e-20), 1)
        mean: Floats = self.mean * (1 - (1 - belief) * chance)
        return mean

    def smoothed(self, width: float, belief: Floats) -> Floats:
        """The departures, averaged over `width` cells, and as far as they are believed."""
        nearby = along(self.weights, width) + np.float32(FAINTEST / len(self.weights))
        departures = along(self.departures * self.weights, width)
        departures *= belief / nearby
        return departures
