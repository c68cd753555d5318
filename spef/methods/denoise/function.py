"""Random-noise attenuation: keep what neighbouring traces predict, and what stands out of the noise."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from spef.base import units
from spef.base.arrays import Floats, join_like, require_finite
from spef.base.errors import ParameterError
from spef.base.needs import Needs
from spef.base.threads import thread_count
from spef.base.units import Lengths
from spef.methods.denoise.predictor import Predictor
from spef.methods.denoise.tile import TileFilter
from spef.numerics.windows import Gathers, Span, Tiling, as_gathers, in_windows

METHODS = ("wiener", "stream")
DEFAULT_BOX = (11, 9, 3)
"""Samples, traces and sections."""
DEFAULT_MEMORY = 20
"""Traces."""
LARGEST_BOX = (256, 41, 9)
WIDEST_GAP = 200
"""In traces. A tile has 512 at most, and needs some on both sides of the gap."""
AS_GOOD_AS_INFINITE = 1e9
"""The limit of `memory` and `strength`, which is safe in float32."""
TILING = Tiling(
    samples=500_000,
    traces=Span(512, 40, least=160),
    time=Span(6144, 192, least=2048),
    sections=Span(32, 6),
    cube_traces=Span(128, 16, least=48),
    cube_time=Span(320, 64),
    held=9_000_000,
)
"""A thread's tile takes about 60 MB, and the rows held 36 MB. The overlaps are about two of the largest windows."""


class Denoiser:
    needs = Needs(cubes=True)

    def __init__(
        self, *, method: str | None = None, a: Lengths | None = None, gap: int | None = None,
        memory: float | None = None, strength: float | None = None, stripes: bool = False,
        d1: float | None = None, jobs: int | None = None,
    ) -> None:  # fmt: skip
        method = units.choice("method", METHODS[0] if method is None else method, METHODS)
        sizes = [] if a is None else units.per_axis("a", a)
        box = [units.whole("a", n, d1, time=axis == 0, least=1) for axis, n in enumerate(sizes)]
        box *= 2 if len(box) == 1 else 1
        box += DEFAULT_BOX[len(box) :]
        if box[1] < 2 or any(n > most for n, most in zip(box, LARGEST_BOX, strict=True)):
            raise ParameterError(f"a={a}: the filter takes 2 traces or more, and at most {LARGEST_BOX}")
        traces = min(units.number("memory", DEFAULT_MEMORY if memory is None else memory), AS_GOOD_AS_INFINITE)
        strength = min(units.number("strength", 1 if strength is None else strength), AS_GOOD_AS_INFINITE)
        gap = None if gap is None else units.whole("gap", gap)
        if gap and gap > WIDEST_GAP:
            raise ParameterError(f"gap={gap}: the limit is {WIDEST_GAP} traces")
        hop = 2 * box[0] + 2  # a window is four filters long
        predictor = Predictor(hop, box[1] // 2, box[2] // 2, gap or 0, traces)
        self._filter = TileFilter(method, predictor, a is not None, memory is not None, gap, strength, stripes)
        self._jobs = thread_count(jobs)

    def __call__(self, gathers: Gathers) -> Iterator[Floats]:
        return in_windows(self._filter.signal, gathers, self._jobs, TILING)


def on_array(samples: Floats, cube: bool = True, **options: Any) -> Floats:
    denoiser = Denoiser(**options)
    require_finite(samples)
    return join_like(list(denoiser(as_gathers(samples, cube))), samples)
