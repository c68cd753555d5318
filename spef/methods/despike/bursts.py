"""Bursts, swell, blending noise and noisy traces: what is louder than the neighbours, and not predicted by them.

All is measured in cells of (traces, windows, frequencies), so a burst loses only the frequencies that it spoils.
A cell's `excess` compares its power with the neighbours', and its `surprise` does so for its prediction error.
"""

from __future__ import annotations

import numpy as np

from spef.base.arrays import Floats, Mask
from spef.kernels.neighbours import flood
from spef.methods.despike.lines import Lines, among, loudest
from spef.methods.despike.loudness import NEAR, usual_and_excess
from spef.methods.despike.prediction import predicted
from spef.numerics.smoothing import blur
from spef.numerics.spectra import power, short_time, short_time_back

SMOOTHING = (0.5, 1.0)
"""Of every power, over windows and frequencies."""
ERROR_RANK = 4
"""The usual error is the 4th smallest of ten neighbours', since noise on one trace raises that of the next too."""
LOUD, SURPRISING = 40.0, 10.0
"""The excess and surprise of certain noise. On land records, ground roll and site effects reach an excess of 30."""
STEADY_LOUD, STEADY_WINDOWS, UNRELATED = 4.0, 8, 0.75
"""A lower excess is certain if it holds in most of a trace's windows, and in at least so many; and if this share
of the power is unpredicted, which a mere difference in gain does not give."""
WEAKEST, LIKELY = 1.3, 22.0
"""Likely noise has at least this excess, and its excess times the root of its surprise reaches the second."""
COMMON, BESIDE, ABOUT = 0.003, 2, 4.0
"""It counts where certain noise is in this share of all windows, or within so many windows on the same trace;
and up to so many times that noise's power."""
DENSITIES, NEEDED_SURPRISES = (0.028, 0.062), (200.0, 10.0)
"""The rarer likely noise is at a frequency, the more surprise it needs: a few such cells may be a land record's own."""
LIKELY_IF_DENSE = 10.0
"""Stands for LIKELY at a frequency where noise is denser still, as after blending."""
EXPOSED, WEAKEST_EXPOSED = 3, 5.0
"""So many traces beside an end or a gap are always hard to predict, so they need this excess."""
CARRIED, CARRIED_SURPRISE, CARRIED_EXCESS, FADING = 0.8, 3.0, 1.0, 0.45
"""The share of its power that noise carries to a next cell with such a surprise and excess; and to any other."""
HEADROOM, MOST_NOISE = 2.0, 8.0
"""A cell's noise has up to so many times the power carried to it. An error beyond so many times that is signal."""
DOUBTED = 3.0
"""Times the usual power, above which a cell predicts little until it has been predicted itself."""
ROUNDS = 2
"""Of prediction. A third gains a tenth of a dB."""
BURIED = 0.2
"""A trace is buried if, weighted by the signal's power, less than this share of what was recorded is of use."""
NEGLIGIBLE, NEGLIGIBLE_HOPS = 0.01, 1 / 6
"""A correction under this share of the signal's power, over so many hops, is not made, so that flags stay tight."""
TINY = np.float32(1e-14)
"""The least power, for traces scaled to about 1."""


def without_bursts(traces: Floats, lines: Lines, hop: int, period: float, strength: float) -> tuple[Floats, Mask]:
    """A copy of (traces, samples), and which traces were buried in noise."""
    spectra = short_time(traces, hop)
    loudness = _local_power(spectra)
    usual, excess = usual_and_excess(loudness, lines, 2 * hop / period, LOUD / strength)
    excess *= np.float32(strength)
    result, buried = traces.copy(), np.zeros(len(traces), bool)
    rows, lines = lines.holding((excess > LOUD) | _steadily(excess > STEADY_LOUD))
    if len(rows):
        noise, buried[rows] = _separate(spectra[rows], loudness[rows], usual[rows], excess[rows], lines, strength)
        spoilt = noise.any(axis=(1, 2))
        result[rows[spoilt]] = _less(traces[rows[spoilt]], short_time_back(noise[spoilt], traces.shape[1]), hop)
    return result, buried


