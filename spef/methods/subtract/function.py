"""Removal of coherent noise from gathers and from arrays."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from spef.base import units
from spef.base.arrays import Floats, as_samples, first_bad, join_like, require_finite
from spef.base.errors import DataError, ParameterError, warn_user
from spef.base.needs import Needs
from spef.base.threads import thread_count
from spef.base.units import Length, Lengths
from spef.methods.subtract.matching import matched_noise
from spef.methods.subtract.pattern import patterned_noise
from spef.numerics.conditioning import Conditioned
from spef.numerics.levels import Levels
from spef.numerics.spectra import LONGEST_HOP
from spef.numerics.windows import Gathers, Span, Tiling, as_gathers, in_windows

MOST_MODELS = 8
LAYERS_AT_ONCE = 6
"""Of all the tiles in hand, counting the data and each model. Each layer takes up to 45 MB of working arrays."""
MOST_STRENGTH = 1e6


class Subtractor:
    """Takes slabs whose layers are the data and then each model, and returns the signal."""

    def __init__(
        self, models: int, *, method: str | None = None, cut: float | None = None, na: Length | None = None,
        memory: Lengths | None = None, strength: float | None = None, d1: float | None = None, jobs: int | None = None,
    ) -> None:  # fmt: skip
        if not models and cut is None:
            raise ParameterError("give model=, a model of the noise; or for ground roll, cut= in Hz")
        if models > MOST_MODELS:
            raise ParameterError(f"model= names {models} models, and the limit is {MOST_MODELS}")
        self._method = units.choice("method", method or ("match" if cut is None else "pattern"), ("match", "pattern"))
        if self._method == "match":
            units.refuse("method=match", cut=cut, strength=strength)
        else:
            units.refuse("method=pattern", na=na, memory=memory)
        self._cut = None if cut is None else _cycles(cut, d1)
        self._length = None if na is None else units.whole("na", na, d1, time=True, least=2)
        if self._length and self._length > LONGEST_HOP:
            raise ParameterError(f"na={na}: the limit is {LONGEST_HOP} samples")
        self._memory = None if memory is None else _samples_and_traces(memory, d1)
        self._strength = min(units.number("strength", 1 if strength is None else strength), MOST_STRENGTH)
        self._jobs = min(thread_count(jobs), max(LAYERS_AT_ONCE // (1 + max(models, 1)), 1))
        self._d1, self._tried, self._removed = d1, False, False
        self._guessed_cuts: list[float] = []
        self._tiling = _tiling(self._cut, 1 + max(models, 1))
        self.needs = Needs(whole="model=" if models else None)

    def __call__(self, gathers: Gathers) -> Iterator[Floats]:
        yield from in_windows(self._tile, gathers, self._jobs, self._tiling)
        if self._guessed_cuts:
            cut = max(self._guessed_cuts)
            edge = f"{cut / self._d1:.3g} Hz" if self._d1 else f"{cut:.3g} cycles a sample"
            warn_user(f"the model holds the signal too, so signal up to {edge} may be lost; give cut= above the noise")
        elif self._tried and not self._removed:
            advice = "; if it has only the noise's slopes, give method=pattern" * (self._method == "match")
            warn_user(f"nothing in the data is like the model, so nothing was removed{advice}")

    def _tile(self, layers: Floats) -> Floats:
        samples, *given = np.ascontiguousarray(np.moveaxis(layers[0], -1, 0))
        tile = Conditioned(samples)
        if self._method == "pattern":  # dead traces and mutes then spread the spectra of both alike
            given = [model * tile.recorded for model in given]
        models = np.array([model.tamed for model in map(Conditioned, given) if model.scale])
        if not tile.scale or (given and not len(models)):
            return samples[None]
        noise = self._noise(tile, models)
        if given and self._strength:
            self._tried = True
        if noise.any():
            self._removed = True
        return tile.restored(tile.data - noise)[None]

    def _noise(self, tile: Conditioned, models: Floats) -> Floats:
        data, usable = tile.tamed, tile.usable
        # A model holds the noise's own levels, which a gain taken from the data would spoil.
        levels = Levels(data, usable, tile.period, even_out=not len(models))
        if self._method == "match":
            noise = matched_noise(data, usable, models, self._length, self._memory)
        else:
            gain = levels.gain * np.std(data / levels.gain)
            noise = gain * patterned_noise(data / gain, models, self._cut, self._strength, self._guessed_cuts.append)
        # Ground roll and multiples have onsets of their own.
        return levels.limited(noise * usable, spare_arrivals=False)


def _tiling(cut: float | None, layers: int) -> Tiling:
    """Tiles of one area, which grow in time for a low cut, so that their overlap holds a few of its periods."""
    stretch = float(np.clip(1 / (64 * cut), 1, 2.5)) if cut else 1
    time = Span(round(1536 * stretch), round(192 * stretch))
    traces = Span(512, 32, least=round(176 / stretch))
    return Tiling(samples=1 << 18, traces=traces, time=time, narrow_samples=1 << 16, held=(1 << 22) // layers)


def _cycles(cut: float, d1: float | None) -> float:
    hertz = units.number("cut", cut)
    if not d1 or d1 < 0:
        raise ParameterError(f"cut={cut} is in Hz, and the time step is unknown; give d1= in seconds")
    lowest, highest = 0.5 / LONGEST_HOP / d1, 0.4 / d1
    if not lowest <= hertz <= highest:
        raise ParameterError(f"cut={cut}: at this time step it must be between {lowest:.3g} and {highest:.3g} Hz")
    return hertz * d1


def _samples_and_traces(memory: Lengths, d1: float | None) -> list[float]:
    lengths = [units.number("memory", n, d1, time=axis == 0) for axis, n in enumerate(units.per_axis("memory", memory))]
    if len(lengths) != 2 or min(lengths) < 1:
        raise ParameterError(f"memory={memory}: give the samples and the traces, each 1 or more, such as 200,40")
    return lengths


def on_array(samples: Floats, model: Any = None, **options: Any) -> Floats:
    models = [] if model is None else _models(model, samples)
    subtractor = Subtractor(len(models), **options)
    require_finite(samples)
    layers = np.stack([samples, *models], axis=-1)
    return join_like(list(subtractor(as_gathers(layers, cube=False, layers=True))), samples)


def _models(model: Any, samples: Floats) -> list[Floats]:
    several = isinstance(model, list | tuple) and (not model or np.ndim(model[0]) >= samples.ndim)
    models = [as_samples(one) for one in (model if several else [model])]
    for one in models:
        if one.shape != samples.shape:
            raise DataError(f"the model's shape is {one.shape} and the data's {samples.shape}; they must match")
        if place := first_bad(one):
            raise DataError(f"in the model, {place} is not a finite number")
    return models
