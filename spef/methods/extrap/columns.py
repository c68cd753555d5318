"""New traces predicted one after another by a filter for each time (Sarkar, 2016)."""

from __future__ import annotations

import numpy as np

from spef.base.arrays import Floats, Ints
from spef.kernels.convolve import divide
from spef.methods.interp.streamed import fill_design
from spef.numerics.regression import best_filters
from spef.numerics.smoothing import blur
from spef.streaming.coefficients import DirectForm
from spef.streaming.design import Rate, Shape
from spef.streaming.engine import Engine

TRAINING_TRACES, RECENT_TRACES = 12, 1.5
"""A filter is fitted to so many traces, whose weight falls by e over the second number: the edge matters most."""
TIME_CELL, TIME_CELLS = 8, 7
"""Samples that share a filter, and cells over which it is averaged: enough equations for a box of 15 by 3."""
POWER_WIDTH = 4
"""Samples over which amplitudes are evened out, so that a weak event shapes its own filter."""
PREWHITENING = 0.01
"""Share of the power that keeps the filter small where the data have no energy."""
CEILING = 1e6
"""Times the edge's peak. Keeps an unstable filter finite."""


def by_fitted_filters(edge: Floats, count: int, shape: Shape, damp: float) -> Floats:
    """With each time's filter from least squares on the last few traces, whose peak is about 1."""
    offsets = shape.offsets()[shape.own :]
    (half, width), n1 = np.abs(offsets[:, :2]).max(axis=0), edge.shape[1]
    cells = -(-n1 // TIME_CELL)
    recent = edge[-(width + TRAINING_TRACES) :]
    grid = np.pad(recent, ((0, count), (half, half + cells * TIME_CELL - n1)))
    frames = np.lib.stride_tricks.sliding_window_view(grid, cells * TIME_CELL, axis=1)
    i, j = np.vstack([[0, 0], offsets[:, :2]]).T

    x = np.arange(width, len(recent))[:, None]
    equations = np.stack([frames[x - j, half - i], frames[x - width + j, half + i]])  # forward and reversed
    power = blur(np.square(equations[0]).mean(axis=1, keepdims=True), 0, 0, POWER_WIDTH)
    equations *= np.exp((x[..., None] - x.max()) / (2 * RECENT_TRACES)) / (power + 1e-3 * power.mean() + 1e-20) ** 0.25
    rows = equations.reshape(-1, len(i), cells, TIME_CELL).transpose(2, 1, 0, 3).reshape(cells, len(i), -1)
    moments = blur(rows @ rows.transpose(0, 2, 1), TIME_CELLS)
    filters = best_filters(moments, PREWHITENING).repeat(TIME_CELL, axis=0)[:n1, 1:].T

    for column in range(len(recent), len(grid)):
        filters = filters * _damping(offsets, damp)[:, None]
        prediction = -(filters * frames[column - j[1:], half - i[1:], :n1]).sum(axis=0)
        grid[column, half : half + n1] = prediction.clip(-CEILING, CEILING)
    return grid[len(recent) :, half : half + n1]


def by_streamed_filters(
    edge: Floats, peak: float, count: int, shape: Shape | None, rate: Rate | None, damp: float
) -> Floats:
    """Sarkar's own scheme, with each time's filter streamed from the left. The data are `peak` times `edge`."""
    design = fill_design(shape, rate, False, edge.shape[1], rows=True)
    engine = Engine(design, edge.shape[1])
    engine.fill(np.ascontiguousarray(edge * np.float32(peak)))  # eps= is in the data's units
    stored = engine.filters.reshape(-1, engine.recipe.shared)
    if not damp:
        return _unrestrained(edge, count, stored[: edge.shape[1], DirectForm(engine).order], design.shape)
    added = np.empty((count, edge.shape[1]), np.float32)
    for column in added:
        stored[:, DirectForm(engine).order] *= _damping(design.shape.offsets(), damp)
        column[:] = engine.fill(np.full_like(added[:1], np.nan))
    return added / np.float32(peak)


def _unrestrained(edge: Floats, count: int, filters: Floats, shape: Shape) -> Floats:
    """The bare recursion, which grows where a filter is unstable. The engine would hold it to the data's level."""
    n1, reach = edge.shape[1], len(shape.rows) + 1
    times = np.arange(n1)[:, None] - shape.offsets()[:, 0]
    filters = np.ascontiguousarray(np.where((times >= 0) & (times < n1), filters, 0), np.float32)
    grid = np.pad(edge, ((reach, count), (0, 0))).astype(np.float64)
    lags, ceiling, level = shape.offsets()[:, :2] @ [1, n1], np.full(n1, CEILING), np.zeros(1)
    for end in range(len(grid) - count, len(grid)):
        divide(filters, lags.clip(0), ceiling, level, grid[end - reach : end + 1].reshape(-1))
    return grid[len(grid) - count :]


def _damping(offsets: Ints, damp: float) -> Floats:
    return np.asarray((1 - damp) ** np.abs(offsets).sum(axis=1))
