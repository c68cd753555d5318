"""Random-noise attenuation: keep what neighbouring traces predict, and what stands out of the noise."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from spef.base import units
from spef.base.arrays import Floats, Mask, as_samples, require_finite
from spef.base.blas import one_blas_thread
from spef.base.errors import ParameterError
from spef.base.keywords import given
from spef.base.needs import Needs
from spef.base.threads import thread_count
from spef.base.units import Lengths
from spef.methods.denoise import shared
from spef.methods.denoise.leakage import without_leakage
from spef.methods.denoise.predictor import Predictor
from spef.methods.denoise.statics import Aligned
from spef.methods.denoise.stream import one_stage
from spef.methods.denoise.wiener import two_stages
from spef.numerics.conditioning import Conditioned
from spef.numerics.levels import Levels
from spef.numerics.measures import dominant_period
from spef.numerics.spectra import short_time, short_time_back
from spef.numerics.windows import Gathers, Span, Tiling, as_gathers, in_windows

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

METHODS = ("wiener", "stream")
DEFAULT_BOX, DEFAULT_MEMORY, LARGEST_BOX = (11, 9, 3), 60, (256, 41, 9)
SHARED_REACH = 8
"""Traces used on each side where neighbours share their noise, and so average less of it away."""
PERIOD, MOST_STRETCH = 14, 4
"""The default box suits dominant periods up to so many samples, and stretches with longer ones up to this factor."""
PERIOD_TRACES = 12
"""Enough to measure that period."""
ROUGH_RAWNESS = 0.5
"""A gained record with statics counts as this raw. More would cost 2 dB, where alignment has done most already."""
LARGEST = 1e9
"""For `memory` and `strength`: as good as infinite, and safe in float32."""
FEWEST_TRACES = 3
"""With fewer live ones, no trace has a neighbour on both sides."""
TILING = Tiling(
    samples=500_000,
    traces=Span(512, 40, least=160),
    time=Span(2048, 192),
    sections=Span(32, 6),
    cube_traces=Span(128, 16, least=48),
    cube_time=Span(320, 64),
    held=9_000_000,
)
"""A thread's tile takes about 60 MB, and a strip 36 MB. The overlaps are about two of the largest windows."""


