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
    spectra: Floats, inertia: Floats, path: Ints, training: int, sources: Ints, weights: Floats, coupling: Floats,
    frequencies: int, filters: Floats, work: Floats, sums: Floats,
) -> None:  # fmt: skip
    """For each trace on the path: predict it, add to `sums` unless it is one of the first `training`, and adapt.

    `spectra` and `sums` are (traces, real and imaginary, cells), and a cell is one frequency of one time window.
    `sources` and `weights` are (traces, taps, sides). `inertia` is gamma squared. `filters` is (2, taps, real and
    imaginary, cells) with a window of room at each end; the two take turns. `work` has 3 rows of cells.
    """
    cells = spectra.shape[2]
    for done in range(len(path)):
        x, now = path[done], done % 2
        for i in range(cells):
            work[0, i], work[1, i], work[2, i] = 0, 0, inertia[x, i]
        for k in range(filters.shape[1]):
            u, v, a = spectra[sources[x, k, 0]], spectra[sources[x, k, 1]], filters[now, k]
            _predict(a[0, frequencies:], a[1, frequencies:], u, v, weights[x, k], work)
        if done >= training:
            for part in range(2):
                _add(sums[x, part], work[part])
        for i in range(cells):
            step = np.float32(1) / work[2, i]
            work[0, i], work[1, i] = (spectra[x, 0, i] - work[0, i]) * step, (spectra[x, 1, i] - work[1, i]) * step
        for k in range(filters.shape[1]):
            u, v, a = spectra[sources[x, k, 0]], spectra[sources[x, k, 1]], filters[now, k]
            _update(a[0, frequencies:], a[1, frequencies:], u, v, weights[x, k], work[0], work[1])
            for part in range(2):
                _share(a[part], coupling, frequencies, filters[1 - now, k, part, frequencies:])


def _predict(real: Floats, imag: Floats, u: Floats, v: Floats, weights: Floats, work: Floats) -> None:
    left, right = weights[0], weights[1]
    for i in range(u.shape[1]):
        even_real, even_imag, odd_real, odd_imag = _pair(u, v, left, right, i)
        work[0, i] += real[i] * even_real - imag[i] * odd_imag
        work[1, i] += real[i] * even_imag + imag[i] * odd_real
        work[2, i] += even_real * even_real + even_imag * even_imag + odd_real * odd_real + odd_imag * odd_imag


def _update(
    real: Floats, imag: Floats, u: Floats, v: Floats, weights: Floats, step_real: Floats, step_imag: Floats
) -> None:
    left, right = weights[0], weights[1]
    for i in range(u.shape[1]):
        even_real, even_imag, odd_real, odd_imag = _pair(u, v, left, right, i)
        real[i] += step_real[i] * even_real + step_imag[i] * even_imag
        imag[i] += step_imag[i] * odd_real - step_real[i] * odd_imag


def _pair(u: Floats, v: Floats, left: float, right: float, i: int) -> tuple[float, float, float, float]:
    u_real, u_imag, v_real, v_imag = left * u[0, i], left * u[1, i], right * v[0, i], right * v[1, i]
    return u_real + v_real, u_imag + v_imag, u_real - v_real, u_imag - v_imag


def _add(total: Floats, term: Floats) -> None:
    for i in range(len(total)):
        total[i] += term[i]


def _share(values: Floats, coupling: Floats, step: int, result: Floats) -> None:
    """Keep each filter close to its four neighbours in frequency and time."""
    own, lower, higher, later = values[step:], values[step - 1 :], values[step + 1 :], values[2 * step :]
    for i in range(coupling.shape[1]):
        result[i] = (
            own[i] + coupling[0, i] * (lower[i] - own[i]) + coupling[1, i] * (higher[i] - own[i])
            + coupling[2, i] * (values[i] - own[i]) + coupling[3, i] * (later[i] - own[i])
        )  # fmt: skip
