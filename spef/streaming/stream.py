"""A filter running through a stream of blocks: guards its state, and steps over dead traces."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from spef.base import units
from spef.base.arrays import Floats, Mask, first_bad, live_traces, require_finite
from spef.base.errors import DataError, ParameterError
from spef.base.threads import thread_count
from spef.kernels.pef.recipe import Task
from spef.streaming.auto_memory import Race
from spef.streaming.coefficients import DirectForm
from spef.streaming.design import Design, Rate
from spef.streaming.engine import Engine

COEFFICIENTS_AT_ONCE = 1 << 20
"""Bounds the memory that the filters of a block take on their way to a tap."""

Tap = Callable[[Floats, Mask], None]
"""Receives the filter at the next samples, one to a row, and which samples it did not step over."""


class Stream:
    def __init__(
        self, design: Design, *, inv: bool = False, n2: int | None = None, jobs: int | None = None, trace: int = 0
    ) -> None:
        """`trace` counts the traces before the first, for messages."""
        self.design, self.jobs = design, thread_count(jobs)
        self.n2 = None if n2 is None else units.whole("n2", n2)
        self.task: Task = "inverse" if inv else "forward"
        self.engine: Engine | Race | None = None
        self._direct: DirectForm | None = None
        self._trace, self._sample = trace, 0

    def process(self, samples: Floats, tap: Tap | None = None) -> Floats:
        """Rows are traces; a 1-D block is the next piece of an endless one."""
        if not samples.size:
            return samples.copy()
        engine = self.engine_for(samples)
        rows = samples.reshape(-1, samples.shape[-1])
        if tap is None:
            return self._filter(engine, rows).reshape(samples.shape)
        engine = self.plain_engine
        self._direct = self._direct or DirectForm(engine)
        slots, endless = engine.recipe.slots, engine.n1 is None
        results = []
        for part in np.array_split(samples if endless else rows, -(-samples.size * slots // COEFFICIENTS_AT_ONCE)):
            if part.size:
                part = part.reshape(-1, part.shape[-1])
                visited = self.visited(part).repeat(part.shape[1])
                stored = np.empty((visited.sum(), slots), np.float32)
                results.append(self._filter(engine, part, stored).reshape(-1))
                coefficients = np.zeros((part.size, self.design.shape.size), np.float32)
                coefficients[visited] = self._direct.convert(stored)
                if engine.recipe.unit_free:
                    coefficients[part.reshape(-1) == 0] = 0
                tap(coefficients, visited)
        return np.concatenate(results).reshape(samples.shape)

    @property
    def plain_engine(self) -> Engine:
        if not isinstance(self.engine, Engine):
            raise ParameterError("memory=auto runs many filters, so it has no one to apply or write; give its result")
        return self.engine

    @property
    def rate(self) -> Rate:
        """The rate in use: under memory=auto, the best so far."""
        return self.engine.best.design.rate if isinstance(self.engine, Race) else self.design.rate

    def reset(self) -> None:
        if self.engine is not None:
            self.engine.reset()
        self._direct = None
        self._trace, self._sample = self._trace + bool(self._sample), 0

    def visited(self, rows: Floats) -> Mask:
        """Under memory=, the filter steps over dead traces, unless that would shift a cube's geometry."""
        skips = self.design.rate.rule == "memory" and self.design.rank < 3 and self.engine and self.engine.n1
        return live_traces(rows) if skips else np.ones(len(rows), bool)

    def engine_for(self, samples: Floats) -> Engine | Race:
        return self.start(samples.shape[-1] if samples.ndim > 1 else None)

    def start(self, n1: int | None) -> Engine | Race:
        if self.engine is None and self.design.rate.origin == "auto":
            self.engine = Race(self.design, n1, self.n2, self.jobs)
        elif self.engine is None:
            self.engine = Engine(self.design.for_traces(n1), n1, self.n2, self.jobs)
        if n1 != self.engine.n1:
            found, wanted = (f"traces of {n} samples" if n else "one endless trace" for n in (n1, self.engine.n1))
            raise DataError(f"this filter is running on {wanted}, and cannot go on with {found}")
        return self.engine

    def require_finite(self, samples: Floats) -> None:
        """Check the block that comes next."""
        require_finite(samples, self._trace, self._sample)

    def _filter(self, engine: Engine | Race, rows: Floats, slots: Floats | None = None) -> Floats:
        visited = self.visited(rows)
        if visited.all():
            result = engine.run(rows, self.task, slots)
        else:
            result = np.zeros_like(rows)
            result[visited] = engine.run(rows[visited], self.task, slots)
        if place := first_bad(result, self._trace, self._sample):
            self.require_finite(rows)  # bad input always shows in the result, so one check serves both
            raise DataError(
                f"the inverse diverged at {place}; it needs the unedited residual and the parameters that made it"
                if self.task == "inverse"
                else f"the residual overflows float32 at {place}; scale the data down, or raise eps= or lambda1="
            )
        if engine.n1 is None:
            self._sample += rows.size
        else:
            self._trace += len(rows)
        return result
