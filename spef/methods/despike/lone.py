"""Bursts on a trace that has no neighbours.

Nothing here can tell a burst from an earthquake but its shape. So only what is rough, starts and stops at once,
and has no coda is taken for noise.
"""

from __future__ import annotations

import numpy as np

from spef.base.arrays import Floats, Mask
from spef.kernels.glitches import ORDER
from spef.methods.despike.lines import runs

LARGE_ERROR = 6.0
"""A burst's prediction error is so many times the usual size: the median in the quietest of three blocks."""
MEDIAN_SAMPLES = 512
"""The length of a block, whose median gives the error's usual size."""
ENDING_SAMPLES = 6
"""So many small errors in a row end a burst."""
FEWEST_BURST_SAMPLES = 3
MOST_BURST_SAMPLES = 256
FLANK = 24
"""Samples on either side of a burst, with which it is compared."""
LOUD_RATIO = 3.0
"""A burst has so many times the rms of its flanks."""
SUDDEN_RATIO = 5.0
"""A burst has so many times the rms prediction error of its flanks."""
EVEN_SHARE = 0.2
"""A burst's first and last third each have at least this share of its rms."""
CODA_SHARE = 0.4
"""The last third of a burst longer than its flanks has this share. With less it dies away, as an impact does."""
ONSET_SHARE = 0.02
"""A burst starts and stops with an error of at least this share of its rms error."""
ROUGH_CORRELATION = 0.5
"""A burst is rough if its adjacent samples correlate less than this."""
ROUGH_RATIO = 3.0
"""A burst is rough if its error stands out of the flanks so many times more than its samples do."""
WAVELET_SYMMETRY = 0.9
"""What correlates this well with its mirror image is a wavelet."""


def fill_lone_bursts(trace: Floats, pef: Floats, strength: float) -> None:
    """In place. The forward error shows where a burst starts, and the backward error where it stops."""
    forward, backward = np.convolve(trace, pef)[: len(trace)], np.correlate(trace, pef, "full")[-len(trace) :]
    gain = strength**0.5
    holed = trace.copy()
    for start, stop in runs(_large(forward, gain) & _large(backward, gain)).tolist():
        if FEWEST_BURST_SAMPLES <= stop - start <= MOST_BURST_SAMPLES:
            start, stop = start + _onset(forward[start:stop]), stop - _onset(backward[start:stop][::-1])
            if FLANK <= start <= stop - FEWEST_BURST_SAMPLES and stop + FLANK <= len(trace):
                place = np.s_[start - FLANK : stop + FLANK]
                if _is_burst(trace[place], forward[place], backward[place], gain):
                    holed[start:stop] = np.nan
    if (holes := np.isnan(holed)).any() and holes.mean() < 0.5:
        from spef.methods.interp.local import fill_window

        trace[holes] = fill_window(holed[None, None])[0, 0, holes]


def _large(error: Floats, gain: float) -> Mask:
    """With short gaps closed."""
    sizes = np.abs(error)
    blocks = np.sort(np.pad(sizes, (0, -len(sizes) % MEDIAN_SAMPLES)).reshape(-1, MEDIAN_SAMPLES))
    live = np.count_nonzero(blocks, axis=1)
    medians = np.pad(np.where(live, blocks[np.arange(len(blocks)), -1 - live // 2], np.inf), 1, "edge")
    usual = np.minimum.reduce([medians[:-2], medians[1:-1], medians[2:]]).repeat(MEDIAN_SAMPLES)[: len(sizes)]
    large: Mask = sizes * gain > LARGE_ERROR * usual
    gaps = runs(large).reshape(-1)[1:-1].reshape(-1, 2)
    for start, stop in gaps[gaps[:, 1] - gaps[:, 0] < ENDING_SAMPLES]:
        large[start:stop] = True
    return large


def _rms(values: Floats) -> float:
    return float(np.sqrt(np.square(values, dtype=float).mean()))


def _onset(errors: Floats) -> int:
    return int(np.argmax(np.abs(errors) > ONSET_SHARE * _rms(errors)))


def _is_burst(samples: Floats, forward: Floats, backward: Floats, gain: float) -> bool:
    """Whether what lies between the flanks is. Beside a mute it is more likely a first break."""
    burst, flanks = samples[FLANK:-FLANK], (_rms(samples[:FLANK]), _rms(samples[-FLANK:]))
    if not (samples[: FLANK // 4].any() and samples[-FLANK // 4 :].any()):
        return False
    loud = _rms(burst) / max(flanks)
    calm = max(_rms(forward[:FLANK]), _rms(backward[-FLANK:]))
    sudden = _rms(forward[FLANK:-FLANK]) / calm
    # An earthquake's onset is as sudden, so the error must stay large after it.
    lasting = _rms(forward[FLANK:-FLANK][min(len(burst) // 3, ORDER) :]) / calm
    third, energy = -(-len(burst) // 3), burst @ burst
    is_even = min(_rms(burst[:third]), _rms(burst[-third:])) > EVEN_SHARE * _rms(burst)
    is_even &= len(burst) <= FLANK or _rms(burst[-third:]) > CODA_SHARE * _rms(burst)
    is_rough = burst[1:] @ burst[:-1] < ROUGH_CORRELATION * energy or lasting > ROUGH_RATIO * loud
    is_stuck = np.ptp(burst) < _rms(burst)
    is_noise = is_stuck or (is_rough and abs(burst @ burst[::-1]) < WAVELET_SYMMETRY * energy)
    return bool(loud * gain > LOUD_RATIO and sudden * gain > SUDDEN_RATIO and is_even and is_noise)
