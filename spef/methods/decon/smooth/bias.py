"""A constant bias, such as that of unsigned samples, is taken off before filtering and put back after.

Only a significant one is: the chance mean of a trace is as large as its whole residual can be.
"""

from __future__ import annotations

import numpy as np

from spef.base.arrays import Floats
from spef.numerics.lanes import Lanes
from spef.numerics.smoothing import blur

SHARED, OWN = 4, 8
"""The t statistics from which a bias is believed: the median one for all the traces, and then each trace's own."""
UNEVEN_SHARE = 0.2
"""If this share of the traces depart from the shared bias, every trace has its own."""
FLAT_TOP = 8
"""So many equal samples at the top of a trace are a mute under the bias."""
ENVELOPE_BLOCK, ENVELOPE_WIDTH = 8, 4
"""The mean weighs samples by the inverse of their power over a Gaussian of 4 blocks of 8."""
MOST_TRACES = 64


def load_unbiased(lanes: Lanes, window: Floats) -> tuple[Floats, Floats, Floats | None]:
    """The series and scales of the window less its biases; and those, shaped (sections, traces, 1), if it has any."""
    series, scales, lopsidedness = lanes.load(window)
    if np.abs(lopsidedness).max() < SHARED:
        return series, scales, None
    biases, live = np.zeros((*window.shape[:2], 1), np.float32), lopsidedness != 0
    if 2 * max((lopsidedness > SHARED).sum(), (lopsidedness < -SHARED).sum()) > live.sum():
        some = window[live][:: -(-live.sum() // MOST_TRACES)]
        biases[:] = np.sort(_centres(some))[[(len(some) - 1) // 2, len(some) // 2]].mean(dtype=np.float64)
        series, scales, lopsidedness = lanes.load(add_to_live(window, window, -biases))
    uneven = (np.abs(lopsidedness) > SHARED).sum() > UNEVEN_SHARE * live.sum()
    if (own := live if uneven else np.abs(lopsidedness) > OWN).any():
        biases[own, 0] = _centres(window[own])
        series, scales, _ = lanes.load(add_to_live(window, window, -biases))
    return series, scales, biases if biases.any() else None


def add_to_live(samples: Floats, mutes: Floats, biases: Floats) -> Floats:
    with np.errstate(over="ignore"):
        total = samples + biases
    total[mutes == 0] = 0
    limit = np.finfo(np.float32).max
    return total.clip(-limit, limit, out=total)


def _centres(traces: Floats) -> Floats:
    """Each trace's mean, weighted so that a first break or a spike does not count for more than a quiet stretch."""
    live = traces != 0
    ordered = np.sort(np.where(live, traces, np.inf), axis=1)
    medians = np.take_along_axis(ordered, live.sum(axis=1, keepdims=True) // 2, axis=1).astype(np.float64)
    departures = (traces - medians) * live
    scales = np.abs(departures).max(axis=1, keepdims=True) + 1e-300
    starts = np.arange(0, traces.shape[1], ENVELOPE_BLOCK)
    sums, squares, counts = (
        np.add.reduceat(values, starts, axis=1, dtype=np.float32)
        for values in (departures / scales, np.square(departures / scales), live)
    )
    weights = blur(counts, 0, ENVELOPE_WIDTH) / (blur(squares, 0, ENVELOPE_WIDTH) + 1e-20)
    means = medians[:, 0] + scales[:, 0] * (weights * sums).sum(axis=1) / (weights * counts).sum(axis=1)
    flat = (traces[:, :FLAT_TOP] == traces[:, :1]).all(axis=1) & live[:, 0]
    # The top of a clipped trace is flat too, but at an extreme.
    flat &= (traces[:, 0] > ordered[:, 0]) & (traces[:, 0] < traces.max(axis=1))
    return np.where(flat, traces[:, 0], means)
