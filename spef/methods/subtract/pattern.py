"""method=pattern: the data are split between the local f-k spectra of the noise and of the signal.

Noise and signal are taken to be unrelated, and each to have a PEF, N and S. The signal s of the data d minimises

    |N (d - s)|^2 + |S s|^2

as in the separation by PEFs of Claerbout (1999) and Spitz (1999). spef holds each PEF as its inverse spectrum, P_n and
P_s, in local f-k windows. The solution is then a division:

    noise = d P_n / (P_n + P_s)

How the spectra are found is spef's own:

1. P_n starts as the model's spectrum, scaled to the data's. With cut=, or a model that holds the signal too, both come
   from `low_band` instead.
2. P_s starts as the data's spectrum, taken nearby where the model is weakest.
3. Both are learnt again from the split, by expectation and maximisation.

Spectra are (windows across, wavenumbers, windows in time, frequencies), and widths are in steps along those axes.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from spef.base.arrays import Floats
from spef.methods.subtract.low_band import excess_below, low_pass
from spef.numerics.measures import dominant_period
from spef.numerics.smoothing import spectral_mean
from spef.numerics.spectra import LocalSpectra, power, time_hop, trace_hop

TRACE_HOP = 16
"""Windows of 32 traces: narrower ones confuse the noise's slopes with the signal's, and wider ones miss curvature."""
WIDE_HOP = 28
"""Traces, for a model with gentle slopes. In narrower windows it could not be told from flat events."""
GENTLE_CYCLES = 0.08
"""A model of fewer cycles a trace has gentle slopes."""
PERIODS_IN_HOP = 2.5
"""The hop in time, in the model's dominant periods."""
CUT_PERIODS_IN_HOP = 4.0
"""The hop in time, in periods of the cut."""
TINY = np.float32(1e-12)

SPECKLE_WIDTHS = (0, 0, 0.4, 0.5)
"""Two shots differ in their wavelets but not in their slopes, so wavenumbers stay sharp."""
GAIN_WIDTHS = (1, 0, 1, 1)
"""Of the average that fits the model's amplitudes to the data's."""
WIDE_WIDTHS = (2, 0.5, 2, 1.5)
"""Wide enough to reach past the noise to where the signal is seen alone."""
SIGNAL_WIDTHS = (1, 0.5, 1, 1)
"""Of the average that learns the signal's spectrum from the split."""
NOISE_WIDTHS = (0.3, 0, 0.3, 0.3)
"""Of the average that learns the noise's spectrum from the split."""

GAIN_DAMPING = (1e-3, 0.1)
"""Shares of the model's strongest frequency and mean window, below which it keeps the overall gain."""
MOST_WINDOW_GAIN = 2
"""In one window. With more, a trace of the signal in the model would grow until it took the signal."""
CLEAR = 1e-4
"""Where the model has under this share of the data's local power, the data show the signal alone."""
CONTRAST = (1.5, 4.0)
"""How far the data stand above their background where the model is strong: from unrelated to surely related."""
USUAL_SCATTER = 2.5
"""In dB: of the gain from a true model to the data, between windows. More scatter asks for more contrast."""
UNLIKE_RATIO = 30
"""A model is unlike the data where it has so many times their power, or they so many times its."""
MOST_LACKING = 0.012
"""A model that holds the signal too is far under the data on less than this share of its band."""
MOST_EXTRA = 0.05
"""A model that holds the signal too is far over the data on less than this share of its band."""
LEAST_ABOVE = 1e-4
"""A model that holds the signal too is low-passed if the data have this share of their energy above its band."""
MODEL_BAND_SHARE = 0.96
"""A model that holds the signal, and is not low-passed, has its band end at this share of its energy. The signal's
slopes are read from the rest."""
SPLIT_ROUNDS = 2
"""Of learning both spectra again from the split. With more, the signal's spectrum takes in the noise."""


def patterned_noise(
    data: Floats, models: Floats, cut: float | None, strength: float, guessed: Callable[[float], object]
) -> Floats:
    """The part of the data with the slopes and band of the models. All have a power near 1.

    `cut`, in cycles per sample, ends the models' band. With no models, the data's own band below it is the model.
    `guessed` is told the cut, if one was needed and the models gave no sign of it.
    """
    if not len(models):
        assert cut is not None
        transform = LocalSpectra(
            data.shape, (trace_hop(TRACE_HOP, len(data)), time_hop(CUT_PERIODS_IN_HOP / cut, data.shape[1]))
        )
        spectra = transform.forward(data)
        noise, signal = excess_below(_local_power(spectra), transform.frequencies, cut)
        return _split(transform, spectra, np.float32(strength) * noise, signal)

    hop = max(PERIODS_IN_HOP * dominant_period(models), CUT_PERIODS_IN_HOP / cut if cut else 0)
    transform = LocalSpectra(data.shape, (trace_hop(_hop_for_slopes(models), len(data)), time_hop(hop, data.shape[1])))
    spectra = transform.forward(data)
    seen, noise = _local_power(spectra), np.zeros(spectra.shape, np.float32)
    own, shares = power(spectra), []
    for model in models:
        shape = _local_power(transform.forward(model))
        if cut:
            shape *= low_pass(transform.frequencies, cut)
        shape *= np.square(np.sqrt(shape * seen).sum() / shape.sum())
        if _holds_signal(shape, seen):
            cut = cut or _band_edge(shape, seen, transform.frequencies, guessed)
            return patterned_noise(data, models[:0], cut, strength, guessed)
        shares.append(_relatedness(shape, seen, _background(own, shape)))
        noise += np.float32(shares[-1]) * _with_local_gain(shape, seen)
    if not any(shares):
        return np.zeros_like(data)
    return _split(transform, spectra, np.float32(strength) * noise, _background(own, noise))


