"""cut=: ground roll from the data's own low band. Whatever there has other slopes than the band above it is noise.

Reflections are taken to have the same slopes below the cut as in the octave above it, where ground roll is weak. With P
the data's local f-k power, X the power that those slopes lead one to expect, F the share that is a flat event, and L
the low-pass,

    noise = L (1 - F) P^3 / (P^2 + (EVEN_ODDS_RATIO X)^2)        signal = L X + (1 - L) P

A lone trace has no slopes, so there X is the power in that octave. `pattern` splits the data by these two spectra. The
method is spef's own.

Powers are (windows across, wavenumbers, windows in time, frequencies).
"""

from __future__ import annotations

import numpy as np

from spef.base.arrays import Floats
from spef.numerics.smoothing import gaussian, spectral_mean

CUT_ORDER = 16
"""The low band's power falls as this power of frequency: to 1% at a third above the cut."""
STEEPEST_CYCLES = 0.75
"""The signal's slopes are sought up to so many cycles a trace, in the middle of the octave above the cut."""
SLOPE_STEP = 0.7
"""In wavenumbers: the step between slopes, in the middle of the octave above the cut."""
SLOPE_SPREAD = 0.8
"""In wavenumbers: the spread that a window gives to one slope."""
EXPECTED_WIDTHS = (0.4, 0, 0.5, 0)
"""Of the average of the expected signal."""
RATIO_WIDTHS = (0.5, 0, 0.4, 0.5)
"""Of the average of the data's local ratio to the expected signal."""
SLOPE_FLOOR = 1e-3
"""Every slope is expected to hold this share of the signal's mean power."""
MOST_LEVEL = 50
"""The low band may be so many times richer than usual on the signal's slopes. More is noise that covers them."""
EVEN_ODDS_RATIO = 6.5
"""Power this many times the expected signal's is as likely to be noise as not."""
BESIDE_FLAT = (2, 3)
"""The first wavenumbers that a flat event does not leak into."""
FLAT_CONTRAST = 3
"""A flat event exceeds the wavenumbers beside it so many times. The apex of a cone is flat too, but spreads over all of
them."""
MOST_CELLS = 4096


def low_pass(frequencies: Floats, cut: float) -> Floats:
    """The share of the power that is kept: half at the cut."""
    return (1 / (1 + np.minimum(frequencies / cut, 4) ** CUT_ORDER)).astype(np.float32)


def excess_below(seen: Floats, frequencies: Floats, cut: float) -> tuple[Floats, Floats]:
    """The power of the noise and of the signal."""
    if seen.shape[1] > BESIDE_FLAT[0]:
        expected = spectral_mean(_along_slopes(seen, frequencies, cut), EXPECTED_WIDTHS)
        expected += SLOPE_FLOOR * expected.mean(axis=(0, 1, 2))
        expected *= _usual_ratio(seen, expected)
        expected *= _local_ratio(seen, expected).clip(1, MOST_LEVEL)
        flat = _flat_share(seen)
    else:
        above = np.exp(np.log(seen[..., _octave(frequencies, cut)]).mean(axis=-1, keepdims=True))
        expected, flat = spectral_mean(above, EXPECTED_WIDTHS), np.zeros(1, np.float32)
    expected = np.maximum(expected, flat * seen)
    low = low_pass(frequencies, cut)
    unexpected = (1 - flat) * np.square(seen / np.hypot(seen, EVEN_ODDS_RATIO * expected))
    return low * seen * unexpected, low * expected + (1 - low) * seen


def _flat_share(seen: Floats) -> Floats:
    """Deep reflections have too little above the cut to be expected, but what is flat is no ground roll."""
    count = seen.shape[1]
    wavenumbers = np.abs(np.fft.fftfreq(count, 1 / count))
    beside = seen[:, np.isin(wavenumbers, BESIDE_FLAT)].max(axis=1, keepdims=True)
    return (wavenumbers < BESIDE_FLAT[0])[:, None, None] * (1 - FLAT_CONTRAST * beside / seen[:, :1]).clip(0)


def _octave(frequencies: Floats, cut: float) -> slice:
    first = min(int(np.searchsorted(frequencies, cut)), len(frequencies) - 2)
    return slice(first, 2 * first + 2)


def _along_slopes(seen: Floats, frequencies: Floats, cut: float) -> Floats:
    """Each slope's power in the octave above the cut, carried to all frequencies.

    The mean over the octave is geometric, so that noise which aliases across a slope counts for little.
    """
    across, wavenumbers, along, bands = seen.shape
    octave, steepest = _octave(frequencies, cut), STEEPEST_CYCLES * wavenumbers
    slopes = np.arange(-steepest, steepest, SLOPE_STEP) / frequencies[octave].mean()
    places = np.arange(wavenumbers)[:, None, None] + np.multiply.outer(frequencies, slopes)
    distances = np.abs((places + wavenumbers / 2) % wavenumbers - wavenumbers / 2).astype(np.float32)
    reading = np.maximum(1 - distances[:, octave], 0) / len(frequencies[octave])
    writing = gaussian(np.minimum(distances / SLOPE_SPREAD, 6), 1, np.inf)
    windows = np.log(seen[..., octave]).swapaxes(1, 2).reshape(across * along, -1)
    by_slope = np.exp(windows @ reading.reshape(-1, len(slopes)))
    return (by_slope @ writing.reshape(-1, len(slopes)).T).reshape(across, along, wavenumbers, bands).swapaxes(1, 2)


def _usual_ratio(seen: Floats, expected: Floats) -> Floats:
    """For each frequency, the median over the signal's slopes in all windows, of which the noise covers few."""
    weights = expected / np.sqrt(expected.mean(axis=1, keepdims=True))
    step = seen[..., 0].size // MOST_CELLS | 1
    seen, expected, weights = (part.reshape(-1, part.shape[-1])[::step] for part in (seen, expected, weights))
    return np.quantile(seen / expected, 0.5, axis=0, weights=weights, method="inverted_cdf")


def _local_ratio(seen: Floats, expected: Floats) -> Floats:
    """For each window and frequency, on the signal's strongest slopes."""
    level = expected.mean(axis=1, keepdims=True)
    relative = expected / level
    weights = relative * relative * relative * np.sqrt(level)
    total, weight = (x.sum(axis=1, keepdims=True) for x in (weights * np.sqrt(seen / expected), weights))
    return np.square(spectral_mean(total, RATIO_WIDTHS) / spectral_mean(weight, RATIO_WIDTHS))
