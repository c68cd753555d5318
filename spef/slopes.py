"""Local slopes from the live traces of a section, however far apart and aliased they are."""

from __future__ import annotations

import numpy as np

from spef.arrays import Floats, Mask
from spef.kernels.scan import correlate_pairs
from spef.smoothing import along_line, blur, shifted_sum, weighted_blur

# Times are in samples for data whose dominant period is PERIOD samples, and stretch with it.
PERIOD = 8
SLOPES = np.arange(-8, 8.1, 0.25)
CELL = 4
FRACTIONS = 8
NEAR_TRACES, NEAR_CELLS, FAR = 3, 2.5, 8
STEEPNESS_PENALTY = 0.02
"""Taken off the correlation for each unit of slope, so that of two aliases the gentler wins."""


def time_scale(traces: Floats) -> float:
    """How many times longer than PERIOD the dominant period is, between 1 and 4."""
    some = traces[:: max(1, len(traces) // 64)]
    power = np.square(np.abs(np.fft.rfft(some - some.mean(axis=1, keepdims=True)))).mean(axis=0)
    above_noise = (power - np.sort(power)[len(power) // 5]).clip(0).cumsum()
    cycles = np.searchsorted(above_noise, above_noise[-1] / 2)
    return float(np.clip(traces.shape[1] / max(cycles, 1) / PERIOD, 1, 4))


def local_slopes(section: Floats, live: Mask, scale: float) -> tuple[Floats, Floats]:
    """A coarse time axis, and on it each trace's slopes in samples per trace."""
    cell = round(CELL * scale)
    cells = -(-section.shape[1] // cell)
    positions = np.flatnonzero(live)
    phases = _balanced_phases(section[live], cells * cell, scale)
    gaps, middles = np.diff(positions), positions[1:] + positions[:-1]
    pairs = np.bincount(np.r_[middles, middles + 1] // 2, np.tile(cell / (2 * gaps), 2), len(section))[:, None]
    near = blur(pairs.astype(np.float32), NEAR_TRACES)
    near_share, far_share = 0.5 / (near + 1e-2 * cell), 0.5 / (blur(near, FAR, stride=3) + 1e-3 * cell)

    # A slope must suit both a small neighbourhood and a large one, which sees through aliases.
    scores = np.empty((len(SLOPES), len(section), cells), np.float32)
    row = np.empty(cells * cell, np.float32)
    for score, slope in zip(scores, SLOPES.tolist(), strict=True):
        plane = np.zeros(score.shape, np.float32)
        correlate_pairs(phases, positions, slope * scale, cell, row, plane)
        plane = along_line(along_line(plane, NEAR_CELLS, 0, 1), NEAR_TRACES, 1, slope * scale / cell)
        wide = along_line(along_line(plane, FAR / 3, 3, 0), FAR / 3, 0, 3)
        score[:] = plane * near_share + wide * far_share - STEEPNESS_PENALTY * abs(slope)

    best = scores.argmax(axis=0).clip(1, len(SLOPES) - 2)
    before, peak, after = (np.take_along_axis(scores, best[None] + step, 0)[0] for step in (-1, 0, 1))
    vertex = ((before - after) / np.minimum(2 * (before + after - 2 * peak), -1e-6)).clip(-1, 1)
    slopes = SLOPES[best] + vertex * (SLOPES[1] - SLOPES[0])
    trust = (peak + STEEPNESS_PENALTY * abs(slopes)).clip(0.02, 1) ** 4 * (near + 1e-6)
    total, weight = (
        close + 0.02 * blur(close, 12, 6, stride=3) for close in (blur(p, 1.5, 1.5) for p in (slopes * trust, trust))
    )
    return np.arange(cells) * cell + (cell - 1) / 2, total / weight * scale


def _balanced_phases(traces: Floats, length: int, scale: float) -> Floats:
    """The traces at unit power, padded, and delayed by each fraction of a sample."""
    power = weighted_blur(traces**2, np.ones_like(traces), 2, 12 * scale)
    padding = round(64 * scale)
    padded = np.zeros((len(traces), length + 2 * padding), np.float32)
    padded[:, padding : padding + traces.shape[1]] = traces / np.sqrt(power + 1e-30)
    taps = np.arange(-3, 5)
    distances = taps - np.arange(FRACTIONS)[:, None] / FRACTIONS
    return np.stack([shifted_sum(padded, 0 * taps, taps, np.sinc(d) * np.sinc(d / 4.5)) for d in distances], axis=1)