def _hop_for_slopes(models: Floats) -> int:
    """Neighbouring traces correlate as the cosine of the wavenumber."""
    alike = np.vdot(models[:, 1:], models[:, :-1]) / np.vdot(models, models)
    return WIDE_HOP if alike > np.cos(2 * np.pi * GENTLE_CYCLES) else TRACE_HOP


def _local_power(spectra: Floats) -> Floats:
    return spectral_mean(power(spectra), SPECKLE_WIDTHS) + TINY


def _holds_signal(model: Floats, seen: Floats) -> bool:
    """As a low-passed copy or a whole neighbouring shot does: within its band, it is like the data all over."""
    gain = model.sum(axis=(0, 1, 2)) / seen.sum(axis=(0, 1, 2))
    scaled = gain * seen
    weights = np.sqrt(np.maximum(model, scaled)) * np.square(np.minimum(gain, 1))
    lacking = weights.sum(where=scaled > UNLIKE_RATIO * model) / weights.sum()
    extra = weights.sum(where=model > UNLIKE_RATIO * scaled) / weights.sum()
    return bool(lacking < MOST_LACKING and extra < MOST_EXTRA)


def _band_edge(model: Floats, seen: Floats, frequencies: Floats, guessed: Callable[[float], object]) -> float:
    """Where a low-passed model falls to half the data's amplitude. For any other, where most of its energy ends."""
    own, whole = model.sum(axis=(0, 1, 2)), seen.sum(axis=(0, 1, 2))
    tops = frequencies + frequencies[0]
    last = np.flatnonzero(own >= np.minimum(whole / 4, own.max()))[-1]
    if whole[last + 1 :].sum() > LEAST_ABOVE * whole.sum():
        return float(tops[last])
    edge = float(np.interp(MODEL_BAND_SHARE * own.sum(), own.cumsum(), tops))
    guessed(edge)
    return edge


def _relatedness(model: Floats, seen: Floats, background: Floats) -> float:
    """From 0 to 1. A model of other data may share their slopes, but it is loud and quiet in other places."""
    shared, own = np.sqrt(model * seen).sum(axis=(1, 3)), model.sum(axis=(1, 3))
    contrast = np.square(shared.sum() / np.sqrt(model * background).sum())
    gains, weights = 20 * np.log10(shared / own), np.sqrt(shared * own)
    scatter = np.sqrt(np.average(np.square(gains - np.average(gains, weights=weights)), weights=weights))
    return float(np.interp(contrast / max(scatter / USUAL_SCATTER, 1), CONTRAST, (0, 1)))


def _with_local_gain(model: Floats, seen: Floats) -> Floats:
    """The model's spectrum, with amplitudes fitted to the data's: for each frequency, then in each window too."""
    shared, own = (part.sum(axis=1, keepdims=True) for part in (np.sqrt(model * seen), model))
    above, below = (spectral_mean(part.sum(axis=(0, 2), keepdims=True), GAIN_WIDTHS) for part in (shared, own))
    damping = GAIN_DAMPING[0] * below.max()
    gain = (above + damping) / (below + damping)
    above, below = spectral_mean(shared * gain, GAIN_WIDTHS), spectral_mean(own * gain**2, GAIN_WIDTHS)
    damping = GAIN_DAMPING[1] * below.mean()
    return model * np.square(gain * np.minimum((above + damping) / (below + damping), MOST_WINDOW_GAIN))


def _background(own: Floats, noise: Floats) -> Floats:
    """The data's power nearby, where the noise is weakest."""
    level = CLEAR * spectral_mean(own.mean(axis=(1, 3), keepdims=True), WIDE_WIDTHS) + TINY
    weights = level / (level + noise)
    return spectral_mean(own * weights, WIDE_WIDTHS) / spectral_mean(weights, WIDE_WIDTHS) + TINY


def _split(transform: LocalSpectra, spectra: Floats, modelled: Floats, signal: Floats) -> Floats:
    """The noise, by expectation and maximisation. Its spectrum is kept half way to the modelled one, in dB."""
    noise = modelled
    for _ in range(SPLIT_ROUNDS):
        share = noise / (noise + signal)
        # Overlapping windows must agree, so the estimate goes through time and space.
        estimate, variance = transform.forward(transform.back(share * spectra)), share * signal
        signal = spectral_mean(power(spectra - estimate) + variance, SIGNAL_WIDTHS) + TINY
        noise = np.sqrt(spectral_mean(power(estimate) + variance, NOISE_WIDTHS) * modelled)
    return transform.back(noise / (noise + signal) * spectra)
