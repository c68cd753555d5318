"""Small gathers with multiples or ground roll, and imperfect models of them."""

import numpy as np

SHAPE = (64, 400)


def events(times, rng, period=9, count=40):
    """A random train of Ricker wavelets, read at `times`."""
    phases = np.square(np.pi * (times[..., None] - rng.uniform(times.min(), times.max(), count)) / period).clip(max=40)
    return (((1 - 2 * phases) * np.exp(-phases)) @ rng.standard_normal(count)).astype("f4")


def primaries(seed=0, stretch=1):
    x, t = np.indices((SHAPE[0], SHAPE[1] * stretch))
    return events(t / stretch - 0.004 * x**2, np.random.default_rng(seed))


def multiples(seed=1, slope=1.2, stretch=1):
    """The noise, and a model that is late, of another band, and wrong in gain by drifting amounts."""
    x, t = np.indices((SHAPE[0], SHAPE[1] * stretch))
    times = t / stretch - slope * x
    true = events(times, np.random.default_rng(seed))
    late = np.clip(times - 1 - 0.7 * np.sin(x / 15 + times / 90), times.min(), times.max())
    late[0, 0], late[-1, -1] = times.min(), times.max()
    return true, 30 * (1 + 0.3 * np.cos(x / 20)).astype("f4") * events(late, np.random.default_rng(seed), period=10)


def ground_roll(seed):
    """A cone of slow, low waves. Each seed gives another wavelet."""
    x, t = np.indices(SHAPE)
    times = t - 6 * np.abs(x - 20)
    envelope = np.exp(-np.square((times - 70) / 35).clip(max=40))
    return 8 * (envelope * events(times, np.random.default_rng(seed), period=24, count=120)).astype("f4")
