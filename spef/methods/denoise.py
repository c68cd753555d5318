"""Random-noise attenuation: keep what neighbouring traces predict, and what stands out of the noise."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from spef.base import units
from spef.base.arrays import Floats, Ints, Mask, as_samples, require_finite
from spef.base.blas import one_blas_thread
from spef.base.errors import ParameterError
from spef.base.keywords import given
from spef.base.needs import Needs
from spef.base.threads import thread_count
from spef.base.units import Lengths
from spef.kernels.sweep import sweep
from spef.numerics.smoothing import blur, weighted_blur
from spef.numerics.windows import Gathers, as_gathers, in_windows

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

DEFAULT_BOX, DEFAULT_MEMORY, LARGEST_BOX = (11, 9, 3), 60, (256, 41, 9)
COUPLING = (0.15, 0.05)
"""The share of their difference by which filters approach their neighbours in frequency and time at each trace."""
TRAINING_TRACES, PROBE_TRACES, PROBE_MEMORY, PROBE_COUPLING = 160, 64, 2, (0.003, 0.05)
QUIET_SHARE = 0.3
"""The prediction error at this quantile is taken to be noise alone."""


class Denoiser:
    """Spectra are (traces, real and imaginary, time windows, frequencies)."""

    needs = Needs(cubes=True)

    def __init__(
        self, *, a: Lengths | None = None, gap: int | None = None, memory: float | None = None,
        strength: float | None = None, d1: float | None = None, jobs: int | None = None,
    ) -> None:  # fmt: skip
        sizes = [] if a is None else units.per_axis("a", a)
        box = [units.whole("a", n, d1, time=axis == 0, least=1) for axis, n in enumerate(sizes)]
        box *= 2 if len(box) == 1 else 1
        box += DEFAULT_BOX[len(box) :]
        if box[1] < 2 or any(n > most for n, most in zip(box, LARGEST_BOX, strict=True)):
            raise ParameterError(f"a={a}: the filter takes 2 traces or more, and at most {LARGEST_BOX}")
        self._memory = units.number("memory", DEFAULT_MEMORY if memory is None else memory)
        self._strength = min(units.number("strength", 1 if strength is None else strength), 1e9)
        self._gap, self._jobs = units.whole("gap", gap or 0), thread_count(jobs)
        self._reach = box[1] // 2, box[2] // 2
        self._hop = hop = 2 * box[0] + 2  # a window is four filters long
        t = np.arange(2 * hop)[:, None]
        angle, taper = np.pi / hop * t * (np.arange(hop) + 0.5), np.sin(np.pi * (t + 0.5) / len(t)) / np.sqrt(hop)
        self._transform = np.stack([np.cos(angle) * taper, -np.sin(angle) * taper]).astype(np.float32)

    def __call__(self, gathers: Gathers) -> Iterator[Floats]:
        return in_windows(self._window, gathers, self._jobs)

    def _window(self, cube: Floats) -> Floats:
        cube = np.where(np.isnan(cube), np.float32(0), cube)
        live, peak = np.asarray(cube.any(axis=2)), np.abs(cube).max()
        if live.sum() < 3:
            return cube
        hop, n1 = self._hop, cube.shape[2]
        halves = np.zeros((live.size, -(-n1 // hop) + 2, hop), np.float32)
        halves.reshape(live.size, -1)[:, hop : hop + n1] = cube.reshape(-1, n1) / peak
        spectra = np.concatenate([halves[:, :-1], halves[:, 1:]], axis=2)[:, None] @ self._transform

        errors = self._errors(spectra, live, self._memory, COUPLING)
        power = _local_power(errors, live)
        # A steady filter misses some of a clean, busy signal. A quick one does not, so it bounds the noise.
        y = int(live.sum(axis=1).argmax())
        x = max(0, int(np.median(np.flatnonzero(live[y]))) - PROBE_TRACES // 2)
        probed = live[y : y + 1, x : x + PROBE_TRACES]
        quick = self._errors(spectra[y * live.shape[1] + x :][: probed.size], probed, PROBE_MEMORY, PROBE_COUPLING)
        noise = np.minimum(_quiet_spectrum(power, live), 2 * _quiet_spectrum(_local_power(quick, probed), probed))

        errors *= np.minimum(self._strength * noise / (power + 1e-25), 1).reshape(live.size, 1, -1, hop)
        frames = (errors @ self._transform.swapaxes(1, 2)).sum(axis=1)
        removed = (frames[:, 1:, :hop] + frames[:, :-1, hop:]).reshape(live.size, -1)[:, :n1].reshape(cube.shape)
        return np.where(cube == 0, cube, cube - removed * peak)

    def _errors(self, spectra: Floats, live: Mask, memory: float, coupling: tuple[float, float]) -> Floats:
        """From the mean of two sweeps in opposite directions, after one that trains the filters."""
        traces, _, windows, hop = spectra.shape
        inertia = blur(np.square(spectra).sum(axis=1), 3, 0, 1).reshape(traces, -1) * min(memory, 1e9) + 1e-18
        sources, weights = self._neighbours(live)
        path = np.arange(traces).reshape(live.shape)
        path[1::2] = path[1::2, ::-1].copy()
        path = path.ravel()[live.ravel()[path.ravel()]]
        links = np.full((2, windows * hop), np.array(coupling)[:, None], np.float32)
        links[0, hop - 1 :: hop] = 0
        flat = spectra.reshape(traces, 2, -1)
        filters, work = (
            np.zeros(shape, np.float32) for shape in ((sources.shape[1], *flat.shape[1:]), (4, flat.shape[2]))
        )
        predictions = np.zeros_like(flat)
        sweep(
            flat, inertia, path[:TRAINING_TRACES][::-1].copy(), sources, weights, links, hop, filters, work, predictions
        )
        predictions[:] = 0
        sweep(
            flat, inertia, np.concatenate([path, path[::-1]]), sources, weights, links, hop, filters, work, predictions
        )
        return spectra - predictions.reshape(spectra.shape) / 2

    def _neighbours(self, live: Mask) -> tuple[Ints, Floats]:
        """For each trace, tap and side: the trace there, and its weight. One side stands in for a missing other."""
        across, sections = self._reach[0], min(self._reach[1], len(live) - 1)
        offsets = [(0, self._gap + x) for x in range(1, across + 1)]
        offsets += [(y, x) for y in range(1, sections + 1) for x in (-1, 0, 1)]
        y, x = np.indices(live.shape).reshape(2, -1, 1, 1) + np.array(offsets).T[:, None, :, None] * [-1, 1]
        sources = np.ravel_multi_index((y, x), live.shape, mode="clip")
        present = live.ravel()[sources] & (y >= 0) & (y < live.shape[0]) & (x >= 0) & (x < live.shape[1])
        weights = 2 * present / np.maximum(present.sum(axis=2, keepdims=True), 1)
        return np.ascontiguousarray(sources), np.ascontiguousarray(weights, np.float32)


def _local_power(errors: Floats, live: Mask) -> Floats:
    power = blur(np.square(errors).sum(axis=1).reshape(*live.shape, *errors.shape[2:]), 1, 4, 0.7, 1.5)
    power /= blur(live.astype(np.float32), 1, 4)[..., None, None] + 1e-12
    power /= blur(np.ones(errors.shape[2:], np.float32), 0.7, 1.5)
    return power


def _quiet_spectrum(power: Floats, live: Mask) -> Floats:
    cells = power[live][::3, 1:-1] if power.shape[2] > 2 else power[live]
    cells = cells[cells.any(axis=2)]  # mutes say nothing about the noise
    quiet = np.sort(cells, axis=0)[int(QUIET_SHARE * len(cells))] if len(cells) else 0 * power[0, 0, 0]
    return weighted_blur(quiet, np.ones_like(quiet), 3)


@one_blas_thread()
def denoise(
    data: ArrayLike,
    *,
    a: Lengths | None = None,
    gap: int | None = None,
    memory: float | None = None,
    strength: float | None = None,
    cube: bool = True,
    d1: float | None = None,
    jobs: int | None = None,
) -> Floats:
    """The signal in `data`, shaped (..., traces, samples). What was removed is `data` minus the result.

    Parameters
    ----------
    a
        The filter's extent in samples, traces and sections, centred on the output. Default (11, 9, 3).
    gap
        Nearest traces left out on each side, for noise that they share with the output. Default 0.
    memory
        Traces that the filter remembers. Default 60.
    strength
        Scales the estimate of the noise: 0 removes nothing, and a large value leaves the prediction alone.
    cube
        Whether the last three axes are a cube, rather than independent sections.
    """
    denoiser = Denoiser(**given(locals(), "data", "cube"))
    samples = as_samples(data)
    if not samples.size:
        return samples.copy()
    require_finite(samples)
    return np.concatenate(list(denoiser(as_gathers(samples, cube)))).reshape(samples.shape)
