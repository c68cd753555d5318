"""How much louder each cell of (traces, windows, frequencies) is than the signal on other traces can account for.

Unpredictable signal, such as a fault or a static shift, is no louder than its neighbours. Noise adds power.
"""

from __future__ import annotations

import numpy as np

from spef.base.arrays import Floats, Mask
from spef.methods.despike.lines import Event, Lines, among, loudest

NEAR, NEAR_RANK = 5, 6
"""The usual power is the 6th smallest of the five traces on each side, so a burst may be five traces wide."""
BAND_FLOOR = 0.01
"""Of the neighbours' strongest frequency, added to the others, where little but leakage lies."""
INNER, INNER_RANK, OUTER, OUTER_RANK = range(2, 5), 2, range(6, 12), 7
"""The rise towards a trace is the ratio of the powers at these distances. A burst on three traces leaves it at 1."""
MOST_RISE, RISE_POWER = 20.0, 3
"""Towards a source the power goes on rising, by up to the cube of that rise."""
SOURCE_RISE, SOURCE_EXCESS, SOURCE_END = 1.7, 1e3, 0.01
"""Where whole traces rise by so much, the loudest may lie at the source, and may have so many times more excess,
until the traces beside it fall to this share of their peak power."""
SOURCE_WINDOWS, SOURCE_DELAY = 2, 0.1
"""That trace and the next peak within so many windows of the start, plus this share of the record."""
STEEP_EVENT = Event(neighbours=8, slopes=np.r_[-19:-2, 3:20] / 4, slack=1, share=0.2)
"""In windows: an event may move by up to ten dominant periods from trace to trace."""
FAR, FAR_RANK, FAR_WINDOWS = range(3, 25, 3), 3, 12
"""Wider swell is compared with the third quietest of these traces on each side. Each counts at its loudest within
so many windows, since ground roll reaches it at another time."""
SWELL_BAND, SIGNAL_BAND = 0.7, 1.5
"""Times the dominant frequency: swell lies under the first, and adds next to nothing above the second."""
SWELL_QUIET, SWELL_LEAKAGE, SWELL_WINDOWS = 3.0, 0.03, 2
"""Next to nothing: so many times the power afar plus this share of the swell's own, within so many windows.
Ground roll near a source fails this test."""
SWAMPED = 5.0
"""Where the excess over far traces is so many times that over near ones, those do not show what is usual."""


def usual_and_excess(loudness: Floats, lines: Lines, dominant: float, notable: float) -> tuple[Floats, Floats]:
    """The neighbours' power, and how many times a cell has the most that they could account for.

    `dominant` is the dominant frequency, in cells. Only an excess over `notable` is searched for steep events.
    """
    near, wide = lines.folded(NEAR), loudest(loudness, 1)
    usual, most = among(loudness, near, NEAR_RANK), among(wide, near, NEAR_RANK)
    floor = BAND_FLOOR * most.max(axis=2, keepdims=True)
    rise = among(wide, lines.ring(INNER), INNER_RANK) / among(loudest(wide, 1), lines.ring(OUTER), OUTER_RANK)
    excess = loudness / ((most + floor) * rise.clip(1, MOST_RISE) ** RISE_POWER)
    suspects = np.stack(np.unravel_index(np.flatnonzero(excess > notable), excess.shape), axis=1)
    excess[tuple(suspects[STEEP_EVENT.passes(loudness, lines, suspects)].T)] = 0
    excess[_at_a_source(loudness.sum(axis=2), lines)] /= SOURCE_EXCESS

    swell = _wide_swell(loudness, lines, dominant, floor)
    certain = loudest(swell.max(axis=2, keepdims=True) > notable, SWELL_WINDOWS)
    swell *= certain | certain[lines.folded(2)].any(axis=1)
    low = excess[..., : swell.shape[2]]
    hidden = swell.max(axis=2, keepdims=True) > SWAMPED * np.maximum(low.max(axis=2, keepdims=True), 1)
    np.maximum(low, swell, out=low)
    if (swamped := loudest(hidden, 1)).any():
        np.minimum(usual, among(loudness, lines.ring(FAR), 2 * FAR_RANK), out=usual, where=swamped)
    return usual, excess


def _at_a_source(loudness: Floats, lines: Lines) -> Mask:
    """(traces, windows): the two loudest traces of an early rise from all sides, until their neighbours fall quiet."""
    peaks, times = loudness.max(axis=1), loudness.argmax(axis=1)
    near, inner, outer = (np.sort(peaks[lines.ring(ring)], axis=1) for ring in (range(1, 4), INNER, OUTER))
    early = times <= SOURCE_WINDOWS + SOURCE_DELAY * loudness.shape[1]
    apex = (peaks >= near[:, -2]) & (inner[:, INNER_RANK] > SOURCE_RISE * outer[:, OUTER_RANK - 1])
    apex &= early & early[lines.ring(range(1, 2))].all(axis=1)
    beside = np.sort(loudest(loudness, 1)[lines.folded(2)], axis=1)[:, 1]
    ringing = beside > SOURCE_END * beside.max(axis=1, keepdims=True)
    return np.asarray(apex[:, None] & np.logical_or.accumulate(ringing[:, ::-1], axis=1)[:, ::-1])


def _wide_swell(loudness: Floats, lines: Lines, dominant: float, floor: Floats) -> Floats:
    """The excess of the low frequencies over those far away, where the high ones are as usual."""
    sides = np.hsplit(lines.ring(FAR), 2)

    def afar(values: Floats) -> Floats:
        wide = loudest(values, FAR_WINDOWS)
        return np.maximum(*(among(wide, side, FAR_RANK) for side in sides))

    low = loudness[..., : max(1, round(SWELL_BAND * dominant))]
    high = loudness[..., min(round(SIGNAL_BAND * dominant), loudness.shape[2] - 1) :].sum(axis=2, keepdims=True)
    leakage = SWELL_LEAKAGE * loudest(low.max(axis=2, keepdims=True), SWELL_WINDOWS + 1)
    quiet = loudest(high, SWELL_WINDOWS) < SWELL_QUIET * afar(high) + leakage
    return np.where(quiet, low / (afar(low) + floor), np.float32(0))
