"""Bursts, swell, blending noise and noisy traces: what is louder than the neighbours, and not predicted by them.

All is measured in cells of (traces, windows, frequencies), so a burst loses only the frequencies that it spoils.
A cell's `excess` compares its power with the neighbours', and its `surprise` does so for its prediction error.
With d a cell, p its prediction from other traces, u the usual power of d - p, and v the variance of erratic noise,

    result = d - (d - p) v / (v + max(u, |d - p|^2 - 8 v))

v is 0 but around cells with both excess and surprise. For steady noise it is the trace's median error at that
frequency, at all times, so whatever stands far above that level stays.
"""

from __future__ import annotations

import numpy as np

from spef.base.arrays import Floats, Mask
from spef.kernels.neighbours import flood
from spef.methods.despike.gains import power_gains
from spef.methods.despike.lines import Lines, among, loudest
from spef.methods.despike.loudness import NEAR, usual_and_excess
from spef.methods.despike.prediction import predicted
from spef.numerics.smoothing import blur
from spef.numerics.spectra import power, short_time, short_time_back

SMOOTHING = (0.5, 1.0)
"""Of every power, over windows and frequencies."""
ERROR_RANK = 4
"""The usual error is the 4th smallest of ten neighbours', since noise on one trace raises that of the next too."""
LOUD = 40.0
"""The excess of certain noise. On land records, ground roll and site effects reach 30."""
SURPRISING = 10.0
"""The least surprise of any noise."""
STEADY_LOUD = 4.0
"""This excess is certain too, if it holds in most of a trace's windows."""
STEADY_WINDOWS = 8
"""Fewer windows than this could have a mild excess by chance."""
UNRELATED = 0.75
"""Mild steady noise leaves this share of the power unpredicted, which a mere difference in gain does not."""
WEAKEST = 1.3
"""The least excess of likely noise."""
LIKELY = 22.0
"""Noise is likely where the excess times the root of the surprise reaches this."""
LIKELY_IF_DENSE = 10.0
"""Stands for LIKELY at a frequency where noise is dense, as after blending."""
COMMON = 0.003
"""Likely noise counts at a frequency where this share of all windows holds certain noise."""
BESIDE = 2
"""Likely noise also counts within so many windows of certain noise on the same trace."""
ABOUT = 4.0
"""Likely noise may have up to so many times the power of the certain noise that vouches for it."""
DENSITIES = (0.028, 0.062)
"""The shares of a frequency's cells under which likely noise is rare, and over which it is dense."""
NEEDED_SURPRISES = (200.0, 10.0)
"""For rare and for dense likely noise. A few such cells may be a land record's own."""
EXPOSED = 3
"""So many traces beside an end or a gap are always hard to predict."""
WEAKEST_EXPOSED = 5.0
"""Stands for WEAKEST on those traces."""
CARRIED = 0.8
"""The share of its power that noise carries to a next cell that looks noisy too."""
CARRIED_SURPRISE = 3.0
"""The surprise of a next cell that looks noisy. It must also be louder than its neighbours."""
FADING = 0.45
"""The share of its power that noise carries to any other next cell."""
HEADROOM = 2.0
"""A cell's noise has up to so many times the power carried to it."""
MOST_NOISE = 8.0
"""An error beyond so many times the noise's variance is signal."""
ARRIVAL = 0.03
"""A cell with less excess lies in an arrival. There HEADROOM and MOST_NOISE are 1: no more goes than the noise."""
DOUBTED = 3.0
"""Times the usual power, above which a cell predicts little until it has been predicted itself."""
ROUNDS = 2
"""Of prediction. A third gains nothing."""
BURIED = 0.2
"""A trace is buried if, weighted by the signal's power, less than this share of what was recorded is of use."""
NEGLIGIBLE = 0.01
"""A correction under this share of the signal's power is not made, so that flags stay tight."""
NEGLIGIBLE_HOPS = 1 / 6
"""The width over which those powers are compared: a third of a period."""
MOST_GROWTH = 3.0
"""Of the local power, where noise happened to cancel signal. More is a window's spill ahead of a sharp onset."""
TINY = np.float32(1e-14)
"""The least power, for traces scaled to about 1."""


