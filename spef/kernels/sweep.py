"""A streaming filter that predicts each trace's spectrum from its neighbours on both sides.

It is the recurrence of `gradient` for complex numbers, run for every frequency and time window at once:
the prediction is sum(a u + conj(a) v) for neighbours u and v at opposite offsets.
"""

from __future__ import annotations

import numpy as np

from spef.base.arrays import Floats, Ints
from spef.compiler.jit import kernel


@kernel
def sweep(
    spectra: Floats, inertia: Floats, path: Ints, sources: Ints, weights: Floats, coupling: Floats, frequencies: int,
    filters: Floats, work: Floats, predictions: Floats,
) -> None:  # fmt: skip
    """Add each trace's prediction to `predictions`, and then adapt.

    Spectra and filters are (traces or taps, real and imaginary, windows times frequencies). `sources` and
    `weights` are (traces, taps, sides). `inertia` is gamma squared.
    """
    real, imag, energy = work[0], work[1], work[2]
    for x in path:
        for i in range(len(real)):
            real[i], imag[i], energy[i] = 0, 0, inertia[x, i]
        for k in range(len(filters)):
            _predict(filters[k], spectra[sources[x, k, 0]], weights[x, k, 0], np.float32(1), work)
            _predict(filters[k], spectra[sources[x, k, 1]], weights[x, k, 1], np.float32(-1), work)
        for part in range(2):
            for i in range(len(real)):
                predictions[x, part, i] += work[part, i]
                work[part, i] = (spectra[x, part, i] - work[part, i]) / energy[i]
        for k in range(len(filters)):
            _update(filters[k], spectra[sources[x, k, 0]], weights[x, k, 0], np.float32(1), real, imag)
            _update(filters[k], spectra[sources[x, k, 1]], weights[x, k, 1], np.float32(-1), real, imag)
            for part in range(2):
                _share(filters[k, part], coupling[0], 1, work[3])
                _share(filters[k, part], coupling[1], frequencies, work[3])


def _predict(a: Floats, u: Floats, weight: float, sign: np.float32, work: Floats) -> None:
    for i in range(a.shape[1]):
        real, imag = weight * u[0, i], weight * u[1, i]
        work[0, i] += a[0, i] * real - sign * a[1, i] * imag
        work[1, i] += a[0, i] * imag + sign * a[1, i] * real
        work[2, i] += (real + real) * real + (imag + imag) * imag


def _update(a: Floats, u: Floats, weight: float, sign: np.float32, real: Floats, imag: Floats) -> None:
    for i in range(a.shape[1]):
        a[0, i] += weight * (real[i] * u[0, i] + imag[i] * u[1, i])
        a[1, i] += sign * weight * (imag[i] * u[0, i] - real[i] * u[1, i])


def _share(values: Floats, coupling: Floats, step: int, flow: Floats) -> None:
    """Keep each filter close to its neighbours `step` away."""
    later = values[step:]
    for i in range(len(later)):
        flow[i] = coupling[i] * (later[i] - values[i])
    for i in range(len(later)):
        values[i] += flow[i]
    for i in range(len(later)):
        later[i] -= flow[i]
