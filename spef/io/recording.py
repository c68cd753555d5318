"""The one model of a recording. Every file and container without trace headers of its own is turned into it.

A `Recording` is segments of samples, each with its true start and step, and a layout that describes their channels.
Methods need rectangles, so `gridded` puts the segments on one grid of time, where NaN marks a missing sample and
`clock` keeps how far each channel lies off it. Channels of another rate make another recording.
"""

from __future__ import annotations

import io
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np

from spef.base.arrays import Floats, Ints
from spef.base.errors import DataError
from spef.io import clock, codec
from spef.io.coordinates import taken
from spef.io.layout import Block, Layout
from spef.io.reader import BLOCK_SAMPLES, Reader
from spef.io.source import Source

MOST_MISSING = 16
"""Missing samples for each one present, beyond which a large recording is taken apart at its longest gap."""
SMALL_RECORDING = 1 << 26
"""In samples, gaps included. Up to this size a recording may be as empty as it likes."""
SAME_RATE = 1e-4
"""Steps closer than this share are one rate, as measured by a logger's clock."""
OFF_GRID = 0.25
"""In steps. Single readings that come further than this from even times have no step."""
T = TypeVar("T")


class Segment(NamedTuple):
    """Samples without a gap."""

    row: int | None
    """Its channel, or None if it holds them all."""
    start: float
    step: float
    """Both in seconds, or in the unit of an axis 1 that is not time."""
    samples: Floats
    """A row for each channel, in the type that they were stored in."""
    member: int = 0
    """Which of a container's traces it came from."""

    @property
    def length(self) -> int:
        return self.samples.shape[1]

    @property
    def end(self) -> float:
        return self.start + self.step * self.length


class Recording(NamedTuple):
    layout: Layout
    """Its axis 1 gives the grid's step. The length and the origin come from the segments."""
    segments: list[Segment]
    zero: int | None = None
    """The moment from which the segments' starts count, if they have a date."""
    is_shot: bool = False
    """Whether that moment is an event's, and so stays the zero of axis 1."""
    notes: tuple[str, ...] = ()
    first_row: int = 0
    """Channels before its first that were not read."""

    @property
    def step(self) -> float:
        time = self.layout.axes[0]
        return (time.d or 1) * (time.unit_in_seconds or 1)


def is_one_rate(step: float, other: float, samples: int) -> bool:
    """Whether so many samples at the other step can lie on a grid of the first."""
    return abs(other - step) <= abs(step) * max(SAME_RATE, 0.5 / max(samples, 1))


def by_rate(items: Iterable[T], sampling: Callable[[T], tuple[float, int]]) -> list[list[T]]:
    """In groups of one rate. `sampling` gives an item's step and its length."""
    groups: list[tuple[float, list[T]]] = []
    for item in items:
        step, length = sampling(item)
        if group := next((group for first, group in groups if is_one_rate(first, step, length)), None):
            group.append(item)
        else:
            groups.append((step, [item]))
    return [group for _, group in groups]


def step_of_readings(times: Sequence[float]) -> float:
    """Of files or patches that hold one sample each, from their times in seconds."""
    apart = np.diff(np.unique(times))
    step = float(f"{np.quantile(apart, 0.5, method='lower'):.12g}") if len(apart) else 0.0
    if not step or abs(apart / step - np.maximum((apart / step).round(), 1)).max() > OFF_GRID:
        raise DataError("its readings hold one sample each, and their times are not evenly spaced; give d1=")
    return step


def with_rows(recording: Recording, axis: int, chosen: Ints) -> Recording:
    """Only these places along an axis, which rise."""
    layout = recording.layout
    if len(chosen) == layout.axes[axis - 1].n:
        return recording
    every = np.arange(layout.traces or 0).reshape([one.n or 0 for one in layout.axes[:0:-1]])
    rows = every.take(chosen, len(layout.axes) - axis).reshape(-1)
    new = {row: number for number, row in enumerate(rows.tolist())}
    segments = [
        segment._replace(samples=segment.samples[rows])
        if segment.row is None
        else segment._replace(row=new[segment.row])
        for segment in recording.segments
        if segment.row is None or segment.row in new
    ]
    return recording._replace(layout=taken(layout, axis, chosen), segments=segments)


def without_empty_rows(recording: Recording) -> Recording:
    rows = [segment.row for segment in recording.segments if segment.row is not None]
    return with_rows(recording, 2, np.unique(rows)) if rows else recording


class Placed(NamedTuple):
    """Samples on a grid."""

    rows: Ints
    first: int
    length: int
    samples: Any
    """An array of float32, or a `Store`."""
    member: int = 0


