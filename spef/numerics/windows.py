"""Runs a method on overlapping windows of gathers of any length, in bounded memory, and fades the seams."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from spef.base.arrays import Floats, Ints, as_sections
from spef.base.threads import map_ahead

WINDOW_SAMPLES = 1 << 19
TRACE_OVERLAP, SECTION_OVERLAP = 64, 6
MOST_WINDOWS_AT_ONCE = 16

Work = Callable[[Floats], Floats]
"""From (sections, traces, samples) to the same shape. Places where a ragged survey has no trace hold NaN."""


class Slab(NamedTuple):
    """Traces: any run of them in a 2-D gather; or one section of a cube, with their places along axis 2."""

    samples: Floats
    columns: Ints | None = None


Gathers = Iterable[Iterable[Slab]]


def as_gathers(samples: Floats, cube: bool) -> Gathers:
    """An array's gathers: its last two axes, or with `cube` its last three."""
    if cube and samples.ndim > 2 and samples.shape[-3] > 1:
        columns = np.arange(samples.shape[-2])
        return [[Slab(section, columns) for section in one] for one in samples.reshape(-1, *samples.shape[-3:])]
    return [[Slab(section)] for section in as_sections(samples)]


def in_windows(work: Work, gathers: Gathers, jobs: int) -> Iterator[Floats]:
    """All the traces, in order, in runs of any length."""

    def run(window: _Window) -> _Window:
        rows = window.rows
        return window._replace(rows=_on_sections(work, rows) if rows.dtype == object else work(rows[None])[0])

    windows = (window for gather in gathers for window in _cut_gather(gather))
    for rows in _faded(map_ahead(run, windows, min(jobs, MOST_WINDOWS_AT_ONCE))):
        yield from rows if rows.dtype == object else [rows]


class _Window(NamedTuple):
    rows: Floats
    shared: int
    """Rows at its end that the next window has too."""


def _cut_gather(gather: Iterable[Slab]) -> Iterator[_Window]:
    slabs = iter(gather)
    first = next(slabs)
    slabs = itertools.chain([first], slabs)
    if first.columns is None:
        return _cut((slab.samples for slab in slabs), _width(first.samples.shape[1]), TRACE_OVERLAP)
    return _cut((_objects([slab]) for slab in slabs), 4 * SECTION_OVERLAP, SECTION_OVERLAP)


def _width(row_size: int) -> int:
    return int(np.clip(WINDOW_SAMPLES // row_size, 2.5 * TRACE_OVERLAP, 8 * TRACE_OVERLAP))


def _cut(parts: Iterable[Floats], width: int, overlap: int) -> Iterator[_Window]:
    """The last window takes up a short remainder."""
    waiting: list[Floats] = []
    for part in parts:
        waiting.append(part)
        while sum(map(len, waiting)) > width + width // 4:
            rows = np.concatenate(waiting) if len(waiting) > 1 else waiting[0]
            yield _Window(rows[:width], overlap)
            waiting = [rows[width - overlap :]]
    yield _Window(np.concatenate(waiting), 0)


def _faded(windows: Iterable[_Window]) -> Iterator[Floats]:
    """The fade takes the middle half of each overlap, where neither window is near its edge."""
    tail: Floats = np.zeros(0)
    for rows, shared in windows:
        for i, old in enumerate(tail):
            share = min(max(2 * (i + 0.5) / len(tail) - 0.5, 0), 1)
            rows[i] = old * (1 - share) + rows[i] * share
        tail = rows[len(rows) - shared :]
        yield rows[: len(rows) - shared]


def _on_sections(work: Work, slabs: Floats) -> Floats:
    first = min(slab.columns.min() for slab in slabs)
    n2 = max(slab.columns.max() for slab in slabs) - first + 1
    cube = np.full((n2, len(slabs), slabs[0].samples.shape[1]), np.nan, np.float32)
    for y, slab in enumerate(slabs):
        cube[slab.columns - first, y] = slab.samples
    tiles = (
        tile._replace(rows=work(np.ascontiguousarray(tile.rows.swapaxes(0, 1))).swapaxes(0, 1))
        for tile in _cut([cube], _width(cube[0].size) * 3 // 4, TRACE_OVERLAP // 2)
    )
    result = np.concatenate(list(_faded(tiles)))
    return _objects([result[slab.columns - first, y] for y, slab in enumerate(slabs)])


def _objects(items: list[Slab] | list[Floats]) -> Floats:
    """Sections may differ in width, so they are cut and faded as an array of objects."""
    return np.fromiter(items, object, len(items))
