"""In a borehole it is the depth that counts along a gather, as the channel number does along a spread."""

from __future__ import annotations

import numpy as np

from spef.base.arrays import Floats, Ints
from spef.io.geometry.frozen.arrangement import Arrangement, arrangement_of, telling_headers
from spef.io.geometry.positions import scale
from spef.io.headers import words
from spef.io.headers.words import Word
from spef.io.layout import Layout

ENDS = {
    words.GELEV: (words.GX, words.GY), words.SDEPTH: (words.SX, words.SY), words.SELEV: (words.SX, words.SY),
}  # fmt: skip
"""The depth of a receiver or a source, and its place on the map."""
STEEP_SHARE = 0.6
"""Of the steps. A tool of three levels takes two steps down for each jump back."""


def arrangement_found(headers: Ints, layout: Layout) -> Arrangement:
    """As the frozen rules find it, unless the traces lie down a well."""
    found, telling, order = arrangement_of(headers, layout), telling_headers(headers, layout), layout.order
    depth = next((word for word in ENDS if _runs_down_a_well(word, telling, order)), None)
    if depth is None or found.is_survey:
        return found
    steps = np.diff(depth.get(telling, order))
    if (steps >= 0).all() or (steps <= 0).all():  # a tool that is moved on after each shot records one gather
        other_end = (words.SX, words.SY) if depth is words.GELEV else (words.GX, words.GY)
        is_one = found.has_gathers and not np.ptp(words.values_of(other_end, telling, order), axis=0).any()
        return Arrangement((depth,), is_tentative=True, sweep=int(np.median(steps))) if is_one else found
    if found.has_gathers:
        return found
    renumbered = headers.copy()
    words.TRACF.put(renumbered, order, depth.get(headers, order))
    by_depth = arrangement_of(renumbered, layout)
    key = tuple(depth if word == words.TRACF else word for word in by_depth.key)
    return by_depth._replace(key=key) if by_depth.has_gathers else found


def _runs_down_a_well(depth: Word, headers: Ints, order: str) -> bool:
    """Whether most steps are steep, and go one way. The ground's own heights do neither for long."""

    def steps(word: Word, scalar: Word) -> Floats:
        return np.diff(word.get(headers, order) * scale(scalar.get(headers, order)))

    down, along = steps(depth, words.SCALEL), np.hypot(*(steps(word, words.SCALCO) for word in ENDS[depth]))
    if not along.any() and np.diff(words.CDP.get(headers, order)).any():  # on the surface, and without coordinates
        return False
    return bool(len(down) and max((down > along).mean(), (-down > along).mean()) >= STEEP_SHARE)
