"""Traces read between their samples: at any times, along slopes, or stacked along many curves."""

from __future__ import annotations

import numpy as np

from spef.base.arrays import Floats, Ints
from spef.compiler.jit import kernel


@kernel
def read_at(traces: Floats, times: Floats, table: Floats, result: Floats) -> None:
    """`table` holds an interpolator for each fraction of a sample. Beyond the ends lie zeros."""
    fractions, taps = table.shape
    for x in range(len(times)):
        for i in range(times.shape[1]):
            total = np.float32(0)
            if -taps < times[x, i] < traces.shape[1] + taps:
                place = int((times[x, i] + taps) * fractions + 0.5)
                first = place // fractions - taps - (taps // 2 - 1)
                for k in range(max(-first, 0), min(taps, traces.shape[1] - first)):
                    total += table[place % fractions, k] * traces[x, first + k]
            result[x, i] = total


@kernel
def carry_mean(
    traces: Floats, weights: Floats, steps: Floats, way: int, fade: float, work: Floats, sums: Floats, totals: Floats
) -> None:
    """Carry a weighted mean from trace to trace along the slopes, `way` 1 or -1, and add it to `sums` and `totals`.

    `steps` are the delays from each trace to the next, in samples. `work` is room for four traces.
    """
    mean, total, count, n1 = work[0], work[1], len(traces), traces.shape[1]
    carried, carried_total = work[2], work[3]
    for t in range(n1):
        carried[t] = carried_total[t] = 0
    for done in range(count - 1):
        x = done if way > 0 else count - 1 - done
        for t in range(n1):
            total[t] = carried_total[t] + weights[x, t]
            mean[t] = (carried[t] * carried_total[t] + traces[x, t] * weights[x, t]) / (total[t] + np.float32(1e-24))
        for t in range(n1):
            source = t - way * steps[min(x, x + way), t]
            carried[t] = carried_total[t] = 0
            if 1 <= source < n1 - 2:
                carried[t], carried_total[t] = _between(mean, source), fade * total[int(source + 0.5)]
            sums[x + way, t] += carried[t] * carried_total[t]
            totals[x + way, t] += carried_total[t]


def _between(trace: Floats, time: float) -> float:
    """By the cubic through the four nearest samples."""
    i = int(time)
    u = time - i
    outer = ((u - 2) * trace[i - 1] - (u + 1) * trace[i + 2]) * u * (1 - u) / 6
    return float(outer + ((1 - u) * trace[i] + u * trace[i + 1]) * (u + 1) * (2 - u) / 2)


@kernel
def stack_curves(phases: Floats, weights: Floats, starts: Ints, work: Floats, sums: Floats) -> None:
    """For each curve and cell of samples, the energy of the weighted stack, and the weighted energy of the traces.

    `phases` is (traces, fractions of a sample, samples); `starts` is (curves, traces), in those fractions.
    """
    stack, energy = work[0], work[1]
    fractions, cell = phases.shape[1], len(stack) // sums.shape[2]
    for curve in range(len(starts)):
        for t in range(len(stack)):
            stack[t] = energy[t] = 0
        for x in range(len(weights)):
            trace = phases[x, starts[curve, x] % fractions, starts[curve, x] // fractions :]
            weight = weights[x]
            for t in range(len(stack)):
                stack[t] += weight * trace[t]
                energy[t] += weight * trace[t] * trace[t]
        for c in range(sums.shape[2]):
            stacked = apart = np.float32(0)
            for t in range(c * cell, (c + 1) * cell):
                stacked += stack[t] * stack[t]
                apart += energy[t]
            sums[0, curve, c], sums[1, curve, c] = stacked, apart
