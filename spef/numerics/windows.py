"""Runs a method on overlapping tiles of gathers of any size, in bounded memory, and joins the seams.

A gather is cut into strips as it arrives: runs of traces, or in a cube runs of sections. A strip is cut into tiles
along the other axes, and the threads share the tiles. No cut depends on how the gather came in slabs.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from spef.base.arrays import Floats, Ints
from spef.base.threads import map_ahead

MOST_TILES_AT_ONCE = 16
"""Each thread holds a tile's working arrays, so this bounds the memory on a large machine."""
RUN_SAMPLES = 1 << 21
"""Results leave in runs of at most so many samples, since whoever takes them makes copies."""
FEWEST_TRACES, FEWEST_SECTIONS = 8, 4
"""In a strip, whatever `Tiling.held` says: with fewer, most would lie at an edge."""
LONGEST_RECORD = 1 << 15
"""Longer traces keep the shortest tiles in time. They are no shots, and long tiles would double the memory."""
NARROW_OVERLAP = 0.2
"""The share of a narrowed strip that may still overlap, so that its edge traces are not the ones kept."""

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

    def fitted(self, room: int) -> Span:
        return Span(min(max(room, self.least or self.most), self.most), self.overlap)

    def shrunk(self, room: int) -> Span:
        overlap = max(self.overlap * room // self.most, min(self.overlap, int(NARROW_OVERLAP * room)))
        return self if room >= self.most else Span(room, overlap)


class Tiling(NamedTuple):
    """How a method wants its gathers cut. With the defaults traces stay whole, so memory grows with their length."""

    samples: int = 1 << 19
    """Wanted in a tile, not counting layers. A cube's tiles get three quarters, as its strips take more room."""
    traces: Span = Span(512, 64, least=160)
    time: Span | None = None
    sections: Span = Span(24, 6)
    cube_traces: Span = Span(384, 32, least=120)
    cube_time: Span | None = None
    held: int | None = None
    """Most samples in a strip, which narrows with its overlap to fit. About four strips are in memory at once."""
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
    tiles = (tile for gather in gathers for strip in _strips(gather, tiling) for tile in _tiles(strip, tiling))
    done = map_ahead(lambda tile: (tile, work(tile.samples())), tiles, min(jobs, MOST_TILES_AT_ONCE))
    tail: list[Floats] | Floats = []
    for strip, sections in _assembled(done, tiling.fade):
        rows = sections if strip.is_cube else sections[0]
        shares = _shares(len(tail), tiling.fade)
        if strip.is_cube:
            for old, new, share in zip(tail, rows, shares, strict=False):
                _blend(old, new, share)
        elif len(tail):
            _join(np.asarray(tail), sections[0], shares)
        kept = len(rows) - strip.shared
        tail = rows[kept:] if strip.is_cube else np.array(rows[kept:])
        yield from rows[:kept] if strip.is_cube else _runs(sections[0][:kept])
        del strip, sections, rows  # or they would stay in memory beside the next


def _runs(traces: Floats) -> Iterator[Floats]:
    """Copies, if there are several: the caller holds each for a while, which must not hold the whole strip."""
    step = max(RUN_SAMPLES // max(traces[:1].size, 1), 1)
    if len(traces) <= step:
        yield traces
    else:
        yield from (traces[first : first + step].copy() for first in range(0, len(traces), step))


class _Strip(NamedTuple):
    slabs: list[Slab]
    """The sections of a cube, or the runs of traces of a 2-D gather."""
    shared: int
    """Sections or traces at its end that the next strip has too."""

    @property
    def is_cube(self) -> bool:
        return self.slabs[0].columns is not None


class _Cut(NamedTuple):
    start: int
    stop: int
    earlier: int
    """Places at its start that the cut before it has too."""


class _Tile(NamedTuple):
    strip: _Strip
    traces: _Cut
    time: _Cut
    is_last: bool

    def samples(self) -> Floats:
        slabs, time = self.strip.slabs, slice(self.time.start, self.time.stop)
        if not self.strip.is_cube:
            return np.concatenate([slab.samples[:, time] for slab in slabs])[None]
        shape = (len(slabs), self.traces.stop - self.traces.start, *slabs[0].samples[:, time].shape[1:])
        cube = np.full(shape, np.nan, np.float32)
        for section, slab in zip(cube, slabs, strict=True):
            rows, places = self.places(slab)
            section[places] = slab.samples[rows, time]
        return cube

    def places(self, slab: Slab) -> tuple[Ints, Ints]:
        """Which of a section's traces lie in this tile, and where."""
        assert slab.columns is not None
        rows = np.flatnonzero((slab.columns >= self.traces.start) & (slab.columns < self.traces.stop))
        return rows, slab.columns[rows] - self.traces.start


def _strips(gather: Iterable[Slab], tiling: Tiling) -> Iterator[_Strip]:
    waiting: list[Slab] = []
    for slab in gather:
        waiting.append(slab)
        span = _strip_span(waiting, tiling)
        while (len(waiting) if slab.columns is not None else _trace_count(waiting)) > span.most + span.most // 4:
            yield _Strip(_rows(waiting, 0, span.most), span.overlap)
            waiting = _rows(waiting, span.most - span.overlap, None)
    if waiting:
        yield _Strip(waiting, 0)


def _strip_span(slabs: list[Slab], tiling: Tiling) -> Span:
    n1 = slabs[0].samples.shape[1]
    if slabs[0].columns is None:
        span = tiling.traces.fitted(tiling.samples // _time_cuts(n1, tiling.time and tiling.time.fitted(0))[0].stop)
        row, fewest = n1, FEWEST_TRACES
    else:
        span, row, fewest = tiling.sections, n1 * max(len(slab.samples) for slab in slabs), FEWEST_SECTIONS
    return span.shrunk(max(tiling.held // max(row, 1), fewest)) if tiling.held else span


def _trace_count(slabs: list[Slab]) -> int:
    return sum(len(slab.samples) for slab in slabs)


def _rows(slabs: list[Slab], start: int, stop: int | None) -> list[Slab]:
    """A range of a cube's sections, or of a 2-D gather's traces, without a copy."""
    if slabs[0].columns is not None:
        return slabs[start:stop]
    firsts = itertools.accumulate((len(slab.samples) for slab in slabs), initial=0)
    runs = (
        slab.samples[max(start - first, 0) : None if stop is None else max(stop - first, 0)]
        for slab, first in zip(slabs, firsts, strict=False)
    )
    return [Slab(run) for run in runs if len(run)]


def _tiles(strip: _Strip, tiling: Tiling) -> Iterator[_Tile]:
    across = [_Cut(0, _trace_count(strip.slabs), 0)]
    n1 = strip.slabs[0].samples.shape[1]
    room = tiling.samples // max(across[0].stop, 1) if n1 <= LONGEST_RECORD else 0
    times = _time_cuts(n1, tiling.cube_time if strip.is_cube else tiling.time and tiling.time.fitted(room))
    if strip.is_cube:
        columns = np.concatenate([slab.columns for slab in strip.slabs if slab.columns is not None])
        span = tiling.cube_traces.fitted(tiling.samples // (len(strip.slabs) * times[0].stop) * 3 // 4)
        first, last = (columns.min(), columns.max()) if len(columns) else (0, 0)  # lines may be absent
        across = list(_trace_cuts(int(first), int(last) + 1, span))
    for traces, time in itertools.product(across, times):
        yield _Tile(strip, traces, time, traces is across[-1] and time is times[-1])


def _trace_cuts(start: int, stop: int, span: Span) -> Iterator[_Cut]:
    earlier = 0
    while stop - start > span.most + span.most // 4:
        yield _Cut(start, start + span.most, earlier)
        start, earlier = start + span.most - span.overlap, span.overlap
    yield _Cut(start, stop, earlier)


def _time_cuts(n1: int, span: Span | None) -> list[_Cut]:
    """Of equal length, so that the threads finish together."""
    if span is None or n1 <= span.most + span.most // 4:
        return [_Cut(0, n1, 0)]
    count = -(-(n1 - span.overlap) // (span.most - span.overlap))
    starts = [(n1 - span.overlap) * i // count for i in range(count + 1)]
    return [_Cut(a, b + span.overlap, span.overlap if a else 0) for a, b in itertools.pairwise(starts)]


def _assembled(done: Iterable[tuple[_Tile, Floats]], fade: bool) -> Iterator[tuple[_Strip, list[Floats]]]:
    """Each strip with its results, section by section. A 2-D strip is one section."""
    sections: list[Floats] = []
    for tile, result in _whole_traces(done, fade):
        strip, earlier = tile.strip, tile.traces.earlier
        if not strip.is_cube:
            sections = [result[0]]
        else:
            sections = sections or [np.empty((len(s.samples), *result.shape[2:]), result.dtype) for s in strip.slabs]
            shares = _shares(earlier, fade).reshape(-1, *[1] * (result.ndim - 2))
            for section, slab, new in zip(sections, strip.slabs, result, strict=True):
                rows, places = tile.places(slab)
                new, seam = new[places], places < earlier
                new[seam] = _blend(section[rows[seam]], new[seam], shares[places[seam]])
                section[rows] = new
        if tile.is_last:
            yield strip, sections
            sections = []
        del tile, strip, result


def _whole_traces(done: Iterable[tuple[_Tile, Floats]], fade: bool) -> Iterator[tuple[_Tile, Floats]]:
    """Joins tiles in time."""
    joined: list[Floats] = []
    for tile, result in done:
        (start, stop, earlier), n1 = tile.time, tile.strip.slabs[0].samples.shape[1]
        if stop - start == n1:
            joined = [result]
        else:
            joined = joined or [np.empty((*result.shape[:2], n1, *result.shape[3:]), result.dtype)]
            old = joined[0][:, :, start : start + earlier]
            _join(old.swapaxes(0, 2), result.swapaxes(0, 2), _shares(earlier, fade))
            joined[0][:, :, start:stop] = result
        if stop == n1:
            yield tile, joined.pop()
        del tile, result


def _shares(overlap: int, fade: bool) -> Floats:
    """The later tile's. The fade takes the middle half of the overlap, where neither tile is near its edge."""
    shares = (2 * (np.arange(overlap) + 0.5) / max(overlap, 1) - 0.5).clip(0, 1)
    return shares if fade else shares.round()


def _join(old: Floats, new: Floats, shares: Floats) -> None:
    """Blend `old` into the start of `new`, along the first axis."""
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
