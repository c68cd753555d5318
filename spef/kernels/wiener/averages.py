"""Two-sided averages of tables, across the traces and along time."""

from __future__ import annotations

from collections.abc import Callable

from spef.compiler.emit import F32, Value, minimum, where
from spef.kernels.wiener.group import LANES, TINY, Group, Numbers, Scratch, Table, clip

ABREAST = 4
"""Vectors summed at once, so that no addition waits for the last."""
FAINTEST = 0.02
"""Where the weights nearby are under this share of their mean, an estimate returns to its trace's mean."""
DRIFT_GAIN = 10
"""Drift is fully believed once neighbouring cells correlate by a tenth more than chance allows."""
SIGNIFICANT = 1.5
"""Steady estimates shrink to zero where their squares sum to under this many times their variances."""


def across(group: Group, table: Numbers, rows: Value, width: Value, taps: Numbers, half: Value, line: Numbers) -> None:
    """Smooth each row of `width` numbers in place, with zeros beyond. `taps` runs from the centre out to `half`.

    `line` is zero, and has room for a row, `half` on either side, and ABREAST vectors. The first group does it all.
    """
    with group.when(group.index.equals(0)), group.loop(0, rows) as row:
        target, copy = table.at(row * width).wide(LANES), line.at(half)
        group.fill(copy.wide(LANES), width // LANES, lambda i: target[i])
        with group.loop(0, width // LANES, ABREAST) as first:
            middle, sums = copy.at(first * LANES), group.variables(ABREAST)
            for i in range(ABREAST):
                sums[i] = taps[0] * middle.wide(LANES)[i]
            with group.loop(1, half + 1) as k:
                for i in range(ABREAST):
                    sums[i] += taps[k] * (middle.at(k).wide(LANES)[i] + middle.at(0 - k).wide(LANES)[i])
            for i in range(ABREAST):
                with group.when(first + i < width // LANES):
                    target[first + i] = sums[i]


def along(group: Group, table: Table, rows: Value, taps: Numbers, half: Value, column: Scratch) -> None:
    """Smooth each row in place over the cells. `column` is zero, with room for them and `half` on either side."""
    with group.loop(0, rows) as row:
        group.fill(column.at(half), group.cells, lambda cell: table[cell * rows + row])
        with group.loop(0, group.cells) as cell:
            table[cell * rows + row] = _smoothed(group, column.at(half + cell), taps, half)


def believe(
    group: Group, estimates: Table, rows: Value, telling: Value, weights: Table, chance: Numbers, work: Scratch,
    beliefs: Table,
) -> None:  # fmt: skip
    """From 0 where the first `telling` rows scatter at random along time, to 1 where neighbouring cells agree."""
    shares, roots, column = (work.at(i * group.cells) for i in range(3))
    concentration = _normalise(group, weights, shares)
    group.fill(roots, group.cells, lambda cell: shares[cell].intrinsic("sqrt"))
    sums = group.variables(2)
    with group.loop(0, telling) as row:
        _departures(group, lambda cell: estimates[cell * rows + row], shares, column)
        group.fill(column, group.cells, lambda cell: column[cell] * roots[cell])
        sums[0] += group.total(1, group.cells, lambda cell: column[cell] * column[cell - 1])
        sums[1] += group.total(0, group.cells, lambda cell: column[cell] * column[cell])
    # Taking off the mean has lowered the correlation by the weights' concentration.
    beliefs[0] = clip(DRIFT_GAIN * (sums[0] / (sums[1] + TINY) + concentration - chance[0]), 0, 1)


def follow(
    group: Group, estimates: Table, rows: Value, first: Value, stop: Value, weights: Table, beliefs: Table,
    taps: Numbers, half: Value, prune: Value, work: Scratch, means: Table,
) -> None:  # fmt: skip
    """Replace a range of rows by their trace's weighted mean, plus the believed part of their smoothed departures.

    With `prune`, a steady trace drops the last rows for as long as they are no more than chance. `work` is zero.
    """
    shares, gains, column = work, work.at(group.cells), work.at(2 * group.cells + half)
    concentration, belief = _normalise(group, weights, shares), beliefs[0]
    group.fill(column, group.cells, lambda cell: shares[cell])
    least = FAINTEST / group.cells.to(F32)
    group.fill(gains, group.cells, lambda cell: belief / (_smoothed(group, column.at(cell), taps, half) + least))
    scatter, energy = group.variables(), group.variables(1, TINY)
    with group.loop(0, stop - first) as done:
        row = stop - 1 - done
        mean = _departures(group, lambda cell: estimates[cell * rows + row], shares, column)
        with group.loop(0, group.cells) as cell:
            scatter[0] += column[cell] * column[cell] * shares[cell]
            column[cell] *= shares[cell]
        energy[0] += mean * mean
        doubt = minimum(SIGNIFICANT * scatter[0] * concentration / energy[0], 1)
        means[row] = mean = mean * (1 - where(prune > 0, (1 - belief) * doubt * doubt, 0))
        with group.loop(0, group.cells) as cell:
            estimates[cell * rows + row] = mean + gains[cell] * _smoothed(group, column.at(cell), taps, half)


def _normalise(group: Group, weights: Table, shares: Scratch) -> Value:
    """Leave the weights as `shares` of their sum, and return the sum of their squares."""
    unit = 1 / (group.total(0, group.cells, lambda cell: weights[cell]) + TINY)
    group.fill(shares, group.cells, lambda cell: weights[cell] * unit)
    return group.total(0, group.cells, lambda cell: shares[cell] * shares[cell])


def _departures(group: Group, value: Callable[[Value], Value], shares: Scratch, column: Scratch) -> Value:
    """Leave in `column` the values less their weighted mean, and return that."""
    group.fill(column, group.cells, value)
    mean = group.total(0, group.cells, lambda cell: column[cell] * shares[cell])
    group.fill(column, group.cells, lambda cell: column[cell] - mean)
    return mean


def _smoothed(group: Group, middle: Scratch, taps: Numbers, half: Value) -> Value:
    return taps[0] * middle[0] + group.total(1, half + 1, lambda k: taps[k] * (middle[k] + middle[0 - k]))