def _separate(
    spectra: Floats, loudness: Floats, usual: Floats, excess: Floats, lines: Lines, strength: float
) -> tuple[Floats, Mask]:
    """The noise's spectra, by a Wiener split of each prediction error; and the buried traces."""
    variance = np.where(loudness > DOUBTED * usual, loudness - usual, np.float32(0))
    noise = spectra * (variance / loudness)
    weakest = np.where(lines.exposed(EXPOSED), np.float32(WEAKEST_EXPOSED), np.float32(WEAKEST))[:, None, None]
    for _ in range(ROUNDS):
        prediction = predicted(spectra, spectra - noise, variance, lines)
        noise = spectra - prediction
        error = _local_power(noise)
        usual_error = np.minimum(among(error, lines.folded(NEAR), ERROR_RANK), usual)
        variance = _noise_variance(error, usual_error, excess, error > UNRELATED * loudness, weakest, strength)
        share = variance / (variance + np.maximum(usual_error, error - MOST_NOISE * variance))
        noise *= share
    signal = power(prediction)
    return noise, np.asarray((share * signal).sum(axis=(1, 2)) > (1 - BURIED) * signal.sum(axis=(1, 2)))


def _noise_variance(
    error: Floats, usual_error: Floats, excess: Floats, unrelated: Mask, weakest: Floats, strength: float
) -> Floats:
    """Zero, but in and around the cells that surely hold erratic noise."""
    surprise = error / usual_error
    surprising = surprise > SURPRISING / strength
    certain = surprising & (excess > LOUD) | _steadily(surprising & unrelated & (excess > STEADY_LOUD))
    evidence = excess * np.sqrt(surprise) * (surprising & (excess > weakest))
    level = error * (certain | _expected(error, surprise * strength, evidence, certain))
    carries = (surprise > CARRIED_SURPRISE) & (excess > CARRIED_EXCESS)
    flood(level, error, np.where(carries, np.float32(CARRIED), np.float32(FADING)))
    variance: Floats = np.minimum(HEADROOM * level, error - usual_error)
    return variance * (variance > usual_error)


def _expected(error: Floats, surprise: Floats, evidence: Floats, certain: Mask) -> Mask:
    """The likely cells, where the certain noise gives reason to expect more of their size."""
    likely, level = evidence > LIKELY, error * certain
    beside = loudest(level.max(axis=2, keepdims=True), BESIDE)
    by_frequency = np.sort(np.ascontiguousarray(level.reshape(-1, level.shape[2]).T))
    common = by_frequency[:, -1 - int(COMMON * by_frequency.shape[1])]
    density = likely.reshape(-1, level.shape[2]).mean(axis=0, dtype=np.float32)
    needed = np.exp(np.interp(density, DENSITIES, np.log(NEEDED_SURPRISES))).astype(np.float32)
    alike = error < ABOUT * common
    plentiful = alike & (evidence > LIKELY_IF_DENSE) & (density > DENSITIES[1])
    return np.asarray(plentiful | likely & ((error < ABOUT * beside) | alike & (surprise > needed)))


def _local_power(spectra: Floats) -> Floats:
    return blur(power(spectra), 0, *SMOOTHING) + TINY


def _steadily(cells: Mask) -> Mask:
    """The cells of those traces and frequencies that have them in most windows."""
    counts = cells.sum(axis=1, keepdims=True, dtype=np.int16)
    return np.asarray(cells & (counts > max(cells.shape[1] // 2, STEADY_WINDOWS)))


def _less(traces: Floats, noise: Floats, hop: int) -> Floats:
    signal = traces - noise
    worth = blur(np.square(noise) - NEGLIGIBLE * np.square(signal), 0, NEGLIGIBLE_HOPS * hop) > 0
    return np.where(worth & (traces != 0), signal, traces)
