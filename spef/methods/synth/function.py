"""Seeded sample data, with the flaws of real data on request."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from spef.base import units
from spef.base.arrays import Floats, Mask, as_samples, as_sections, require_finite
from spef.base.errors import ParameterError
from spef.base.units import Lengths
from spef.methods.synth.imitation import imitation
from spef.methods.synth.models import MODELS

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

BLOCK_SAMPLES = 1 << 18
LONGEST_TRACE = 1 << 24


class Flaws:
    """Noise, and the samples to remove. Blocks must come in order; their size does not matter."""

    def __init__(
        self, seed: int = 0, noise: float = 0, kill: float | str = 0, hole: float = 0, tracks: float = 0
    ) -> None:
        self.seed = units.whole("seed", seed)
        self.noise, self._hole, self._tracks = (
            units.number("noise", noise),
            _share("hole", hole),
            _share("tracks", tracks),
        )
        dead, _, period = str(kill).partition("/")
        self._period = units.whole("kill", period, least=1) if period else 0
        self._dead = units.whole("kill", dead) if period else _share("kill", kill)
        self._noise_rng, self._kill_rng = (np.random.default_rng([self.seed, stream]) for stream in (1, 2))

    def apply(self, samples: Floats, first: int, n2: int) -> tuple[Floats, Mask]:
        """The block that starts at trace `first`, spoilt, and which of its samples are left."""
        n1 = samples.shape[1]
        t, x = np.arange(n1), (first + np.arange(len(samples)))[:, None] % n2
        known = np.ones(samples.shape, bool)
        if self._period:
            known &= x % self._period < self._period - self._dead
        else:
            known &= self._kill_rng.random(x.shape) >= self._dead
        if self._hole:
            known &= np.hypot((t + 0.5) / n1 - 0.5, (x + 0.5) / n2 - 0.5) > self._hole / 2
        if self._tracks:
            width = 1 - np.sqrt(self._tracks)
            known &= ((t + 0.4 * x) / 17 % 1 < width) | ((t - 0.6 * x) / 19 % 1 < width)
        samples = samples.astype(np.float32)
        if self.noise:
            samples += np.float32(self.noise) * self._noise_rng.standard_normal(samples.shape, np.float32)
        return np.where(known, samples, np.float32(0)), known


def _share(name: str, value: Any) -> float:
    share = units.number(name, value)
    if share > 1:
        raise ParameterError(f"{name}={value}: a share is between 0 and 1")
    return share


def model_size(kind: str, n1: int | None, n2: int | None, n3: int | None) -> tuple[int, int, int]:
    model = MODELS[units.choice("kind", kind, list(MODELS))]
    n1, n2, n3 = (
        units.whole(f"n{k}", usual if n is None else n, least=1)
        for k, (n, usual) in enumerate(zip((n1, n2, n3), model[1:], strict=True), 1)
    )
    if n1 > LONGEST_TRACE:
        raise ParameterError(f"n1={n1}: the limit is {LONGEST_TRACE}")
    return n1, n2, n3


def generate(kind: str, n1: int, n2: int, n3: int, flaws: Flaws) -> Iterator[tuple[Floats, Mask]]:
    traces = MODELS[kind].make(np.random.default_rng(flaws.seed), n1, n2)
    if kind == "noise":
        flaws.noise = flaws.noise or 1
    step = max(1, BLOCK_SAMPLES // n1)
    for first in range(0, n2 * n3, step):
        y, x = np.divmod(np.arange(first, min(first + step, n2 * n3))[:, None], n2)
        yield flaws.apply(traces(x, y), first, n2)


def remake(sections: Iterable[Floats], flaws: Flaws, a: Lengths | None, imitate: bool) -> Iterator[tuple[Floats, Mask]]:
    """Sections, or imitations of them, with flaws."""
    rng = np.random.default_rng(flaws.seed)
    return (flaws.apply(imitation(one, a, rng) if imitate else one, 0, len(one)) for one in sections)


def synth(
    kind: str | None = None,
    *,
    n1: int | None = None,
    n2: int | None = None,
    n3: int | None = None,
    seed: int = 0,
    noise: float = 0,
    kill: float | str = 0,
    hole: float = 0,
    tracks: float = 0,
    pattern: ArrayLike | None = None,
    a: Lengths | None = None,
    spoil: ArrayLike | None = None,
) -> Floats:
    """Sample data, shaped (traces, samples) or (sections, traces, samples). Removed samples are zero.

    Parameters
    ----------
    kind
        "stack" (the default), "shot", "cube", "texture", "sinusoids" or "noise".
    noise
        The standard deviation of added noise; events peak near 1.
    kill
        The share of traces removed at random, or "3/10" for three in every ten.
    hole
        The width of a central elliptical hole, as a share of each axis.
    tracks
        The share of samples removed, leaving two crossing families of tracks.
    pattern, a
        Instead of a kind, data to imitate: random numbers are divided by its streaming PEF, whose box is `a`.
    spoil
        Instead of a kind, data to put the flaws in.
    """
    flaws = Flaws(seed, noise, kill, hole, tracks)
    if pattern is not None or spoil is not None:
        units.refuse("pattern= or spoil=", kind=kind, n1=n1, n2=n2, n3=n3)
        if spoil is not None:
            units.refuse("spoil=", pattern=pattern, a=a)
        model = as_samples(pattern if spoil is None else spoil)  # type: ignore[arg-type]
        require_finite(model)
        made = remake(as_sections(model), flaws, a, imitate=spoil is None)
        return np.array([samples for samples, _ in made], np.float32).reshape(model.shape)
    units.refuse("kind=", a=a)
    n1, n2, n3 = model_size(kind or "stack", n1, n2, n3)
    samples = np.concatenate([block for block, _ in generate(kind or "stack", n1, n2, n3, flaws)])
    return samples.reshape(n3, n2, n1) if n3 > 1 else samples
