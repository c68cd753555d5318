"""Whole passes over a window. Each group's residual stays in the cache, where a window of them would not."""

from __future__ import annotations

from spef.compiler.emit import Value
from spef.kernels.wiener.group import Group, Numbers, Scratch, Series, Spare, Table
from spef.kernels.wiener.products import calm_edges, convolve, correlate, measure
from spef.kernels.wiener.shaping import cut_low
from spef.kernels.wiener.transposes import from_lanes


def gradient(
    group: Group, data: Series, gaps: Series, gap: Value, size: Value, filters: Table, levels: Table, sparsity: Value,
    work: Scratch, residual: Spare, gradients: Table, powers: Table, errors: Table, *, varying: bool,
) -> None:  # fmt: skip
    """Of the weighted error that `filters` leave, whose power goes to `errors`."""
    convolve(group, data, data, gaps if varying else gap, 1, size, filters, work, residual)
    measure(group, residual, errors)
    correlate(group, data, residual, gaps if varying else gap, size, levels, sparsity, work, gradients, powers)


def first_gradient(
    group: Group, data: Series, gaps: Series, gap: Value, size: Value, levels: Table, work: Scratch, gradients: Table,
    powers: Table, *, varying: bool,
) -> None:  # fmt: skip
    """At filters of zeros, by least squares."""
    correlate(group, data, data, gaps if varying else gap, size, levels, size.like(0), work, gradients, powers)


def output(
    group: Group, data: Series, gaps: Series, gap: Value, size: Value, filters: Table, work: Scratch, residual: Spare,
    scales: Table, window: Numbers, errors: Table, *, varying: bool,
) -> None:  # fmt: skip
    convolve(group, data, data, gaps if varying else gap, 1, size, filters, work, residual)
    measure(group, residual, errors)
    from_lanes(group, residual, scales, window)


def spiked(
    group: Group, data: Series, size: Value, filters: Table, errors: Table, work: Scratch, residual: Series
) -> None:
    """The residual of a spiking filter, calmed at the mutes' edges."""
    convolve(group, data, data, size.like(0), 1, size, filters, work, residual)
    calm_edges(group, data, errors, size, residual)


def shaped_output(
    group: Group, data: Series, residual: Series, size: Value, steady: Table, taps: Value, shapers: Table, cuts: Table,
    leak: Numbers, work: Scratch, refined: Spare, shaped: Spare, scales: Table, window: Numbers,
) -> None:  # fmt: skip
    """That residual, convolved with the steady filter and correlated with the shaping filter."""
    convolve(group, residual, data, size.like(0), 1, size, steady, work, refined)
    convolve(group, refined, data, size.like(-1), -1, taps, shapers, work, shaped)
    cut_low(group, data, cuts, leak, shaped)
    from_lanes(group, shaped, scales, window)
