"""Runs of noisy traces, across which the signal must keep its amplitude.

A filter that minimises its error shrinks the signal where the noise is strong, which shows as a false change with
offset. A mean along the local slope does not, because its weights add up to one:

    m(x, t) = sum(w_j d(j, t_j)) / sum(w_j),    w_j = FADE^|j - x| / noise(j, t)

where t_j is the time at which the event through (x, t) reaches trace j. In a zone it replaces the prediction.
"""

from __future__ import annotations

import numpy as np

from spef.base.arrays import Floats, Mask
from spef.methods.denoise.predictor import TINY
from spef.numerics.cells import Cells
from spef.numerics.resampling import at_times
from spef.numerics.slopes import local_slopes, time_scale
from spef.numerics.smoothing import along, local_mean
from spef.numerics.spectra import short_time

FADE = 0.55
"""From one trace to the next. With more, errors of slope add up and dim the mean."""
NEAR, FAR = 1, 6
"""Widths in traces. A lone noisy trace has quiet ones near it, which predict it well."""
EDGE, CORE = 0.9, 0.6
"""A zone starts where the near traces are this quiet beside the far ones, and is whole at the second figure."""


def across_zones(prediction: Floats, data: Floats, recorded: Mask, level: Floats, cells: Cells) -> Floats:
    """The `prediction` of the data's spectra, moved towards that mean where the noise `level` shows a zone."""
    hop, live = prediction.shape[3], recorded.any(axis=2, keepdims=True).astype(np.float32)
    near, far = (local_mean(live / level, 0, width) / (local_mean(live, 0, width) + TINY) for width in (NEAR, FAR))
    shares = along(cells.window_means(hop), ((EDGE - near / (far + TINY)) / (EDGE - CORE)).clip(0, 1) * live, 2)
    result = prediction.copy()
    for y in np.flatnonzero(shares.any(axis=(1, 2))):
        mean = _mean_along_slopes(data[y], cells.samples(1 / level[y]) * recorded[y], live[y, :, 0] > 0)
        result[y] += shares[y, ..., None] * (short_time(mean, hop) - prediction[y])
    return result


def _mean_along_slopes(section: Floats, weights: Floats, live: Mask) -> Floats:
    """Of (traces, samples). The sums stream from trace to trace, once each way."""
    if not section.std():
        return section
    slopes = local_slopes(section[None] / section.std(), live[None], time_scale(section))
    times, own = np.arange(section.shape[1], dtype=float), section * weights
    centres = (np.arange(slopes.values.shape[2]) + 0.5) * slopes.cell - 0.5
    between = (slopes.values[0, 1:, :, 1] + slopes.values[0, :-1, :, 1]) / 2
    steps = [np.interp(times, centres, row) for row in between]
    sums, totals = own.copy(), weights.copy()
    for way, traces in (1, range(len(section) - 1)), (-1, range(len(section) - 1, 0, -1)):
        mean, total = np.zeros((2, len(times)), np.float32)
        for x in traces:
            step = way * steps[min(x, x + way)]
            source = times - np.interp(times - step / 2, times, step)
            mean = at_times(((mean * total + own[x]) / (total + weights[x] + TINY))[None], source[None])[0]
            total = FADE * np.interp(source, times, total + weights[x], 0, 0).astype(np.float32)
            sums[x + way] += mean * total
            totals[x + way] += total
    return sums / (totals + TINY)
