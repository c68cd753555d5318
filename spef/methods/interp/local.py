"""The default fill of one window: holes by local PEFs, dead traces by kriging and then local PEFs."""

from __future__ import annotations

import math

import numpy as np

from spef.base.arrays import Floats, Mask
from spef.methods.interp.covariance import Mixture
from spef.methods.interp.kriging import krige
from spef.methods.interp.local_filters import Sampler, affordable, refine_traces
from spef.methods.interp.streamed import StreamFill, fill_design
from spef.numerics.slopes import time_scale
from spef.numerics.smoothing import blur
from spef.streaming.design import make_shape

HOLE_BOX = (11, 4)
HOLE_MARGIN, WIDE_HOLE_STEPS = 32, 50
HOLE_EFFORT, MOST_ROUNDS = 60_000, 12
"""Samples times rounds that any hole is worth. Larger shares of missing samples get more."""
MOSTLY = 0.75
"""A trace with more than this share missing is filled as a dead one; what it has is kept."""
FEWEST_FOR_FILTERS = 4


def fill_window(cube: Floats) -> Floats:
    """Estimates for the NaNs of (sections, traces, samples)."""
    if cube.size == cube.shape[2]:  # a lone trace, which a pipe could not announce
        return _streamed(cube[0], None)[None]
    missing = np.isnan(cube)
    cube = np.where(missing, np.float32(0), cube)
    sounding = (cube != 0) | missing
    peak = float(np.abs(cube).max())
    if not peak or not missing.any():
        return cube
    share = missing.mean(axis=2)
    dead = share > MOSTLY if (share < 1 - MOSTLY).any() else share == 1
    # An offset, as maps have, would fade towards zero in a gap.
    cube = cube / np.float32(peak)
    mean, deviation = float(cube[~missing].mean()), float(cube[~missing].std())
    mean *= abs(mean) > 0.25 * deviation
    deviation = deviation or 1
    cube = np.where(missing, np.float32(0), (cube - mean) / deviation)

    for section, gone, holes in zip(cube, missing, missing & ~dead[..., None], strict=True):
        if holes.any():
            _fill_holes(section, ~gone, holes)
    if dead.any():
        cube = _fill_traces(cube, dead, missing & dead[..., None])
    limit = min(2, float(np.finfo(np.float32).max) / peak)
    cube = (cube * deviation + mean).clip(-limit, limit) * np.float32(peak)
    for section, gone, heard in zip(cube, dead, sounding, strict=True):
        if gone.any() and not gone.all():
            _mute(section, gone, heard)
            _mute(section[:, ::-1], gone, heard[:, ::-1])
    return cube


def _streamed(section: Floats, n1: int | None) -> Floats:
    return next(StreamFill(fill_design(None, None, False, n1, False), "both")([section]))


def _mute(section: Floats, dead: Mask, sounding: Mask) -> None:
    """Carry the live traces' mute across the dead ones."""
    onsets = np.interp(np.flatnonzero(dead), np.flatnonzero(~dead), sounding[~dead].argmax(axis=1))
    section[dead] *= np.arange(section.shape[1]) >= np.floor(onsets)[:, None]


def _fill_holes(section: Floats, known: Mask, holes: Mask) -> None:
    x, t = (np.flatnonzero(holes.any(axis=axis)) for axis in (1, 0))
    area = np.s_[max(x[0] - HOLE_MARGIN, 0) : x[-1] + HOLE_MARGIN, max(t[0] - HOLE_MARGIN, 0) : t[-1] + HOLE_MARGIN]
    cube, mask = section[area][None], known[area][None]
    box = [
        min(size, max(least, length // 2))
        for size, least, length in zip(affordable(HOLE_BOX, mask), (3, 1), cube.shape[:0:-1], strict=True)
    ]
    guess = np.where(mask, cube, _streamed(np.where(mask, cube, np.nan)[0], cube.shape[2]))
    depth = np.sqrt(blur((~mask[0]).astype(np.float32), 8, 8).max())  # near 1 inside a wide hole
    sampler = Sampler(guess, mask, make_shape(None, box, 0, None).offsets(), round(4 + WIDE_HOLE_STEPS * depth))
    sampler.start()
    rounds = math.ceil(min(max(20 * (1 - mask.mean()), HOLE_EFFORT / mask.size), MOST_ROUNDS))
    np.copyto(section[area], sampler.expected(rounds)[0], where=holes[area])


def _fill_traces(cube: Floats, dead: Mask, missing: Mask) -> Floats:
    scale = time_scale(cube[~dead])
    mixture = Mixture(scale)
    total, precision = np.zeros_like(cube), np.zeros_like(cube)
    for axis in (axis for axis in range(2) if cube.shape[1 - axis] > 1):  # each spatial axis, weighted by its certainty
        lines = (np.moveaxis(array, axis, 0) for array in (cube, dead, total, precision))
        for section, gone, section_total, section_precision in zip(*lines, strict=True):
            samples, variance = krige(section, ~gone, mixture, scale)
            section_total += samples / (variance + 1e-12)
            section_precision += 1 / (variance + 1e-12)
    precision += np.float32(1e-3)
    guess = np.where(missing, total / precision, cube)
    if cube.shape[1] < FEWEST_FOR_FILTERS:
        return guess
    return refine_traces(guess, missing, 1 / precision)
