"""Mutes: runs of one value at the top and bottom of traces, which a fill must carry across its gaps.

The value is zero as a rule, but a bias moves it too.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from spef.base.arrays import Floats, Ints, Mask
from spef.numerics.baselines import mutes

TREND_TRACES = 4
"""Live traces whose trend continues a mute beyond the last of them. Fewer would follow its rounding."""


class Mutes(NamedTuple):
    where: Mask
    values: Floats
    """What each muted sample holds, or would."""


def find_mutes(cube: Floats, dead: Mask) -> Mutes:
    """Of (sections, traces, samples) that may hold NaN. Dead traces get mutes between those of their neighbours."""
    traces, times = cube[~dead], np.arange(cube.shape[2])
    rests = np.where(mutes(traces)[:, [0, -1]], traces[:, [0, -1]], 0).T
    runs = np.array([_run(traces, rests[0]), _run(traces[:, ::-1], rests[1])])
    # A trace that is muted throughout belongs to one mute only: that which is the deeper on the others.
    silent = runs.sum(axis=0) > len(times)
    runs[runs[:, ~silent].sum(axis=1).argmin(), silent] = 0
    values = np.zeros((2, *dead.shape, 1), np.float32)
    for value, rest, run in zip(values, rests, runs, strict=True):
        if run.any():
            value[dead], value[~dead, 0] = median_value(rest[run > 0]), rest
    top, bottom = (way < _carried(run, dead)[..., None] for way, run in zip((times, times[::-1]), runs, strict=True))
    return Mutes(top | bottom, np.where(top, values[0], values[1]))


def median_value(values: Floats) -> float:
    """What a made trace's mute holds, given those of live traces: one of them, so that a shared one stays exact."""
    return float(np.sort(values)[len(values) // 2])


def _run(traces: Floats, values: Floats) -> Ints:
    """Up to the last sample of each trace's value before any other. A hole within a mute is part of it."""
    muted = traces == values[:, None]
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
