"""How a short window's spectrum is correlated from trace to trace, fitted by maximum likelihood.

At each frequency the covariance is a mixture: plane waves of many dips, flat events of several lengths, and
noise. Neighbouring frequencies share their evidence for a dip, which is what defeats aliasing.
"""

from __future__ import annotations

import numpy as np

from spef.base.arrays import Floats, Ints
from spef.kernels import krige

WINDOW = 40
"""Samples, or five dominant periods: short enough to hold few events."""
LONGEST_LAG = 160
"""Traces farther apart than this are taken to be unrelated."""
DIPS = np.r_[-3:-1.1:0.25, -1:1:0.125, 1:3.1:0.25]
"""In samples per trace, about the slope that the windows follow."""
PLANE_WAVE_LENGTH = 15
"""Traces over which a plane wave stays coherent, which makes neighbouring DIPS overlap."""
FLAT_LENGTHS = np.array([1e-3, 3, 6, 30, 100])
"""Correlation lengths of events along the followed slope, in traces. The first is noise."""
ITERATIONS = 2
"""More would fit the few known traces too closely."""
GENTLE_DIP, GENTLE_SHARE = 0.3, 0.9
"""At the start, this share of the plane waves lies within about this dip, since the slopes are mostly right."""
FLAT_SHARE = 0.1
"""Each flat event's power at the start, against 1 for all the plane waves."""
POOLED_FREQUENCIES = 2.5
"""The width, in bins, over which evidence is shared: an alias moves with frequency, and a true dip does not."""
QUIETEST = 1e-4
"""Of a window's mean power. It keeps empty frequencies from being scaled up to rounding noise."""
WHITENING = 1e-3
"""Added to the diagonal, so that float32 can invert it."""
LEAST_SHARE = 1e-7
"""A multiplicative update could never bring a share back from zero."""


def _gaussian_matrix(size: int, width: float) -> Floats:
    distance = (np.arange(size)[:, None] - np.arange(size)) / width
    return (np.exp(-0.5 * distance**2) * (abs(distance) < 4)).astype(np.float32)


class Mixture:
    """Spectra are (frequencies, traces, real and imaginary, windows), at frequencies half a bin off zero."""

    def __init__(self, scale: float) -> None:
        self.window = 2 * round(WINDOW * scale / 2)
        t, lags = np.arange(self.window), np.arange(LONGEST_LAG + 1)[:, None]
        self.omega = (t[: self.window // 2] + 0.5) * 2 * np.pi / self.window
        self.taper = np.sin(np.pi * (t + 0.5) / self.window).astype(np.float32)
        angle = self.omega[:, None] * t
        self.transform = (
            np.stack([np.cos(angle), -np.sin(angle)], 1).reshape(len(t), -1).astype(np.float32) * self.taper
        )

        atoms = np.zeros((len(self.omega), len(lags), 2, len(DIPS) + len(FLAT_LENGTHS)), np.float32)
        close = lags[: 3 * PLANE_WAVE_LENGTH + 1]
        phase, fading = self.omega[:, None, None] * scale * DIPS * close, np.exp(-((close / PLANE_WAVE_LENGTH) ** 2))
        atoms[:, : len(close), :, : len(DIPS)] = np.stack([np.cos(phase) * fading, -np.sin(phase) * fading], 2)
        atoms[:, :, 0, len(DIPS) :] = np.exp(-lags / FLAT_LENGTHS).round(9)
        self._atoms = atoms.reshape(len(self.omega), 2 * len(lags), -1)
        both_signs = np.where(lags, 2, 1).repeat(2).astype(np.float32)
        self._adjoint = np.ascontiguousarray(self._atoms.transpose(0, 2, 1)) * both_signs
        gentle = 1 / (1 + (DIPS / GENTLE_DIP) ** 2)
        waves = GENTLE_SHARE * gentle / gentle.sum() + (1 - GENTLE_SHARE) / len(DIPS)
        self._prior = np.array([*waves, *[FLAT_SHARE] * len(FLAT_LENGTHS)], np.float32)
        self._over_frequency = _gaussian_matrix(len(self.omega), POOLED_FREQUENCIES)

    def predict(self, spectra: Floats, known: Ints, targets: Ints) -> tuple[Floats, Floats]:
        """The spectra at `targets`, and the variance of each window's samples there. Positions start at 0."""
        frequencies, windows, rows = len(spectra), spectra.shape[-1], 2 * (max(known[-1], targets[-1]) + 1)
        power = np.square(spectra).sum(axis=(1, 2)) / len(known)
        power += QUIETEST * power.mean(axis=0) + 1e-25
        size = np.sqrt(power)[:, None, None]
        spectra = spectra / size
        say = np.sqrt(power / power.mean(axis=0))[:, None]

        def covariance(shares: Floats) -> Floats:
            lagged = (self._atoms[:, :rows] @ shares).reshape(frequencies, -1, 2, windows)
            lagged[:, 0, 0] *= 1 + WHITENING
            return lagged

        shares = np.tile(self._prior[:, None], (frequencies, 1, windows))
        for _ in range(ITERATIONS):
            # The multiplicative update: each share grows by the power seen over the power expected.
            terms = krige.likelihood_terms(covariance(shares), spectra, known).reshape(frequencies, 2, rows, windows)
            terms = np.maximum(self._adjoint[:, None, :, :rows] @ terms, 1e-9) * (say * shares)[:, None]
            pooled = self._over_frequency @ terms.reshape(frequencies, -1)
            seen, expected = pooled.reshape(terms.shape).swapaxes(0, 1)
            ratio = seen / expected
            shares = np.maximum(shares * ratio * np.sqrt(ratio), LEAST_SHARE)  # over-relaxed, which saves an iteration
        values, variance = krige.predict(covariance(shares), spectra, known, targets)
        return values * size, (variance * power[:, None]).sum(axis=0) * (2 / self.window) ** 2
