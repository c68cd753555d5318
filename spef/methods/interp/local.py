"""The default fill of one window: holes by local PEFs, dead traces by kriging and then local PEFs."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from spef.base.arrays import Floats, Mask
from spef.methods.interp.dead_traces import fill_traces
from spef.methods.interp.holes import fill_holes, streamed_guess
from spef.numerics.windows import Gathers, in_windows

MOSTLY = 0.75
"""A trace with more than this share missing is filled as a dead one; what it has is kept."""
NOTABLE_OFFSET = 0.25
"""Of the deviation. A larger mean, as maps have, is taken out, since it would fade towards zero in a gap."""
MOST_OVERSHOOT = 2
"""Times the largest known sample. A fill beyond that is surely wrong."""


def fill_gathers(gathers: Gathers, jobs: int) -> Iterator[Floats]:
    """All the traces in order, in runs of any length, with estimates for their NaNs."""
    return in_windows(fill_window, gathers, jobs)


def fill_window(cube: Floats) -> Floats:
    """Estimates for the NaNs of (sections, traces, samples)."""
    if cube.size == cube.shape[2]:  # a lone trace, which a pipe could not announce
        return streamed_guess(cube[0], None)[None]
    missing = np.isnan(cube)
    cube = np.where(missing, np.float32(0), cube)
    sounding = (cube != 0) | missing
    peak = float(np.abs(cube).max())
    if not peak or not missing.any():
        return cube
    share = missing.mean(axis=2)
    dead = share > MOSTLY if (share < 1 - MOSTLY).any() else share == 1
    cube = cube / np.float32(peak)
    mean, deviation = float(cube[~missing].mean()), float(cube[~missing].std())
    mean *= abs(mean) > NOTABLE_OFFSET * deviation
    deviation = deviation or 1
    cube = np.where(missing, np.float32(0), (cube - mean) / deviation)

    for section, gone, holes in zip(cube, missing, missing & ~dead[..., None], strict=True):
        if holes.any():
            fill_holes(section, ~gone, holes)
    if dead.any():
        cube = fill_traces(cube, dead, missing & dead[..., None])
    limit = min(MOST_OVERSHOOT, float(np.finfo(np.float32).max) / peak)
    cube = (cube * deviation + mean).clip(-limit, limit) * np.float32(peak)
    for section, gone, heard in zip(cube, dead, sounding, strict=True):
        if gone.any() and not gone.all():
            _mute(section, gone, heard)
            _mute(section[:, ::-1], gone, heard[:, ::-1])
    return cube


def _mute(section: Floats, dead: Mask, sounding: Mask) -> None:
    """Carry the live traces' mute across the dead ones."""
    onsets = np.interp(np.flatnonzero(dead), np.flatnonzero(~dead), sounding[~dead].argmax(axis=1))
    section[dead] *= np.arange(section.shape[1]) >= np.floor(onsets)[:, None]
