"""Bursts, swell, blending noise and noisy traces: what is louder than the neighbours, and not predicted by them.

All is measured in cells of (traces, windows, frequencies), so a burst loses only the frequencies that it spoils.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from spef.base.arrays import Floats, Mask
from spef.kernels.neighbours import flood
from spef.methods.despike.lines import Event, Lines, among
from spef.methods.despike.prediction import predicted
from spef.numerics.smoothing import blur
from spef.numerics.spectra import power, short_time, short_time_back

SMOOTHING = (0.5, 1.0)
"""Of every power, over windows and frequencies."""
NEAR, LOUD_RANK, ERROR_RANK = 5, 6, 4
"""The usual power is the 6th smallest of these ten neighbours', and the usual prediction error the 4th."""
LOUD, UNPREDICTED = 40.0, 10.0
"""Certain noise has so many times the usual power, and so many times the usual error."""
LIKELY_LOUD, LIKELY = 5.0, 500.0
"""The same, where certain noise of about this size and frequency is common."""
COMMON, ABOUT = 0.003, 4.0
"""Common is in this share of all windows; about this size is up to so many times the power."""
BAND_FLOOR = 0.01
"""Of the neighbours' strongest frequency, added to the others, where little but leakage lies."""
INNER, OUTER, MOST_RISE = range(2, 5), range(6, 12), 20.0
"""Where power rises from the outer to the inner traces, as towards a source, it may rise twice as much again."""
RISE_POWER = 3
STEEP_EVENT = Event(neighbours=8, slopes=np.outer([-1, 1], np.arange(0.75, 5, 0.25)).ravel(), slack=1, share=0.2)
"""In windows: an event may move by up to nine dominant periods from trace to trace."""
FAR, FAR_RANK, FAR_WINDOWS = range(3, 25, 3), 3, 12
"""Wide swell is compared with traces this far away, each at its loudest within so many windows."""
SWELL_BAND, SIGNAL_BAND, SWELL_QUIET = 0.7, 1.5, 3.0
"""Swell lies under this share of the dominant frequency. Above that frequency its traces have less than so many
times the power of the others, unlike those near a source."""
SWELL_LEAKAGE = 0.03
"""The share of its peak power that swell may itself have at those high frequencies."""
DOUBTED = 3.0
"""Times the usual power, above which a cell predicts nothing until it has been predicted itself."""
CARRIED, CARRIED_ERROR, FADING = 0.8, 3.0, 0.5
"""The share of its power that noise carries to the next cell: if that has so many times the usual error; or if not."""
HEADROOM = 2.0
"""A cell's noise may have this many times the power carried to it."""
MOST_NOISE = 8.0
"""An error beyond so many times the noise's variance is signal that the neighbours lack."""
ROUNDS = 2
TINY = np.float32(1e-14)


def without_bursts(traces: Floats, lines: Lines, hop: int, period: float, strength: float) -> Floats:
    """A copy of (traces, samples), scaled to about 1. Each noisy cell is a Wiener mix of itself and its prediction."""
    spectra = short_time(traces, hop)
    loudness = _local_power(spectra)
    usual, excess = _excess(loudness, lines, round(2 * hop / period), strength)
    excess *= np.float32(strength)
    if excess.max() <= LOUD and not _steadily(excess > STEADY_LOUD).any():
        return traces.copy()
    noise = np.where(loudness > DOUBTED * usual, loudness - usual, np.float32(0))
    signal = spectra * (1 - noise / loudness)
    ring = lines.folded(NEAR)
    for _ in range(ROUNDS):
        prediction = predicted(spectra, signal, noise, lines)
        unpredicted = spectra - prediction
        error = _local_power(unpredicted)
        usual_error = np.minimum(among(error, ring, ERROR_RANK), usual)
        noise = _noise(error, usual_error, excess, strength, loudness)
        wanted = np.maximum(usual_error, error - MOST_NOISE * noise)
        signal = prediction + unpredicted * (wanted / (wanted + noise))
    removed = short_time_back(np.where(noise > 0, spectra - signal, 0), traces.shape[1])
    return np.where(_worth_removing(removed, traces, hop), traces - removed, traces)


def _local_power(spectra: Floats) -> Floats:
    return blur(power(spectra), 0, *SMOOTHING) + TINY


def _loudest(values: Floats, windows: int) -> Floats:
    """The largest within so many windows: a steep event reaches the neighbours earlier or later."""
    for _ in range(windows):
        wider = values.copy()
        np.maximum(wider[:, 1:], values[:, :-1], out=wider[:, 1:])
        np.maximum(wider[:, :-1], values[:, 1:], out=wider[:, :-1])
        values = wider
    return values


