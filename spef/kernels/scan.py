"""The inner loops of slope scanning, smoothing and kriging."""

from __future__ import annotations

from spef.arrays import Floats, Ints
from spef.kernels.jit import kernel


@kernel
def correlate_pairs(phases: Floats, positions: Ints, slope: float, cell: int, row: Floats, plane: Floats) -> None:
    """Products of neighbouring live traces, shifted along a slope, summed in cells at their midpoints.

    `phases` is (traces, fractions of a sample, samples), with equal zero padding at both ends.
    """
    fractions, length = phases.shape[1], len(row)
    start = (phases.shape[2] - length) // 2 * fractions
    for i in range(len(positions) - 1):
        gap, middle = positions[i + 1] - positions[i], positions[i + 1] + positions[i]
        shift = round(slope * gap * fractions)
        if abs(shift) // 2 + fractions > start:
            continue
        early, late = start - shift // 2, start + shift - shift // 2
        left, right = (
            phases[i, early % fractions, early // fractions :],
            phases[i + 1, late % fractions, late // fractions :],
        )
        for t in range(length):
            row[t] = left[t] * right[t]
        for c in range(length // cell):
            total = row[c * cell]
            for t in range(c * cell + 1, c * cell + cell):
                total += row[t]
            plane[middle // 2, c] += total / (2 * gap)
            plane[(middle + 1) // 2, c] += total / (2 * gap)


@kernel
def smooth(plane: Floats, across: Ints, along: Ints, weights: Floats, result: Floats) -> None:
    """A weighted sum of shifted copies, with zeros outside."""
    rows, length = plane.shape
    for x in range(rows):
        target = result[x]
        for t in range(length):
            target[t] = 0
        for k in range(len(weights)):
            if 0 <= x + across[k] < rows and abs(along[k]) < length:
                source, part = plane[x + across[k], max(along[k], 0) :], target[max(-along[k], 0) :]
                weight = weights[k]
                for t in range(length - abs(along[k])):
                    part[t] += weight * source[t]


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
