"""The chosen part of an input that is read as a stream. A file is read only where it is wanted."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Iterator

import numpy as np

from spef.base.arrays import Floats, Ints
from spef.base.errors import ParameterError
from spef.io import clock, codec
from spef.io.choice import Choice, NothingChosen, Outline, channel_axis
from spef.io.coordinates import names_of, places_along, taken
from spef.io.formats import timing
from spef.io.headers import reel
from spef.io.layout import Block, Layout
from spef.io.reader import Reader, Wrapper


def outline_of(reader: Reader) -> Outline:
    layout = reader.layout
    names = names_of(layout.coordinates, channel_axis(layout)) if len(layout.axes) > 1 else None
    distinct = names if names and len(set(names)) == len(names) else []
    start = clock.origin_of(layout.axes[0]) / clock.SECOND
    span = start, start + (layout.n1 or math.inf) * (layout.seconds or math.inf)
    return Outline(_zero(reader), [(name, layout.seconds or 0) for name in distinct], span, bool(layout.header_size))


def _zero(reader: Reader) -> int | None:
    return reader.date if reader.layout.header_size else clock.zero_of(reader.layout.keys)


def chosen_from(readers: list[Reader], choice: Choice) -> list[Reader]:
    """Without those that hold none of it."""
    if not choice:
        return readers
    if not choice.is_settled:
        choice.settle(Outline.of_all(map(outline_of, readers)))
    found: list[Reader] = []
    for reader in readers:
        with contextlib.suppress(NothingChosen):
            found.append(ChosenReader(reader, choice))
    return found


class ChosenReader(Wrapper):
    def __init__(self, inner: Reader, choice: Choice) -> None:
        super().__init__(inner, inner.layout)
        self.whole, self._choice = inner.layout, choice
        self._axis = 2
        self._places: Ints | None = None
        self._first, self._stop = 0, math.inf
        if choice.of_channels:
            self._choose_channels()
        if choice.of_times:
            self._choose_times()
        self._skips = inner.source.can_skip and inner.has_fixed_records and bool(self.whole.traces and self.whole.n1)
        if self._skips:
            self._read_no_more()
        self.layout = reel.recounted(self.layout)

    def _choose_channels(self) -> None:
        layout, choice = self.layout, self._choice
        self._axis = channel_axis(layout)
        if count := layout.axes[self._axis - 1].n:
            self._places = choice.rows(count, names_of(layout.coordinates, self._axis))
            if not len(self._places):
                raise choice.nothing_in(self.name)
            self.layout = taken(layout, self._axis, self._places)
        elif layout.axes[1].d:  # a pipe does not say how many there will be
            self.layout = layout._replace(axes=(layout.axes[0], layout.axes[1]._replace(d=None, o=None)))

    def _choose_times(self) -> None:
        layout, zero = self.layout, _zero(self.inner)
        time, step = layout.axes[0], layout.seconds or 0
        first, stop = self._choice.samples(layout, zero, (time.o or 0) * (time.unit_in_seconds or 0), step)
        self._first, self._stop = int(np.clip(first, 0, 2**62)), min(stop, layout.n1 or math.inf)
        if self._first >= self._stop:
            raise self._choice.nothing_in(self.name)
        if any(1 in one.axes for one in layout.coordinates.values()):
            layout = taken(layout, 1, np.arange(self._first, int(self._stop)))
        length = int(self._stop) - self._first if layout.n1 else None
        time = time._replace(n=length, o=float(f"{(time.o or 0) + self._first * (time.d or 0):.14g}"))
        if zero is not None and not clock.is_shot(self.whole):
            keys = {**layout.keys, clock.START: clock.text(zero + clock.origin_of(time))}
            layout = layout._replace(keys=keys, coordinates=clock.counted_from(layout.coordinates, self._first * step))
            time = time._replace(o=0.0)
        self.layout = layout._replace(axes=(time, *layout.axes[1:]))

    def _wanted(self, traces: Ints) -> Ints:
        if self._places is None:
            return self._choice.has_numbers(traces)
        return np.isin(places_along(self.whole.axes, self._axis, traces), self._places)

    def _read_no_more(self) -> None:
        """The source leaves out the other traces, and where there are no headers to keep, the other times."""
        inner, size = self.inner, codec.size_of(self.whole.encoding)
        record, traces = inner.lead + (self.whole.n1 or 0) * size, np.arange(self.whole.traces or 0)
        traces = traces[self._wanted(traces)]
        if self.layout.n1 == self.whole.n1 or self.whole.header_size:
            starts = np.flatnonzero(np.diff(traces, prepend=-2) > 1)
            offsets, sizes = traces[starts] * record, np.diff(starts, append=len(traces)) * record
            inner.layout = self.whole._replace(axes=(self.whole.axes[0], *self.layout.axes[1:]))
        else:
            offsets = traces * record + inner.lead + self._first * size
            sizes = np.full(len(traces), (self.layout.n1 or 0) * size)
            inner.layout, inner.lead = self.layout, 0
            self._first, self._stop = 0, math.inf
        inner.source.keep_only(zip(map(int, offsets), map(int, sizes), strict=True), int(sizes.sum()))
        inner.is_excerpt = True

    def _blocks(self, n1: int, most: int) -> Iterator[Block]:
        pieces: list[Floats] = []
        for block in self._chosen():
            if block.samples.ndim > 1:
                yield block
                continue
            pieces.append(block.samples)
            if sum(map(len, pieces)) == n1:
                yield Block(np.concatenate(pieces)[None], trace=block.trace)
                pieces = []

    def _pieces(self) -> Iterator[Block]:
        for block in self._chosen():
            for trace, samples in enumerate(np.atleast_2d(block.samples), block.trace):
                yield Block(samples, trace=trace, gather=trace)

    def _chosen(self) -> Iterator[Block]:
        """Traces, or pieces of long ones, numbered anew. It stops as soon as no more can be wanted."""
        done, position, seen, found = 0, 0, 0, False
        last = (self._choice.numbers or (0, math.inf))[1] if len(self.whole.axes) == 2 else math.inf
        for block in self.inner.blocks(pieces=True):
            rows = np.atleast_2d(block.samples)
            traces = block.trace + np.arange(len(rows))
            chosen = np.arange(len(rows)) if self._skips else np.flatnonzero(self._wanted(traces))
            times = slice(max(self._first - position, 0), int(np.clip(self._stop - position, 0, rows.shape[1])))
            if len(chosen) and block.headers is not None:
                yield self._with_headers(block.rows(chosen, done))
            elif len(chosen) and times.start < times.stop:
                samples = np.ascontiguousarray(rows[chosen, times])
                yield Block(samples if block.samples.ndim > 1 else samples[0], trace=done)
            found |= bool(len(chosen) and times.start < times.stop)
            position += rows.shape[1]
            if position == self.inner.layout.n1:
                done, position, seen = done + len(chosen), 0, int(traces[-1]) + 1
            has_all_times = self.inner.layout.traces == 1 and position >= self._stop
            if self.inner.has_fixed_records and not self._skips and (seen >= last or has_all_times):
                self.source.let_finish()
                return
        if self._places is None and self._choice.of_channels:
            self._choice.rows(seen)  # refuses numbers beyond the end
        if not found:
            raise self._choice.nothing_in(self.name)

    def _with_headers(self, block: Block) -> Block:
        """A trace with another delay than the first gives the same times too, with zeros where it has none."""
        layout, headers, n1 = self.layout, block.header_rows, self.layout.n1 or 0
        if not (self._choice.of_times and layout.seconds):
            return block
        if any(time and time.zero is not None for time in (self._choice.start, self._choice.end)):
            dates = timing.dates(headers[timing.is_recorded(headers, layout.order)], layout.order)
            if set(dates) - {_zero(self.inner)}:
                raise ParameterError(f"the traces of {self.name} have several dates; give start= and end= in seconds")
        delays = timing.delays(headers, layout)
        firsts = np.rint(((layout.axes[0].o or 0) - delays) / layout.seconds).astype(int)
        firsts[~timing.is_recorded(headers, layout.order)] = self._first
        samples = np.zeros((len(headers), n1), np.float32)
        for first in np.unique(firsts).tolist():
            own = block.samples[firsts == first, max(first, 0) : max(first + n1, 0)]
            samples[firsts == first, max(-first, 0) : max(-first, 0) + own.shape[1]] = own
        if (firsts != self._first).any():
            self.note("start= and end= are kept within the first trace's times, and others start elsewhere", warn=True)
        if timing.set_window(headers, layout, delays + firsts * layout.seconds):
            self.note("the new delay does not fit its header word exactly, and is rounded", warn=True)
        return block._replace(samples=samples)


def applies_to(second: Layout, data: Reader) -> bool:
    """Whether a second input has the shape that the data had before they were chosen from."""
    whole = getattr(data, "whole", None)
    return bool(whole and (second.n1, second.traces) == (whole.n1, whole.traces))