def _excess(loudness: Floats, lines: Lines, dominant: int, strength: float) -> tuple[Floats, Floats]:
    """The neighbours' power, and how many times a cell has the most that they could account for."""
    ring, wide = lines.folded(NEAR), _loudest(loudness, 1)
    usual, most = among(loudness, ring, LOUD_RANK), among(wide, ring, LOUD_RANK)
    rise = among(wide, lines.ring(INNER), 2) / among(_loudest(wide, 1), lines.ring(OUTER), len(OUTER) + 1)
    most += BAND_FLOOR * most.max(axis=2, keepdims=True)
    excess = loudness / (most * rise.clip(1, MOST_RISE) ** RISE_POWER)
    suspects = np.argwhere(excess * strength > LOUD)
    excess[tuple(suspects[STEEP_EVENT.passes(loudness, lines, suspects)].T)] = 0

    low = np.s_[..., : max(1, round(SWELL_BAND * dominant))]
    afar, quiet = _swell_reference(loudness, low, lines, dominant)
    swell = np.where(quiet, loudness[low] / (afar + BAND_FLOOR * most.max(axis=2, keepdims=True)), np.float32(0))
    np.maximum(excess[low], swell, out=excess[low])
    if (swamped := _loudest(swell.max(axis=2, keepdims=True) > LIKELY_LOUD, 1)).any():
        np.minimum(usual, among(loudness, lines.ring(FAR), 2 * FAR_RANK), out=usual, where=swamped)
    return usual, excess


def _swell_reference(loudness: Floats, low: Any, lines: Lines, dominant: int) -> tuple[Floats, Mask]:
    """The low frequencies' power far away, on the louder side; and the windows whose high ones are as usual."""

    def afar(values: Floats) -> Floats:
        loudest = _loudest(values, FAR_WINDOWS)
        return np.maximum(*(among(loudest, side, FAR_RANK) for side in np.hsplit(lines.ring(FAR), 2)))

    high = loudness[..., min(round(SIGNAL_BAND * dominant), loudness.shape[2] - 1) :].sum(axis=2, keepdims=True)
    leakage = SWELL_LEAKAGE * loudness[low].max(axis=2, keepdims=True)
    return afar(loudness[low]), _loudest(high, 2) < SWELL_QUIET * afar(high) + _loudest(leakage, 3)


def _steadily(cells: Mask) -> Mask:
    """The cells of those traces and frequencies that have them in most windows."""
    return cells & (cells.sum(axis=1, keepdims=True) > max(cells.shape[1] / 2, STEADY_WINDOWS))


STEADY_LOUD, STEADY_WINDOWS, UNRELATED, WEAKEST = 4.0, 8, 0.75, 1.3


def _noise(error: Floats, usual_error: Floats, excess: Floats, strength: float, loudness: Floats) -> Floats:
    """The variance of the erratic noise: zero, but in and around the cells that surely hold some."""
    ratio = error / usual_error
    odd = ratio > UNPREDICTED / strength
    certain = odd & (excess > LOUD) | _steadily(odd & (excess > STEADY_LOUD) & (error > UNRELATED * loudness))
    level = np.where(certain, error, np.float32(0))
    windows = level.reshape(-1, level.shape[2])
    rank = -1 - int(COMMON * len(windows))
    common = np.partition(windows.T, rank)[:, rank]
    common = np.maximum(common, _loudest(level.max(axis=2, keepdims=True), 2))
    likely = odd & (excess > WEAKEST) & (excess**2 * ratio > LIKELY) & (error < ABOUT * common)
    np.copyto(level, error, where=likely)
    flood(level, error, np.where(ratio > CARRIED_ERROR, np.float32(CARRIED), np.float32(FADING)))
    noise = np.minimum(HEADROOM * level, error - usual_error)
    return np.where(noise > usual_error, noise, np.float32(0))


NEGLIGIBLE = 0.01
"""Of the signal's local power. A smaller correction is not made, so that the flags stay tight."""


def _worth_removing(removed: Floats, traces: Floats, hop: int) -> Mask:
    rows = removed.any(axis=1)
    worth = np.zeros(removed.shape, bool)
    taken, kept = (blur(np.square(part), 0, hop / 6) for part in (removed[rows], traces[rows] - removed[rows]))
    worth[rows] = taken > NEGLIGIBLE * kept
    return worth & (traces != 0)
