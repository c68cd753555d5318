"""Seeded shots as they come from the field, and measures of what a step keeps of them. Times are in samples."""

from typing import NamedTuple

import numpy as np
from support import noise


class Shot(NamedTuple):
    arrivals: np.ndarray
    reflections: np.ndarray
    roll: np.ndarray
    ambient: np.ndarray
    first: np.ndarray
    """True for three periods after the first break."""
    ahead: np.ndarray
    """True before it."""

    @property
    def data(self):
        return (self.arrivals + self.reflections + self.roll + self.ambient).astype("f4")


def ricker(times, period):
    phase = np.square(np.pi * times / period)
    return (1 - 2 * phase) * np.exp(-phase)


def in_band(values, period):
    """With a Ricker wavelet's spectrum, and an rms of 1."""
    scaled = np.square(np.fft.rfftfreq(values.shape[-1]) * period)
    filtered = np.fft.irfft(np.fft.rfft(values) * scaled * np.exp(-scaled), values.shape[-1])
    return filtered / filtered.std()


def share(kept, whole):
    return float(np.sum(kept * whole) / np.sum(whole * whole))


def raw_shot(seed=0, fine=1, roll=0.0, ambient=3e-4):
    """A split spread whose aliased first breaks differ from trace to trace, and fall by 30 dB along it."""
    rng, t, x = np.random.default_rng(seed), np.arange(800 * fine) / fine, abs(np.arange(40) - 17.4)[:, None]

    def ringing(start, period):
        age = (t - start).clip(0) / period
        return np.sin(2 * np.pi * age) * age * np.exp(-1.5 * age)

    def scatter(size):
        return rng.lognormal(0, size, x.shape)

    onset = 8 + 13 * x + rng.normal(0, 1.5, x.shape)
    arrivals = 30 * (ringing(onset, 14 * scatter(0.1)) + ringing(onset + 2 * x, 19 * scatter(0.1)))
    arrivals *= scatter(0.3) / (2 + x) ** 1.6
    reflections = sum(rng.normal() * 2 / t0 * ricker(t - np.hypot(t0, 7 * x), 16) for t0 in range(280, 790, 23))
    rolled = roll * ringing(10 + 45 * x, 55) / (1 + x)
    background = ambient * in_band(noise(40, len(t), seed=seed), 12 * fine)
    return Shot(arrivals, reflections, rolled, background, (t > onset) & (t < onset + 42), t < onset - 12)


def hyperbolas(traces, slowness, delays=0.0, seed=0):
    """Of unit power and the same strength on every trace, about the middle one."""
    rng, t, x = np.random.default_rng(seed), np.arange(600), np.arange(traces)[:, None] - traces // 2
    total = sum(rng.normal() * ricker(t - delays - np.hypot(t0, slowness * x), 16) for t0 in range(120, 560, 20))
    return total / total[:, 150:].std()
