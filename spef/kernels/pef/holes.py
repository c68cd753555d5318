"""What a streaming filter puts in a hole: its prediction, plus any noise, held to the level of the data nearby."""

from __future__ import annotations

from spef.compiler.emit import Array, Value, maximum, minimum, where
from spef.kernels.pef.recipe import GAUGE_REACH, GAUGES

HEADROOM = 1.5
"""A fill may be this much stronger than the data nearby, as an event that enters the hole can be."""
SHORT, LONG = 1 / 16, 1 / 4096
"""Rates of the running means: over a wavelet, and over a few traces."""
ROW_FADING = 0.75
"""What is left of an event's level one known trace later."""
RMS_PER_MEAN = 1.2533
"""Of a Gaussian's absolute values."""

LEVEL, SPREAD, TYPICAL, PEAK, LATE_STEP = range(GAUGES)


class Gauges:
    """Mean absolute values of data and residual: `running` along the stream, and `row` at this time on earlier traces.

    A filter along traces has no `row`; it keeps the last known level in TYPICAL instead.
    """

    def __init__(self, running: Array, row: Array | None, noise: Value, relative: Value) -> None:
        self._running, self._row, self._noise, self._relative = running, row, noise, relative

    def residual(self) -> Value:
        spread = self._running[SPREAD]
        if self._row:
            spread = where(self._row[SPREAD] > 0, self._row[SPREAD], spread)
        return where(self._relative, self._noise * spread * RMS_PER_MEAN, self._noise)

    def restrain(self, prediction: Value) -> Value:
        """An unstable filter would grow without bound in a large hole."""
        running, usual = self._running, self._running[TYPICAL]
        if self._row:
            nearby = maximum(self._row[LEVEL], self._row[GAUGE_REACH * GAUGES + LEVEL])
            usual = where(self._row[LEVEL] > 0, maximum(usual, nearby), running[PEAK] * 0.5)
        excess = usual * HEADROOM / maximum(running[LEVEL], 2.0**-126)
        held = prediction * minimum(excess * excess, 1)
        return maximum(minimum(held, running[PEAK]), 0 - running[PEAK])

    def note_any(self, data: Value) -> None:
        self._running[LEVEL] += (abs(data) - self._running[LEVEL]) * SHORT

    def note_known(self, data: Value, residual: Value) -> None:
        running = self._running
        running[PEAK] = maximum(running[PEAK], abs(data))
        running[SPREAD] += (abs(residual) - running[SPREAD]) * SHORT
        if self._row:
            running[TYPICAL] += (abs(data) - running[TYPICAL]) * LONG
            self._row[LEVEL] = maximum(running[LEVEL], self._row[LEVEL] * ROW_FADING)
            self._row[SPREAD] = (self._row[SPREAD] + running[SPREAD]) * 0.5
        else:
            running[TYPICAL] = maximum(running[LEVEL], running[TYPICAL] * (1 - SHORT))
