"""Levinson's recursion. Tables hold `size` rows for each cell."""

from __future__ import annotations

from spef.compiler.emit import Array, Index, Value, where
from spef.kernels.wiener.group import TINY, Group, Scratch, Table, clip, fused

MOST_REFLECTION = 0.99999
"""Rounding must not carry a reflection coefficient to 1, where the error would vanish."""


def reflect(
    group: Group, products: Table, count: Value, lags: Value, size: Value, work: Scratch, reflections: Table
) -> None:
    """From autocorrelations, of `lags` rows each, to reflection coefficients."""
    auto, pef = work, work.at(size + 1)
    with group.loop(0, count) as cell:
        _normalise(group, products.at(cell * lags), size + 1, auto)
        levinson(group, auto, size, pef, reflections.at(cell * size))


def step_up(
    group: Group, reflections: Table, count: Value, size: Value, pef: Scratch, filters: Table, errors: Table
) -> None:
    """From reflection coefficients to filters, without their leading 1, and the share of the power that they leave."""
    with group.loop(0, count) as cell:
        errors[cell] = build(group, reflections.at(cell * size), size, pef)
        group.fill(filters.at(cell * size), size, lambda k: pef[k + 1])


def descend(
    group: Group, products: Table, lags: Value, count: Value, size: Value, gradients: Table, rates: Table, pulls: Table,
    work: Scratch, filters: Table,
) -> None:  # fmt: skip
    """In `count` cells, filters -= (rate gradient + pull filters) / R, with R the Toeplitz matrix of `products` over
    their first.

    Most of a long filter's time goes here, so each order makes one pass, which updates the filter and the solution
    and sums their mismatches at the next order.
    """
    auto, solution, pef, side = (work.at(i * (size + 1)) for i in range(4))
    with group.loop(0, count) as cell:
        group.fill(work, 3 * (size + 1), lambda _: 0)
        _normalise(group, products.at(cell * lags), size, auto)
        own_filter, error, mismatches = filters.at(cell * size), group.variables(1, 1), group.variables(2)
        group.fill(side, size, lambda k: rates[cell] * gradients[cell * size + k] + pulls[0] * own_filter[k])
        solution[0], pef[0] = side[0], 1
        mismatches[0], mismatches[1] = auto[1], side[0] * auto[1]
        with group.loop(1, size) as order:
            reflection = clip((0 - mismatches[0]) / error[0], -MOST_REFLECTION, MOST_REFLECTION)
            error[0] = error[0] * (1 - reflection * reflection) + TINY
            step, sums = (side[order] - mismatches[1]) / error[0], group.variables(4)
            with group.loop(0, (order + 1) // 2) as k:
                early, late = pef[k], pef[order - k]
                early, late = fused(early, reflection, late), fused(late, reflection, early)
                for end, (place, own, other) in enumerate(((k, early, late), (order - k, late, early))):
                    pef[place], solution[place] = own, (solved := fused(solution[place], step, other))
                    sums[end] = fused(sums[end], own, auto[order + 1 - place])
                    sums[2 + end] = fused(sums[2 + end], solved, auto[order + 1 - place])
            with group.when((order % 2).equals(0)):
                middle = order // 2
                pef[middle] = own = pef[middle] * (1 + reflection)
                solution[middle] += step * own
                sums[0] += own * auto[middle + 1]
                sums[2] += solution[middle] * auto[middle + 1]
            mismatches[0], mismatches[1] = sums[0] + sums[1], sums[2] + sums[3]
        group.fill(own_filter, size, lambda k: own_filter[k] - solution[k])


def levinson(group: Group, auto: Array, size: Index, pef: Array, reflections: Array | None = None) -> Value:
    """Leave in `pef` the filter of `size` + 1 terms, and return its error."""
    error = group.variables(1, auto[0])
    pef[0] = 1
    with group.loop(1, size + 1) as order:
        # Summed from both ends, as one chain of additions would wait on itself.
        pef[order], sums = 0, group.variables(2)
        with group.loop(0, (order + 1) // 2) as k:
            sums[0] = fused(sums[0], pef[k], auto[order - k])
            sums[1] = fused(sums[1], pef[order - k], auto[k])
        middle = where((order % 2).equals(0), pef[order // 2] * auto[order // 2], 0)
        reflection = clip((0 - sums[0] - sums[1] - middle) / error[0], -MOST_REFLECTION, MOST_REFLECTION)
        _raise_order(group, pef, order, reflection)
        error[0] = error[0] * (1 - reflection * reflection) + TINY
        if reflections:
            reflections[order - 1] = reflection
    return error[0]


def build(group: Group, reflections: Array, size: Value, pef: Array) -> Value:
    """Leave in `pef` the filter with these reflection coefficients, and return its error."""
    error = group.variables(1, 1)
    pef[0] = 1
    with group.loop(0, size) as k:
        _raise_order(group, pef, k + 1, reflections[k])
        error[0] *= 1 - reflections[k] * reflections[k]
    return error[0]


def _raise_order(group: Group, pef: Array, order: Value, reflection: Value) -> None:
    pef[order] = reflection
    with group.loop(1, order // 2 + 1) as k:
        early, late = pef[k], pef[order - k]
        pef[k], pef[order - k] = fused(early, reflection, late), fused(late, reflection, early)


def _normalise(group: Group, products: Array, count: Value, auto: Array) -> None:
    unit = 1 / (products[0] + TINY)
    group.fill(auto, count, lambda k: products[k] * unit)
    auto[0] = 1
