"""Despiking one window: which traces take part, at what scale, and the order of the stages."""

from __future__ import annotations

import numpy as np

from spef.base.arrays import Floats, Ints, Mask
from spef.methods.despike.bursts import without_bursts
from spef.methods.despike.lines import FEWEST, Lines
from spef.methods.despike.polarity import reversed_traces
from spef.methods.despike.spikes import without_spikes
from spef.methods.interp.local import fill_window
from spef.numerics.measures import bias, dominant_period
from spef.numerics.outliers import tamed

CLIP = 1e4
"""Times a typical trace's peak. Louder noise is clipped first, or its rounding errors would swamp the signal."""
HOP_PERIODS, HOPS = 2.0, (8, 256)
"""Half a window of the spectra, in dominant periods; and its limits in samples."""
FILL=0
FILL_NEIGHBOURS = 8
LARGEST = float(np.finfo(np.float32).max)


def despike_window(cube: Floats, strength: float) -> Floats:
    """Overwrites the erratic samples of (sections, traces, samples). NaN marks places without a trace."""
    rows = cube.reshape(-1, cube.shape[2])
    live = np.asarray((np.abs(cube) > 0).any(axis=2))
    if not live.any() or not strength:
        return cube
    places = np.flatnonzero(live)
    given, centre, scale = _normalised(rows[places])
    traces = without_spikes(given, Lines(live.sum(axis=1)), strength)
    period = dominant_period(traces)
    hop = int(np.clip(min(round(HOP_PERIODS * period), cube.shape[2] // 4), *HOPS))
    directions = _directions(live)

    flipped = np.zeros(len(traces), bool)
    for order, lines in directions:
        turned = order[reversed_traces(traces[order], lines, hop)]
        traces[turned] *= -1
        flipped[turned] ^= True
    for order, lines in directions:
        traces[order], buried = without_bursts(traces[order], lines, hop, period, strength)
        if FILL and buried.any():
            traces[order[buried]] = (1-FILL)*traces[order[buried]]+FILL*_filled(traces[order], buried, lines)

    given[flipped] *= -1
    rows[places[flipped]] = _upside_down(rows[places[flipped]], centre, scale)
    x, t = np.nonzero(traces != given)
    rows[places[x], t] = (traces[x, t].astype(float) * scale + centre).clip(-LARGEST, LARGEST)
    return cube


def _normalised(traces: Floats) -> tuple[Floats, float, float]:
    """Without their bias and with peaks near 1; the bias; and the scale. Zeros stay zero."""
    centre = bias(traces)
    centred = np.where(traces == 0, 0, traces.astype(float) - centre)
    peaks = np.sort(np.abs(tamed(traces) / 2 - np.float32(centre / 2)).max(axis=1))
    scale = 2 * float(peaks[(len(peaks) - 1) // 2]) or 1.0
    return (centred / scale).clip(-CLIP, CLIP).astype(np.float32), centre, scale


def _upside_down(traces: Floats, centre: float, scale: float) -> Floats:
    return np.where(traces == 0, traces, (2 * centre - traces.astype(float)).clip(-LARGEST, LARGEST))


def _directions(live: Mask) -> list[tuple[Ints, Lines]]:
    """For each spatial axis, the live traces that lie in lines long enough: their numbers, in order, and the lines."""
    numbers = live.cumsum().reshape(live.shape) - 1
    directions = []
    for present, number in ((live, numbers), (live.T, numbers.T)):
        long = present.sum(axis=1) >= FEWEST
        if long.any():
            directions.append((number[long][present[long]], Lines(present[long].sum(axis=1))))
    return directions


def _filled(traces: Floats, buried: Mask, lines: Lines) -> Floats:
    near = buried.copy()
    near[lines.nearest(FILL_NEIGHBOURS)[buried]] = True
    holed = np.where(buried[near, None], np.float32(np.nan), traces[near])
    return fill_window(holed[None])[0, buried[near]]