class Denoiser:
    needs = Needs(cubes=True)

    def __init__(
        self, *, method: str | None = None, a: Lengths | None = None, gap: int | None = None,
        memory: float | None = None, strength: float | None = None, stripes: bool | None = None,
        d1: float | None = None, jobs: int | None = None,
    ) -> None:  # fmt: skip
        self._method = units.choice("method", METHODS[0] if method is None else method, METHODS)
        sizes = [] if a is None else units.per_axis("a", a)
        box = [units.whole("a", n, d1, time=axis == 0, least=1) for axis, n in enumerate(sizes)]
        box *= 2 if len(box) == 1 else 1
        box += DEFAULT_BOX[len(box) :]
        if box[1] < 2 or any(n > most for n, most in zip(box, LARGEST_BOX, strict=True)):
            raise ParameterError(f"a={a}: the filter takes 2 traces or more, and at most {LARGEST_BOX}")
        memory = min(units.number("memory", DEFAULT_MEMORY if memory is None else memory), LARGEST)
        self._strength = min(units.number("strength", 1 if strength is None else strength), LARGEST)
        self._gap = None if gap is None else units.whole("gap", gap)
        self._stripes, self._jobs, self._has_box = units.flag("stripes", stripes), thread_count(jobs), a is not None
        hop = 2 * box[0] + 2  # a window is four filters long
        self._predictor = Predictor(hop, box[1] // 2, box[2] // 2, self._gap or 0, memory)

    def __call__(self, gathers: Gathers) -> Iterator[Floats]:
        return in_windows(self._tile, gathers, self._jobs, TILING)

    def _tile(self, cube: Floats) -> Floats:
        tile = Conditioned(cube)
        usable = tile.recorded & ~tile.outliers
        if np.count_nonzero(usable.any(axis=2)) < FEWEST_TRACES or not tile.scale:
            return cube
        signal = tile.tamed
        if self._stripes:
            signal -= shared.stripes(signal, usable)
        if self._strength:
            return tile.restored(self._signal(signal, tile.recorded, tile.outliers))
        return tile.restored(signal + tile.data * tile.outliers)

    def _signal(self, data: Floats, recorded: Mask, outliers: Mask) -> Floats:
        """`data` is conditioned, and 0 at the outliers."""
        traces, usable = data.reshape(-1, data.shape[2]), recorded & ~outliers
        period = dominant_period(traces[:: -(-len(traces) // PERIOD_TRACES)])
        levels = Levels(data, usable, period)
        even = data / levels.gain
        predictor, correlation = self._fitted_predictor(even, period)
        if outliers.any():
            live = np.asarray(usable.any(axis=2))
            predicted = short_time_back(predictor.predict(short_time(even, predictor.hop), live), data.shape[2])
            even = np.where(outliers, predicted, even)
        rawness = levels.rawness
        if self._method == "stream":
            noise = one_stage(even, recorded, predictor, self._strength)
        else:
            aligned = Aligned(even, recorded, predictor, period)
            noise = two_stages(aligned, recorded, predictor, self._strength, correlation)
            rawness = max(rawness, ROUGH_RAWNESS * aligned.roughness)
        if rawness:
            noise = without_leakage(noise, even - noise, predictor.hop, rawness / max(self._strength, 1))
        return np.where(outliers, even * levels.gain, data) - levels.limited(noise * levels.gain * usable)

    def _fitted_predictor(self, data: Floats, period: float) -> tuple[Predictor, Floats]:
        """With what was not given taken from the data; and the correlation of noise that neighbours share."""
        predictor = self._predictor
        if not self._has_box:
            stretch = np.clip(period / PERIOD, 1, MOST_STRETCH)
            predictor = predictor._replace(hop=predictor.hop * round(2 * stretch) // 2)
        gap = 0 if self._method == "stream" else self._gap
        correlation = shared.correlation(data[len(data) // 2], predictor.hop, gap)
        if len(correlation):
            reach = predictor.reach if self._has_box else SHARED_REACH
            predictor = predictor._replace(gap=self._gap or len(correlation), reach=reach)
        return predictor, correlation


@one_blas_thread()
def denoise(
    data: ArrayLike,
    *,
    method: str | None = None,
    a: Lengths | None = None,
    gap: int | None = None,
    memory: float | None = None,
    strength: float | None = None,
    stripes: bool = False,
    cube: bool = True,
    d1: float | None = None,
    jobs: int | None = None,
) -> Floats:
    """The signal in `data`, shaped (..., traces, samples). What was removed is `data` minus the result.

    Parameters
    ----------
    method
        "wiener", the default, judges the noise locally and filters in two stages. "stream" is faster, with one stage
        and one noise spectrum.
    a
        The filter's extent in samples, traces and sections, centred on the output. Default (11, 9, 3), longer for
        finely sampled data and wider for shared noise.
    gap
        Nearest traces left out on each side, for noise that they share with the output. By default "wiener"
        finds how many, and "stream" takes 0.
    memory
        Traces that the filter remembers. Default 60.
    strength
        Scales the estimate of the noise: 0 removes nothing, and a large value all that is unpredictable.
    stripes
        Whether to remove what all traces share at each time.
    cube
        Whether the last three axes are a cube, rather than independent sections.
    """
    denoiser = Denoiser(**given(locals(), "data", "cube"))
    samples = as_samples(data)
    if not samples.size:
        return samples.copy()
    require_finite(samples)
    return np.concatenate(list(denoiser(as_gathers(samples, cube)))).reshape(samples.shape)
