"""A dead trace's header is often blank. While it is worked on, it has the position and kind that it should have."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import numpy as np

from spef.base.arrays import Ints
from spef.io.blocks import joined
from spef.io.formats.timing import with_delays_of
from spef.io.geometry.order import PADDING
from spef.io.geometry.positions import between, position_groups, scale
from spef.io.headers import kinds, words
from spef.io.layout import Block, Layout


def mended(blocks: Iterable[Block], layout: Layout) -> Iterator[Block]:
    """One gather. Dead traces wait for the live one after them, and at its start for two."""
    held: list[Block] = []
    # The last two live headers that have gone by, and their rows, counted back from the traces to come.
    anchors, rows = np.zeros((0, layout.header_size), np.uint8), np.zeros(0, int)
    for block in blocks:
        block = joined([*held, block])
        assert block.headers is not None
        live = np.flatnonzero(kinds.is_live(kinds.kinds_of(block.headers, layout.order)))
        known, at = np.concatenate([anchors, block.headers[live]]), np.concatenate([rows, live])
        unanchored = len(at) < 2 and not (len(rows) or 0 in live)
        ready = 0 if unanchored or not len(live) else int(live[-1]) + 1
        held = [block.cut(ready)] if ready < len(block.samples) else []
        if ready:
            yield _mend(block.cut(0, ready), known, at, layout)
            anchors, rows = known[-2:], at[-2:] - ready
    for block in held:
        assert block.headers is not None
        live = np.flatnonzero(kinds.is_live(kinds.kinds_of(block.headers, layout.order)))
        yield _mend(block, np.concatenate([anchors, block.headers[live]]), np.concatenate([rows, live]), layout)


def _mend(block: Block, known: Ints, at: Ints, layout: Layout) -> Block:
    assert block.headers is not None
    order = layout.order
    dead = np.flatnonzero(~kinds.is_live(kinds.kinds_of(block.headers, order)))
    if not len(dead):
        return block
    if not len(at):  # nothing is known, but in a cube the traces may be filled all the same
        words.TRID.put(block.headers, order, words.LIVE)
        return block
    after = np.searchsorted(at, dead).clip(min(1, len(at) - 1), len(at) - 1)
    before = (after - 1).clip(0)
    apart = np.maximum(at[after] - at[before], 1)
    guess, next_guess = (between(known[before], known[after], (dead + i - at[before]) / apart, layout) for i in (0, 1))

    own = block.headers[dead]
    for group, scalar in position_groups(layout, guess):
        if scalar:  # a group that is all blank has no scalar either
            empty = ~words.values_of(group, own, order).any(axis=1) & words.values_of(group, guess, order).any(axis=1)
            scalar.put(own, order, np.where(empty, scalar.get(guess, order), scalar.get(own, order)))
        units = scale(scalar.get(guess, order)) / scale(scalar.get(own, order)) if scalar else 1
        for word in group:
            value, wanted = word.get(own, order), word.get(guess, order)
            # Within half a step of where it should be, a zero is a position.
            blank = (value == 0) & (2 * abs(wanted) > abs(word.get(next_guess, order) - wanted))
            word.put(own, order, np.where(blank, wanted * units, value))
    for word in (words.DT, words.NS):
        word.put(own, order, np.where(word.get(own, order), word.get(own, order), word.get(guess, order)))
    if block.places is None or not block.places[0, PADDING]:  # aligned traces have their delays already
        own = with_delays_of(own, guess, layout)
    words.TRID.put(own, order, words.TRID.get(guess, order))
    block.headers[dead] = own
    return block
