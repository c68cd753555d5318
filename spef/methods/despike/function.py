"""Removing erratic noise from gathers of any size, and from arrays."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

import numpy as np

from spef.base import units
from spef.base.arrays import Floats, as_samples, require_finite
from spef.base.blas import one_blas_thread
from spef.base.errors import ParameterError
from spef.base.needs import Needs
from spef.base.threads import thread_count
from spef.methods.despike.window import despike_window
from spef.numerics.windows import Gathers, Slab, Span, Tiling, as_gathers, in_windows

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

STRONGEST = 20
"""Here the thresholds reach the level of the signal itself."""
TIME, FEW_TRACES = Span(2560, 256), 15
TILING = Tiling(
    samples=1 << 18, traces=Span(288, 24, least=96), time=TIME, sections=Span(32, 4),
    cube_traces=Span(56, 6), cube_time=Span(400, 64), held=1 << 22, fade=False,
)  # fmt: skip
"""Tiles meet without a fade, so a sample is either replaced or left as it is."""
MOST_THREADS = 4
"""Each holds about 50 MB."""


class Despiker:
    needs = Needs(cubes=True)

    def __init__(self, *, strength: float | None = None, jobs: int | None = None) -> None:
        self._strength = units.number("strength", 1 if strength is None else strength)
        if self._strength > STRONGEST:
            raise ParameterError(f"strength={strength}: the limit is {STRONGEST}; for random noise use spef-denoise")
        self._jobs = min(thread_count(jobs), MOST_THREADS)

    def __call__(self, gathers: Gathers) -> Iterator[Floats]:
        work = functools.partial(despike_window, strength=self._strength)
        for tiling, alike in itertools.groupby(map(_with_tiling, gathers), lambda pair: pair[0]):
            yield from in_windows(work, (gather for _, gather in alike), self._jobs, tiling)


def _with_tiling(gather: Iterable[Slab]) -> tuple[Tiling, Iterable[Slab]]:
    """A few long traces get longer tiles, since each tile has a fixed cost."""
    slabs, seen, traces = iter(gather), [], 0
    for slab in slabs:
        seen.append(slab)
        traces += len(slab.samples)
        if slab.columns is not None or slab.samples.shape[1] <= TIME.most or traces > FEW_TRACES:
            return TILING, itertools.chain(seen, slabs)
    longer = Span(TILING.samples >> traces.bit_length(), TIME.overlap)
    return TILING._replace(time=max(TIME, longer)), seen


@one_blas_thread()
def despike(data: ArrayLike, *, strength: float | None = None, cube: bool = True, jobs: int | None = None) -> Floats:
    """`data`, shaped (..., traces, samples), without its spikes, bursts, noisy traces and reversed polarities.

    All other samples are returned bit for bit, so `result == data` is the mask that `interp` takes as `known`,
    and `data - result` is what was removed.

    Parameters
    ----------
    strength
        Divides the thresholds: more finds weaker noise, and 0 changes nothing. Default 1, at most 20.
    cube
        Whether the last three axes are a cube, rather than independent sections.
    """
    despiker = Despiker(strength=strength, jobs=jobs)
    samples = as_samples(data)
    if not samples.size:
        return samples.copy()
    require_finite(samples)
    return np.concatenate(list(despiker(as_gathers(samples, cube)))).reshape(samples.shape)
