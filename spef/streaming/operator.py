"""The filter learnt on one data set, applied to another as a linear operator."""

from __future__ import annotations

from collections import deque

import numpy as np

from spef.base.arrays import Floats, Mask, first_bad
from spef.base.errors import DataError
from spef.kernels.convolve import convolve
from spef.streaming.stream import Stream, Tap


class Convolution:
    """Takes one gather block by block, and returns as many blocks in all.

    The adjoint adds to earlier samples, so it holds each block until the filter has moved past it.
    """

    def __init__(self, stream: Stream, adjoint: bool, tap: Tap | None = None) -> None:
        self._stream, self._adjoint, self._tap = stream, adjoint, tap
        self._held: deque[tuple[Floats, Mask]] = deque()
        self._tail = np.zeros(0)  # forward: the latest input; adjoint: the output of the blocks held

    def feed(self, pattern: Floats, data: Floats) -> list[Floats]:
        self._stream.engine_for(pattern)
        stream, engine = self._stream, self._stream.plain_engine
        n1 = 0 if stream.design.shape.rows else engine.n1 or 0
        reach = 0 if n1 else engine.reach
        stream.require_finite(data)
        visited = stream.visited(pattern.reshape(-1, pattern.shape[-1])).repeat(pattern.shape[-1])
        given = np.concatenate([self._tail, data.reshape(-1)[visited]])
        result, end = given.copy(), len(self._tail)

        def apply(coefficients: Floats, used: Mask) -> None:
            nonlocal end
            end += int(used.sum())
            convolve(coefficients[used], engine.lags, n1, given[:end], result[:end], self._adjoint)
            if self._tap:
                self._tap(coefficients, used)

        try:
            stream.process(pattern, apply)
        except DataError as error:
            raise (DataError(f"in the pattern, {error}") if first_bad(pattern) else error) from None
        self._held.append((data.copy(), visited))
        self._tail = result if self._adjoint else result[len(self._tail) :]
        finished = self.flush(reach if self._adjoint else 0)
        if not self._adjoint:
            self._tail = given[max(0, len(given) - reach) :]
        return finished

    def flush(self, reach: int = 0) -> list[Floats]:
        """The blocks that end at least `reach` samples back: all of them, at the end of the gather."""
        finished = []
        while self._held and len(self._tail) - (size := int(self._held[0][1].sum())) >= reach:
            block, visited = self._held.popleft()
            with np.errstate(over="ignore"):
                block.reshape(-1)[visited], self._tail = self._tail[:size], self._tail[size:]
            if first_bad(block):
                raise DataError("the result overflows float32; scale the data down")
            finished.append(block)
        return finished
