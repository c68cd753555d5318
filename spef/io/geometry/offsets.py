"""Each trace's offset: from its header, a coordinate of that name, or a second axis whose label says so."""

from __future__ import annotations

import numpy as np

from spef.base.arrays import Floats
from spef.io.coordinates import is_numeric, own, per_trace, places_along
from spef.io.headers import words
from spef.io.layout import Block, Coordinate, Layout


def has_offsets(layout: Layout) -> bool:
    return bool(layout.header_size or _coordinate(layout) or _is_on_axis(layout))


def offsets_of(block: Block, layout: Layout) -> Floats:
    if block.headers is not None:
        return words.OFFSET.get(block.headers, layout.order).astype(np.float64)
    if found := _coordinate(layout):
        return per_trace(found, layout.axes, block.numbers).astype(np.float64)
    axis = layout.axes[1]
    return (axis.o or 0) + (axis.d or 1.0) * places_along(layout.axes, 2, block.numbers)


def _is_on_axis(layout: Layout) -> bool:
    return any("offset" in (axis.label or "").lower() for axis in layout.axes[1:2])


def _coordinate(layout: Layout) -> Coordinate | None:
    found = layout.coordinates.get(own(2) if _is_on_axis(layout) else "offset")
    return found if is_numeric(found) else None
