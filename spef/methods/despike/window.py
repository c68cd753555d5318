"""Despiking one window: which traces take part, at what scale, and the order of the stages."""

from __future__ import annotations

import numpy as np

from spef.base.arrays import Floats, Ints, Mask
from spef.methods.despike.bursts import without_bursts
from spef.methods.despike.lines import FEWEST, Lines
from spef.methods.despike.polarity import reversed_traces
from spef.methods.despike.prediction import hop_for
from spef.methods.despike.spikes import without_spikes
from spef.numerics.measures import bias, dominant_period
from spef.numerics.outliers import tamed, typical_value

CLIP = 1e4
"""Times a typical trace's peak. Louder noise is clipped first, or its rounding errors would swamp the signal."""
SPIKY = 300.0
"""Peaks of so many times a typical sample may be spikes on most traces, and must not set the scale."""
PROBED_TRACES = 32
"""So many tell a typical trace's peak, and the dominant period."""
BATCH_SAMPLES = 1 << 17
"""A cube's lines are taken about so many samples at a time, which keeps the working arrays small."""
CROWDED, FILL_REACH = 2, 10
"""A buried trace this close to another, or to a dead one, is filled as a dead one, from so many on each side."""
NOTABLE_BIAS = 0.1
"""Of a typical sample. With less bias, a reversed trace just changes its sign, and so is restored exactly."""
LARGEST = float(np.finfo(np.float32).max)


def despike_window(cube: Floats, strength: float) -> Floats:
    """Overwrites the erratic samples of (sections, traces, samples). NaN marks places without a trace."""
    rows = cube.reshape(-1, cube.shape[2])
    live = np.asarray((np.abs(cube) > 0).any(axis=2))
    if not live.any() or not strength:
        return cube
    places = np.flatnonzero(live)
    given, centre, scale = _normalised(rows[places])
    traces = given.copy()
    for order, lines in _batches(live, cube.shape[2], 1, turned=False):
        traces[order] = without_spikes(given[order], lines, strength)
    period = dominant_period(_some(traces))
    hop = hop_for(period, cube.shape[2])
    batches = [batch for turned in (False, True) for batch in _batches(live, cube.shape[2], FEWEST, turned)]

    flipped, buried = np.zeros((2, len(traces)), bool)
    for order, lines in batches:
        found = order[reversed_traces(traces[order], lines, hop)]
        traces[found] *= -1
        flipped[found] ^= True
    for order, lines in batches:
        traces[order], lost = without_bursts(traces[order], lines, hop, period, strength)
        buried[order] |= lost
    _fill_crowded(traces, buried, live)

    if flipped.any():
        axis = centre * (abs(centre) > NOTABLE_BIAS * scale * typical_value(np.abs(_some(given))))
        given[flipped] *= -1
        upright = -rows[places[flipped]]
        rows[places[flipped]] = np.where(upright == 0, -upright, _restored(upright, 2 * axis, 1))
    x, t = np.divmod(np.flatnonzero(traces != given), cube.shape[2])
    rows[places[x], t] = _restored(traces[x, t], centre, scale)
    return rows.reshape(cube.shape)


def _normalised(traces: Floats) -> tuple[Floats, float, float]:
    """Live traces without their bias and with peaks near 1; the bias; and the scale. Zeros stay zero."""

    def sizes(some: Floats) -> Floats:
        return np.abs(np.where(some == 0, 0, some.astype(float) - centre))

    def typical_peak(sizes: Floats) -> float:
        return float(np.sort(sizes.max(axis=1))[(len(sizes) - 1) // 2]) or abs(centre) or 1.0

    centre = bias(traces)
    scale = typical_peak(probed := sizes(_some(traces)))
    if scale > SPIKY * typical_value(probed):
        scale = typical_peak(sizes(tamed(_some(traces))))
    scaled = np.subtract(traces, centre, dtype=float)
    scaled *= 1 / scale
    return scaled.clip(-CLIP, CLIP, out=scaled).astype(np.float32) * (traces != 0), centre, scale


def _restored(values: Floats, centre: float, scale: float) -> Floats:
    return (values.astype(float) * scale + centre).clip(-LARGEST, LARGEST)


def _some(traces: Floats) -> Floats:
    return traces[:: -(-len(traces) // PROBED_TRACES)]


def _batches(live: Mask, n1: int, fewest: int, turned: bool) -> list[tuple[Ints, Lines]]:
    """The rows of the grid, or `turned` its columns, that have enough live traces: their numbers, and the lines."""
    numbers = live.cumsum().reshape(live.shape) - 1
    present, numbers = (live.T, numbers.T) if turned else (live, numbers)
    lengths = present.sum(axis=1)
    long = np.flatnonzero(lengths >= fewest)
    count = min(len(long), -(-int(lengths[long].sum()) * n1 // BATCH_SAMPLES))
    parts = np.array_split(long, count) if count else []
    return [(numbers[part][present[part]], Lines(lengths[part], np.nonzero(present[part])[1])) for part in parts]


def _fill_crowded(traces: Floats, buried: Mask, live: Mask) -> None:
    """Across a gap, the fill of `spef-interp` predicts better than the spectra of the nearest traces."""
    lost = np.zeros_like(live)
    lost[live] = buried
    gone = lost | ~live
    crowded = lost & (_count_within(gone, CROWDED) > 1)
    if not crowded.any():
        return
    from spef.methods.interp.local import fill_window

    numbers, near = live.cumsum().reshape(live.shape) - 1, _count_within(crowded, FILL_REACH) > 0
    if 2 * gone[near].sum() < near.sum():  # or too little is left to fill from
        holed = np.where(gone[near, None], np.float32(np.nan), traces[numbers[near]])
        filled, chosen = fill_window(holed[None])[0, crowded[near]], numbers[crowded]
        traces[chosen] = np.where(traces[chosen] == 0, 0, filled)


def _count_within(marked: Mask, reach: int) -> Ints:
    """Along axis 1, with the place itself."""
    total = np.pad(marked, ((0, 0), (reach + 1, reach))).cumsum(axis=1)
    return total[:, 2 * reach + 1 :] - total[:, : -2 * reach - 1]
