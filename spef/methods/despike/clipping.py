"""Clipping: samples held at the limit of a recorder or of a later program, which shows as flat tops."""

from __future__ import annotations

import numpy as np

from spef.base.arrays import Floats, Ints
from spef.numerics.baselines import mutes

FEWEST_AT_LIMIT = 3
"""Samples at a trace's largest or smallest value, two of them adjacent. A symmetric wavelet can have two."""
ABRUPT = 8.0
"""Times the finest step between a trace's values, by which it meets the limit. Rounding flattens gentler peaks."""


def clipped_counts(traces: Floats, lows: Floats, highs: Floats) -> Ints:
    """How many samples of each trace are clipped. `lows` and `highs` hold each trace's extremes."""
    counts = np.zeros(len(traces), int)
    for limits in (lows, highs):
        at_limit = traces == limits[:, None]
        flat = (at_limit[:, 1:] & at_limit[:, :-1]).any(axis=1) & (limits != 0) & (lows < highs)
        for x in np.flatnonzero(flat & np.isfinite(limits)):
            held = at_limit[x] & ~mutes(traces[x])
            if held.sum() >= FEWEST_AT_LIMIT and _is_abrupt(traces[x].astype(float), held):
                counts[x] += held.sum()
    return counts


def _is_abrupt(trace: Floats, held: Ints) -> bool:
    values = np.unique(trace[np.isfinite(trace)])
    steps = np.abs(np.diff(trace))[held[1:] != held[:-1]]
    return bool(steps.max(initial=0) > ABRUPT * np.diff(values).min())
