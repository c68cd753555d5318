"""Filling what is missing: which samples those are, and which method does it."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterable, Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from spef.base import units
from spef.base.arrays import Floats, Mask, as_samples, first_bad, live_traces
from spef.base.blas import one_blas_thread
from spef.base.errors import DataError, ParameterError, SpefWarning
from spef.base.threads import thread_count
from spef.base.units import Length, Lengths
from spef.methods.interp.check import Check
from spef.methods.interp.streamed import DIRECTIONS, StreamFill, fill_design
from spef.numerics.windows import Gathers, Slab, as_gathers, in_windows
from spef.streaming.design import make_rate, make_shape

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

METHODS = ("refine", "stream", "rows", "sparse")
MOST_DENSIFY = 16


def find_missing(samples: Floats, known: Floats | None, missing: str | None, dead: Mask | None = None) -> Mask:
    """`known` is nonzero where a sample is known, and `dead` marks the traces that headers flag."""
    rule = units.choice("missing", missing or "auto", ("auto", "zero", "nan"))
    gone = ~np.isfinite(samples) if first_bad(samples) else np.zeros(samples.shape, bool)
    if rule == "zero":
        gone |= samples == 0
    if known is not None:
        gone |= ~(np.abs(known) > 0)
    elif rule != "nan" and samples.ndim > 1:
        rows = gone.reshape(-1, samples.shape[-1])
        values = samples.reshape(rows.shape)
        rows[~live_traces(np.where(rows, 0, values) if rows.any() else values) | (False if dead is None else dead)] = (
            True
        )
    return gone


class Filler:
    """One method with its parameters. Turns gathers that hold NaN into their traces, filled."""

    def __init__(
        self, n1: int | None, *, method: str | None = None, direction: str | None = None,
        na: Length | None = None, a: Lengths | None = None, memory: Lengths | None = None, eps: float | None = None,
        lambda1: float | None = None, lambda2: float | None = None, lambda3: float | None = None,
        symmetric: bool = False, var: float | str | None = None, seed: int | None = None,
        d1: float | None = None, jobs: int | None = None,
    ) -> None:  # fmt: skip
        """`n1` is None for a lone trace. Without `method`, a parameter that only streaming has chooses it."""
        streaming = {
            "direction": direction, "na": na, "memory": memory, "eps": eps, "lambda1": lambda1, "lambda2": lambda2,
            "lambda3": lambda3, "symmetric": symmetric or None, "var": var, "seed": seed,
        }  # fmt: skip
        implied = n1 is None or any(value is not None for value in (a, *streaming.values()))
        self.method = units.choice("method", method or ("stream" if implied else "refine"), METHODS)
        self.jobs, self.rank = thread_count(jobs), 2
        self.stream: StreamFill | None = None
        self.on_sparse: Callable[[dict[str, Floats]], None] = lambda _: None
        self._shape = None if na is None and a is None else make_shape(na, a, 0, d1)
        if self.method in ("stream", "rows"):
            rate = make_rate(memory, eps, (lambda1, lambda2, lambda3), d1)
            design = fill_design(self._shape, rate, symmetric, n1, self.method == "rows")
            deviation = None if var == "auto" else units.number("var", var or 0) ** 0.5
            direction = units.choice("direction", direction or "both", DIRECTIONS)
            self.stream = StreamFill(
                design, direction, None, self.method == "rows", deviation, units.whole("seed", seed or 0)
            )
            self.rank = design.rank
            return
        units.refuse(f"method={self.method}", **streaming, a=a if self.method == "refine" else None)
        if n1 is None or (self._shape and self._shape.rank != 2):
            raise ParameterError(f"method={self.method} needs several traces, and a 2-D filter; try method=stream")

    def __call__(self, gathers: Gathers) -> Iterator[Floats]:
        if self.method == "refine":
            from spef.methods.interp.local import fill_window

            yield from in_windows(fill_window, gathers, self.jobs)
            return
        for gather in gathers:
            yield from (self.stream or self._sparse)(slab.samples for slab in gather)

    def _sparse(self, blocks: Iterable[Floats]) -> Iterator[Floats]:
        from spef.methods.interp import sparse as lomask

        filled, outputs = lomask.fill_sparse(np.concatenate(list(blocks)), self._shape, self.jobs)
        self.on_sparse(outputs)
        yield filled


def warn_if_empty(gathers: Gathers) -> Iterator[Iterator[Slab]]:
    def watched(gather: Iterable[Slab], number: int) -> Iterator[Slab]:
        empty = True
        for slab in gather:
            empty = empty and bool(np.isnan(slab.samples).all())
            yield slab
        if empty:
            warnings.warn(f"nothing is known in gather {number}, so it is left as zeros", SpefWarning, stacklevel=2)

    return (watched(gather, number) for number, gather in enumerate(gathers, 1))


def densify_factor(densify: int | None) -> int:
    factor = units.whole("densify", 1 if densify is None else densify, least=1)
    if factor > MOST_DENSIFY:
        raise ParameterError(f"densify={densify}: the limit is {MOST_DENSIFY}")
    return factor


@one_blas_thread()
def interp(
    data: ArrayLike,
    *,
    known: ArrayLike | None = None,
    missing: str | None = None,
    densify: int | None = None,
    cube: bool = True,
    method: str | None = None,
    direction: str | None = None,
    na: Length | None = None,
    a: Lengths | None = None,
    memory: Lengths | None = None,
    eps: float | None = None,
    lambda1: float | None = None,
    lambda2: float | None = None,
    lambda3: float | None = None,
    symmetric: bool = False,
    var: float | str | None = None,
    seed: int | None = None,
    check: bool = False,
    report: dict[str, Any] | None = None,
    d1: float | None = None,
    jobs: int | None = None,
) -> Floats:
    """`data`, shaped (..., traces, samples), with what is missing filled in. Known samples are unchanged.

    Parameters
    ----------
    known
        Nonzero where known, for each sample or each trace. Without it, all-zero traces are missing.
        NaN and infinity always are.
    missing
        "zero" makes every exact zero missing; "nan" leaves all-zero traces alone.
    densify
        Insert this many traces, less one, between each two.
    cube
        Whether the default method treats the last three axes as a cube, rather than each section alone.
    method
        "refine" (the default), "stream", "rows" or "sparse". The filter's parameters are those of `Filter`.
    direction
        For "stream" and "rows": "forward", "backward" or "both" (the default).
    var, seed
        The variance of noise put in the residual, or "auto" to take it from the residual nearby.
    check, report
        The dict `report` receives "check", the result of hiding and filling some live traces; and from
        "sparse", the last section's "fold", "pef" and "impulse".
    """
    samples = as_samples(data)
    if not samples.size:
        return samples.copy()
    holed = np.where(find_missing(samples, _spread(known, samples.shape), missing), np.float32(np.nan), samples)
    if (factor := densify_factor(densify)) > 1:
        if samples.ndim < 2:
            raise ParameterError("densify= needs several traces")
        coarse, shape = holed, (*holed.shape[:-2], (holed.shape[-2] - 1) * factor + 1, holed.shape[-1])
        holed = np.full(shape, np.nan, np.float32)
        holed[..., ::factor, :] = coarse
    if check and report is None:
        raise ParameterError("check=True needs a dict as report=, to put its result in")
    filler = Filler(
        holed.shape[-1] if holed.size > holed.shape[-1] else None, method=method, direction=direction, na=na, a=a,
        memory=memory, eps=eps, lambda1=lambda1, lambda2=lambda2, lambda3=lambda3, symmetric=symmetric, var=var,
        seed=seed, d1=d1, jobs=jobs,
    )  # fmt: skip
    if filler.stream:
        filler.stream = filler.stream._replace(n2=np.atleast_2d(holed).shape[-2])
    gathers = as_gathers(holed, filler.rank == 3 or (cube and filler.method == "refine"))
    if report is not None:
        if check:
            trial = Check(filler)
            for gather in gathers:
                list(trial.watch(gather))
            report["check"] = trial.result()
        filler.on_sparse = report.update
    filled = np.concatenate(list(filler(warn_if_empty(gathers)))).reshape(holed.shape)
    return np.where(np.isnan(holed), filled, holed)


def _spread(known: ArrayLike | None, shape: tuple[int, ...]) -> Floats | None:
    if known is None:
        return None
    mask = np.asarray(known)
    if mask.shape not in (shape, shape[:-1], (*shape[:-1], 1)):
        raise DataError(f"known= has shape {mask.shape}; it needs {shape}, or {shape[:-1]} for whole traces")
    return as_samples(mask.reshape(*shape[:-1], -1))
