"""The default fill: holes by local PEFs, dead traces by kriging, in tiles of any gather."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from spef.base.arrays import Floats, Mask
from spef.methods.interp.dead_traces import fill_traces
from spef.methods.interp.holes import fill_holes, streamed_guess
from spef.methods.interp.mutes import find_mutes
from spef.numerics.outliers import gross_outliers
from spef.numerics.windows import Gathers, Span, Tiling, in_windows

TILING = Tiling(
    time=Span(2048, 256),
    sections=Span(34, 7),
    cube_traces=Span(56, 8),
    cube_time=Span(416, 64),
    held=5 << 20,
)
"""A tile takes under 100 MB to fill. An overlap is as wide as a patch, or two windows in time."""
MOSTLY = 0.75
"""A trace with more than this share missing is filled as a dead one; what it has is kept."""
HOT_SHARE = 0.25
"""A trace with more than this share of outliers is of no use to its neighbours."""
NOTABLE_OFFSET = 0.25
"""Of the deviation. A mute that lies closer than this to the mean is the true baseline."""
MOST_OVERSHOOT = 2
"""Times the largest known swing. A fill beyond that is surely wrong."""
LARGEST = float(np.finfo(np.float32).max)


def fill_gathers(gathers: Gathers, jobs: int) -> Iterator[Floats]:
    """All the traces in order, in runs of any length, with estimates for their NaNs."""
    return in_windows(fill_window, gathers, jobs, TILING)


def fill_window(cube: Floats) -> Floats:
    """(sections, traces, samples) with estimates for its NaNs."""
    missing = np.isnan(cube)
    if missing.all() or not missing.any():
        return np.where(missing, np.float32(0), cube)
    dead = _dead(missing, MOSTLY)
    mutes = find_mutes(cube, dead)
    muted = mutes.mask(cube.shape[2]) if mutes else np.zeros_like(missing)
    outliers = gross_outliers(cube) & ~muted
    hot = (outliers.mean(axis=2) > HOT_SHARE) & ~dead
    unknown = missing | outliers

    work, centre, unit = _standardised(cube, ~(unknown | muted), mutes.value if mutes else None)
    if unit:
        limit = MOST_OVERSHOOT * np.abs(work).max()
        if (hot | dead).all():
            hot[:] = False
        gone = (dead | hot)[..., None]
        unknown |= hot[..., None]
        work[unknown] = 0
        _fill_live_traces(
            work, unknown & ~muted | missing & gone, missing & ~muted & ~dead[..., None], outliers & ~gone
        )
        if dead.any():
            work = fill_traces(work, dead | hot, unknown & gone)
        work = work.clip(-limit, limit)
    result = cube.copy()
    result[missing] = (work[missing].astype(np.float64) * unit + centre).clip(-LARGEST, LARGEST)
    if mutes:
        result[missing & muted] = mutes.value
    return result


def _dead(missing: Mask, mostly: float) -> Mask:
    share = missing.mean(axis=2)
    return share > mostly if (share < 1 - mostly).any() else share == 1


def _standardised(cube: Floats, usable: Mask, mute: float | None) -> tuple[Floats, float, float]:
    """The usable samples less a centre, in units of their rms, with zeros elsewhere; the centre; and the unit.

    A bias would otherwise fade towards zero in a gap.
    """
    work, values = np.zeros_like(cube), cube[usable].astype(np.float64)
    if not len(values):
        return work, mute or 0.0, 0.0
    centre = float(values.mean())
    if mute is not None and abs(mute - centre) <= NOTABLE_OFFSET * values.std():
        centre = mute
    values -= centre
    if unit := float(np.sqrt(values @ values / len(values))):
        work[usable] = values / unit
    return work, centre, unit


def _fill_live_traces(work: Floats, unknown: Mask, holes: Mask, outliers: Mask) -> None:
    """Outliers are not part of the result, so a quick guess will do for them."""
    if work.size == work.shape[2]:  # a lone trace, which a pipe could not announce
        work[0] = streamed_guess(np.where(unknown, np.nan, work)[0], None)
        return
    for section, gone, wanted, wild in zip(work, unknown, holes, outliers, strict=True):
        if wild.any():
            np.copyto(section, streamed_guess(np.where(gone, np.nan, section), section.shape[1]), where=wild)
        if wanted.any():
            fill_holes(section, ~gone, wanted)
