"""How a short window's spectrum is correlated from trace to trace, fitted by maximum likelihood.

At each frequency the covariance is a mixture: plane waves of many dips, flat events of several lengths, and
noise. Neighbouring frequencies share their evidence for a dip, which is what defeats aliasing.
"""

from __future__ import annotations

import numpy as np

from spef.base.arrays import Floats, Ints
from spef.kernels import krige

WINDOW = 40
LONGEST_LAG = 160
DIPS = np.r_[-3:-1.1:0.25, -1:1:0.125, 1:3.1:0.25]
"""In samples per trace, about the slope that the windows follow."""
PLANE_WAVE_LENGTH = 15
FLAT_LENGTHS = np.array([1e-3, 3, 6, 30, 100])
ITERATIONS = 2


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
        gentle = 1 / (1 + (DIPS / 0.3) ** 2)
        self._prior = np.array([*0.9 * gentle / gentle.sum() + 0.1 / len(DIPS), *[0.1] * len(FLAT_LENGTHS)], np.float32)
        self._over_frequency = _gaussian_matrix(len(self.omega), 2.5)

    def predict(self, spectra: Floats, known: Ints, targets: Ints) -> tuple[Floats, Floats]:
        """The spectra at `targets`, and the variance of each window's samples there. Positions start at 0."""
        frequencies, windows, rows = len(spectra), spectra.shape[-1], 2 * (max(known[-1], targets[-1]) + 1)
        power = np.square(spectra).sum(axis=(1, 2)) / len(known)
        power += 1e-4 * power.mean(axis=0) + 1e-25
        size = np.sqrt(power)[:, None, None]
        spectra = spectra / size
        say = np.sqrt(power / power.mean(axis=0))[:, None]

        def covariance(shares: Floats) -> Floats:
            lagged = (self._atoms[:, :rows] @ shares).reshape(frequencies, -1, 2, windows)
            lagged[:, 0, 0] *= 1.001
            return lagged

        shares = np.tile(self._prior[:, None], (frequencies, 1, windows))
        for _ in range(ITERATIONS):
            # The multiplicative update: each share grows by the power seen over the power expected.
            terms = krige.likelihood_terms(covariance(shares), spectra, known).reshape(frequencies, 2, rows, windows)
            terms = np.maximum(self._adjoint[:, None, :, :rows] @ terms, 1e-9) * (say * shares)[:, None]
            pooled = self._over_frequency @ terms.reshape(frequencies, -1)
            seen, expected = pooled.reshape(terms.shape).swapaxes(0, 1)
            ratio = seen / expected
            shares = np.maximum(shares * ratio * np.sqrt(ratio), 1e-7)  # over-relaxed, which saves an iteration
        values, variance = krige.predict(covariance(shares), spectra, known, targets)
        return values * size, (variance * power[:, None]).sum(axis=0) * (2 / self.window) ** 2
