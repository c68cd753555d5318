"""Within a gather, the traces that a method may see together: one component, on one time axis.

Most gathers hold nothing else, and stream. The others are held and taken apart. Frozen: see the package's docstring.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from spef.base.arrays import Ints
from spef.io.blocks import Cursor
from spef.io.formats.timing import delays, with_delays_of
from spef.io.geometry.order import aligned
from spef.io.headers import kinds
from spef.io.layout import Block, Layout

MOST_SORTED_SAMPLES = 1 << 23
"""A gather that must be sorted or aligned is held whole, or if it is larger, in parts of this size."""


def signatures_of(headers: Ints, layout: Layout) -> tuple[Ints, Ints]:
    """For each live trace, its component and its delay in samples; and the rows of those traces."""
    found = kinds.with_components(headers, layout.order, layout.component)
    live = np.flatnonzero(kinds.is_live(found))
    return np.stack([found, _delay_samples(headers, layout)], axis=1)[live], live


def can_stream(headers: Ints, layout: Layout, is_live: bool) -> bool:
    """Whether these next traces are alike. A live method sees only one, and waits only if that is a component."""
    signatures = signatures_of(headers, layout)[0]
    if is_live:
        return bool((signatures[:, 0] == kinds.PLAIN).all())
    return bool(len(signatures) and (signatures == signatures[0]).all())


def while_alike(gather: Cursor, layout: Layout) -> Iterator[Block]:
    """Up to the first live trace that differs in its component or delay."""
    first = None
    for block in gather:
        signatures, rows = signatures_of(block.header_rows, layout)
        first = signatures[0] if first is None and len(rows) else first
        if len(others := rows[(signatures != first).any(axis=1)]):
            gather.put_back(block.cut(others[0]))
            if others[0]:
                yield block.cut(0, others[0])
            return
        yield block


def take_components(gather: Cursor, layout: Layout, align: bool) -> list[Block]:
    """A block for each. They end where the traces' times no longer overlap; without `align`, where they differ."""
    n1 = layout.n1 or 1
    headers = gather.peek_headers(max(1, MOST_SORTED_SAMPLES // n1))
    tops = _delay_samples(headers, layout)
    lenders = _lenders(tops, kinds.live_rows(headers, layout.order))
    headers, tops = with_delays_of(headers, headers[lenders], layout), tops[lenders]
    spread = np.maximum.accumulate(tops) - np.minimum.accumulate(tops)
    count = int(np.count_nonzero(spread < (n1 if align else 1)))
    block, tops = gather.take(count)._replace(headers=headers[:count]), tops[:count]
    if tops.min() != tops.max():
        block = aligned(block, tops - tops.min())
    components = kinds.components(kinds.with_components(block.header_rows, layout.order, layout.component))
    codes = list(dict.fromkeys(components.tolist()))
    if np.count_nonzero(np.diff(components)) >= len(codes):  # interleaved, not one after another
        block.stations[:] = block.stations[_station_starts(components, block.numbers)]
    return [block.rows(np.flatnonzero(components == code)) for code in codes]


def _delay_samples(headers: Ints, layout: Layout) -> Ints:
    """Without a time step any difference is too large to align."""
    return np.rint(delays(headers, layout) / (layout.seconds or 1e-12)).astype(int)


def _lenders(tops: Ints, live: Ints) -> Ints:
    """The row whose delay each trace takes. A dead one's may be blank, and counts only if it lies among the others'."""
    rows = np.arange(len(tops))
    if not len(live):
        return 0 * rows
    nearby = live[(np.searchsorted(live, rows, "right") - 1).clip(0)]
    return np.where((tops >= tops[live].min()) & (tops <= tops[live].max()), rows, nearby)


def _station_starts(components: Ints, numbers: Ints) -> Ints:
    """For each trace, the first of its station. That ends where a component comes again, or at a trace set apart."""
    starts = np.zeros(len(components), int)
    present: set[int] = set()
    for row, code in enumerate(components.tolist()):
        is_first = code in present or numbers[row] != numbers[row - 1] + 1
        starts[row] = row if is_first else starts[row - 1]
        present = {code} if is_first else present | {code}
    return starts
