"""Runs a method on overlapping tiles of gathers of any size, in bounded memory, and joins the seams.

A gather arrives as *rows*: its traces, or in a cube its sections. As soon as enough rows have come they are cut into
tiles, along time and in a cube along the traces too, and the threads share the tiles. Neighbours overlap on every axis:

    tile 1   |--------------------|
    tile 2               |--------------------|
    its share of the result  0 / 1            a fade over the middle half of the overlap

Results come back in the order of their tiles, and are joined along time, then along a cube's traces, and then to the
rows before them. No cut depends on how the gather came in slabs, or on the number of threads.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from spef.base.arrays import Floats, Ints
from spef.base.threads import map_ahead

MOST_TILES_AT_ONCE = 16
"""Each thread holds a tile's working arrays, so this bounds the memory on a large machine."""
RUN_SAMPLES = 1 << 21
"""Results leave in runs of at most so many samples, since whoever takes them makes copies."""
NARROWEST_TILE = 8
"""In traces, whatever `Tiling.held` says: with fewer, most would lie at an edge."""
THINNEST_TILE = 4
"""In sections of a cube, whatever `Tiling.held` says: with fewer, most would lie at an edge."""
LONGEST_RECORD = 1 << 15
"""Longer traces keep the shortest tiles in time. They are no shots, and long tiles would double the memory."""
NARROW_OVERLAP = 0.2
"""The share of a narrowed tile that may still overlap, so that its edge traces are not the ones kept."""

Work = Callable[[Floats], Floats]
"""From (sections, traces, samples[, layers]), which it may overwrite, to the same with any number of layers or none.

Where time is not cut, the traces may come back with another length. Places where a ragged survey has no trace hold NaN.
"""


class Slab(NamedTuple):
    """Traces: any run of them in a 2-D gather; or one section of a cube, with their places along axis 2."""

    samples: Floats
    """(traces, samples), or (traces, samples, layers)."""
    columns: Ints | None = None


Gathers = Iterable[Iterable[Slab]]


