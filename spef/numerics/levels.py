"""The levels of a conditioned tile: a gain that evens them out, and a limit on what may be taken away.

A raw shot spans 60 dB and more. A filter fitted to it serves the loudest part, and spreads that over the quiet ones.
So a method works on data / g, and what it finds to be noise is multiplied by g again:

    g = level ^ rawness

Rawness rises from 0 to 1 with the range of the levels, so a gained section is left as it is. The noise is then
scaled down wherever it is louder than the input. Ambient noise does not know when the shot was fired, so under an
arrival it is also held to the level before the onset.
"""

from __future__ import annotations

import numpy as np

from spef.base.arrays import Floats, Mask
from spef.numerics.cells import Cells
from spef.numerics.smoothing import local_mean, running_max, running_median, running_min, shifted_sum

CELLS_PER_PERIOD = 4
"""Times below are in these cells: a quarter of the dominant period."""
GAIN_TIME = 14
"""The width over which the gain's level is measured. A shorter one would reshape wavelets."""
GAIN_TRACES = 2
"""The width over which the gain is smoothed, so that events stay predictable."""
LOUD_TRACES = 7
"""To each side. A loud zone narrower than this, such as a cone of source noise, is not the signal's level."""
EVEN_RANGE, RAW_RANGE = 20.0, 30.0
"""In dB, between the quietest and the loudest twentieth. Gained sections lie below the first, even with noisy zones."""
NOW = 4
"""To each side of a cell: its own level is taken over two periods."""
BEFORE = 12
"""The level before a cell is taken over three periods, which chance seldom makes quiet."""
ARRIVAL = 32
"""An arrival is protected for eight periods after its onset, which covers the guided waves behind a first break."""
NOISY_RISE, SURE_RISE = 10.0, 14.0
"""Rises of level. Noise that sets in stays below the first, and a first break 20 dB over the noise tops the second."""
MOVEOUT = 12
"""How far in time a neighbour may show the same onset."""
LOUDEST_NOISE = 6.0
"""Times a trace's median level. What is louder came from the source, even where no quiet time precedes it."""
SILENCE = 1e-12
"""A power, beside the tile's 1, that float32 no longer resolves."""


def ramp(values: Floats | float, low: float, high: float) -> Floats:
    """0 up to `low`, 1 from `high`, and in between linear in the logarithm."""
    return np.log(np.clip(values, low, high) / low) / float(np.log(high / low))


class Levels:
    """Of (..., traces, samples) with an rms near 1 and no outliers. `period` is the dominant one, in samples."""

    def __init__(self, data: Floats, recorded: Mask, period: float) -> None:
        self._cells = Cells(data.shape[-1], max(round(period / CELLS_PER_PERIOD), 1))
        self._live = recorded.any(axis=-1)
        self._filled = self._cells.means(recorded[self._live].astype(np.float32))
        self._data = data[self._live]
        self._power = self._cells.means(np.square(self._data))
        logs = self._log_levels()
        some = logs[self._filled > 0]
        low, middle, high = np.percentile(some[:: len(some) // 4096 + 1], [5, 50, 95])
        decibels = 20 / np.log(10) * (high - low)
        self.rawness = float(np.clip((decibels - EVEN_RANGE) / (RAW_RANGE - EVEN_RANGE), 0, 1))
        self.gain: Floats = np.ones(1, np.float32)
        """What to divide the data by. It leaves them a peak of 1."""
        if self.rawness:
            floor = running_max(running_min(logs, 0, LOUD_TRACES, LOUD_TRACES), 0, LOUD_TRACES, LOUD_TRACES)
            self.gain = self._in_samples(np.exp(self.rawness * (local_mean(floor, GAIN_TRACES, NOW) - middle)))
        self.gain *= np.abs(data / self.gain).max()

    def limited(self, noise: Floats, *, arrivals: bool = True) -> Floats:
        """`noise`, nowhere louder than the input; nor, with `arrivals`, than the noise that those rise from."""
        rows = noise[self._live]
        power = self._mean(self._cells.means(np.square(rows)), NOW, NOW)
        allowed = now = self._mean(self._power, NOW, NOW)
        if arrivals:
            typical = np.nanmedian(np.where(self._filled > 0, now, np.nan), axis=1, keepdims=True)
            allowed = np.minimum(self._under_onsets(now), LOUDEST_NOISE**2 * typical)
        # Taking away more than this share would leave a louder trace than came in.
        useful = (2 * self._mean(self._cells.means(rows * self._data), NOW, NOW) / power).clip(0, 1)
        share = np.minimum(np.sqrt(allowed / power), 1 - self.rawness * (1 - useful))
        return noise * self._in_samples(local_mean(running_min(share, 1, 1, 1), 0, 0.7))

    def _under_onsets(self, now: Floats) -> Floats:
        """The power before the onset where there is one, and elsewhere `now`."""
        before = np.where(self._box(self._filled, BEFORE, 0) > 1, self._mean(self._power, BEFORE, 0), np.inf)
        quiet = np.minimum(running_min(before, 1, ARRIVAL, 0), now)
        onset = ramp(running_max(now, 1, NOW, NOW) / quiet, NOISY_RISE**2, SURE_RISE**2)
        # A burst on one or two traces is no arrival.
        onset = np.minimum(onset, running_median(running_max(onset, 1, MOVEOUT, MOVEOUT), 0, (2, 1)))
        return now * (quiet / now) ** onset

    def _log_levels(self) -> Floats:
        """As most of three traces have them. A mute takes the level of the whole trace."""
        usual = self._power.sum(axis=1, keepdims=True) / self._filled.sum(axis=1, keepdims=True)
        power, filled = (local_mean(values, 0, GAIN_TIME) for values in (self._power, self._filled))
        power = np.where(filled > 0, power / np.maximum(filled, SILENCE), usual)
        return running_median(np.log(power + SILENCE) / 2, 0, (1,))

    def _mean(self, power: Floats, before: int, after: int) -> Floats:
        """Over the recorded samples of these cells."""
        return self._box(power, before, after) / np.maximum(self._box(self._filled, before, after), SILENCE) + SILENCE

    @staticmethod
    def _box(values: Floats, before: int, after: int) -> Floats:
        steps = np.arange(-before, after + 1)
        return shifted_sum(values, 0 * steps, steps, np.ones(len(steps)))

    def _in_samples(self, cells: Floats) -> Floats:
        result = np.ones((*self._live.shape, self._cells.n1), np.float32)
        result[self._live] = self._cells.samples(cells.astype(np.float32))
        return result
