"""Local slopes from the live traces of a section, however far apart and aliased they are."""

from __future__ import annotations

import numpy as np

from spef.base.arrays import Floats, Mask
from spef.kernels.scan import scan_slopes
from spef.numerics.smoothing import blur, gaussian_taps, shifted_sum, weighted_blur

PERIOD, MOST_STRETCH = 8, 4
"""Times are in samples for data with this dominant period, and stretch with a longer one, up to so many times."""
SPECTRUM_TRACES = 64
"""Enough for a mean spectrum."""
SLOPES = np.arange(-8, 8.1, 0.25)
"""Samples per trace: up to a whole period, in steps that stay in phase across a gap of several traces."""
CELL = 4
"""Samples that share a slope: half a period."""
FRACTIONS = 8
"""Of a sample, to which shifts are rounded."""
PADDING_CELLS = 18
"""Beyond each end of a trace. It limits the shift between two traces, which a wider gap would not bear out."""
LEVEL_WIDTH = (2, 12)
"""Live traces and samples over which power is evened out, so that weak events have a say."""
SMOOTHING = (2.5, 1.5, 2, 2.7)
"""Widths of the scan's four smoothings: near in time and along the slope, then far across and in time."""
STEEPNESS_PENALTY = 0.02
"""Taken off the correlation for each unit of slope, so that of two aliases the gentler wins."""
NEAR_DOUBT, WIDE_DOUBT = 2e-2, 2e-3
"""Added to the count of pairs of traces, so that a score that rests on hardly any tends to zero."""
LEAST_CORRELATION, TRUST_POWER = 0.02, 4
"""Slopes are averaged with weights of their correlation to this power, so that clear events decide."""
CLOSE_WIDTH, FAR_WIDTH, FAR_SHARE = (1.5, 1.5), (12, 6), 0.02
"""Traces and cells of that average. A little of a wider one carries slopes into gaps and mutes."""


def time_scale(traces: Floats) -> float:
    """How many times longer than PERIOD the dominant period is, between 1 and MOST_STRETCH."""
    some = traces[:: max(1, len(traces) // SPECTRUM_TRACES)]
    power = np.square(np.abs(np.fft.rfft(some - some.mean(axis=1, keepdims=True)))).mean(axis=0)
    above_noise = (power - np.sort(power)[len(power) // 5]).clip(0).cumsum()
    cycles = np.searchsorted(above_noise, above_noise[-1] / 2)
    return float(np.clip(traces.shape[1] / max(cycles, 1) / PERIOD, 1, MOST_STRETCH))


def local_slopes(section: Floats, live: Mask, scale: float) -> tuple[int, Floats]:
    """The samples in a cell, and each trace's slope in each cell, in samples per trace."""
    cell = round(CELL * scale)
    cells = -(-section.shape[1] // cell)
    positions = np.flatnonzero(live)
    rows = -(-len(section) // 2)
    pairs = np.bincount((positions[1:] + positions[:-1]) // 4, cell / np.diff(positions), rows).astype(np.float32)
    near = blur(pairs, SMOOTHING[1])

    # A slope must suit both a small neighbourhood and a large one, which sees through aliases.
    shares = 0.5 / np.stack([near + NEAR_DOUBT * cell, blur(near, 2 * SMOOTHING[2], stride=2) + WIDE_DOUBT * cell])
    weights = [gaussian_taps(width, 0, 0)[2] for width in SMOOTHING]
    taps = np.stack([np.pad(w, (max(map(len, weights)) - len(w)) // 2) for w in weights])
    penalties = (STEEPNESS_PENALTY * abs(SLOPES)).astype(np.float32)
    work, best = np.zeros((5, rows, cells), np.float32), np.full((4, rows, cells), -1e30, np.float32)
    scan_slopes(
        _balanced_phases(section[live], cells, cell, scale),
        positions,
        SLOPES * scale,
        penalties,
        cell,
        taps,
        shares,
        work,
        best,
    )

    index, before, peak, after = best
    vertex = ((before - after) / np.minimum(2 * (before + after - 2 * peak), -1e-6)).clip(-1, 1)
    slopes = SLOPES[0] + (index + vertex) * (SLOPES[1] - SLOPES[0])
    trust = (peak + STEEPNESS_PENALTY * abs(slopes)).clip(LEAST_CORRELATION, 1) ** TRUST_POWER * (near[:, None] + 1e-6)
    smoothed = (blur(part.repeat(2, axis=0)[: len(section)], *CLOSE_WIDTH) for part in (slopes * trust, trust))
    total, weight = (close + FAR_SHARE * blur(close, *FAR_WIDTH, stride=3) for close in smoothed)
    return cell, total / weight * scale


def _balanced_phases(traces: Floats, cells: int, cell: int, scale: float) -> Floats:
    """The traces at unit power, padded, and delayed by each fraction of a sample."""
    power = weighted_blur(traces**2, np.ones_like(traces), LEVEL_WIDTH[0], LEVEL_WIDTH[1] * scale)
    padding = PADDING_CELLS * cell
    padded = np.zeros((len(traces), cells * cell + 2 * padding), np.float32)
    padded[:, padding : padding + traces.shape[1]] = traces / np.sqrt(power + 1e-30)
    taps = np.arange(-3, 5)  # an eight-point Lanczos interpolator
    distances = taps - np.arange(FRACTIONS)[:, None] / FRACTIONS
    phases = np.empty((len(traces), cell * FRACTIONS, padded.shape[1] // cell), np.float32)
    for fraction, distance in enumerate(distances):
        delayed = shifted_sum(padded, 0 * taps, taps, np.sinc(distance) * np.sinc(distance / 4.5))
        phases[:, fraction::FRACTIONS] = delayed.reshape(len(traces), -1, cell).swapaxes(1, 2)
    return phases
