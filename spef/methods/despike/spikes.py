"""Spikes and short glitches: a few samples that their own trace cannot predict, and that line up with nothing."""

from __future__ import annotations

import numpy as np

from spef.base.arrays import Floats, Ints, Mask
from spef.kernels.glitches import MARGIN, ORDER, SPAN, mend
from spef.methods.despike.lines import FEWEST, Event, Lines
from spef.methods.despike.lone import fill_lone_bursts
from spef.numerics.outliers import typical_value
from spef.numerics.smoothing import blur, shifted_sum
from spef.numerics.spectra import power, short_time

THRESHOLD = 45.0
"""A spike explains this many times the variance of the error around it: 6.7 standard deviations."""
SUSPECT, SUSPECT_WIDTH = 3.8, 32
"""Only an error of so many times the usual size, over about so many samples each way, is looked into."""
STRIDE = 4
"""A wide blur is cheaper in two steps, the first so wide."""
SHARP_EVENT = Event(neighbours=4, slopes=np.arange(-32.0, 33), slack=2, share=0.25)
"""In samples. An event as sharp as a spike goes on from trace to trace."""
WITNESS = 3.0
"""Only an error of so many times the usual size shows that an event goes on: a noisy trace shows nothing."""
HEIGHT, HEIGHT_ALONE = 1.5, 4.0
"""Times the local rms. What is lower may be a kink in the signal, above all where no neighbour can show that."""
LOWEST = 0.5
"""Times the record's typical sample. Lower spikes are harmless, and in quiet zones often just rounding."""
SHOWING = 0.2
"""A glitch gives at least this share of the error of a spike as high."""
SPARSE = 0.1
"""A record with a smaller share of nonzero samples is made of spikes, as a reflectivity is."""
PASSES = 2
"""A large spike hides a small one nearby."""
TRAINING_HOP, TRAINING_TRACES, PREWHITENING = 32, 32, 1e-4


def without_spikes(traces: Floats, lines: Lines, strength: float) -> Floats:
    """A copy of (traces, samples), in which wrong samples take the values that least excite the record's PEF."""
    if traces.shape[1] < 2 * ORDER or np.count_nonzero(traces) < SPARSE * traces.size:
        return traces.copy()
    pef = _pef(traces)
    padded = _padded(traces)
    correlation = np.correlate(pef, pef, "full")
    products = np.pad(correlation[ORDER:], (0, SPAN))[abs(np.arange(SPAN) - np.arange(SPAN)[:, None])]
    floor = LOWEST * typical_value(np.abs(traces[:: max(1, len(traces) // TRAINING_TRACES)])) / max(strength, 1)
    lags = np.arange(-ORDER, ORDER + 1)
    alone = (lines.lengths < FEWEST).repeat(lines.lengths)
    errors, rows = np.empty_like(padded), np.arange(len(traces))
    for _ in range(PASSES):
        before = padded[rows]
        sizes = np.abs(shifted_sum(before, 0 * lags, lags, correlation))
        # The usual size is a mean of roots, which spikes raise little.
        usual = np.square(blur(blur(np.sqrt(sizes), 0, STRIDE), 0, SUSPECT_WIDTH, stride=2 * STRIDE))
        sizes[:, 1:-1] *= (sizes[:, 1:-1] >= sizes[:, :-2]) & (sizes[:, 1:-1] >= sizes[:, 2:])
        errors[rows] = sizes * (sizes > WITNESS * usual)
        least = np.maximum(SUSPECT / max(strength, 1) ** 0.25 * usual, np.float32(SHOWING * floor * products[0, 0]))
        suspects = _suspects(sizes, sizes > least, rows)
        events = SHARP_EVENT.passes(errors[..., None], lines, np.pad(suspects, ((0, 0), (0, 1))))
        work = np.empty((SPAN + 1, SPAN)), np.empty((4, 2 * MARGIN + 1))
        lone = alone[suspects[:, 0]]
        for chosen, height in ((~lone & ~events, HEIGHT), (lone, HEIGHT_ALONE)):
            mend(padded, suspects[chosen], pef, products, THRESHOLD / strength, floor, height / strength**0.5, *work)
        if not len(rows := rows[(padded[rows] != before).any(axis=1)]):
            break
    mended = padded[:, MARGIN:-MARGIN]
    for x in np.flatnonzero(alone):
        fill_lone_bursts(mended[x], pef, strength)
    return np.where(traces == 0, traces, mended)


def _padded(traces: Floats) -> Floats:
    """Mirrored at both ends, through a median of three so that a spike has no twin there."""
    padded = np.pad(traces, ((0, 0), (MARGIN, MARGIN)), "reflect")
    for end in (padded[:, : MARGIN + 1], padded[:, -MARGIN - 1 :]):
        a, b, c = end[:, :-2], end[:, 1:-1], end[:, 2:]
        end[:, 1:-1] = b.clip(np.minimum(a, c), np.maximum(a, c))
    return padded


def _pef(traces: Floats) -> Floats:
    """From the median of many short spectra, which neither spikes nor noisy traces move."""
    some = traces[:: max(1, len(traces) // TRAINING_TRACES)]
    spectra = power(short_time(some, TRAINING_HOP))
    spectra = (spectra[:, 1:-1] if spectra.shape[1] > 3 else spectra).reshape(-1, TRAINING_HOP)
    spectra = spectra[spectra.sum(axis=1) > 0]
    typical = np.ones(TRAINING_HOP)
    if len(spectra):
        typical = np.sort(spectra / spectra.sum(axis=1, keepdims=True), axis=0)[len(spectra) // 2] + 1e-20
    lags = np.arange(ORDER + 1)
    correlation = np.cos(np.pi / TRAINING_HOP * np.outer(lags, np.arange(TRAINING_HOP) + 0.5)) @ typical
    correlation[0] *= 1 + PREWHITENING
    return np.append(1, np.linalg.solve(correlation[abs(lags[1:] - lags[1:, None])], -correlation[1:]))


def _suspects(errors: Floats, large: Mask, rows: Ints) -> Ints:
    """(trace, time) of the peaks that stand out, the largest first."""
    large[:, :MARGIN] = large[:, -MARGIN:] = False
    x, t = np.divmod(np.flatnonzero(large), large.shape[1])
    return np.stack([rows[x], t], axis=1)[np.argsort(-errors[x, t], kind="stable")]
