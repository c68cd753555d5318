"""Reversed traces: those that match their neighbours upside down."""

from __future__ import annotations

import numpy as np

from spef.base.arrays import Floats, Mask
from spef.methods.despike.lines import Lines, among
from spef.numerics.smoothing import blur, shifted_sum
from spef.numerics.spectra import power, short_time

REACH = 5
"""Pairs of traces on each side, which show how one trace should follow from the last."""
COHERENT = 0.2
"""The pairs nearby must agree with each other at least this well, on a scale from -1 to 1."""
OPPOSED = 0.6
"""A reversed pair disagrees by at least this share of the usual agreement."""
SURE = 4.0
"""And by so many times what unrelated traces would reach by chance."""
LONGEST_RUN = 8
"""Of reversed traces. A longer one is more likely the far side of a fault, or of a source."""
MOST_SAMPLES = 512
"""Of each trace, where it is strongest. More add no certainty."""


def reversed_traces(traces: Floats, lines: Lines, hop: int) -> Mask:
    """The traces between two changes of polarity, or between one and the end of a line."""
    result = np.zeros(len(traces), bool)
    changes = _polarity_changes(short_time(_strongest_part(traces), hop), lines)
    for line in lines.slices:
        if (own := changes[line][:-1]).any():
            result[line] = _between(own)
    return result


def _strongest_part(traces: Floats) -> Floats:
    if traces.shape[1] <= MOST_SAMPLES:
        return traces
    some = np.sort(np.abs(traces[:: max(1, len(traces) // 16)]), axis=0)
    total = some[len(some) // 2].cumsum(dtype=float)
    start = int((total[MOST_SAMPLES:] - total[:-MOST_SAMPLES]).argmax())
    return traces[:, start : start + MOST_SAMPLES]


def _polarity_changes(spectra: Floats, lines: Lines) -> Mask:
    """Between each trace and the next. Their phase difference follows any dip, aliased or not."""
    phases = spectra * (1 / (np.abs(spectra) + np.float32(1e-15)))
    turns = np.roll(phases, -1, axis=0) * phases.conj()
    turns[[line.stop - 1 for line in lines.slices]] = 0
    steps = np.delete(np.arange(-REACH, REACH + 1), REACH)
    expected = shifted_sum(turns.view(np.float32).reshape(len(turns), -1), steps, 0 * steps, np.ones(len(steps)))
    expected = expected.view(np.complex64).reshape(turns.shape)
    expected *= blur(power(expected), 0, 1, 1)  # cells count by how coherent the data are there
    weight = np.abs(expected).sum(axis=(1, 2)) + np.float32(1e-20)
    cross = np.einsum("xwf,xwf->xf", turns, expected.conj()) / weight[:, None]
    hop = spectra.shape[2]
    delays = np.arange(-2 * hop, 2 * hop + 1) / 2
    by_delay = (cross @ np.exp(1j * np.pi / hop * np.outer(np.arange(hop) + 0.5, delays)).astype(np.complex64)).real
    agreement = cross.real.sum(axis=1)
    usual = among(np.abs(agreement), lines.folded(REACH), REACH)
    chance = np.sqrt(power(expected).sum(axis=(1, 2))) / weight
    # A static shift of half a period also opposes, but then some delay agrees better still.
    needed = np.max([OPPOSED * usual, SURE * chance, by_delay.max(axis=1)], axis=0)
    return np.asarray((usual > COHERENT) & (-agreement > needed))


def _between(changes: Mask) -> Mask:
    """Of two short runs side by side, the one that leaves most traces as they are."""
    result = np.zeros(len(changes) + 1, bool)
    places = np.flatnonzero(changes) + 1
    for group in np.split(places, np.flatnonzero(np.diff(places) > LONGEST_RUN) + 1):
        if len(group) % 2 and group[0] == 1:
            group = np.append(0, group)
        elif len(group) % 2 and group[-1] == len(changes):
            group = np.append(group, len(result))
        if len(group) % 2:  # one change is stray, or one was missed: trust only single traces
            starts = group[:-1][np.diff(group) == 1]
            result[starts[~np.isin(starts - 1, starts) & ~np.isin(starts + 1, starts)]] = True
        else:
            for start, stop in group.reshape(-1, 2):
                result[start:stop] = True
    return result if 2 * result.sum() <= len(result) else np.zeros_like(result)
