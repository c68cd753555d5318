"""Comparing each cell of (traces, times, frequencies) with the cells around it."""

from __future__ import annotations

import functools

import numpy as np

from spef.base.arrays import Floats, Ints
from spef.compiler import cache
from spef.compiler.jit import kernel

LANES = 16
FEWEST_WITNESSES = 3
"""Neighbours within the record that it takes to show a line."""


def ranked(values: Floats, neighbours: Ints, rank: int, result: Floats) -> None:
    """result[x, i] is the `rank`-th smallest of values[neighbours[x], i]. Rows hold LANES float32 or more."""
    count = neighbours.shape[1]
    select = cache.load(f"ranked({rank} of {count})", functools.partial(_ranked_source, count, rank))
    select(values, neighbours, result, *result.shape)


def _ranked_source(count: int, rank: int) -> str:
    from spef.compiler.emit import F32, I64, Function, Value, maximum, minimum

    function = Function(values=F32, neighbours=I64, result=F32, traces=int, cells=int)
    values, neighbours, result = function.arrays.values()
    traces, cells = function.ints.values()
    with function.loop(0, traces) as x, function.loop(0, cells, LANES) as first:
        cell = minimum(first, cells - LANES)
        smallest: list[Value] = []
        for k in range(count):
            passing = values.load(neighbours[x * count + k] * cells + cell, LANES)
            for place, held in enumerate(smallest):
                smallest[place], passing = minimum(held, passing), maximum(held, passing)
            smallest = [*smallest, passing][:rank]
        result[x * cells + cell] = smallest[-1]
    return function.source()


@kernel
def lined_up(
    values: Floats, neighbours: Ints, suspects: Ints, slopes: Floats, slack: int, share: float, result: Ints
) -> None:
    """Whether three in four neighbours reach a `share` of each suspect's value, along one of the ascending slopes.

    `values` is (traces, times, frequencies), and so are the suspects' places. A neighbour may be `slack` times off,
    and does not count where the line has left the record.
    """
    allowed = neighbours.shape[1] // 4
    for n in range(len(suspects)):
        x, t, f = suspects[n, 0], suspects[n, 1], suspects[n, 2]
        result[n] = 0
        if not _near_echo(values, neighbours[x], suspects[n], int(slopes[-1]) + slack + 1, share):
            continue
        for slope in slopes:
            absent, inside = 0, 0
            for other in neighbours[x]:
                centre, largest = t + int(np.floor(slope * (other - x) + 0.5)), np.float32(0)
                if not 0 <= centre < values.shape[1]:
                    continue
                inside += 1
                for i in range(max(centre - slack, 0), min(centre + slack + 1, values.shape[1])):
                    largest = max(largest, values[other, i, f])
                absent += largest < share * values[x, t, f]
                if absent > allowed:
                    break
            if inside >= FEWEST_WITNESSES and absent <= inside // 4:
                result[n] = 1
                break


def _near_echo(values: Floats, neighbours: Ints, suspect: Ints, reach: int, share: float) -> bool:
    """A quick first test: whether an adjacent trace has anything large enough within reach."""
    x, t, f = suspect[0], suspect[1], suspect[2]
    for other in neighbours:
        if abs(other - x) == 1:
            for i in range(max(t - reach, 0), min(t + reach + 1, values.shape[1])):
                if values[other, i, f] >= share * values[x, t, f]:
                    return True
    return False


@kernel
def flood(level: Floats, ceiling: Floats, passing: Floats) -> None:
    """Spread `level` within each trace's (windows, frequencies), multiplied by `passing` and cut to `ceiling`."""
    windows, frequencies = level.shape[1:]
    for x in range(len(level)):
        for turn in range(2 * windows):
            w = turn if turn < windows else 2 * windows - 1 - turn
            before = max(w - 1, 0) if turn < windows else min(w + 1, windows - 1)
            row, last, top, share = level[x, w], level[x, before], ceiling[x, w], passing[x, w]
            total = np.float32(0)
            for f in range(frequencies):
                row[f] = max(row[f], min(top[f], last[f] * share[f]))
                total += row[f]
            if total:
                for f in range(1, frequencies):
                    row[f] = max(row[f], min(top[f], row[f - 1] * share[f]))
                for f in range(frequencies - 2, -1, -1):
                    row[f] = max(row[f], min(top[f], row[f + 1] * share[f]))
