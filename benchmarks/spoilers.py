"""Known ways to spoil a gather, shaped (traces, samples). Sizes follow its own amplitudes and dominant period."""

from __future__ import annotations

import numpy as np
from scipy.ndimage import gaussian_filter
from scipy.signal import hilbert, lfilter

from spef.base.arrays import Floats, Mask
from spef.numerics.measures import dominant_period

GROUND_ROLL_BAND = (0.15, 0.45)
"""As shares of the dominant frequency, so that it overlaps the low end of the signal."""


class Spoiler:
    def __init__(self, clean: Floats, seed: int) -> None:
        self.clean, self._rng = clean, np.random.default_rng(seed)
        self.period = float(dominant_period(clean.astype(np.float32)))
        nonzero = clean != 0
        self.live: Mask = (nonzero.cumsum(axis=1) > 0) & (nonzero[:, ::-1].cumsum(axis=1)[:, ::-1] > 0)
        """All but mutes and dead traces, which are neither spoilt nor scored."""
        self._shape: tuple[int, ...] = clean.shape
        self._x, self._t = np.indices(clean.shape)

    def scattered_traces(self, share: float) -> Mask:
        traces = len(self.clean)
        return np.isin(np.arange(traces), self._rng.choice(np.arange(1, traces - 1), round(share * traces), False))

    def gaps(self, width: int, every: int) -> Mask:
        """The last trace is left, so that each gap has two sides."""
        x = np.arange(len(self.clean))
        return ((x - every // 2) % every < width) & (x < x[-1])

    def white_noise(self, decibels: float) -> Floats:
        return self._scaled(self._rng.standard_normal(self._shape), decibels)

    def uneven_noise(self, decibels: float) -> Floats:
        """Its level differs from trace to trace, and in patches."""
        patches = self._smooth_field()
        traces = self._rng.normal(0, 0.5, (len(self.clean), 1))
        return self._scaled(np.exp(0.7 * patches + traces) * self._rng.standard_normal(self._shape), decibels)

    def spikes(self, share: float, decibels: float) -> Floats:
        hit = self._rng.random(self._shape) < share
        return self._scaled(hit * self._rng.laplace(size=hit.shape), decibels)

    def noisy_traces(self, share: float, decibels: float) -> Floats:
        """Some of them side by side."""
        noisy = self.scattered_traces(share)
        noisy |= np.roll(noisy, 1) & (self._rng.random(len(noisy)) < 0.3)
        return self._scaled(noisy[:, None] * self._rng.standard_normal(self._shape), decibels)

    def swell(self, decibels: float) -> Floats:
        """Patches of a low rumble, a few traces wide and some periods long."""
        (traces, samples), patches = self.clean.shape, np.zeros(self._shape)
        for x, t in self._rng.integers(self._shape, size=(max(traces // 10, 1), 2)):
            width, length = self._rng.uniform(0.5, 1.3), min(self._rng.uniform(2, 7) * self.period, samples / 8)
            patches += np.exp(-np.square((self._x - x) / width) - np.square((self._t - t) / length))
        rumble = gaussian_filter(self._rng.standard_normal(self._shape), (0, 0.4 * self.period))
        return self._scaled(patches * rumble, decibels)

    def ambient_noise(self) -> Floats:
        """Of unit power, in and below the signal's band, and a little different on each receiver."""
        noise = gaussian_filter(self._rng.standard_normal(self._shape), (0, 0.1 * self.period))
        return noise / noise.std() * self._rng.uniform(0.6, 1.3, (len(noise), 1)) * self.live

    def scrambled(self, noise: Floats) -> Floats:
        """With the same slopes and spectrum, and other waveforms."""
        phases = gaussian_filter(self._rng.standard_normal(noise.shape[1] + 1), 6)
        turn = np.exp(2j * phases / phases.std())
        return np.fft.irfft(np.fft.rfft(noise, 2 * noise.shape[1]) * turn)[:, : noise.shape[1]] * self.live

    def multiple(self, decibels: float) -> tuple[Floats, Floats]:
        """A later, more curved copy of the data; and a model of it that is wrong in time, phase and strength."""
        traces, samples = self.clean.shape
        delays = samples / 8 + self.period * traces / 12 * np.linspace(0, 1, traces) ** 2
        delays = delays.clip(max=samples / 2)
        multiple = self._scaled(-_delayed(self.clean, delays), decibels)
        late = _delayed(multiple, self.period * (0.1 + 0.1 * np.sin(np.linspace(0, 5, traces))))
        rotated = (hilbert(late) * np.exp(0.5j)).real
        return multiple, 0.6 * np.exp(0.25 * self._smooth_field()) * rotated * self.live

    def ground_roll(self, decibels: float, band: tuple[float, float] = GROUND_ROLL_BAND) -> Floats:
        """A slow, dispersed fan from the first trace."""
        low, high = np.array(band) / self.period
        front = min(0.5 * self.period, 0.5 * self.clean.shape[1] / len(self.clean)) * self._x
        length = front + 3 / low
        share = ((self._t - front) / length).clip(0, 1)
        cycles = length * share * (low + (high - low) * share / 2)
        return self._scaled(np.sin(np.pi * share) ** 2 * np.sin(2 * np.pi * cycles) / np.sqrt(length), decibels)

    def reverberation(self, delay: int, strength: float) -> Floats:
        """The echoes of a water layer."""
        layer = np.r_[1, np.zeros(delay - 1), strength]
        return (lfilter([1], layer, self.clean) - self.clean) * self.live

    def _scaled(self, noise: Floats, decibels: float) -> Floats:
        """So that the data are this much stronger."""
        noise = noise * self.live
        return noise * np.linalg.norm(self.clean) / (np.linalg.norm(noise) or 1) * 10 ** (-decibels / 20)

    def _smooth_field(self) -> Floats:
        """Of unit variance, with a few hills along each axis."""
        coarse = gaussian_filter(self._rng.standard_normal((40, 40)), 4)
        field = coarse[self._x * 40 // self.clean.shape[0], self._t * 40 // self.clean.shape[1]]
        field = gaussian_filter(field, np.array(self.clean.shape) / 40)
        return (field - field.mean()) / field.std()


def _delayed(traces: Floats, delays: Floats) -> Floats:
    samples = traces.shape[1]
    shift = np.exp(-2j * np.pi * np.fft.rfftfreq(2 * samples) * delays[:, None])
    return np.fft.irfft(np.fft.rfft(traces, 2 * samples) * shift)[:, :samples]
