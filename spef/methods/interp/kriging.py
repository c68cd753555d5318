"""A first guess at dead traces: kriging, frequency by frequency, in short windows that follow the local slope."""

from __future__ import annotations

import numpy as np

from spef.base.arrays import Floats, Ints, Mask
from spef.kernels.krige import LANES
from spef.kernels.scan import add_windows, follow_slopes
from spef.methods.interp.covariance import LONGEST_LAG, Mixture
from spef.numerics.slopes import local_slopes

NEIGHBOURS = 16
"""Live traces in each system. Its cost grows as their cube, and farther ones add little."""
STRIP = 12
"""Traces from one strip's centre to the next. Each dead trace lies in two strips."""
LEAST_COVER = 0.1
"""A sample on which the windows' tapers sum to less has no estimate."""


def krige(section: Floats, live: Mask, mixture: Mixture, scale: float) -> tuple[Floats, Floats]:
    """The dead traces' samples and their variance, which is infinite where no live trace is in reach."""
    n2, n1 = section.shape
    window, positions = mixture.window, np.flatnonzero(live)
    sums = np.zeros((3, n2, n1 + 2 * window), np.float32)
    if len(positions) and not live.all():
        cell, slopes = local_slopes(section, live, scale)
        frames = np.lib.stride_tricks.sliding_window_view(np.pad(section, ((0, 0), (window, window))), window, axis=1)
        for centre in range(0, n2 + STRIP - 1, STRIP):
            targets = np.arange(max(centre - STRIP + 1, 0), min(centre + STRIP, n2))
            targets, known = targets[~live[targets]], _neighbours(positions, centre)
            if not len(targets) or not len(known):
                continue
            first, last = min(known[0], targets[0]), max(known[-1], targets[-1])
            centres = _follow(cell, slopes[first : last + 1], int(np.clip(centre, first, last) - first), n1, window)
            tops = (centres + window // 2).clip(0, frames.shape[1] - 1)
            starts = np.rint(tops).astype(np.int64)
            turn = (mixture.omega[:, None, None] * (tops - starts)).astype(np.float32)
            old, new = known - first, targets - first

            spectra = mixture.transform @ frames[known[:, None], starts[old]].reshape(-1, window).T
            spectra = spectra.reshape(window // 2, 2, len(old), -1)
            spectra = _rotated(spectra[:, 0], spectra[:, 1], turn[:, old], axis=2)
            spectra, variance = mixture.predict(spectra, old, new)
            spectra = _rotated(spectra[:, :, 0], spectra[:, :, 1], -turn[:, new], axis=1)
            samples = (spectra.reshape(window, -1).T @ mixture.transform).reshape(*variance.shape, window) * (
                2 / window
            )
            shares = np.cos(np.pi / 2 * (targets - centre) / STRIP) ** 2
            add_windows(samples, variance, targets, starts[new], shares, mixture.taper, sums)
    total, spread, weight = sums[:, :, window:-window]
    cover = np.maximum(weight, LEAST_COVER)
    return total / cover, np.where(weight > LEAST_COVER, spread / cover, np.inf)


def _neighbours(positions: Ints, centre: int) -> Ints:
    """The nearest live traces, with at least a quarter of them on each side where there are any."""
    positions = positions[abs(positions - centre) <= LONGEST_LAG // 2]
    rank = abs(np.arange(len(positions)) - np.searchsorted(positions, centre) + 0.5)
    distance = np.where(rank < NEIGHBOURS / 4, 0, abs(positions - centre - 0.25))
    return np.sort(positions[np.argsort(distance, kind="stable")[:NEIGHBOURS]])


def _follow(cell: int, slopes: Floats, middle: int, n1: int, window: int) -> Floats:
    """On each trace, the times of half-overlapping windows that are evenly spaced on the middle one."""
    count = -(-(2 * n1 // window + 4) // LANES) * LANES
    centres = np.empty((len(slopes), count))
    centres[middle] = (np.arange(count) - (count - 1) / 2) * (window // 2) + n1 / 2
    follow_slopes(slopes, cell, middle, centres)
    return centres


def _rotated(real: Floats, imaginary: Floats, angle: Floats, axis: int) -> Floats:
    cos, sin = np.cos(angle), np.sin(angle)
    return np.stack([real * cos - imaginary * sin, real * sin + imaginary * cos], axis)
