"""The inner loops of slope scanning, smoothing and kriging."""

from __future__ import annotations

import numpy as np

from spef.base.arrays import Floats, Ints
from spef.compiler.jit import kernel


@kernel
def smooth(plane: Floats, across: Ints, along: Ints, weights: Floats, result: Floats) -> None:
    """A weighted sum of shifted copies, with zeros outside."""
    for x in range(len(plane)):
        _clear(result[x])
        for k in range(len(weights)):
            _add_shifted(result[x], plane, x + across[k], along[k], weights[k])


@kernel
def scan_slopes(
    phases: Floats, positions: Ints, slopes: Floats, penalties: Floats, cell: int, taps: Floats, shares: Floats,
    work: Floats, best: Floats,
) -> None:  # fmt: skip
    """The slope along which neighbouring live traces correlate best, in cells of `cell` samples by two traces.

    `phases` is (traces, samples of a cell times fractions of a sample, cells), padded equally at both ends.
    `taps` smooths along time, along the slope, and then widely; `shares` weighs the near and the wide result.
    `best` receives the slope's index, and the scores before it, at it and after it.
    """
    raw, near, spare, wide, last = work[0], work[1], work[2], work[3], work[4]
    for index in range(len(slopes)):
        _correlate(phases, positions, slopes[index], cell, raw)
        _smooth_by(raw, taps[0], 0, 1.0, spare)
        _smooth_by(spare, taps[1], 1, 2 * slopes[index] / cell, near)
        _smooth_by(near, taps[2], 2, 0.0, spare)
        _smooth_by(spare, taps[3], 0, 3.0, wide)
        for x in range(len(raw)):
            for c in range(raw.shape[1]):
                score = near[x, c] * shares[0, x] + wide[x, c] * shares[1, x] - penalties[index]
                if score > best[2, x, c]:
                    best[0, x, c], best[2, x, c], best[3, x, c] = index, score, score
                    best[1, x, c] = last[x, c] if index else score
                elif best[0, x, c] == index - 1:
                    best[3, x, c] = score
                last[x, c] = score


def _correlate(phases: Floats, positions: Ints, slope: float, cell: int, plane: Floats) -> None:
    per_cell, cells = phases.shape[1], plane.shape[1]
    fractions, start = per_cell // cell, (phases.shape[2] - cells) // 2 * per_cell
    for x in range(len(plane)):
        _clear(plane[x])
    for i in range(len(positions) - 1):
        gap, target = positions[i + 1] - positions[i], plane[(positions[i + 1] + positions[i]) // 4]
        shift, weight = round(slope * gap * fractions), np.float32(1 / gap)
        for t in range(cell if abs(shift) // 2 + 2 * per_cell <= start else 0):
            early = start + t * fractions - shift // 2
            late = early + shift
            left, right = (
                phases[i, early % per_cell, early // per_cell :],
                phases[i + 1, late % per_cell, late // per_cell :],
            )
            for c in range(cells):
                target[c] += weight * left[c] * right[c]


def _smooth_by(plane: Floats, weights: Floats, across: int, along: float, result: Floats) -> None:
    for x in range(len(plane)):
        _clear(result[x])
        for k in range(len(weights)):
            step = k - len(weights) // 2
            if weights[k]:
                _add_shifted(result[x], plane, x + step * across, round(step * along), weights[k])


def _clear(row: Floats) -> None:
    for t in range(len(row)):
        row[t] = 0


def _add_shifted(target: Floats, plane: Floats, x: int, shift: int, weight: float) -> None:
    if 0 <= x < len(plane) and abs(shift) < len(target):
        source, part = plane[x, max(shift, 0) :], target[max(-shift, 0) :]
        for t in range(len(target) - abs(shift)):
            part[t] += weight * source[t]


@kernel
def follow_slopes(slopes: Floats, cell: int, middle: int, times: Floats) -> None:
    """Carry the `times` of trace `middle` outward along the slopes, by Heun's method."""
    for done in range(1, len(times)):
        x, step = (middle + done, 1) if middle + done < len(times) else (len(times) - 1 - done, -1)
        for i in range(times.shape[1]):
            time = times[x - step, i]
            leaving = step * _slope_at(slopes[x - step], cell, time)
            times[x, i] = time + (leaving + step * _slope_at(slopes[x], cell, time + leaving)) / 2


def _slope_at(slopes: Floats, cell: int, time: float) -> float:
    place = (time - (cell - 1) / 2) / cell
    place = min(place, len(slopes) - 1) if place > 0 else 0.0
    i = int(place)
    return slopes[i] + (place - i) * (slopes[min(i + 1, len(slopes) - 1)] - slopes[i])


@kernel
def add_windows(
    samples: Floats, variance: Floats, traces: Ints, starts: Ints, shares: Floats, taper: Floats, sums: Floats
) -> None:
    """Overlap and add windows that carry the taper twice. `sums` gathers samples, variances and weights."""
    for i in range(len(traces)):
        for j in range(starts.shape[1]):
            for t in range(len(taper)):
                weight = shares[i] * taper[t] * taper[t]
                sums[0, traces[i], starts[i, j] + t] += shares[i] * samples[i, j, t]
                sums[1, traces[i], starts[i, j] + t] += weight * variance[i, j]
                sums[2, traces[i], starts[i, j] + t] += weight
