"""Puts results back in the file's order, among the traces that no method saw."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterable, Iterator

import numpy as np

from spef.base.arrays import Floats, Ints, Mask, live_traces, require_finite
from spef.io.blocks import joined
from spef.io.formats.timing import with_delays_of
from spef.io.headers import kinds, words
from spef.io.layout import Block, Layout

STATION, NUMBER, TOP, PADDING = range(4)
"""The columns of `Block.places`. The output is sorted by the first, which a station's components share and an added
trace has a fraction of, and then by the trace's number in the input. The last two say how many samples were put
before the trace to align it, and how many in all."""


def with_places(block: Block) -> Block:
    places = np.zeros((len(block.samples), 4))
    places[:, STATION] = places[:, NUMBER] = block.trace + np.arange(len(places))
    return block._replace(places=places)


class Order:
    """The planner fills it while reading, perhaps in another thread, and always ahead of the results."""

    def __init__(self, layout: Layout, fills: bool) -> None:
        self._layout, self._fills = layout, fills
        self._removed: deque[Block] = deque()
        self._originals: dict[int, Block] = {}
        self.unfinished: set[int] = set()
        """Gathers that later ones lie among: all but the last component of a shot."""
        self.live_header: Ints | None = None
        """The first live trace's, as one row. It gives a delay to dead traces that have no live neighbour."""

    def screen(self, block: Block, finite: bool, removed_kinds: tuple[int, ...]) -> Block:
        """Without traces of those kinds, and with the other dead and auxiliary ones zeroed. A fill's NaN stay."""
        assert block.headers is not None
        found = kinds.kinds_of(block.headers, self._layout.order)
        removed = np.zeros(len(found), bool)
        if self.live_header is None and kinds.is_live(found).any():
            self.live_header = block.headers[kinds.is_live(found)][:1]
        if (others := ~kinds.is_live(found)).any():
            removed = np.isin(found, removed_kinds)
            if removed.any():
                self._removed.append(block.rows(np.flatnonzero(removed)))
            for row in np.flatnonzero(others & ~removed):
                self._originals[block.trace + int(row)] = block.rows(np.array([row]))
            to_fill = self._fills & (found == kinds.DEAD) & np.isnan(block.samples).all(axis=1)
            block = block._replace(samples=np.where((others & ~to_fill)[:, None], np.float32(0), block.samples))
        if finite:
            require_finite(block.samples, block.trace)
        return block.rows(np.flatnonzero(~removed)) if removed.any() else block

    def restore(self, results: Iterable[Block]) -> Iterator[Block]:
        waiting: list[Block] = []
        length = self._layout.n1 or 0
        for block in results:
            if block.places is None:
                yield block
                continue
            block = self._with_originals(_unaligned(block))
            assert block.places is not None
            length = block.samples.shape[1]
            if not (waiting or block.gather in self.unfinished):
                self._forget(block.places[0, STATION])
            if not (waiting or self._removed or block.gather in self.unfinished):
                yield block
                continue
            waiting.append(block)
            if block.gather not in self.unfinished:
                ready, later = self._split(waiting, block.places[-1], length)
                waiting = [later] if len(later.samples) else []
                yield ready
        if waiting or self._removed:
            yield self._split(waiting, np.full(4, np.inf), length)[0]

    def _forget(self, before: float) -> None:
        """Not at once, since spef-paths may give a gather several times."""
        for number in list(self._originals):
            if number >= before:
                return
            del self._originals[number]

    def _split(self, waiting: list[Block], last: Floats, length: int) -> tuple[Block, Block]:
        """All that goes up to the place `last`, in order, and the rest."""
        while self._removed and self._removed[0].trace <= last[STATION]:
            waiting.append(_lengthened(self._removed.popleft(), length))
        block = joined(waiting)
        assert block.places is not None
        stations, numbers = block.places[:, STATION], block.places[:, NUMBER]
        order = np.lexsort((numbers, stations))
        ready = np.count_nonzero((stations < last[STATION]) | ((stations == last[STATION]) & (numbers <= last[NUMBER])))
        return block.rows(order[:ready]), block.rows(order[ready:])

    def _with_originals(self, block: Block) -> Block:
        """Dead traces as they came, unless they have been filled."""
        if not self._originals:
            return block
        assert block.places is not None and block.headers is not None
        headers, samples = block.headers.copy(), block.samples.copy()  # the method may still be reading its own
        own: Mask = np.ones(len(block.samples), bool) if block.added is None else ~block.added
        for row in np.flatnonzero(own):
            original = self._originals.get(int(block.places[row, NUMBER]))
            if original and not (self._fills and live_traces(block.samples[row : row + 1])[0]):
                assert original.headers is not None
                headers[row] = original.headers[0]
                if not (self._fills and np.isnan(original.samples).all()):
                    samples[row] = _lengthened(original, block.samples.shape[1]).samples[0]
            elif original and kinds.kinds_of(headers[row], self._layout.order) == kinds.DEAD:
                words.TRID.put(headers[row], self._layout.order, words.LIVE)  # no neighbour has lent it a kind
                if self.live_header is not None:
                    headers[row] = with_delays_of(headers[row : row + 1], self.live_header, self._layout)
        return block._replace(samples=samples, headers=headers)


def aligned(block: Block, tops: Ints) -> Block:
    """On one time axis, with each trace `tops` samples down it and zeros around it. A trace of NaN stays all NaN."""
    assert block.places is not None
    n1, padding = block.samples.shape[1], int(tops.max())
    block.places[:, TOP], block.places[:, PADDING] = tops, padding

    def shifted(rows: Floats) -> Floats:
        longer = np.zeros((len(rows), n1 + padding), rows.dtype)
        np.put_along_axis(longer, tops[:, None] + np.arange(n1), rows, axis=1)
        return longer

    samples = shifted(block.samples)
    samples[np.isnan(block.samples).all(axis=1)] = np.nan
    beside = {name: shifted(rows) if rows.shape[1:] == (n1,) else rows for name, rows in (block.beside or {}).items()}
    return block._replace(samples=samples, beside=beside or None)


def _unaligned(block: Block) -> Block:
    assert block.places is not None
    if not block.places[0, PADDING]:
        return block
    length = block.samples.shape[1]
    window = block.places[:, TOP, None].astype(int) + np.arange(length - int(block.places[0, PADDING]))
    beside = {
        name: np.take_along_axis(rows, window, 1) if rows.shape[1:] == (length,) else rows
        for name, rows in (block.beside or {}).items()
    }
    return block._replace(samples=np.take_along_axis(block.samples, window, 1), beside=beside or None)


def _lengthened(block: Block, length: int) -> Block:
    """To go among results, which have other arrays beside them than the input had."""
    return block._replace(samples=np.pad(block.samples, ((0, 0), (0, length - block.samples.shape[1]))), beside=None)
