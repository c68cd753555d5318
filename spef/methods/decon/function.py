"""Prediction-error filtering of whole arrays."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from spef.base import units
from spef.base.arrays import Floats, as_samples, require_finite
from spef.base.blas import one_blas_thread
from spef.base.errors import DataError, ParameterError
from spef.base.units import Length, Lengths
from spef.methods.decon.least_squares import Classical
from spef.streaming.design import LONGEST_LINKED_TRACE, make_design
from spef.streaming.operator import Convolution
from spef.streaming.stream import Stream, Tap

if TYPE_CHECKING:
    from numpy.typing import ArrayLike
    from scipy.sparse.linalg import LinearOperator

BLOCK_SAMPLES = 1 << 19


@one_blas_thread()
def decon(
    data: ArrayLike,
    *,
    na: Length | None = None,
    a: Lengths | None = None,
    gap: Length | None = None,
    memory: Lengths | None = None,
    eps: float | None = None,
    lambda1: float | None = None,
    lambda2: float | None = None,
    lambda3: float | None = None,
    symmetric: bool = False,
    inv: bool = False,
    method: str = "stream",
    window: Length | None = None,
    pattern: ArrayLike | None = None,
    adj: bool = False,
    pef: Floats | None = None,
    d1: float | None = None,
    jobs: int | None = None,
) -> Floats:
    """The prediction-error residual of `data`, shaped (..., traces, samples), as float32.

    Axes that the filter does not run along hold independent gathers. See `Filter` for most parameters.

    Parameters
    ----------
    method, window
        Instead of "stream", least squares: "stationary" over each gather, or "window" or "weighted" over the
        last `window` samples. `eps` then damps the filter.
    pattern
        Learn the filter on this array, and apply it to `data` as a linear operator.
    adj
        Apply that operator's adjoint.
    pef
        An array of shape `data.shape + (coefficients,)` that receives the filter at every sample.
    """
    samples = as_samples(data)
    check_pattern_options(pattern is not None, inv, adj)
    if method != "stream":
        estimator = Classical(
            method, na=na, a=a, gap=gap, eps=eps, window=window, d1=d1, memory=memory, lambda1=lambda1,
            lambda2=lambda2, lambda3=lambda3, symmetric=symmetric, inv=inv, pattern=pattern,
        )  # fmt: skip
        require_finite(samples)
        tap = None if pef is None else _collector(pef, (*samples.shape, estimator.shape.size))
        gathers = _split(samples, max(estimator.shape.rank, 2))
        return _join([estimator(gather, _section(samples), tap) for gather in gathers], samples)
    units.refuse("method=stream", window=window)
    design = make_design(
        na=na, a=a, gap=gap, memory=memory, eps=eps, lambda1=lambda1, lambda2=lambda2, lambda3=lambda3,
        symmetric=symmetric, d1=d1,
    )  # fmt: skip
    stream = Stream(design, inv=inv, n2=_section(samples), jobs=jobs)
    tap = None if pef is None else _collector(pef, (*samples.shape, design.shape.size))
    if pattern is None:
        return _join([stream.process(block, tap) for gather in _gathers(stream, samples) for block in gather], samples)
    model = as_samples(pattern)
    if model.shape != samples.shape:
        raise DataError(f"the pattern's shape is {model.shape} and the data's {samples.shape}; they must match")
    return _apply(stream, model, samples, adj, tap)


def operator(pattern: ArrayLike, **parameters: Any) -> LinearOperator:
    """The filter learnt on `pattern`, as a scipy LinearOperator on flattened arrays of its shape.

    `parameters` give its shape and rate, as for `Filter`. The filter is learnt again at each application, not stored.
    """
    from scipy.sparse.linalg import LinearOperator

    model = as_samples(pattern).copy()
    require_finite(model)
    design = make_design(**parameters)

    def apply(vector: Floats, adjoint: bool) -> Floats:
        data = np.asarray(vector).astype(np.float64, casting="same_kind").reshape(model.shape)
        return _apply(Stream(design, n2=_section(model)), model, data, adjoint).reshape(-1)

    return LinearOperator(
        (model.size, model.size), lambda x: apply(x, False), lambda y: apply(y, True), dtype=np.float64
    )


def check_pattern_options(pattern: bool, inv: bool, adj: bool) -> None:
    if pattern:
        units.refuse("pattern=", inv=inv)
    elif adj:
        raise ParameterError("adj=y needs pattern=: only a filter learnt on other data is a linear operator")


def _section(samples: Floats) -> int:
    return samples.shape[-2] if samples.ndim > 1 else 1


def _collector(pef: Floats, shape: tuple[int, ...]) -> Tap:
    if not isinstance(pef, np.ndarray) or pef.shape != shape or not pef.flags.c_contiguous or pef.dtype.kind != "f":
        raise ParameterError(f"pef= must be a C-contiguous array of floats, of shape {shape}")
    unfilled = pef.reshape(-1, shape[-1])

    def collect(coefficients: Floats, _: object) -> None:
        nonlocal unfilled
        unfilled[: len(coefficients)], unfilled = coefficients, unfilled[len(coefficients) :]

    return collect


def _split(samples: Floats, rank: int) -> list[Floats]:
    """The last `rank` axes at a time, as rows of traces."""
    return list(samples.reshape(-1, int(np.prod(samples.shape[-rank:-1])), samples.shape[-1])) if samples.size else []


def _gathers(stream: Stream, samples: Floats) -> Iterator[list[Floats]]:
    """Each gather as blocks that suit the processor's cache, with the filter reset for it."""
    n1 = samples.shape[-1]
    rank, step = stream.design.for_traces(n1).rank, max(1, BLOCK_SAMPLES // max(n1, 1))
    endless = rank == 1 and n1 > LONGEST_LINKED_TRACE
    for gather in _split(samples, rank if rank > 1 or endless else samples.ndim):
        stream.reset()
        yield list(gather) if endless else [gather[first : first + step] for first in range(0, len(gather), step)]


def _apply(stream: Stream, pattern: Floats, data: Floats, adjoint: bool, tap: Tap | None = None) -> Floats:
    results = []
    for models, blocks in zip(_gathers(stream, pattern), _gathers(stream, data), strict=True):
        convolution = Convolution(stream, adjoint, tap)
        for model, block in zip(models, blocks, strict=True):
            results += convolution.feed(model, block)
        results += convolution.flush()
    return _join(results, data)


def _join(blocks: list[Floats], like: Floats) -> Floats:
    return np.concatenate(blocks).reshape(like.shape) if blocks else like.copy()