class GridReader(Reader):
    """Traces put together from pieces, as they are asked for. Where pieces overlap, the earlier in the list counts."""

    def __init__(self, layout: Layout, pieces: Sequence[Placed], source: Source | None = None) -> None:
        super().__init__(source or Source(io.BytesIO()), layout)
        if source is None:
            self.name = self.source.name = "in memory"
        self.pieces, self.has_fixed_records = pieces, False
        bounds = [(p.first, p.first + p.length, p.rows.min(), p.rows.max()) for p in pieces]
        self._firsts, self._stops, self._lowest, self._highest = np.array(bounds).T

    def window(self, top: int, bottom: int, first: int, stop: int) -> Floats:
        """These rows and times, as a new array."""
        samples, written = np.full((bottom - top, stop - first), np.nan, np.float32), first
        inside = (self._firsts < stop) & (self._stops > first) & (self._lowest < bottom) & (self._highest >= top)
        for piece in (self.pieces[number] for number in np.flatnonzero(inside).tolist()):
            own = np.flatnonzero((piece.rows >= top) & (piece.rows < bottom))
            start, end = max(first, piece.first), min(stop, piece.first + piece.length)
            place = piece.rows[own] - top, slice(start - first, end - first)
            new = piece.samples[own, start - piece.first : end - piece.first]
            if start < written:
                new = np.where(np.isnan(earlier := samples[place]), new, earlier)
            samples[place], written = new, max(written, end)
        return samples

    def _blocks(self, n1: int, most: int) -> Iterator[Block]:
        traces = self.layout.traces or 0
        for top in range(0, traces, most):
            yield Block(self.window(top, min(top + most, traces), 0, n1), trace=top)

    def _pieces(self) -> Iterator[Block]:
        n1 = self.layout.n1 or 0
        for row in range(self.layout.traces or 0):
            for first in range(0, n1, BLOCK_SAMPLES):
                yield Block(self.window(row, row + 1, first, min(first + BLOCK_SAMPLES, n1))[0], trace=row, gather=row)


def gridded(recording: Recording, source: Source | None = None) -> list[GridReader]:
    """One grid, unless that would be huge and nearly empty."""
    segments = sorted(recording.segments, key=lambda segment: segment.start)
    ends = np.maximum.accumulate([segment.end for segment in segments])
    spanned = (recording.layout.traces or 0) * (ends[-1] - segments[0].start) / abs(recording.step)
    gaps = np.array([segment.start for segment in segments[1:]]) - ends[:-1]
    present = sum(segment.samples.size for segment in segments)
    if spanned <= max(SMALL_RECORDING, MOST_MISSING * present) or gaps.max(initial=0) <= 0:
        return [_on_one_grid(recording, source)]
    parts = segments[: gaps.argmax() + 1], segments[gaps.argmax() + 1 :]
    return [grid for part in parts for grid in gridded(without_empty_rows(recording._replace(segments=part)), source)]


def _on_one_grid(recording: Recording, source: Source | None) -> GridReader:
    layout, segments, step = recording.layout, recording.segments, recording.step
    time, earliest = layout.axes[0], min(segment.start for segment in segments)
    keys, origin = dict(layout.keys), earliest
    if recording.zero is not None:
        origin = earliest if recording.is_shot else 0.0
        keys[clock.START] = clock.text(recording.zero + round((earliest - origin) * clock.SECOND))

    notes, keeper = list(recording.notes), clock.Timekeeper()
    firsts = _firsts(segments, earliest, step, keeper, notes)
    pieces = []
    for segment, first in zip(segments, firsts, strict=True):
        rows = np.arange(layout.traces or 0) if segment.row is None else np.array([segment.row])
        samples = codec.narrow_rows(segment.samples)
        if codec.is_rounded(segment.samples, samples, counts=True):
            notes.append(codec.ROUNDED)
        pieces.append(Placed(rows, first, segment.length, samples, segment.member))
    if _disagree(pieces):
        notes.append("pieces overlap in time and disagree; the first is kept")

    length = max(piece.first + piece.length for piece in pieces)
    if time.d or time.o is not None or origin:
        time = time._replace(o=float(f"{origin / (time.unit_in_seconds or 1):.14g}"))
    marks = keeper.coordinates(layout.traces or 0, 0, earliest, origin, step) if len(segments) > 1 else {}
    axes, coordinates = (time._replace(n=length), *layout.axes[1:]), {**marks, **layout.coordinates}
    reader = GridReader(layout._replace(axes=axes, keys=keys, coordinates=coordinates, has_gaps=True), pieces, source)
    for note in notes:
        reader.note(note, warn=True)
    return reader


def _firsts(
    segments: Sequence[Segment], earliest: float, step: float, keeper: clock.Timekeeper, notes: list[str]
) -> list[int]:
    """Where each starts on the grid. After one whose own rate has taken it off the grid, they count from its end."""
    firsts = [0] * len(segments)
    anchors: dict[int | None, tuple[int, float]] = {}
    for number, segment in sorted(enumerate(segments), key=lambda pair: pair[1].start):
        sample, moment = anchors.get(segment.row, (0, earliest))
        firsts[number] = first = sample + round((segment.start - moment) / step)
        keeper.add(segment.row, first, segment.length, segment.start, segment.step)
        if abs(segment.step - step) * segment.length > abs(step) / 2:
            anchors[segment.row] = first + segment.length, segment.end
            rates = " and ".join(f"{1 / one:.9g}" for one in (step, segment.step))
            notes.append(f"its pieces state rates of {rates} Hz; they are filtered as one")
    return firsts


def _disagree(pieces: Sequence[Placed]) -> bool:
    """Whether any of a channel's pieces overlap with other values."""
    latest: dict[int, Placed] = {}
    for piece in sorted(pieces, key=lambda piece: piece.first):
        before = latest.get(int(piece.rows[0]))
        overlap = before.first + before.length - piece.first if before else -math.inf
        if before and overlap > 0:
            new = piece.samples[:, : int(overlap)]
            old = before.samples[:, piece.first - before.first :][:, : new.shape[1]]
            if (abs(new - old) > 0).any():
                return True
        if overlap < piece.length:
            latest[int(piece.rows[0])] = piece
    return False