class Span(NamedTuple):
    """A tile's extent along one axis. The last tile takes up a remainder, and may be a quarter longer."""

    most: int
    overlap: int
    least: int | None = None
    """How far the tile may narrow to keep within `Tiling.samples`. In time, a tile is longer only on few traces."""

    @property
    def longest(self) -> int:
        return self.most + self.most // 4

    def fitted(self, room: int) -> Span:
        """As long as there is room for, between `least` and `most`."""
        return Span(min(max(room, self.least or self.most), self.most), self.overlap)

    def shrunk(self, room: int) -> Span:
        """No longer than `room`, even if that is less than `least`. The overlap shrinks with it."""
        overlap = max(self.overlap * room // self.most, min(self.overlap, int(NARROW_OVERLAP * room)))
        return self if room >= self.most else Span(room, overlap)


class Tiling(NamedTuple):
    """How a method wants its gathers cut. With the defaults traces stay whole, so memory grows with their length."""

    samples: int = 1 << 19
    """Wanted in a tile, not counting layers. A cube's tiles get three quarters, as its rows take more room."""
    traces: Span = Span(512, 64, least=160)
    time: Span | None = None
    narrow_samples: int = 0
    """A tile of under `NARROWEST_TILE` traces grows in time until it has so many, if each has a large fixed cost."""
    sections: Span = Span(24, 6)
    cube_traces: Span = Span(384, 32, least=120)
    cube_time: Span | None = None
    held: int | None = None
    """Most samples in the rows that are cut at one time; tiles narrow to fit. About four such lots are in memory."""
    fade: bool = True
    """Without it, tiles meet in the middle of their overlap, and every sample comes from one tile."""


WHOLE_TRACES = Tiling()


def as_gathers(samples: Floats, cube: bool, layers: bool = False) -> Gathers:
    """An array's gathers: its last two axes, or with `cube` its last three. With `layers`, a further axis follows."""
    if not samples.size:
        return []
    shape = (1, 1, *samples.shape)
    sections, *section = shape[-4 if layers else -3 :]
    if cube and sections > 1:
        columns = np.arange(section[0])
        return [[Slab(traces, columns) for traces in one] for one in samples.reshape(-1, sections, *section)]
    return [[Slab(traces)] for traces in samples.reshape(-1, *section)]


def in_windows(work: Work, gathers: Gathers, jobs: int, tiling: Tiling = WHOLE_TRACES) -> Iterator[Floats]:
    """All the traces, in order, in runs of any length."""
    seams, jobs = _Seams(tiling.fade), min(jobs, MOST_TILES_AT_ONCE)
    for tile, result in map_ahead(lambda tile: (tile, work(tile.samples())), _tiles(gathers, tiling), jobs):
        yield from seams.join(tile, result)
        del tile, result  # or they would stay in memory beside the next


class _Cut(NamedTuple):
    """A tile's range along one axis."""

    start: int
    stop: int
    earlier: int
    """Places at its start that the cut before it has too."""


class _Tile(NamedTuple):
    rows: list[Slab]
    """Whole traces or sections, which it shares with the tiles beside it."""
    later: int
    """Rows at its end that the tiles after those have too."""
    time: _Cut
    columns: _Cut | None
    """In a cube."""
    is_last: bool
    """Of the tiles of these rows."""

    def samples(self) -> Floats:
        time = slice(self.time.start, self.time.stop)
        if not self.columns:
            return np.concatenate([slab.samples[:, time] for slab in self.rows])[None]
        shape = (len(self.rows), self.columns.stop - self.columns.start, *self.rows[0].samples[:, time].shape[1:])
        cube = np.full(shape, np.nan, np.float32)
        for section, slab in zip(cube, self.rows, strict=True):
            traces, places = _within(slab, self.columns)
            section[places] = slab.samples[traces, time]
        return cube


def _within(section: Slab, cut: _Cut) -> tuple[Ints, Ints]:
    """Which of a section's traces lie in the cut, and where."""
    assert section.columns is not None
    traces = np.flatnonzero((section.columns >= cut.start) & (section.columns < cut.stop))
    return traces, section.columns[traces] - cut.start


def _tiles(gathers: Gathers, tiling: Tiling) -> Iterator[_Tile]:
    for gather in gathers:
        waiting: list[Slab] = []
        for slab in gather:
            waiting.append(slab)
            span = _row_span(waiting, tiling)
            while _row_count(waiting) > span.longest:
                yield from _cut_up(_rows(waiting, 0, span.most), span.overlap, tiling)
                waiting = _rows(waiting, span.most - span.overlap, _row_count(waiting))
        if waiting:
            yield from _cut_up(waiting, 0, tiling)


def _row_span(slabs: list[Slab], tiling: Tiling) -> Span:
    n1 = slabs[0].samples.shape[1]
    if slabs[0].columns is None:
        shortest = _time_cuts(n1, tiling.time and tiling.time.fitted(0))[0].stop
        span, row_size, fewest = tiling.traces.fitted(tiling.samples // shortest), n1, NARROWEST_TILE
    else:
        span, row_size, fewest = tiling.sections, n1 * max(len(slab.samples) for slab in slabs), THINNEST_TILE
    return span.shrunk(max(tiling.held // max(row_size, 1), fewest)) if tiling.held else span


def _row_count(slabs: list[Slab]) -> int:
    return sum(len(slab.samples) for slab in slabs) if slabs[0].columns is None else len(slabs)


def _rows(slabs: list[Slab], start: int, stop: int) -> list[Slab]:
    """A range of them, without a copy."""
    if slabs[0].columns is not None:
        return slabs[start:stop]
    firsts = itertools.accumulate((len(slab.samples) for slab in slabs), initial=0)
    runs = (slab.samples[max(start - i, 0) : max(stop - i, 0)] for slab, i in zip(slabs, firsts, strict=False))
    return [Slab(run) for run in runs if len(run)]


def _cut_up(rows: list[Slab], later: int, tiling: Tiling) -> list[_Tile]:
    """The tiles of these rows, with time running fastest."""
    n1 = rows[0].samples.shape[1]
    if rows[0].columns is None:
        room = tiling.samples // max(_row_count(rows), 1) if n1 <= LONGEST_RECORD else 0
        span = tiling.time and tiling.time.fitted(room)
        if span and 0 < _row_count(rows) < NARROWEST_TILE:
            span = span._replace(most=max(span.most, tiling.narrow_samples // _row_count(rows)))
        times = _time_cuts(n1, span)
        return [_Tile(rows, later, time, None, time is times[-1]) for time in times]
    times = _time_cuts(n1, tiling.cube_time)
    span = tiling.cube_traces.fitted(tiling.samples // (len(rows) * times[0].stop) * 3 // 4)
    across = _column_cuts(np.concatenate([slab.columns for slab in rows if slab.columns is not None]), span)
    return [_Tile(rows, later, time, cut, cut is across[-1] and time is times[-1]) for cut in across for time in times]


def _column_cuts(columns: Ints, span: Span) -> list[_Cut]:
    start, stop = (int(columns.min()), int(columns.max()) + 1) if len(columns) else (0, 1)  # lines may be absent
    cuts: list[_Cut] = []
    while stop - start > span.longest:
        cuts.append(_Cut(start, start + span.most, span.overlap if cuts else 0))
        start += span.most - span.overlap
    return [*cuts, _Cut(start, stop, span.overlap if cuts else 0)]


def _time_cuts(n1: int, span: Span | None) -> list[_Cut]:
    """Of equal length, so that the threads finish together."""
    if span is None or n1 <= span.longest:
        return [_Cut(0, n1, 0)]
    count = math.ceil((n1 - span.overlap) / (span.most - span.overlap))
    starts = [(n1 - span.overlap) * i // count for i in range(count + 1)]
    return [_Cut(a, b + span.overlap, span.overlap if a else 0) for a, b in itertools.pairwise(starts)]


class _Seams:
    """Joins the results of tiles. It keeps only what a later tile will add to."""

    def __init__(self, fade: bool) -> None:
        self._fade = fade
        self._traces: Floats = np.zeros(0)
        """The tiles so far along time."""
        self._sections: list[Floats] = []
        """The tiles so far along a cube's traces."""
        self._tail: list[Floats] | Floats = []
        """The rows that the next tiles have too."""

    def join(self, tile: _Tile, result: Floats) -> Iterable[Floats]:
        """The runs of traces that this result completes."""
        n1 = tile.rows[0].samples.shape[1]
        if tile.time.stop - tile.time.start < n1:
            self._along_time(tile.time, n1, result)
            if tile.time.stop < n1:
                return []
            result, self._traces = self._traces, np.zeros(0)
        if not tile.columns:
            return self._after_traces(result[0], tile.later)
        self._along_columns(tile.rows, tile.columns, result)
        return self._after_sections(tile.later) if tile.is_last else []

    def _along_time(self, cut: _Cut, n1: int, result: Floats) -> None:
        if not cut.start:
            self._traces = np.empty((*result.shape[:2], n1, *result.shape[3:]), result.dtype)
        place = self._traces[:, :, cut.start : cut.stop]
        _fade_in(place[:, :, : cut.earlier].swapaxes(0, 2), result.swapaxes(0, 2), self._fade)
        place[...] = result

    def _along_columns(self, rows: list[Slab], cut: _Cut, result: Floats) -> None:
        if not self._sections:
            self._sections = [np.empty((len(slab.samples), *result.shape[2:]), result.dtype) for slab in rows]
        shares = _shares(cut.earlier, self._fade).reshape(-1, *[1] * (result.ndim - 2))
        for section, slab, new in zip(self._sections, rows, result, strict=True):
            traces, places = _within(slab, cut)
            new, seam = new[places], places < cut.earlier
            new[seam] = _blend(section[traces[seam]], new[seam], shares[places[seam]])
            section[traces] = new

    def _after_sections(self, later: int) -> list[Floats]:
        sections, done = self._sections, len(self._sections) - later
        for old, new, share in zip(self._tail, sections, _shares(len(self._tail), self._fade), strict=False):
            _blend(old, new, share)
        self._sections, self._tail = [], sections[done:]
        return sections[:done]

    def _after_traces(self, traces: Floats, later: int) -> Iterable[Floats]:
        """Copies, if there are several: the caller holds each for a while, which must not hold them all."""
        if len(self._tail):
            _fade_in(np.asarray(self._tail), traces, self._fade)
        done, self._tail = traces[: len(traces) - later], traces[len(traces) - later :].copy()
        step = max(RUN_SAMPLES // max(done[:1].size, 1), 1)
        return [done] if len(done) <= step else (done[i : i + step].copy() for i in range(0, len(done), step))


def _shares(overlap: int, fade: bool) -> Floats:
    """The later tile's. The fade takes the middle half of the overlap, where neither tile is near its edge."""
    shares = (2 * (np.arange(overlap) + 0.5) / max(overlap, 1) - 0.5).clip(0, 1)
    return shares if fade else shares.round()


def _fade_in(old: Floats, new: Floats, fade: bool) -> None:
    """Blend `old` into the start of `new`, along the first axis."""
    shares = _shares(len(old), fade)
    start, stop = np.count_nonzero(shares == 0), np.count_nonzero(shares < 1)
    new[:start] = old[:start]
    if stop > start:
        _blend(old[start:stop], new[start:stop], shares[start:stop].reshape(-1, *[1] * (new.ndim - 1)))


def _blend(old: Floats, new: Floats, shares: Floats) -> Floats:
    """Overwrites `new`. Equal values, and those that have all the share, come through bit for bit."""
    mixed = (shares > 0) & (shares < 1) & (old != new)
    if mixed.any():
        with np.errstate(invalid="ignore"):
            blended = old * np.asarray(1 - shares, np.float32) + new * np.asarray(shares, np.float32)
        np.copyto(new, blended, "unsafe", mixed)
    np.copyto(new, old, where=shares == 0)
    return new
