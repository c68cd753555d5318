"""The inner loops of slope scanning, smoothing and kriging."""

from __future__ import annotations

import numpy as np

from spef.base.arrays import Floats, Ints
from spef.compiler.jit import kernel

LONGEST_STEP = 2.5
"""Traces in one step along the slopes, which are smooth over more."""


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


@kernel
def scan_planes(
    phases: Floats, pairs: Ints, weights: Floats, step: float, cell: int, lagged: Floats, scores: Floats
) -> None:
    """Add each pair's correlation along every plane to the scores of its node, (nodes, slopes, slopes, cells).

    A row of `pairs` holds a node, the offset in sections and traces, and the two traces. Slopes lie `step` apart
    about zero. Rows with one node and offset follow each other, and share the work of spreading over the planes.
    """
    half = scores.shape[1] // 2
    for k in range(len(pairs)):
        node, dy, dx = pairs[k, 0], pairs[k, 1], pairs[k, 2]
        reach = half * (abs(dy) + abs(dx))
        for lag in range(2 * reach + 1):
            _add_products(phases[pairs[k, 3]], phases[pairs[k, 4]], (lag - reach) * step, cell, weights[k], lagged[lag])
        if k + 1 < len(pairs) and pairs[k + 1, 0] == node and pairs[k + 1, 1] == dy and pairs[k + 1, 2] == dx:
            continue
        for i in range(2 * half + 1):
            for j in range(2 * half + 1):
                source, target = lagged[reach + (i - half) * dy + (j - half) * dx], scores[node, i, j]
                for c in range(len(target)):
                    target[c] += source[c]
        for lag in range(2 * reach + 1):
            _clear(lagged[lag])


def _correlate(phases: Floats, positions: Ints, slope: float, cell: int, plane: Floats) -> None:
    for x in range(len(plane)):
        _clear(plane[x])
    for i in range(len(positions) - 1):
        gap, target = positions[i + 1] - positions[i], plane[(positions[i + 1] + positions[i]) // 4]
        _add_products(phases[i], phases[i + 1], slope * gap, cell, np.float32(1 / gap), target)


def _add_products(
    first: Floats, second: Floats, delay: float, cell: int, weight: float | np.float32, target: Floats
) -> None:
    """In each cell, for an event that reaches the second trace `delay` later. Nothing if the padding is too short."""
    per_cell = len(first)
    fractions, start = per_cell // cell, (first.shape[1] - len(target)) // 2 * per_cell
    shift = round(delay * fractions)
    for t in range(cell if abs(shift) // 2 + 2 * per_cell <= start else 0):
        early = start + t * fractions - shift // 2
        late = early + shift
        left, right = first[early % per_cell, early // per_cell :], second[late % per_cell, late // per_cell :]
        for c in range(len(target)):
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
def follow_slopes(slopes: Floats, cell: int, centre: Floats, places: Ints, starts: Floats, times: Floats) -> None:
    """Carry the times `starts` from `centre` straight to each place, by the midpoint rule.

    `slopes` is (sections, traces, cells, 2). Places, the centre and slopes all list the sections' axis first.
    """
    for i in range(len(places)):
        dy, dx = places[i, 0] - centre[0], places[i, 1] - centre[1]
        steps = int(np.sqrt(dy * dy + dx * dx) / LONGEST_STEP) + 1
        dy, dx = dy / steps, dx / steps
        for j in range(len(starts)):
            times[i, j] = starts[j]
        for step in range(steps):
            y, x = centre[0] + (step + 0.5) * dy, centre[1] + (step + 0.5) * dx
            for j in range(len(starts)):
                halfway = times[i, j] + _delay(slopes[round(y), round(x)], cell, times[i, j], dy, dx) / 2
                times[i, j] += _delay_between(slopes, cell, halfway, y, x, dy, dx)


def _delay_between(slopes: Floats, cell: int, time: float, y: float, x: float, dy: float, dx: float) -> float:
    delay = 0.0
    for row in range(int(y), int(np.ceil(y)) + 1):
        for column in range(int(x), int(np.ceil(x)) + 1):
            delay += (1 - abs(y - row)) * (1 - abs(x - column)) * _delay(slopes[row, column], cell, time, dy, dx)
    return delay


def _delay(slopes: Floats, cell: int, time: float, dy: float, dx: float) -> float:
    """Over a step of (dy, dx), with one trace's slopes at this time."""
    place = (time + 0.5) / cell - 0.5
    place = min(place, len(slopes) - 1) if place > 0 else 0.0
    i, later = int(place), min(int(place) + 1, len(slopes) - 1)
    early, late = slopes[i, 0] * dy + slopes[i, 1] * dx, slopes[later, 0] * dy + slopes[later, 1] * dx
    return early + (place - i) * (late - early)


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
