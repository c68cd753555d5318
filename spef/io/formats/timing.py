"""When a SEG-Y or SU trace starts."""

from __future__ import annotations

import numpy as np

from spef.base.arrays import Floats, Ints, Mask
from spef.io.formats.segy import header as reel
from spef.io.geometry import words
from spef.io.layout import Layout

TIME_SCALARS = (10, 100, 1000, 10000)
"""The sizes that the standard allows. Anything else there is a vendor's word."""


def delays(headers: Ints, layout: Layout) -> Floats:
    """The time of each trace's first sample in seconds."""
    return words.DELRT.get(headers, layout.order) * time_scales(headers, layout) / 1e3


def time_scales(headers: Ints, layout: Layout) -> Floats:
    """What each header's times are multiplied by. Only SEG-Y has a word for that, from revision 1."""
    if layout.format != "segy" or not reel.of_prefix(layout.prefix, layout.order).has_time_scalar:
        return np.ones(len(headers))
    scalars = words.TIME_SCALAR.get(headers, layout.order)
    sizes = np.where(is_time_scalar(scalars), abs(scalars), 1)
    return np.where(scalars < 0, 1 / sizes, sizes)


def is_time_scalar(values: Ints) -> Mask:
    return (abs(values)[:, None] == TIME_SCALARS).any(axis=1)
