"""Trials with a known answer: each spoils a clean record, and repairs it with spef's defaults and a plain baseline."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_toeplitz
from scipy.ndimage import median_filter, uniform_filter
from scipy.signal import butter, fftconvolve, lfilter, sosfiltfilt
from spoilers import GROUND_ROLL_BAND, Spoiler

import spef
from spef.base.arrays import Floats, Mask
from spef.methods.synth.waveforms import FINE, source_wavelet

EDGE = 5
"""Traces cut off, to be extrapolated."""
STEP = 0.004
"""The step assumed where a method wants Hz. Frequencies are shares of the dominant one, so any step scores alike."""
OVERLAPPING_BAND = (0.3, 0.9)
"""Of noise that no low cut can remove, as shares of the dominant frequency."""
SPIKING_BAND = (0.04, 0.25)
"""In cycles per sample: 10 to 62 Hz at 4 ms."""


class Trial(NamedTuple):
    spoilt: Floats
    method: str
    repaired: Floats
    baseline: str
    plain: Floats
    traces: Mask | slice = slice(None)
    """Those that are scored: a mask of traces or of samples, or a slice."""

    def scored(self, spoiler: Spoiler) -> Mask:
        chosen = np.zeros_like(spoiler.live)
        chosen[self.traces] = spoiler.live[self.traces]
        return chosen


def fill(spoiler: Spoiler, gone: Mask) -> Trial:
    spoilt, x = spoiler.clean * ~gone[:, None], np.arange(len(gone))
    known = spoilt.any(axis=1)
    linear = np.transpose([np.interp(x, x[known], row) for row in spoilt[known].T])
    return Trial(spoilt, "interp", spef.interp(spoilt), "linear interpolation", linear, gone)


def edge(spoiler: Spoiler) -> Trial:
    kept, added = spoiler.clean[:-EDGE], ((0, EDGE), (0, 0))
    extended, repeated = spef.extrap(kept, right=EDGE), np.pad(kept, added, "edge")
    return Trial(np.pad(kept, added), "extrap", extended, "the last trace, repeated", repeated, slice(-EDGE, None))


def denoise(spoiler: Spoiler, noise: Floats) -> Trial:
    spoilt = spoiler.clean + noise
    return Trial(spoilt, "denoise", spef.denoise(spoilt), "mean of 3 by 3", uniform_filter(spoilt, 3))


def despike(spoiler: Spoiler, noise: Floats) -> Trial:
    spoilt = spoiler.clean + noise
    median = median_filter(spoilt, 3)
    distance = np.abs(spoilt - median)
    edited = np.where(distance > 4 * uniform_filter(distance, 9), median, spoilt)
    return Trial(spoilt, "despike", spef.despike(spoilt), "median of 3 by 3, at outliers", edited)


def multiple(spoiler: Spoiler) -> Trial:
    noise, model = spoiler.multiple(decibels=3)
    spoilt, half = spoiler.clean + noise, round(spoiler.period)
    shifted = np.lib.stride_tricks.sliding_window_view(np.pad(model, ((0, 0), (half, half))), 2 * half + 1, axis=1)
    columns = shifted.reshape(model.size, -1)
    matched = columns @ np.linalg.lstsq(columns.T @ columns, columns.T @ spoilt.ravel(), rcond=1e-8)[0]
    plain = spoilt - matched.reshape(model.shape)
    return Trial(spoilt, "subtract", spef.subtract(spoilt, model=model), "one matching filter", plain)


def cut_for(spoiler: Spoiler) -> float:
    """Just above its ground roll, in cycles per sample."""
    return 1.1 * GROUND_ROLL_BAND[1] / spoiler.period


def water_delay(spoiler: Spoiler) -> int:
    return min(round(5 * spoiler.period), spoiler.clean.shape[1] // 4)


def dereverberated(data: Floats, delay: int) -> Floats:
    return spef.decon(data, method="smooth", gap=round(0.8 * delay), na=round(0.4 * delay))


def ground_roll(spoiler: Spoiler) -> Trial:
    spoilt, cut = spoiler.clean + spoiler.ground_roll(decibels=-6), cut_for(spoiler)
    passed = sosfiltfilt(butter(6, cut, "highpass", fs=1, output="sos"), spoilt)
    return Trial(spoilt, "subtract", spef.subtract(spoilt, cut=cut / STEP, d1=STEP), "low-cut filter", passed)


def reverberation(spoiler: Spoiler) -> Trial:
    delay = water_delay(spoiler)
    spoilt = spoiler.clean + spoiler.reverberation(delay, strength=0.6)
    gap, length = round(0.8 * delay), round(0.4 * delay)
    plain = np.array([_wiener_error(trace, gap, length) if trace.any() else trace for trace in spoilt])
    repaired = dereverberated(spoilt, delay)
    return Trial(spoilt, "decon", repaired, "a Wiener filter for each trace", plain)


def _wiener_error(trace: Floats, gap: int, length: int) -> Floats:
    lags = fftconvolve(trace, trace[::-1])[len(trace) - 1 :]
    prewhitened = np.r_[1.001 * lags[0], lags[1:length]]
    prediction = solve_toeplitz(prewhitened, lags[gap + 1 : gap + 1 + length])
    return fftconvolve(trace, np.r_[1, np.zeros(gap), -prediction])[: len(trace)]


def pattern(spoiler: Spoiler) -> Trial:
    """The model is the same wave train as another shot would record it: alike in slope and band, but not in phase."""
    noise = spoiler.ground_roll(decibels=-8, band=OVERLAPPING_BAND)
    spoilt, model = spoiler.clean + noise, spoiler.scrambled(noise)
    return Trial(spoilt, "subtract", spef.subtract(spoilt, model=model, method="pattern"), "nothing", spoilt)


def tracks(spoiler: Spoiler) -> Trial:
    known = spef.synth(spoil=np.ones_like(spoiler.clean), tracks=0.65) > 0
    spoilt = spoiler.clean * known
    return Trial(spoilt, "interp", spef.interp(spoilt, known=known, method="sparse"), "nothing", spoilt, ~known)


def in_a_cube(spoiler: Spoiler, sections: int, dead_share: float = 0) -> Trial:
    """With dead traces, or else with white noise. The spoiler holds the sections end to end."""
    gone = spoiler.scattered_traces(dead_share)
    spoilt = spoiler.clean * ~gone[:, None] if dead_share else spoiler.clean + spoiler.white_noise(decibels=0)
    method = "interp" if dead_share else "denoise"
    repaired = getattr(spef, method)(spoilt.reshape(sections, -1, spoilt.shape[1])).reshape(spoilt.shape)
    return Trial(spoilt, method, repaired, "nothing", spoilt, gone if dead_share else slice(None))


def spiking(spoiler: Spoiler) -> float:
    """From a white reflectivity, under a ringing wavelet and noise. The score is within the band, at the best scale."""
    recorded = lfilter(source_wavelet(7)[FINE::FINE], np.r_[1, np.zeros(8), 0.5], spoiler.clean)
    recorded += Spoiler(recorded, seed=0).white_noise(decibels=25)
    in_band = butter(4, SPIKING_BAND, "bandpass", fs=1, output="sos")
    truth, result = (sosfiltfilt(in_band, part) for part in (spoiler.clean, spef.decon(recorded, method="smooth")))
    return decibels(truth, result * np.vdot(result, truth) / np.vdot(result, result))


CASES: dict[str, Callable[[Spoiler], Trial]] = {
    "dead-traces": lambda spoiler: fill(spoiler, spoiler.scattered_traces(share=0.3)),
    "gaps": lambda spoiler: fill(spoiler, spoiler.gaps(width=5, every=20)),
    "decimation": lambda spoiler: fill(spoiler, spoiler.gaps(width=1, every=2)),
    "edge": edge,
    "white-noise": lambda spoiler: denoise(spoiler, spoiler.white_noise(decibels=3)),
    "uneven-noise": lambda spoiler: denoise(spoiler, spoiler.uneven_noise(decibels=3)),
    "spikes": lambda spoiler: despike(spoiler, spoiler.spikes(share=0.005, decibels=0)),
    "multiple": multiple,
    "ground-roll": ground_roll,
    "reverberation": reverberation,
}


def decibels(truth: Floats, estimate: Floats) -> float:
    with np.errstate(divide="ignore"):
        return float(20 * np.log10(np.linalg.norm(truth) / np.linalg.norm(estimate - truth)))
