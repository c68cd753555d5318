"""The least-squares estimators that streaming is measured against (Sarkar, 2016).

The data are taken to be autoregressive over a range of samples. With u(t) the samples under the filter, a minimises

    sum(w(t)^2 (d(t) + u(t).a)^2) + eps^2 |a|^2

and the output is d(t) + u(t).a. The methods differ in their weights:

    stationary    1 over the whole gather, which has one filter                  kernels.stationary
    window        1 over the last `window` samples, afresh for each output       kernels.least_squares
    weighted      over those samples, a ramp that rises to 1 at the output       kernels.least_squares
"""

from __future__ import annotations

import itertools
from typing import Any

import numpy as np

from spef.base import units
from spef.base.arrays import Floats, Ints, first_bad, join_like, require_finite, section_size
from spef.base.errors import DataError
from spef.base.needs import Needs
from spef.base.threads import map_threads, thread_count
from spef.base.units import Length, Lengths
from spef.kernels.least_squares import slide
from spef.kernels.stationary import FILTERED_AT_ONCE, fit_and_filter
from spef.streaming.design import make_shape
from spef.streaming.engine import check_fit
from spef.streaming.stream import Tap

DEFAULT_PREWHITENING = 1e-3
"""The customary 0.1%."""
LEAST_PREWHITENING = 1e-13
"""As a share of the data's energy. It keeps eps=0 solvable in float64."""
LEAST_DAMPING = 1e-120
"""The least epsilon squared, which keeps silence solvable in float64."""
SAMPLES_PER_TASK = 1 << 18
"""An array's gathers go to a thread in lots of about this size, which hides the cost of a call."""
ROWS_AT_ONCE = 1 << 14
"""Bounds the memory that the filters take on their way to a tap."""
WINDOW_PER_COEFFICIENT = 10
"""Samples enough to estimate one coefficient."""


class LeastSquares:
    def __init__(
        self, method: str, *, na: Length | None = None, a: Lengths | None = None, gap: Length | None = None,
        eps: float | None = None, window: Length | None = None, d1: float | None = None,
        jobs: int | None = None, **others: Any,
    ) -> None:  # fmt: skip
        self.method, self.jobs = method, thread_count(jobs)
        if not others.pop("helix", True):
            others["helix"] = "n"
        units.refuse(f"method={method}", **others, window=window if method == "stationary" else None)
        self.shape = make_shape(na, a, gap, d1)
        self._window = units.whole(
            "window", WINDOW_PER_COEFFICIENT * self.shape.size if window is None else window, d1, time=True, least=1
        )
        self._share = DEFAULT_PREWHITENING if eps is None else LEAST_PREWHITENING
        self._damping = max(0 if eps is None else units.number("eps", eps) ** 2, LEAST_DAMPING)
        """Epsilon squared is the larger of this, and that share of the data's energy."""
        self.needs = Needs(
            max(self.shape.rank, 2 if method == "stationary" else 1), gathers="given", width=self.shape.width
        )

    def on_array(self, samples: Floats, tap: Tap | None) -> Floats:
        require_finite(samples)
        if not samples.size:
            return samples.copy()
        traces = samples.reshape(-1, samples.shape[-1])
        gather = int(np.prod(samples.shape[-self.needs.rank : -1]))
        lot = gather * max(1, SAMPLES_PER_TASK // (gather * traces.shape[1]))

        def work(first: int) -> Floats:
            part = traces[first : first + lot]
            return self(part, np.arange(0, len(part), gather), section_size(samples), tap)

        return join_like(map_threads(work, range(0, len(traces), lot), 1 if tap else self.jobs), samples)

    def __call__(self, traces: Floats, starts: Ints, n2: int | None, tap: Tap | None = None) -> Floats:
        """`traces` are whole gathers, which start at these rows. A method of rank 1 takes any traces."""
        check_fit(self.shape, self.shape.rank, traces.shape[1], n2)
        lags, bounds = self.shape.lags(traces.shape[1], n2 or 1), np.append(starts, len(traces)).astype(np.int64)
        if not self.shape.rows:
            return self._on_streams(traces, bounds, lags, tap)
        helices = (traces[start:stop].reshape(1, -1) for start, stop in itertools.pairwise(bounds))
        return join_like([self._on_streams(helix, np.arange(2), lags, tap)[0] for helix in helices], traces)

    def _on_streams(self, streams: Floats, bounds: Ints, lags: Ints, tap: Tap | None) -> Floats:
        """Each row is a stream, whose history starts from zeros."""
        if self.method == "stationary":
            residual, filters = self._stationary(streams, bounds, lags)
        else:
            residual, filters = self._sliding(streams, lags, keep=tap is not None)
        if first_bad(residual):
            raise DataError("the least-squares filter is singular, or its residual overflows; raise eps=")
        if tap:
            for first in range(0, streams.size, ROWS_AT_ONCE):
                rows = np.arange(first, min(first + ROWS_AT_ONCE, streams.size))
                if self.method == "stationary":
                    rows = np.searchsorted(bounds, rows // streams.shape[1], "right") - 1
                tap(filters[rows].astype(np.float32), np.ones(len(rows), bool))
        return residual

    def _stationary(self, streams: Floats, bounds: Ints, lags: Ints) -> tuple[Floats, Floats]:
        """The residual, and the filter of each gather."""
        residual, filters = np.empty_like(streams), np.empty((len(bounds) - 1, len(lags)))
        data, sums = np.empty(lags[-1] + streams.shape[1]), np.empty(FILTERED_AT_ONCE)
        moments = np.zeros((len(lags) + 1, len(lags) // 4 * 4 + 4))
        damping, streams = np.array([self._share, self._damping]), np.ascontiguousarray(streams)
        fit_and_filter(streams, bounds, lags, _pairs(lags), damping, data, sums, moments, filters, residual)
        return residual, filters

    def _sliding(self, streams: Floats, lags: Ints, keep: bool) -> tuple[Floats, Floats]:
        """The residual, and if they are to be kept, the filter at each sample."""
        padded = np.pad(streams.astype(np.float64), ((0, 0), (lags[-1], 0)))
        equations = self._window / (3 if self.method == "weighted" else 1)  # a ramp's mean square is a third
        energy = np.square(padded).sum(axis=1) / streams.shape[1] * equations
        residual, filters = np.empty(streams.shape), np.empty((streams.size if keep else 1, len(lags)))
        work = np.empty((len(lags), len(lags))), np.empty((3, len(lags)))
        damping = np.maximum(self._share * energy, self._damping)
        slide(padded, lags, self._window, self.method == "weighted", damping, *work, filters, residual)
        with np.errstate(over="ignore"):
            return residual.astype(np.float32), filters


def _pairs(lags: Ints) -> Ints:
    """The upper triangle of the moments, in the kernel's order. The sample itself comes last, with lag 0."""
    every = np.append(lags, 0)
    i, j = np.triu_indices(len(every))
    lesser, difference = np.minimum(every[i], every[j]), np.abs(every[i] - every[j])
    return np.column_stack([i, j, lesser, difference])[np.lexsort((-lesser, difference))]
