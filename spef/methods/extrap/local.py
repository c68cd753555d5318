"""The default extension: flatten the events at the edge, carry them on, and give them back their curves."""

from __future__ import annotations

import numpy as np

from spef.base.arrays import Floats
from spef.methods.extrap.columns import by_fitted_filters
from spef.methods.extrap.moveout import FEWEST_FOR_CURVATURE, Moveout, Origin
from spef.methods.interp.local import fill_window
from spef.numerics.slopes import time_scale
from spef.numerics.smoothing import blur
from spef.streaming.design import Shape, make_shape

FLATTENED_TRACES = 24
"""The curves hold about this far back from the edge."""
PREDICTED_TRACES = 32
"""Farther out nothing more can be predicted, so the last prediction just follows the curves."""
COARSENESS, COARSE_HANDICAP = (1.0, 2.0, 3.5), 0.25
"""Widely spaced traces need steeper, sharper curves through fewer of them. Being less steady, they must win well."""
HELD_OUT, GOOD_ENOUGH = 3, 0.15
"""Traces on which the curves are tried; and the share of their power left, under which no coarser ones are."""
DEFAULT_BOX, FILTER_DAMP = (7, 3), 0.002
"""Flattened events need only a short filter, and a little damping keeps it stable."""
FILTER_SHARE = 0.3
"""Of the filters' prediction, beside the kriged one. It is the poorer of the two, but its errors differ."""
STACKED_TRACES, LEVEL_WIDTH = 12, 16
"""Traces and samples over which an event's semblance and strength are measured."""
MOST_GAIN = 4.0
"""A prediction that has faded more than this has lost the event."""
FAINTEST = 1e-7
"""Traces damped below this are left zero."""


def along_curves(edge: Floats, positions: Floats, origin: Origin, shape: Shape | None, damp: float) -> Floats:
    """Traces at the `positions` that follow those of `edge`, whose peak is about 1 and which has no gaps."""
    scale, wanted = time_scale(edge), positions[len(edge) :]
    fading = (1 - damp) ** np.cumsum(np.arange(1.0, len(wanted) + 1))
    if len(edge) == 1:
        return np.asarray(edge * fading[:, None], np.float32)
    shape = shape or make_shape(None, (round(DEFAULT_BOX[0] * scale), DEFAULT_BOX[1]), 0, None)
    recent = slice(-max(FLATTENED_TRACES, 3 * len(shape.rows)), None)
    edge, positions = edge[recent], positions[: len(edge)][recent]

    moveout = Moveout(edge, positions, origin, scale, _coarseness(edge, positions, origin, scale))
    flat = moveout.flattened(edge, positions)
    predicted = _predicted(flat, min(len(wanted), PREDICTED_TRACES), shape)
    predicted *= _gains(flat, predicted, scale)
    added = np.zeros((len(wanted), edge.shape[1]), np.float32)
    for i in range(np.count_nonzero(fading > FAINTEST)):
        added[i] = fading[i] * moveout.restored(predicted[min(i, len(predicted) - 1)], wanted[i])
    return added


def _coarseness(edge: Floats, positions: Floats, origin: Origin, scale: float) -> float:
    """The one whose curves best carry the edge into its own last traces."""
    if len(edge) < HELD_OUT + FEWEST_FOR_CURVATURE:
        return 1
    last, errors = positions[-HELD_OUT - 1], {}
    earlier = origin._replace(offset=None if origin.offset is None else origin.offset + last)
    for coarseness in COARSENESS:
        moveout = Moveout(edge[:-HELD_OUT], positions[:-HELD_OUT] - last, earlier, scale, coarseness)
        carried = [moveout.restored(edge[-HELD_OUT - 1], position - last) for position in positions[-HELD_OUT:]]
        errors[coarseness] = np.square(edge[-HELD_OUT:] - carried).sum() * coarseness**COARSE_HANDICAP
        if errors[coarseness] <= GOOD_ENOUGH * np.square(edge[-HELD_OUT:]).sum():
            break
    return min(errors, key=errors.__getitem__)


def _predicted(flat: Floats, count: int, shape: Shape) -> Floats:
    if len(flat) <= 2 * len(shape.rows):  # too narrow to learn from
        return np.tile(flat[-1], (count, 1))
    kriged = fill_window(np.pad(flat, ((0, count), (0, 0)), constant_values=np.nan)[None])[0, -count:]
    return (1 - FILTER_SHARE) * kriged + FILTER_SHARE * by_fitted_filters(flat, count, shape, FILTER_DAMP)


def _gains(flat: Floats, predicted: Floats, scale: float) -> Floats:
    """A best guess fades as it grows unsure. Events get their strength back as far as they stack along the curves."""
    width, recent = LEVEL_WIDTH * scale, flat[-STACKED_TRACES:]
    semblance = blur(np.square(recent.mean(axis=0)), width) / (blur(np.square(recent).mean(axis=0), width) + 1e-20)
    power = blur(np.square(predicted), 0, width)
    return np.asarray(np.sqrt(power[0] / (power + 1e-20)).clip(1, MOST_GAIN) ** semblance)
