"""The papers' fills, which cost one convolution in each direction."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from spef.base import units
from spef.base.arrays import Floats, Mask, as_samples, first_bad
from spef.base.errors import DataError, ParameterError
from spef.base.units import Length, Lengths
from spef.numerics.smoothing import weighted_blur
from spef.streaming.design import Design, Rate, Shape, make_rate, make_shape
from spef.streaming.engine import Engine

DIRECTIONS = ("forward", "backward", "both")
DEFAULT_BOX, DEFAULT_NA = (11, 3), 20


def fill_design(shape: Shape | None, rate: Rate | None, symmetric: bool, n1: int | None, rows: bool) -> Design:
    """`n1` is None for a lone trace. With `rows`, each time has its own filter, carried from trace to trace."""
    if shape is None and n1 is not None:
        shape = make_shape(None, (min(DEFAULT_BOX[0], n1 - 1 | 1), DEFAULT_BOX[1]), 0, None)
    shape = shape or make_shape(DEFAULT_NA, None, 0, None)
    rate = rate or Rate("memory", ((2.0 if rows else 16.0) * shape.size,))
    if rows and (len(rate.values) > 1 or rate.rule == "lambda" or shape.rank != 2):
        raise ParameterError("method=rows needs a 2-D filter, and one number for memory= or eps=")
    return Design(
        shape, Rate("memory" if rate.rule == "memory" else "lambda", (0, *rate.values)) if rows else rate, symmetric
    )


class StreamFill(NamedTuple):
    design: Design
    direction: str
    n2: int | None = None
    rows: bool = False
    deviation: float | None = 0
    """Of the noise put in the residual; None takes it from the residual nearby."""
    seed: int = 0

    def __call__(self, blocks: Iterable[Floats]) -> Iterator[Floats]:
        """One gather, with NaN for what is missing. Only the forward fill runs without holding all of it."""
        if self.direction == "forward":
            return self._forward(blocks, 0)
        gather = np.concatenate(list(blocks))
        if not np.isnan(gather).any():
            return iter([gather])
        if self.direction == "backward":
            return iter([self._backward(gather)])
        return iter([self._merged(gather)])

    def _forward(self, blocks: Iterable[Floats], stream: int) -> Iterator[Floats]:
        rng, engine = np.random.default_rng([self.seed, stream]) if self.deviation != 0 else None, None
        for block in blocks:
            engine = engine or Engine(self.design, block.shape[1] if block.ndim > 1 else None, self.n2)
            noise = as_samples(rng.normal(0, self.deviation or 1, block.shape)) if rng else None
            filled = engine.fill(np.ascontiguousarray(block), noise, relative=self.deviation is None)
            if first_bad(filled):
                raise DataError("the fill overflows float32; raise eps= or lambda1=, or lower var=")
            yield filled

    def _backward(self, gather: Floats) -> Floats:
        axes = 0 if self.rows else None  # Sarkar's mirror image keeps time running down
        return np.flip(next(self._forward([np.flip(gather, axes)], 1)), axes)

    def _merged(self, gather: Floats) -> Floats:
        share = np.float32(0.5) if self.rows else _forward_share(np.isnan(gather), 0 if self.design.shape.rows else -1)
        calm = self._replace(deviation=0)
        forward, backward = next(calm._forward([gather], 0)), calm._backward(gather)
        merged = share * forward + (1 - share) * backward
        if self.deviation != 0:  # the two noises are independent, so it is their variances that the shares split
            merged += np.sqrt(share) * (next(self._forward([gather], 0)) - forward)
            merged += np.sqrt(1 - share) * (self._backward(gather) - backward)
        return merged


def make_stream_fill(
    n1: int | None, rows: bool, *, direction: str = "both", na: Length | None = None, a: Lengths | None = None,
    memory: Lengths | None = None, eps: float | None = None, lambda1: float | None = None,
    lambda2: float | None = None, lambda3: float | None = None, symmetric: bool = False, var: float | str = 0,
    seed: int = 0, d1: float | None = None,
) -> StreamFill:  # fmt: skip
    shape = None if na is None and a is None else make_shape(na, a, 0, d1)
    design = fill_design(shape, make_rate(memory, eps, (lambda1, lambda2, lambda3), d1), symmetric, n1, rows)
    deviation = None if var == "auto" else units.number("var", var) ** 0.5
    direction = units.choice("direction", direction, DIRECTIONS)
    return StreamFill(design, direction, None, rows, deviation, units.whole("seed", seed))


def _forward_share(missing: Mask, axis: int) -> Floats:
    """1 where the forward fill enters a hole, falling to 0 at the far side, where it would leave a seam."""
    if axis:
        since, until = (_samples_since_known(m) for m in (missing, missing[..., ::-1]))
    else:
        since, until = (_traces_since_known(m) for m in (missing, missing[::-1]))
    until = np.flip(until, axis)
    share = until / np.maximum(since + until, 1)
    return share if axis else weighted_blur(share, missing.astype(np.float32), 0, 4)


def _samples_since_known(missing: Mask) -> Floats:
    index = np.arange(missing.shape[-1])
    return (index - np.maximum.accumulate(np.where(missing, -(1 << 40), index), axis=-1)).astype(np.float32)


def _traces_since_known(missing: Mask) -> Floats:
    """Counted within a cone, so that the count changes gradually along a trace too."""
    since = np.full((len(missing) + 1, missing.shape[1] + 2), 1e6, np.float32)
    for before, now, gone in zip(since, since[1:], missing, strict=False):
        now[1:-1] = (np.minimum(np.minimum(before[:-2], before[2:]), before[1:-1]) + 1) * gone
    return since[1:, 1:-1]
