"""Seeded records, and erratic noise to put on them."""

import numpy as np
from support import noise


def record(n2=60, n1=400, steepness=1.0, stretch=1, seed=0):
    """Many band-limited events with three dips, and a little random noise."""
    rng, f = np.random.default_rng(seed), np.fft.rfftfreq(4 * n1) * stretch
    spectrum = 0
    for slope in steepness * np.array([0.2, -0.7, 1.5]):
        series = np.fft.rfft(rng.standard_normal(4 * n1))
        spectrum = spectrum + series * np.exp(-2j * np.pi * f * slope * np.arange(n2)[:, None])
    data = np.fft.irfft(spectrum * (f / 0.1) ** 2 * np.exp(-((f / 0.1) ** 2)))[:, :n1]
    return (data / data.std() + 0.03 * noise(n2, n1, seed=seed + 1)).astype("f4")


def land_shot(source=30.2, decay=1.0, seed=0):
    """First breaks and aliased ground roll that fade with offset, under static shifts and uneven gains."""
    rng, f = np.random.default_rng(seed), np.fft.rfftfreq(3200)
    x = abs(np.arange(72) - source)[:, None] + 0.1

    def event(frequency, time):
        return (f / frequency) ** 2 * np.exp(-((f / frequency) ** 2) - 2j * np.pi * f * (time + 20)) / frequency

    spectrum = 3 * event(0.09, 4 * x) / x**decay + 3 * event(0.025, 18 * x * (1 + 3 * f)) / x ** (0.7 * decay)
    spectrum += sum(event(0.08, np.hypot(t, 3 * x)) * rng.normal() * 10 / t for t in rng.uniform(60, 800, 30))
    spectrum *= np.exp(-2j * np.pi * f * rng.normal(0, 2, x.shape)) * rng.lognormal(0, 0.25, x.shape)
    return (np.fft.irfft(spectrum)[:, :800] + 2e-3 * noise(72, 800)).astype("f4")


def swell(traces, n1, centre, width=50):
    """Well below the band of `record`."""
    low = np.fft.irfft(np.fft.rfft(noise(traces, n1, seed=5)) * (np.fft.rfftfreq(n1) < 0.025), n1)
    return (15 * low / low.std() * np.exp(-(((np.arange(n1) - centre) / width) ** 2))).astype("f4")


def spoilt(data):
    """Trace 10 is noisy, 20 has a spike, 30 is reversed, and 40 and 41 have swell."""
    result = data.copy()
    result[10] += 6 * noise(data.shape[1], seed=9)
    result[20, 100] += 15
    result[30] *= -1
    result[40:42] += swell(2, data.shape[1], 200)
    return result
