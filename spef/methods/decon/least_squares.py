"""The least-squares estimators that streaming is measured against."""

from __future__ import annotations

from typing import Any

import numpy as np

from spef.base import units
from spef.base.arrays import Floats, first_bad, join_like, require_finite, section_size, split_gathers
from spef.base.errors import DataError
from spef.base.needs import Needs
from spef.base.threads import thread_count
from spef.base.units import Length, Lengths
from spef.kernels.least_squares import slide
from spef.streaming.design import make_shape
from spef.streaming.engine import check_fit
from spef.streaming.stream import Tap

PREWHITENING = 1e-3
"""The customary 0.1%."""
ROWS_AT_ONCE = 1 << 14
"""Bounds the memory that the equations take."""
WINDOW_PER_COEFFICIENT = 10
"""Samples enough to estimate one coefficient."""


class LeastSquares:
    def __init__(
        self, method: str, *, na: Length | None = None, a: Lengths | None = None, gap: Length | None = None,
        eps: float | None = None, window: Length | None = None, d1: float | None = None,
        jobs: int | None = None, **others: Any,
    ) -> None:  # fmt: skip
        self.method, self.jobs = method, thread_count(jobs)
        units.refuse(f"method={method}", **others, window=window if method == "stationary" else None)
        self.shape = make_shape(na, a, gap, d1)
        self._window = units.whole(
            "window", WINDOW_PER_COEFFICIENT * self.shape.size if window is None else window, d1, time=True, least=1
        )
        self._eps = None if eps is None else units.number("eps", eps)
        self.needs = Needs(max(self.shape.rank, 2 if method == "stationary" else 1), gathers="given")

    def on_array(self, samples: Floats, tap: Tap | None) -> Floats:
        require_finite(samples)
        gathers = split_gathers(samples, self.needs.axes(None))
        return join_like([self(gather, section_size(samples), tap) for gather in gathers], samples)

    def __call__(self, traces: Floats, n2: int | None, tap: Tap | None = None) -> Floats:
        check_fit(self.shape, self.shape.rank, traces.shape[1], n2)
        lags = self.shape.lags(traces.shape[1], n2 or 1)
        streams = traces.reshape(1, -1) if self.shape.rows else traces
        padded = np.pad(streams.astype(np.float64), ((0, 0), (lags[-1], 0)))
        if self.method == "stationary":
            residual, filters = self._stationary(padded, lags)
        else:
            equations = self._window / (3 if self.method == "weighted" else 1)
            damping = self._damping(np.square(padded).sum(axis=1) / streams.shape[1] * equations)
            residual, filters = np.empty(streams.shape), np.empty((traces.size if tap else 1, len(lags)))
            work = np.empty((len(lags), len(lags))), np.empty((3, len(lags)))
            slide(padded, lags, self._window, self.method == "weighted", damping, *work, filters, residual)
        with np.errstate(over="ignore"):
            residual = residual.astype(np.float32).reshape(traces.shape)
        if first_bad(residual):
            raise DataError("the least-squares filter is singular, or its residual overflows; raise eps=")
        for first in range(0, traces.size, ROWS_AT_ONCE) if tap else ():
            part = np.broadcast_to(filters, (traces.size, len(lags)))[first : first + ROWS_AT_ONCE]
            assert tap
            tap(part.astype(np.float32), np.ones(len(part), bool))
        return residual

    def _damping(self, energy: Floats) -> Floats:
        """Epsilon squared. The floor keeps silence, and eps=0, solvable."""
        return np.maximum(PREWHITENING * energy if self._eps is None else self._eps**2, 1e-13 * energy) + 1e-120

    def _stationary(self, padded: Floats, lags: Floats) -> tuple[Floats, Floats]:
        reach, every = lags[-1], np.concatenate([[0], lags])
        moments = np.zeros((len(every), len(every)))
        for stream in padded:
            for first in range(reach, len(stream), ROWS_AT_ONCE):
                rows = stream[np.arange(first, min(first + ROWS_AT_ONCE, len(stream))) - every[:, None]]
                moments += rows @ rows.T
        a = np.linalg.solve(moments[1:, 1:] + self._damping(moments[0, 0]) * np.eye(len(lags)), -moments[1:, 0])
        terms = (value * padded[:, reach - lag : -lag] for value, lag in zip(a, lags, strict=True))
        return sum(terms, padded[:, reach:]), a[None]
