"""Extending a gather past its edges."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

import numpy as np

from spef.base import units
from spef.base.arrays import Floats, Ints, as_samples, as_sections, live_traces, require_finite
from spef.base.blas import one_blas_thread
from spef.base.errors import ParameterError
from spef.base.keywords import given
from spef.base.needs import Needs
from spef.base.units import Length, Lengths
from spef.methods.interp.local import fill_window
from spef.methods.interp.streamed import fill_design
from spef.numerics.regression import best_filters
from spef.numerics.slopes import time_scale
from spef.numerics.smoothing import blur
from spef.streaming.coefficients import DirectForm
from spef.streaming.design import Design, make_rate, make_shape
from spef.streaming.engine import Engine

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

DEFAULT_TRACES, DEFAULT_DAMP, DEFAULT_BOX = 10, 0.005, (15, 3)
EDGE_TRACES, MOST_ADDED, KRIGED_TRACES = 64, 100_000, 64
RECENT_TRACES, TIME_CELL, TIME_CELLS = 1.5, 8, 7
"""Widths over which a local filter is averaged: traces back from the edge, and cells along time."""


class Extender:
    needs = Needs()

    def __init__(
        self, *, right: int | None = None, left: int | None = None, bottom: Length | None = None,
        damp: float | None = None, method: str | None = None, a: Lengths | None = None,
        memory: Lengths | None = None, eps: float | None = None, d1: float | None = None,
    ) -> None:  # fmt: skip
        right = DEFAULT_TRACES if right is None and left is None and bottom is None else right
        self.right, self.left = units.whole("right", right or 0), units.whole("left", left or 0)
        self.bottom = units.whole("bottom", bottom or 0, d1, time=True)
        self._damp = units.number("damp", DEFAULT_DAMP if damp is None else damp)
        if self._damp > 1 or max(self.right, self.left, self.bottom) > MOST_ADDED:
            raise ParameterError(f"damp= is at most 1, and right=, left= and bottom= at most {MOST_ADDED}")
        self._rate = make_rate(memory, eps, (), d1)
        self._rows = units.choice("method", method or ("rows" if self._rate else "local"), ("local", "rows")) == "rows"
        if not self._rows:
            units.refuse("method=local", memory=memory, eps=eps)
        self._shape = None if a is None else make_shape(None, a, 0, d1)
        if self._shape and self._shape.rank != 2:
            raise ParameterError(f"a={a}: the filter must be 2-D")

    def lengthen(self, traces: Floats) -> Floats:
        """Each trace carried on by its own streaming filter."""
        if not self.bottom:
            return traces
        longer = np.pad(traces, ((0, 0), (0, self.bottom)), constant_values=np.nan)
        longer = Engine(fill_design(None, None, False, None, False), longer.shape[1]).fill(longer)
        longer[:, -self.bottom :] *= (1 - self._damp) ** np.arange(1, self.bottom + 1)
        return longer

    def __call__(self, blocks: Iterable[Floats]) -> Iterator[tuple[int, Floats]]:
        """One gather's traces with a side: -1 for those added on the left, 0 for its own, 1 for the right."""
        lengthened, first = map(self.lengthen, blocks), []
        for block in lengthened:
            first.append(block)
            if sum(map(len, first)) >= EDGE_TRACES or not self.left:
                break
        edge = np.concatenate(first)
        if self.left:
            yield -1, self._beyond(edge[:EDGE_TRACES][::-1], self.left)[::-1]
        yield 0, edge
        for block in lengthened:
            yield 0, block
            edge = np.concatenate([edge[-EDGE_TRACES:], block[-EDGE_TRACES:]])
        if self.right:
            yield 1, self._beyond(edge[-EDGE_TRACES:], self.right)

    def _beyond(self, edge: Floats, count: int) -> Floats:
        peak, added = float(np.abs(edge).max()), np.zeros((count, edge.shape[1]), np.float32)
        if not peak:
            return added
        if self._rows:
            return self._streamed(edge, added)
        # The mean of two estimates whose errors differ: the kriged one, and the column-by-column one.
        kriged = min(count, KRIGED_TRACES)
        window = np.pad(edge / np.float32(peak), ((0, kriged), (0, 0)))
        window[~live_traces(window)] = np.nan
        guess = np.where(np.isnan(window), fill_window(window[None])[0], window)
        fading = (1 - self._damp) ** np.cumsum(np.arange(1.0, count + 1))[:, None]
        shape = self._shape or make_shape(
            None, (round(DEFAULT_BOX[0] * time_scale(edge / peak)), DEFAULT_BOX[1]), 0, None
        )
        offsets = shape.offsets()[shape.own :]
        if len(edge) <= 2 * len(shape.rows):  # too narrow to learn from
            return (edge[-1] * fading).astype(np.float32)
        added[:kriged] = guess[len(edge) :] * fading[:kriged]
        added += self._by_columns(guess[: len(edge)], offsets, count)
        limit = min(1.5 if self._damp else np.inf, float(np.finfo(np.float32).max) / peak)
        return (added / 2).clip(-limit, limit) * np.float32(peak)

    def _damping(self, offsets: Ints) -> Floats:
        return (1 - self._damp) ** np.abs(offsets).sum(axis=1)

    def _by_columns(self, edge: Floats, offsets: Ints, count: int) -> Floats:
        """Sarkar's scheme, with each time's filter from least squares on the last few traces."""
        (half, width), n1 = np.abs(offsets[:, :2]).max(axis=0), edge.shape[1]
        cells = -(-n1 // TIME_CELL)
        recent = edge[-(width + 12) :]
        grid = np.pad(recent, ((0, count), (half, half + cells * TIME_CELL - n1)))
        frames = np.lib.stride_tricks.sliding_window_view(grid, cells * TIME_CELL, axis=1)
        i, j = np.vstack([[0, 0], offsets[:, :2]]).T

        x = np.arange(width, len(recent))[:, None]
        equations = np.stack([frames[x - j, half - i], frames[x - width + j, half + i]])  # forward and reversed
        power = blur(np.square(equations[0]).mean(axis=1, keepdims=True), 0, 0, 4)
        equations *= (
            np.exp((x[..., None] - x.max()) / (2 * RECENT_TRACES)) / (power + 1e-3 * power.mean() + 1e-20) ** 0.25
        )
        rows = equations.reshape(-1, len(i), cells, TIME_CELL).transpose(2, 1, 0, 3).reshape(cells, len(i), -1)
        filters = (
            best_filters(blur(rows @ rows.transpose(0, 2, 1), TIME_CELLS), 0.01).repeat(TIME_CELL, axis=0)[:n1, 1:].T
        )

        for column in range(len(recent), len(grid)):
            filters = filters * self._damping(offsets)[:, None]
            prediction = -(filters * frames[column - j[1:], half - i[1:], :n1]).sum(axis=0)
            grid[column, half : half + n1] = prediction.clip(-1e6, 1e6)
        return grid[len(recent) :, half : half + n1]

    def _streamed(self, edge: Floats, added: Floats) -> Floats:
        """Sarkar's scheme as he gives it, with each time's filter streamed from the left."""
        design: Design = fill_design(self._shape, self._rate, False, edge.shape[1], rows=True)
        engine = Engine(design, edge.shape[1])
        engine.fill(np.ascontiguousarray(edge))
        stored = engine.filters.reshape(-1, engine.recipe.shared)
        for column in added:
            stored[:, DirectForm(engine).order] *= self._damping(design.shape.offsets())
            column[:] = engine.fill(np.full_like(added[:1], np.nan))
        return added


@one_blas_thread()
def extrap(
    data: ArrayLike,
    *,
    right: int | None = None,
    left: int | None = None,
    bottom: Length | None = None,
    damp: float | None = None,
    method: str | None = None,
    a: Lengths | None = None,
    memory: Lengths | None = None,
    eps: float | None = None,
    d1: float | None = None,
) -> Floats:
    """Each section of `data`, shaped (..., traces, samples), extended. With no sizes, by 10 traces on the right.

    Parameters
    ----------
    right, left, bottom
        Traces to add on each side, and samples to add to each trace.
    damp
        At each new trace, the coefficient at lag (i, j) shrinks by (1 - damp) ** (|i| + |j|). Default 0.005.
    method
        "local" (the default) takes filters from local least squares; "rows" streams them, with `memory` or `eps`.
    """
    extend = Extender(**given(locals(), "data"))
    samples = as_samples(data)
    if not samples.size:
        raise ParameterError("there is nothing to extend")
    require_finite(samples)
    result = np.stack([np.concatenate([t for _, t in extend([one])]) for one in as_sections(samples)])
    return (
        result.reshape(-1)
        if samples.ndim == result.shape[1] == 1
        else result.reshape(*samples.shape[:-2], *result.shape[1:])
    )
