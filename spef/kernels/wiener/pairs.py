"""What each trace shares with the next, whatever the dip or the static between them."""

from __future__ import annotations

from spef.compiler.emit import F32, Value, maximum, where
from spef.kernels.wiener.group import TINY, Group, Scratch, Series, Table, is_live
from spef.kernels.wiener.products import BLOCK, cross_products


def share(
    group: Group, data: Series, residual: Series, reach: Value, digits: Value, lags: Value, matches: Scratch,
    work: Scratch, sums: Table,
) -> None:  # fmt: skip
    """For each cell, the even part of the residuals' correlation, at `lags` lags about the shift between the traces.

    The shift, of up to `reach` samples, is where the data match best over three cells. Two more rows follow: their
    correlation at the shift that the other two cells pick alone, which chance cannot raise; and 1 if both are live.
    2 `reach` has so many binary `digits`. `matches` has room for two more cells than there are, and is zero there.
    """
    shifts = 2 * reach + 1
    products, other = work, work.at(shifts + 2 * lags + BLOCK)

    def load_next(series: Series, cell: Value, zeros: Value) -> Value:
        """Leave the next trace's cell in `other`, between zeros, and return what makes products correlations.

        Both traces are cut to the same samples, so that their order does not matter.
        """
        (start, stop), energies = group.span(cell), group.variables(2)
        group.fill(other, stop - start + 2 * zeros + BLOCK, lambda _: 0)
        with group.loop(start, stop) as t:
            other[zeros + t - start] = sample = group.next_trace(series, t)
            energies[0] += series[t] * series[t]
            energies[1] += sample * sample
        product = energies[0].intrinsic("sqrt") * energies[1].intrinsic("sqrt")
        return where(product > TINY, 1 / (product + TINY), 0)

    with group.loop(0, group.cells) as cell:
        (start, stop), unit = group.span(cell), load_next(data, cell, reach)
        cross_products(group, data.at(start), other, stop - start, shifts, products)
        group.fill(matches.at((cell + 1) * shifts), shifts, lambda k: unit * products[k])

    with group.loop(0, group.cells) as cell:
        before, own, after = (matches.at((cell + i) * shifts) for i in range(3))
        peaks, picks = group.variables(2), group.variables(2)
        picks[0] += reach.to(F32)
        with group.loop(0, shifts) as k:
            around = before[k] + after[k]
            for i, (match, pick) in enumerate([(around + own[k], k.to(F32)), (around, own[k])]):
                picks[i] = where(match > peaks[i], pick, picks[i])
                peaks[i] = maximum(match, peaks[i])
        (start, stop), unit = group.span(cell), load_next(residual, cell, reach + lags)
        _advance(group, other, stop - start + 2 * (reach + lags) + BLOCK, picks[0], digits)
        cross_products(group, residual.at(start), other, stop - start, 2 * lags + 1, products)
        rows = sums.at(cell * (lags + 2))
        group.fill(rows, lags, lambda k: 0.5 * unit * (products[lags + k] + products[lags - k]))
        rows[lags], rows[lags + 1] = picks[1], is_live(unit)


def _advance(group: Group, line: Scratch, count: Value, by: Value, digits: Value) -> None:
    """Move each lane earlier by its own whole number, a binary digit at a time, which spares gathering loads."""
    left = group.variables(1, by)
    with group.loop(0, digits) as digit:
        step = digits.like(1) << (digits - 1 - digit)
        moves = left[0] >= step.to(F32)
        left[0] -= where(moves, step.to(F32), 0)
        group.fill(line, count - step, lambda t: where(moves, line[t + step], line[t]))
