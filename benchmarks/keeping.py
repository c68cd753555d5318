"""What a process keeps of a raw shot, which has no clean version to compare with.

Something known, s, is added to the record d, and its fate is P(d + s) - P(d). Samples are weighted by the inverse of
the local level, or the first arrivals would be all that counts. Lengths are in dominant periods.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.ndimage import gaussian_filter, uniform_filter1d
from spoilers import Spoiler

from spef.base.arrays import Floats, Ints
from spef.methods.synth.waveforms import look_up, source_wavelet

Process = Callable[[Floats], Floats]

ARRIVAL_PERIODS = 3
"""The length of a first arrival, and the least quiet time ahead of one that is scored."""
CLEAR = 100
"""Times the power ahead of it, for a first break to be beyond doubt."""
ONSET = 25
"""Times the power ahead, which the break's first sample has: five standard deviations."""
FEWEST_BREAKS = 8
"""Clear ones, for a record to count as a raw shot."""
WORST_SHARE = 0.1
"""Arrivals are scored at this quantile of the traces, since harm comes to a few of them first."""
LEAST_LEVEL = 0.03
"""Of the level late in the record. The taper of a mute would otherwise outweigh everything else."""
STATICS_PERIODS = 0.08
"""The scatter of planted statics: 3 ms at 27 Hz."""


def local_level(shot: Floats, period: float) -> Floats:
    """A smooth rms. It is a mean of logarithms across traces, so that one bad trace moves it little."""
    power = uniform_filter1d(np.square(shot, dtype=float), round(ARRIVAL_PERIODS * period)).clip(0)
    heard = power > 1e-14 * power.max()
    logs, weights = (gaussian_filter(part, (2.5, period)) for part in (np.log(power + ~heard) * heard, 1.0 * heard))
    level = np.exp(0.5 * (logs + 1e-6 * np.log(power.mean())) / (weights + 1e-6))
    return level.clip(LEAST_LEVEL * np.median(level[:, shot.shape[1] // 2 :]))


def clear_breaks(shot: Floats, period: float) -> Ints:
    """Rows of (trace, time): where the power first leaps over all that came before. Empty if they are few."""
    length = round(ARRIVAL_PERIODS * period)
    if 3 * length > shot.shape[1]:
        return np.zeros((0, 2), int)
    energy, heard = np.square(shot, dtype=float).cumsum(axis=1), (shot != 0).cumsum(axis=1)
    before, after = (
        energy[:, :-length] / heard[:, :-length].clip(1),
        (energy[:, length:] - energy[:, :-length]) / length,
    )
    ratios = np.where(heard[:, :-length] >= length, after / (before + 1e-300), 0)
    traces = np.flatnonzero(ratios.max(axis=1) > CLEAR)
    starts = ratios[traces].argmax(axis=1)
    windows = shot[traces[:, None], starts[:, None] + 1 + np.arange(length)]
    onsets = (np.square(windows) > ONSET * before[traces, starts, None]).argmax(axis=1)
    breaks = np.stack([traces, starts + 1 + onsets], axis=1)
    return breaks if len(breaks) >= FEWEST_BREAKS else breaks[:0]


class RawShot:
    def __init__(self, shot: Floats, seed: int = 0) -> None:
        self.shot, self._seed = shot, seed
        self.level = local_level(shot, Spoiler(shot, seed).period)
        self.spoiler = Spoiler(shot / self.level, seed)
        """Of the balanced record. Its noises follow the record's decay once they are multiplied by `level`."""
        self.late_level = float(np.median(self.level[:, shot.shape[1] // 2 :]))
        self._breaks = clear_breaks(shot, Spoiler(shot, seed).period)

    def scores(self, process: Process, noise: Floats) -> dict[str, float]:
        """Doing nothing gives 1 for the shares that are kept, and 0 dB for the last two."""
        plain = process(self.shot)

        def fate(added: Floats) -> Floats:
            return process(self.shot + added) - plain

        aligned, shifted = self._reflections(0), self._reflections(STATICS_PERIODS)
        kept, kept_shifted = (fate(events * self.level) / self.level for events in (aligned, shifted))
        weights = 1 / local_level(self.shot + noise, self.spoiler.period)
        arrivals, ahead = self._at_breaks(plain)
        return {
            "arrivals kept": arrivals,
            "reflections kept": _share(kept, aligned),
            "statics kept": _share(kept_shifted - kept, shifted - aligned),
            "ahead of breaks, dB": ahead,
            "noise passed, dB": _decibels(fate(noise) * weights, noise * weights),
        }

    def _at_breaks(self, result: Floats) -> tuple[float, float]:
        period, shares, rises = self.spoiler.period, [], []
        for x, t in self._breaks:
            arrival, ahead = np.s_[x, t : t + round(ARRIVAL_PERIODS * period)], np.s_[x, : max(t - round(period), 1)]
            shares.append(_share(result[arrival], self.shot[arrival]))
            rises.append(_decibels(result[ahead], self.shot[ahead]))
        return float(np.quantile(shares, WORST_SHARE)), float(np.quantile(rises, 1 - WORST_SHARE))

    def _reflections(self, statics: float) -> Floats:
        """Of unit rms in the lower half, curved about the trace with the earliest break."""
        rng, (traces, samples), period = np.random.default_rng(self._seed), self.shot.shape, self.spoiler.period
        far = np.arange(traces)[:, None] - self._breaks[self._breaks[:, 1].argmin(), 0]
        times = np.arange(samples) - statics * period * rng.standard_normal((traces, 1))
        events = np.zeros(self.shot.shape)
        for depth in np.arange(0.4 * samples, samples, 4 * period) + rng.uniform(0, period):
            arrival = np.hypot(depth, 0.15 * period * far)
            events += rng.choice([-1, 1]) * look_up(source_wavelet(10), (times - arrival) * 10 / period)
        return events * self.spoiler.live / events[:, samples // 2 :].std()


def _share(got: Floats, wanted: Floats) -> float:
    return float(np.vdot(got, wanted) / np.vdot(wanted, wanted))


def _decibels(got: Floats, given: Floats) -> float:
    """No lower than -60."""
    after, before = (np.square(part, dtype=float).sum() + 1e-300 for part in (got, given))
    return float(10 * np.log10(max(after / before, 1e-6)))
