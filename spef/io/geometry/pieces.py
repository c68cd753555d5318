"""Within a gather, the traces that a method may see together: one component, on one time axis."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from spef.base.arrays import Floats, Ints
from spef.io.blocks import Cursor
from spef.io.formats.timing import delays, with_delays_of
from spef.io.geometry.order import NUMBER, STATION, aligned
from spef.io.headers import kinds
from spef.io.layout import Block, Layout

HELD_SAMPLES = 1 << 23
"""A gather that must be sorted or aligned is held whole, or if it is larger, in parts of this size."""


class Piece(NamedTuple):
    blocks: Iterator[Block]
    signature: tuple[int, int] | None = None
    """For traces that go to the method as they are: their component, and their delay in samples."""
    is_last: bool = True
    """Otherwise another component's traces lie among its own."""
    is_aligned: bool = False
    is_dead: bool = False


def pieces(gather: Iterable[Block], layout: Layout, look: int, align: bool) -> Iterator[Piece]:
    """Where its next `look` traces are alike, a gather streams for as long as they stay so.

    Without `align`, a change of delay ends a piece.
    """
    cursor = Cursor(gather)
    while len(headers := cursor.peek_headers(look)):
        signatures = _signatures(headers, layout)[0]
        if len(signatures) and (signatures[0, 0] == kinds.PLAIN or look > 1) and (signatures == signatures[0]).all():
            yield Piece(_while_alike(cursor, signatures[0], layout), tuple(signatures[0].tolist()))
        elif look == 1 and not len(signatures):  # a live stream that starts with a dead trace
            yield Piece(_while_alike(cursor, None, layout))
        else:
            yield from _sorted(cursor, layout, align)


def _signatures(headers: Ints, layout: Layout) -> tuple[Ints, Ints]:
    """Of the live traces, and their rows."""
    found = kinds.kinds_of(headers, layout.order)
    live = np.flatnonzero(kinds.is_live(found))
    return np.stack([found, np.rint(_delays(headers, layout)).astype(int)], axis=1)[live], live


def _delays(headers: Ints, layout: Layout) -> Floats:
    """In samples. Without a time step any difference is too large to align."""
    return delays(headers, layout) / (layout.seconds or 1e-12)


def _while_alike(cursor: Cursor, signature: Ints | None, layout: Layout) -> Iterator[Block]:
    for block in cursor:
        assert block.headers is not None
        signatures, rows = _signatures(block.headers, layout)
        signature = signatures[0] if signature is None and len(rows) else signature
        others = rows[(signatures != signature).any(axis=1)]
        if len(others):
            cursor.put_back(block.cut(others[0]))
            if others[0]:
                yield block.cut(0, others[0])
            return
        yield block


def _sorted(cursor: Cursor, layout: Layout, align: bool) -> Iterator[Piece]:
    n1 = layout.n1 or 1
    headers = cursor.peek_headers(max(1, HELD_SAMPLES // n1))
    found = kinds.kinds_of(headers, layout.order)
    tops = np.rint(_delays(headers, layout)).astype(int)
    lenders = _lenders(tops, np.flatnonzero(kinds.is_live(found)))
    headers, tops = with_delays_of(headers, headers[lenders], layout), tops[lenders]
    # Traces whose times no longer overlap have nothing to tell each other.
    count = np.count_nonzero(np.maximum.accumulate(tops) - np.minimum.accumulate(tops) < (n1 if align else 1))
    block, tops, components = cursor.take(int(count)), tops[:count], kinds.components(found[:count])
    block = block._replace(headers=headers[:count])
    if is_aligned := bool(tops.min() != tops.max()):
        block = aligned(block, tops - tops.min())
    codes = list(dict.fromkeys(components.tolist()))
    if np.count_nonzero(np.diff(components)) >= len(codes):
        assert block.places is not None
        block.places[:, STATION] = block.places[_station_starts(components, block.places[:, NUMBER]), STATION]
    for code in codes:
        plain = len(codes) == 1 and not is_aligned
        rows = block.rows(np.flatnonzero(components == code))
        signature = (max(code, kinds.PLAIN), int(tops[0])) if plain else None
        yield Piece(iter([rows]), signature, code == codes[-1], is_aligned, is_dead=code == kinds.DEAD)


def _lenders(tops: Ints, live: Ints) -> Ints:
    """The row whose delay each trace takes. A dead one's may be blank, and counts only if it lies among the others'."""
    rows = np.arange(len(tops))
    if not len(live):
        return 0 * rows
    nearby = live[(np.searchsorted(live, rows, "right") - 1).clip(0)]
    return np.where((tops >= tops[live].min()) & (tops <= tops[live].max()), rows, nearby)


def _station_starts(components: Ints, numbers: Floats) -> Ints:
    """For each trace, the first of its station. That ends where a component comes again, or at a trace set apart."""
    starts = np.zeros(len(components), int)
    present: set[int] = set()
    for row, code in enumerate(components.tolist()):
        is_first = code in present or numbers[row] != numbers[row - 1] + 1
        starts[row] = row if is_first else starts[row - 1]
        present = {code} if is_first else present | {code}
    return starts
