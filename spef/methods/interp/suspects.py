"""Live traces that their neighbours contradict: spikes and hot traces too mild to be gross, and reversed traces."""

from __future__ import annotations

import numpy as np

from spef.base.arrays import Floats
from spef.methods.interp.patches import Spectra

SURPRISING, LEAST_SURPRISE = 8.0, 1.0
"""Times the median trace's surprise, and outright. Clean traces pass the first only at edges, faults and mutes."""
ECHO = 0.5
"""Of the greatest surprise. Less than that may be only the culprit's echo in its neighbours."""
WITNESSES = 4
"""The nearest traces. With fewer there is no telling which one is wrong."""
LOUDER, LOUDER_AT_END = 2.0, 10.0
"""A suspect's error must be so many times the strongest witness's energy, which a fault's is not.

The outermost traces have witnesses on one side only, and towards a source the amplitude soars.
"""
DISTRUST = 10
"""Times a suspect's squared error, added to its variance. That is a mean, and some frequencies have more."""


def own_noise(spectra: Spectra, surprise: Floats, precision: Floats, say: Floats) -> Floats:
    """The variance to add to each (trace, window): mostly none. `say` weighs the frequencies."""
    known, say = spectra.patch.known, say / say.sum(axis=0)
    overall = (surprise * say).sum(axis=0)
    usual = np.sort(overall, axis=0)[len(known) // 2]
    suspect = overall > np.maximum(np.maximum(SURPRISING * usual, ECHO * overall.max(axis=0)), LEAST_SURPRISE)
    if len(known) <= WITNESSES or not suspect.any():
        return np.zeros_like(overall)

    errors = surprise / precision
    energy = np.einsum("fptw,fptw,fw->tw", spectra.values, spectra.values, spectra.power)
    witnesses = np.argsort(np.square(known - known[:, None]).sum(axis=2), axis=1, kind="stable")[:, 1 : WITNESSES + 1]
    louder = np.r_[LOUDER_AT_END, np.full(len(known) - 2, LOUDER), LOUDER_AT_END][:, None]
    suspect &= np.einsum("ftw,fw->tw", errors, spectra.power) > louder * energy[witnesses].max(axis=1)
    return suspect * (DISTRUST * (errors * say).sum(axis=0))
