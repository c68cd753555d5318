"""Mutes: runs of one value at the top and bottom of traces, which a fill must carry across its gaps.

The value is zero as a rule, but a bias added to the whole record moves it too.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from spef.base.arrays import Floats, Ints, Mask

TREND_TRACES = 4
"""Live traces whose trend continues a mute beyond the last of them. Fewer would follow its rounding."""


class Mutes(NamedTuple):
    value: float
    top: Ints
    bottom: Ints
    """The muted samples at each end of each (section, trace)."""

    def mask(self, n1: int) -> Mask:
        t = np.arange(n1)
        return (t < self.top[..., None]) | (t >= n1 - self.bottom[..., None])


def find_mutes(cube: Floats, dead: Mask) -> Mutes | None:
    """Of (sections, traces, samples) that may hold NaN. Dead traces get mutes between those of their neighbours."""
    traces = cube[~dead]
    if traces.shape[1] < 2:
        return None
    ends = np.concatenate([traces[:, :2], traces[:, -2:]])
    values, counts = np.unique(ends[ends[:, 0] == ends[:, 1], 0], return_counts=True)
    if not len(values):
        return None
    value = values[counts.argmax()]
    runs = np.array([_run(traces, value), _run(traces[:, ::-1], value)])
    # A trace that is muted throughout belongs to one mute only: that which is the deeper on the others.
    silent = runs.sum(axis=0) > traces.shape[1]
    runs[runs[:, ~silent].sum(axis=1).argmin(), silent] = 0
    return Mutes(float(value), *(_carried(run, dead) for run in runs))


def _run(traces: Floats, value: float) -> Ints:
    """Up to the last sample of this value before any other. A hole within a mute is part of it."""
    muted = traces == value
    muted &= np.logical_and.accumulate(muted | np.isnan(traces), axis=1)
    return np.where(muted.any(axis=1), traces.shape[1] - muted[:, ::-1].argmax(axis=1), 0)


def _carried(runs: Ints, dead: Mask) -> Ints:
    """Between live traces first, then beyond them. Where the two axes differ the shorter holds, to spare signal."""
    depths = np.full(dead.shape, np.inf)
    depths[~dead] = runs
    for beyond in (False, False, True, True):
        if np.isinf(depths).any():
            guesses = np.minimum(_along(depths, beyond), _along(depths.T, beyond).T)
            depths = np.where(np.isinf(depths), guesses, depths)
    return np.floor(depths + 1e-6).astype(int)


def _along(depths: Floats, beyond: bool) -> Floats:
    result, places = np.full_like(depths, np.inf), np.arange(depths.shape[1])
    for guess, line in zip(result, depths, strict=True) if len(places) > 1 else ():
        if len(known := np.flatnonzero(np.isfinite(line))):
            guess[:] = np.interp(places, known, line[known], np.inf, np.inf)
            for ends, outside in (known, places < known[0]), (known[::-1], places > known[-1]):
                if beyond:
                    last, earlier = ends[0], ends[:TREND_TRACES][-1]
                    trend = (line[last] - line[earlier]) / ((last - earlier) or 1)
                    guess[outside] = line[last] + (trend * (places[outside] - last)).clip(max=0)
    return result
