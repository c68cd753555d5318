"""Removing erratic noise from gathers of any size, and from arrays."""

from __future__ import annotations

import functools
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from spef.base import units
from spef.base.arrays import Floats, as_samples, require_finite
from spef.base.blas import one_blas_thread
from spef.base.errors import ParameterError
from spef.base.needs import Needs
from spef.base.threads import thread_count
from spef.methods.despike.window import despike_window
from spef.numerics.windows import Gathers, Span, Tiling, as_gathers, in_windows

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

STRONGEST = 20
"""Here the thresholds reach the level of the signal itself."""
TILING = Tiling(
    samples=1 << 18, traces=Span(288, 24, least=96), time=Span(2560, 256), sections=Span(32, 4),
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
        return in_windows(functools.partial(despike_window, strength=self._strength), gathers, self._jobs, TILING)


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
