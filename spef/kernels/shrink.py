"""The inner loops of Wiener filtering in local spectra. Complex numbers are pairs of floats on the last axis."""

from __future__ import annotations

import numpy as np

from spef.base.arrays import Floats
from spef.compiler.jit import kernel

CERTAIN = 1e12
"""A ratio of signal to noise at which the gain is 1, and which is still far from overflow."""


@kernel
def shrink(pilot: Floats, spectra: Floats, scales: Floats, noise: Floats, spread: Floats) -> None:
    """Replace `spectra` by gain * (pilot + scales * spectra). The gain follows the pilot's power over the noise's.

    Spectra are (windows, wavenumbers, windows, wavenumbers, cells times 2). `scales` and `noise` lack the wavenumbers
    and the pairs, and `spread` multiplies the noise at each wavenumber of the second kind.
    """
    for y in range(pilot.shape[0]):
        for x in range(pilot.shape[2]):
            for ky in range(pilot.shape[1]):
                for kx in range(pilot.shape[3]):
                    _shrink(pilot[y, ky, x, kx], spectra[y, ky, x, kx], scales[y, x], noise[y, x], spread[kx])


def _shrink(pilot: Floats, spectra: Floats, scales: Floats, noise: Floats, spread: float) -> None:
    for i in range(len(noise)):
        real, imag = pilot[2 * i], pilot[2 * i + 1]
        ratio = min((real * real + imag * imag) / (noise[i] * spread), np.float32(CERTAIN))
        ratio *= np.sqrt(np.sqrt(ratio))  # a little steeper than Wiener's gain, since a weak pilot is mostly noise
        gain = ratio / (ratio + np.float32(1))
        spectra[2 * i] = gain * (real + scales[i] * spectra[2 * i])
        spectra[2 * i + 1] = gain * (imag + scales[i] * spectra[2 * i + 1])
