"""What every way of extending needs done first: the edge made whole and clean, and its place and mute known."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from spef.base.arrays import Floats, Ints, Mask, live_traces
from spef.methods.extrap.moveout import SCANNED_TRACES, Origin
from spef.methods.interp.local import fill_window
from spef.numerics.measures import without_bias
from spef.numerics.outliers import gross_outliers

PACE_TRACES = 4
"""New offsets go on at the mean step of so many, which evens out rounded ones."""
WIDEST_STEP = 8
"""Times that pace. Offsets that jump farther do not describe one run of traces."""
MUTE_TRACES = 12
"""A straight line through the mute of so many traces carries it on."""
SPOILT = 0.25
"""A trace with this share of gross outliers is hot, and counts as dead."""

Predict = Callable[[Floats, Floats, Origin, float], Floats]
"""Takes an edge with no bias or gaps; its positions, then the new ones; and the peak that it was divided by."""


class Run(NamedTuple):
    """Neighbouring traces."""

    samples: Floats
    offsets: Floats | None = None
    """Of each, in any unit."""
    spare: Ints | None = None
    """How many zeros follow each trace's own end, where their delays differ."""

    def cut(self, part: slice) -> Run:
        return Run._make(None if column is None else column[part] for column in self)

    def followed_by(self, other: Run) -> Run:
        pairs = zip(self, other, strict=True)
        return Run._make(None if ours is None or theirs is None else np.r_[ours, theirs] for ours, theirs in pairs)


def beyond(edge: Run, count: int, start: float, predict: Predict, ceiling: float) -> Floats:
    """`count` traces after the last of `edge`, at most `ceiling` times its peak. It starts `start` samples after 0."""
    wild = gross_outliers(edge.samples)
    live = live_traces(edge.samples) & (wild.mean(axis=1) < SPOILT)
    if not live.any():
        return np.zeros((count, edge.samples.shape[1]), np.float32)
    first, end = int(live.argmax()), len(live) - int(live[::-1].argmax())
    positions, offset = _positions(edge.offsets, len(live), count)
    last = positions[end - 1]

    # Halved, so that taking off the bias cannot overflow.
    traces, bias = without_bias(np.where(wild | ~live[:, None], np.float32(np.nan), edge.samples / 2)[first:end])
    added, largest = np.zeros((count, traces.shape[1])), float(np.finfo(np.float32).max)
    if peak := float(np.nanmax(np.abs(traces))):
        traces = traces / np.float32(peak)
        if (gone := np.isnan(traces)).any():
            traces = np.where(gone, fill_window(traces[None].copy())[0], traces)
        origin = Origin(None if offset is None else offset + last, start)
        added += predict(traces, positions[first:] - last, origin, min(2 * peak, largest))[-count:].clip(
            -ceiling, ceiling
        )
    added = (2 * (added * peak + bias)).clip(-largest, largest).astype(np.float32)
    sounding, known, new = edge.samples[live] != 0, positions[: len(live)][live], positions[len(live) :]
    added[_muted(sounding, known, new) | _muted(sounding[:, ::-1], known, new)[:, ::-1]] = 0
    return added


def _positions(offsets: Floats | None, given: int, count: int) -> tuple[Floats, float | None]:
    """Of the given and the new traces, in new traces' steps from the edge; and the edge's, from zero offset."""
    positions = np.arange(1.0 - given, count + 1)
    if offsets is None or given < 2:
        return positions, None
    back = min(given - 1, PACE_TRACES)
    pace = (offsets[-1] - offsets[-1 - back]) / back
    steps = np.diff(offsets) / (pace or np.inf)
    orderly = np.logical_and.accumulate(((steps >= 0) & (steps < WIDEST_STEP))[::-1])[::-1]
    if not pace or orderly.sum() < min(given - 1, SCANNED_TRACES // 2):
        return positions, None
    positions[: given - 1] = -np.where(orderly, steps, 1)[::-1].cumsum()[::-1]
    return positions, float(offsets[-1] / pace)


def _muted(sounding: Mask, known: Floats, new: Floats) -> Mask:
    """The new traces' samples above the line of the known ones' mute."""
    onsets, known = sounding[-MUTE_TRACES:].argmax(axis=1), known[-MUTE_TRACES:]
    apart = known[:, None] - known
    slopes = (onsets[:, None] - onsets)[apart > 0] / apart[apart > 0]
    # Medians, since a trace may start with a zero by chance.
    slope = np.median(slopes) if len(slopes) else 0
    starts = np.median(onsets - slope * known) + slope * new
    return np.arange(sounding.shape[1]) < np.floor(starts + 1e-9)[:, None]
