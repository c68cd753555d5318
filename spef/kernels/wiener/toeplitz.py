"""Levinson's recursion. Tables hold `size` rows for each cell."""

from __future__ import annotations

from collections.abc import Callable

from spef.compiler.emit import Array, Index, Value
from spef.kernels.wiener.group import TINY, Group, Scratch, Table, clip

MOST_REFLECTION = 0.99999
"""Rounding must not carry a reflection coefficient to 1, where the error would vanish."""


def reflect(group: Group, products: Table, lags: Value, size: Value, work: Scratch, reflections: Table) -> None:
    """From autocorrelations, of `lags` rows each, to reflection coefficients."""
    auto, pef = work, work.at(size + 1)
    with group.loop(0, group.cells) as cell:
        _normalise(group, products.at(cell * lags), size + 1, auto)
        row = reflections.at(cell * size)
        levinson(group, auto, size, pef, lambda order, reflection, _: row.__setitem__(order - 1, reflection))


def step_up(group: Group, reflections: Table, size: Value, pef: Scratch, filters: Table, errors: Table) -> None:
    """From reflection coefficients to filters, without their leading 1, and the share of the power that they leave."""
    with group.loop(0, group.cells) as cell:
        errors[cell] = build(group, reflections.at(cell * size), size, pef)
        group.fill(filters.at(cell * size), size, lambda k: pef[k + 1])


def solve(group: Group, products: Table, lags: Value, size: Value, work: Scratch, sides: Table) -> None:
    """Divide `sides`, in place, by the Toeplitz matrices of autocorrelations scaled to 1 at lag 0."""
    auto, pef, solution = work, work.at(size), work.at(2 * size)
    with group.loop(0, group.cells) as cell:
        _normalise(group, products.at(cell * lags), size, auto)
        side = sides.at(cell * size)
        solution[0] = side[0]

        def extend(order: Value, _: Value, error: Value) -> None:
            step = (side[order] - group.total(0, order, lambda k: solution[k] * auto[order - k])) / error
            solution[order] = 0
            group.fill(solution, order + 1, lambda k: solution[k] + step * pef[order - k])

        levinson(group, auto, size - 1, pef, extend)
        group.fill(side, size, lambda k: solution[k])


def levinson(
    group: Group, auto: Array, size: Index, pef: Array, each_order: Callable[[Value, Value, Value], None] | None = None
) -> Value:
    """Leave in `pef` the filter of `size` + 1 terms, and return its error. `each_order` sees each reflection too."""
    error = group.variables(1, auto[0])
    pef[0] = 1
    with group.loop(1, size + 1) as order:
        mismatch = group.total(0, order, lambda k: pef[k] * auto[order - k])
        reflection = clip((0 - mismatch) / error[0], -MOST_REFLECTION, MOST_REFLECTION)
        _raise_order(group, pef, order, reflection)
        error[0] = error[0] * (1 - reflection * reflection) + TINY
        if each_order:
            each_order(order, reflection, error[0])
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
        pef[k], pef[order - k] = early + reflection * late, late + reflection * early


def _normalise(group: Group, products: Array, count: Value, auto: Array) -> None:
    unit = 1 / (products[0] + TINY)
    group.fill(auto, count, lambda k: products[k] * unit)
    auto[0] = 1
