"""gaps=: a gap, in samples, for each trace or for each sample."""

from __future__ import annotations

import numpy as np

from spef.base.arrays import Floats, as_samples
from spef.base.errors import DataError


def checked_gaps(gaps: Floats, n1: int) -> Floats:
    """The same values, shaped (traces, 1) or (traces, samples), if a trace of `n1` samples can have them."""
    usable = (gaps >= 0) & (gaps < n1) & (gaps == np.rint(gaps))
    if not usable.all():
        raise DataError(f"gaps= holds {gaps[~usable][0]:g}; it needs whole numbers of samples, from 0 to {n1 - 1}")
    return gaps


def gaps_for(gaps: object, shape: tuple[int, ...]) -> Floats:
    """A user's array, as float32 rows for data of this shape."""
    values = as_samples(np.atleast_1d(np.asarray(gaps)))
    if values.shape not in (shape, shape[:-1] or (1,), (*shape[:-1], 1)):
        raise DataError(f"gaps= has shape {values.shape} and the data {shape}; give one for each sample or each trace")
    return checked_gaps(values.reshape(-1, shape[-1] if values.shape == shape else 1), shape[-1])
