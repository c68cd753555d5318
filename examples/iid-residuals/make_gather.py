"""To stdout, as .npz: a flattened gather that is intercept + gradient * offset², under coloured, changing noise."""

import io
import sys

import numpy as np

TRACES, SAMPLES = 48, 400
rng = np.random.default_rng(1)
x, t = np.indices((TRACES, SAMPLES))


def band_limited(series, period):
    phase = np.square(np.pi * np.arange(-2 * period, 2 * period + 1) / period)
    return np.convolve(series, (1 - 2 * phase) * np.exp(-phase), "same")


model = np.array([band_limited(rng.standard_normal(SAMPLES) * (rng.random(SAMPLES) < 0.08), 10) for _ in range(2)])
basis = np.stack([np.ones(TRACES), np.linspace(0, 1, TRACES) ** 2], axis=1)
signal = basis @ model
# Each trace rings, with its own phase, at a frequency that drifts with time and offset.
frequency = 0.11 + 0.07 * np.sin(2 * np.pi * (x / TRACES + 0.7 * t / SAMPLES))
phase = 2 * np.pi * (frequency.cumsum(axis=1) + rng.random((TRACES, 1))) + 0.03 * rng.standard_normal(t.shape).cumsum(1)
noise = np.sin(phase) + 0.03 * rng.standard_normal(t.shape)
archive = io.BytesIO()
np.savez(archive, data=signal + 4 * signal.std() * noise, basis=basis, model=model)
sys.stdout.buffer.write(archive.getvalue())