def without_bursts(traces: Floats, lines: Lines, hop: int, period: float, strength: float) -> tuple[Floats, Mask]:
    """A copy of (traces, samples), and which traces were buried in noise."""
    spectra = short_time(traces, hop)
    loudness = _local_power(spectra)
    gains = power_gains(loudness, lines)[:, None, None]
    spectra *= gains**-0.5
    loudness /= gains
    usual, excess = usual_and_excess(loudness, lines, 2 * hop / period, LOUD / strength)
    excess *= np.float32(strength)
    result, buried = traces.copy(), np.zeros(len(traces), bool)
    rows, lines = lines.holding((excess > LOUD) | _mostly(excess > STEADY_LOUD, STEADY_WINDOWS)[:, None])
    if len(rows):
        noise, buried[rows] = _separate(spectra[rows], loudness[rows], usual[rows], excess[rows], lines, strength)
        noise *= gains[rows] ** 0.5
        spoilt = noise.any(axis=(1, 2))
        result[rows[spoilt]] = _less(traces[rows[spoilt]], short_time_back(noise[spoilt], traces.shape[1]), hop)
    return result, buried


def _separate(
    spectra: Floats, loudness: Floats, usual: Floats, excess: Floats, lines: Lines, strength: float
) -> tuple[Floats, Mask]:
    """The noise's spectra, by a Wiener split of each prediction error; and the buried traces."""
    variance = np.where(loudness > DOUBTED * usual, loudness - usual, np.float32(0))
    noise = spectra * (variance / loudness)
    # Under an arrival, steady noise shows no excess, but two traces that share it must not predict each other.
    variance = np.maximum(variance, _steady_level(loudness, _mostly(excess > LOUD, 0)))
    weakest = np.where(lines.exposed(EXPOSED), np.float32(WEAKEST_EXPOSED), np.float32(WEAKEST))[:, None, None]
    most_noise = np.where(excess > ARRIVAL, np.float32(MOST_NOISE), np.float32(1))
    for _ in range(ROUNDS):
        prediction = predicted(spectra, spectra - noise, variance, lines)
        noise = spectra - prediction
        error = _local_power(noise)
        usual_error = np.minimum(among(error, lines.folded(NEAR), ERROR_RANK), usual)
        variance = _noise_variance(error, usual_error, excess, error > UNRELATED * loudness, weakest, strength)
        share = variance / (variance + np.maximum(usual_error, error - most_noise * variance))
        noise *= share
    signal = power(prediction)
    return noise, np.asarray((share * signal).sum(axis=(1, 2)) > (1 - BURIED) * signal.sum(axis=(1, 2)))


def _noise_variance(
    error: Floats, usual_error: Floats, excess: Floats, unrelated: Mask, weakest: Floats, strength: float
) -> Floats:
    """Zero, but in and around the cells that surely hold erratic noise."""
    surprise = error / usual_error
    surprising = surprise > SURPRISING / strength
    certain = surprising & (excess > LOUD)
    evidence = excess * np.sqrt(surprise) * (surprising & (excess > weakest))
    steady = _mostly(certain, 0) | _mostly(surprising & unrelated & (excess > STEADY_LOUD), STEADY_WINDOWS)
    sure = np.maximum(error * certain, _steady_level(error, steady))
    level = np.maximum(sure, error * _expected(error, surprise * strength, evidence, sure))
    carries = (surprise > CARRIED_SURPRISE) & (excess > 1)
    flood(level, error, np.where(carries, np.float32(CARRIED), np.float32(FADING)))
    variance: Floats = np.minimum(np.where(excess > ARRIVAL, HEADROOM * level, level), error - usual_error)
    return variance * (variance > usual_error)


def _expected(error: Floats, surprise: Floats, evidence: Floats, level: Floats) -> Mask:
    """The likely cells, where the certain noise gives reason to expect more of their size."""
    likely = evidence > LIKELY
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


def _mostly(cells: Mask, fewest: int) -> Mask:
    """(traces, frequencies): those that have such cells in most windows, and in more than `fewest`."""
    return np.asarray(cells.sum(axis=1, dtype=np.int16) > max(cells.shape[1] // 2, fewest))


def _steady_level(error: Floats, steady: Mask) -> Floats:
    """Noise that fills most windows goes on under the arrivals too, and is no louder there than elsewhere."""
    level = np.zeros_like(error)
    x, f = np.nonzero(steady)
    along = error[x, :, f]
    level[x, :, f] = np.minimum(along, np.sort(along)[:, error.shape[1] // 2, None])
    return level


def _less(traces: Floats, noise: Floats, hop: int) -> Floats:
    """The correction fades out, without a step, where it is negligible or would add power."""
    given, removed, kept = (blur(np.square(part), 0, NEGLIGIBLE_HOPS * hop) for part in (traces, noise, traces - noise))
    fade = (removed / (NEGLIGIBLE * kept + TINY) - 1).clip(0, 1)
    fade[fade.mean(axis=1) > 0.5] = 1  # steady noise must not come back under the arrivals
    fade *= (2 - kept / (MOST_GROWTH * given + TINY)).clip(0, 1)
    return traces - fade * noise * (traces != 0)
