"""A recording as gathers of bounded size: each set of neighbours, over its own span, a stretch of time at once.

The samples come trace by trace, so they are spooled, and so are the results. Stretches overlap, and one's result fades
into the next's. Where they are cut depends on the samples alone, not on the files that those came in.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from spef.base.arrays import Floats, Ints
from spef.base.needs import Needs, longest_stretch
from spef.io.blocks import by_gather
from spef.io.layout import Block, Layout
from spef.io.reader import BLOCK_SAMPLES, LONGEST_UNCUT_TRACE
from spef.io.store import Scratch, Store

MARGIN = 2048
"""Samples by which a stretch reaches into the next: several times any window that a method chooses for itself."""


class _Stretch(NamedTuple):
    rows: Ints
    start: int
    stop: int
    core: slice
    """The part of it that is not another's margin."""
    span: tuple[int, int]
    """Of all the stretches of these rows."""


class Stretches:
    """`size` traces form a gather, or with None all do. Each of its `families` is apart."""

    def __init__(self, layout: Layout, size: int | None, families: list[Ints] | None, needs: Needs) -> None:
        self._layout, self._size, self._families = layout, size, families
        self._fills, self._cuts = needs.fills, not needs.whole_traces
        self._made: list[_Stretch] = []

    def cut(self, blocks: Iterable[Block]) -> Iterator[Iterator[Block]]:
        """The blocks of each stretch, numbered as a gather."""
        spool = _Spool(blocks, self._layout)
        self._n1, size = spool.n1, self._size or spool.traces
        for top, family in itertools.product(range(0, spool.traces, size), self._families or [np.arange(size)]):
            rows = top + family
            first, stop = span = spool.span(rows) if self._cuts and not self._fills else (0, spool.n1)
            count = math.ceil((stop - first) / longest_stretch(len(rows))) if self._cuts else 1
            for start, end in itertools.pairwise(first + (stop - first) * k // count for k in range(count + 1)):
                early, late = max(first, start - MARGIN), min(stop, end + MARGIN)
                self._made.append(_Stretch(rows, early, late, slice(start - early, end - early), span))
                yield self._blocks(spool, self._made[-1], len(self._made) - 1)

    def _blocks(self, spool: _Spool, stretch: _Stretch, number: int) -> Iterator[Block]:
        times, most = slice(stretch.start, stretch.stop), max(1, BLOCK_SAMPLES // (stretch.stop - stretch.start))
        runs = np.split(stretch.rows, np.flatnonzero(np.diff(stretch.rows) > 1) + 1)
        parts = [run[top : top + most] for run in runs for top in range(0, len(run), most)]
        is_cut = (stretch.start, stretch.stop) != stretch.span
        is_bare = self._fills and is_cut and all(np.isnan(spool.samples[rows, times]).all() for rows in parts)
        for rows in parts:
            beside = {name: store[rows, times if store.n1 > 1 else slice(0, 1)] for name, store in spool.beside.items()}
            block = Block(spool.samples[rows, times], trace=int(rows[0]), gather=number, beside=beside or None)
            if is_bare:  # so deep in a gap, nothing predicts more than the level
                block.samples[:] = spool.means(rows)[:, None]
                block = block._replace(missing=np.ones(block.samples.shape, bool))
            yield block._replace(first_sample=stretch.start, core=stretch.core)

    def join(self, results: Iterable[Block], fade: bool) -> Iterator[Block]:
        """A method may have added traces, unless there are families, and samples at the end."""
        stores: dict[str | None, Store] = {}
        spans: dict[int, tuple[int, int]] = {}
        top = 0
        for gather in by_gather(results):
            done = 0
            for block in gather:
                stretch, samples = self._made[block.gather], np.atleast_2d(block.samples)
                added = samples.shape[1] - (stretch.stop - stretch.start)
                top = len(spans) if not done and stretch.start == stretch.span[0] else top
                rows = stretch.rows[done:][: len(samples)] if self._families else top + done + np.arange(len(samples))
                for name, values in ({None: samples} | (block.beside or {})).items():
                    if name not in stores:
                        stores[name] = Store(self._n1 + added)
                    _put(stores[name], rows, stretch, values, MARGIN // 2 * fade)
                spans |= dict.fromkeys(rows.tolist(), (stretch.span[0], stretch.span[1] + added))
                done += len(samples)
        return _read_back(stores, np.array([spans[row] for row in range(len(spans))]))


def _put(store: Store, rows: Ints, stretch: _Stretch, values: Floats, reach: int) -> None:
    """Fading in over `reach` samples on each side of its core's start. Where the two agree, nothing is rounded."""
    first = max(stretch.core.start - reach, 0)
    stop = stretch.core.stop + reach if stretch.stop < stretch.span[1] else values.shape[1]
    values = values[:, first:stop].copy()
    if first and reach:
        before = store[rows, stretch.start + first : stretch.start + first + 2 * reach]
        share = np.linspace(0, 1, 2 * reach + 2)[1:-1]
        values[:, : 2 * reach] = before + share * (values[:, : 2 * reach] - before.astype(float))
    store[rows, stretch.start + first : stretch.start + stop] = values


def _read_back(stores: dict[str | None, Store], spans: Ints) -> Iterator[Block]:
    """In the file's order, with NaN outside each trace's span. Very long traces come in pieces."""
    n1 = stores[None].n1
    most, length = max(1, BLOCK_SAMPLES // n1), n1 if n1 <= LONGEST_UNCUT_TRACE else BLOCK_SAMPLES
    for top, first in itertools.product(range(0, len(spans), most), range(0, n1, length)):
        rows, times = np.arange(top, min(top + most, len(spans))), slice(first, min(first + length, n1))
        arrays = {name: store[rows, times] for name, store in stores.items()}
        for values, (row, (start, stop)) in itertools.product(arrays.values(), enumerate(spans[rows] - first)):
            values[row, : max(start, 0)] = values[row, max(stop, 0) :] = np.nan
        shaped = {name or "": values if length == n1 else values[0] for name, values in arrays.items()}
        yield Block(shaped.pop(""), trace=top, beside=shaped or None)


class _Spool:
    """All the samples and what is beside them, with where each trace's begin and end."""

    def __init__(self, blocks: Iterable[Block], layout: Layout) -> None:
        scratch, others, widths = Scratch(), dict[str, Scratch](), dict[str, int]()
        notes: dict[int, list[float]] = {}
        for block in blocks:
            rows, done = np.atleast_2d(block.samples), scratch.size - block.trace * (layout.n1 or 0)
            scratch.append(rows)
            for name, values in (block.beside or {}).items():
                widths[name] = 0 if values.shape == block.samples.shape else 1
                if name not in others:
                    others[name] = Scratch()
                if not (widths[name] and done):
                    others[name].append(values)
            for trace, row in enumerate(rows, block.trace):
                note, present = notes.setdefault(trace, [math.inf, 0, 0, 0]), ~np.isnan(row)
                if count := np.count_nonzero(present):
                    ends = done + int(present.argmax()), done + len(row) - int(present[::-1].argmax())
                    note[:] = (
                        min(note[0], ends[0]),
                        ends[1],
                        note[2] + row.sum(dtype=float, where=present),
                        note[3] + count,
                    )
        self._notes, self._has_gaps = np.array(list(notes.values())), layout.has_gaps
        self.traces, self.n1 = len(notes), layout.n1 or scratch.size
        self.samples = Store(self.n1, scratch)
        self.beside = {name: Store(widths[name] or self.n1, other) for name, other in others.items()}

    def span(self, rows: Ints) -> tuple[int, int]:
        first, stop = self._notes[rows, 0].min(), self._notes[rows, 1].max()
        return (int(first), int(stop)) if self._has_gaps and stop else (0, self.n1)

    def means(self, rows: Ints) -> Floats:
        """Rounded, so that they do not depend on how the samples were cut into blocks. NaN for a trace with none."""
        with np.errstate(invalid="ignore"):
            return (self._notes[rows, 2] / self._notes[rows, 3]).astype(np.float32)
