"""The largest excursion in each short run of samples."""

from __future__ import annotations

import numpy as np

from spef.base.arrays import Floats
from spef.compiler.jit import kernel


@kernel
def cell_peaks(traces: Floats, bias: float, cell: int, peaks: Floats) -> None:
    """Half the distance from `bias`, which cannot overflow. Zeros and NaN count for nothing."""
    half, nothing = np.float32(0.5), np.float32(0)
    centre = half * np.float32(bias)
    for x in range(len(traces)):
        for c in range(peaks.shape[1]):
            peak = nothing
            for value in traces[x, c * cell : (c + 1) * cell]:
                size = abs(half * value - centre) if value != 0 else nothing
                peak = size if size > peak else peak
            peaks[x, c] = peak
