"""The interface of every format's reader, and the framing that they share."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, Self

import numpy as np

from spef.base.arrays import Floats, Ints
from spef.base.errors import ParameterError, warn_user
from spef.base.units import Depth
from spef.io import clock, codec, plausibility
from spef.io.layout import LONGEST_TRACE, Axes, Axis, Block, Description, Layout, completed, count
from spef.io.source import STRAY, Source

BLOCK_SAMPLES = 1 << 20
"""Enough to hide Python's cost for each block, and little enough to keep memory small."""
LONGEST_UNCUT_TRACE = 1 << 20
"""A longer trace would not fit a block, so it comes in pieces where the job allows."""
TRACE_MULTIPLE = 32
"""Blocks hold a multiple of this many traces where they can, which fills the kernels' lanes."""
FURTHEST_LOOK = 1 << 28
"""Bytes of a pipe that are held to learn whether its first section is its last."""
FAILED_BEFORE = "a stray byte follows the samples: the program that wrote them failed"
SURPLUS = "there is more data than the header describes; the rest is not read"


class Reader:
    """Samples with nothing between them but a `lead` to pass over. Formats with trace headers override `_blocks`."""

    def __init__(self, source: Source, layout: Layout) -> None:
        self.source, self.layout, self.name = source, layout, source.name
        self.files = [source.identity]
        self.notes: list[str] = []
        self.trailer = b""
        self.lead = layout.header_size
        """Bytes before each trace's samples, whether or not they are kept."""
        self.sample_order = layout.order
        self.step_given = self.steps_differ = self.delays_differ = False
        self.is_excerpt = False
        """Whether the source gives only some of the file's traces."""
        self.has_fixed_records = True
        """Whether each trace lies in its own run of bytes, all of one size, and nothing else follows the headers."""
        self.date: int | None = None
        """The first live trace's, if its header gives one."""
        self.dates_differ = False
        self.joined_format: str | None = None
        """If several files make it up: the first one's."""
        self._examiner: plausibility.Examiner | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.source.close()

    def note(self, oddity: str, *, warn: bool = False) -> None:
        if oddity not in self.notes:
            self.notes.append(oddity)
            if warn:
                warn_user(f"{self.name}: {oddity}")

    @property
    def comes_in_pieces(self) -> bool:
        """Whether the traces are lone, endless or very long, and have no headers."""
        layout = self.layout
        return not self.lead and (layout.traces == 1 or not 0 < (layout.n1 or 0) <= LONGEST_UNCUT_TRACE)

    def blocks(self, *, pieces: bool = False) -> Iterator[Block]:
        """With `pieces`, such traces come as 1-D pieces, as they arrive."""
        layout = self.layout
        if pieces and self.comes_in_pieces:
            return self._pieces()
        if layout.n1 is None:
            raise ParameterError("this job needs traces of a known length; give n1=")
        if layout.n1 > LONGEST_TRACE:
            raise self.source.error(f"{layout.n1} samples in a trace is over this job's limit of {LONGEST_TRACE}")
        most = max(1, BLOCK_SAMPLES // layout.n1)
        return self._blocks(layout.n1, most - most % TRACE_MULTIPLE or most)

    def look_for_end(self) -> None:
        """Close an open last axis if the input is one trace, or one section, since methods treat those apart."""
        axes = self.layout.axes
        if len(axes) > 1 and axes[-1].n is None:
            size = (count(axes[1:-1]) or 1) * self._record_size
            if self.source.remaining is None and size <= FURTHEST_LOOK:
                self.source.peek_at(size, 1)
            if self.source.remaining == size:
                self.layout = self.layout._replace(axes=completed(axes, count(axes[:-1]) or 1))

    def give_step(self, step: float | Depth) -> None:
        """The user's step, in place of the headers'. Their delay is in milliseconds, or in a depth's own unit."""
        layout = self.layout
        time, *others = layout.axes
        origin = time.o and time.o * (time.unit_in_seconds or 1)
        if isinstance(step, Depth):
            in_km = step.unit == "km"
            origin = origin and origin * 1e3 if layout.header_size and time.unit_in_seconds else time.o
            time = Axis(time.n, step.step * 1e3**in_km, origin, "Depth", "m" if in_km else step.unit)
        elif time.length_unit:
            time = Axis(time.n, step, origin and origin / 1e3 if layout.header_size else origin, "Time", "s")
        else:
            time = time._replace(d=step, o=origin, unit="s")
        coordinates = {name: one for name, one in clock.without_jumps(layout.coordinates).items() if name != "axis1"}
        self.layout = layout._replace(axes=(time, *others), stated_seconds=None, coordinates=coordinates)
        self.step_given = True

    def examine_samples(self) -> None:
        """Warn, as they are read, if they seem to be of another type or byte order."""
        if self.layout.encoding in plausibility.EXAMINED_ENCODINGS:
            self._examiner = plausibility.Examiner(self.layout.encoding, self.sample_order)

    def decode(self, stored: Ints) -> Floats:
        if self._examiner and self._examiner.add(stored):
            self._judge_samples()
        encoding = self.layout.encoding
        samples = codec.decode(stored, encoding, self.sample_order)
        if encoding in codec.WIDER_THAN_FLOAT32:
            wide = stored.view(self.sample_order + np.dtype(encoding).str[1:])
            rows = (1, -1) if samples.shape[1] == 1 else samples.shape  # a piece of a long trace is a column
            if codec.is_rounded(wide.reshape(rows), samples.reshape(rows)):
                self.note(codec.ROUNDED, warn=True)
        return samples

    def check_size(self) -> None:
        """Refuse a file that is shorter than its description, before any work is done."""
        found, samples = self.source.remaining, count(self.layout.axes)
        if found is not None and samples is not None and self.layout.encoding != "ascii":
            expected = samples * self._sample_size + (self.layout.traces or 0) * self.lead
            if found < expected:
                raise self.cut_short(found)

    @property
    def _sample_size(self) -> int:
        return codec.size_of(self.layout.encoding)

    @property
    def _record_size(self) -> int:
        return self.lead + (self.layout.n1 or 1) * self._sample_size

    def _judge_samples(self) -> None:
        verdict, self._examiner = self._examiner and self._examiner.verdict(), None
        if verdict:
            likely, swapped = verdict
            order = "<>"[self.sample_order == "<"] if swapped else self.sample_order
            found, read = (f"{codec.ENDIAN[o]}-endian" for o in (order, self.sample_order))
            if not likely:
                advice = "check their type and byte order"
            elif self.layout.format == "rsf":
                advice = f"they look like {found} {likely}; if so, correct data_format="
            else:
                advice = f"they look like {found} {likely}; if so, give dtype='{order}{likely}'"
                advice = advice if swapped else f"they look like {likely}; if so, give dtype={likely}"
            self.note(f"the samples are implausible as {read} {self.layout.encoding}: {advice}", warn=True)

    def _blocks(self, n1: int, most: int) -> Iterator[Block]:
        """Of up to `most` traces each. It ends with `_check_end`."""
        done = 0
        for samples in self._rows(n1, most, self.layout.traces):
            yield Block(samples, trace=done)
            done += len(samples)
        self._check_end(done * n1)

    def _pieces(self) -> Iterator[Block]:
        n1, samples, trace = self.layout.n1, 0, 0
        while trace != (self.layout.traces if n1 else 1) and samples == trace * (n1 or 0):
            for rows in self._rows(1, BLOCK_SAMPLES, n1):
                yield Block(rows.reshape(-1), trace=trace, gather=trace)
                samples += len(rows)
            trace += 1
        self._check_end(samples)

    def _rows(self, length: int, most: int, total: int | None) -> Iterator[Floats]:
        while len(records := self._read_records(self.lead + length * self._sample_size, most, total)):
            yield self.decode(records[:, self.lead :])
            total = total and total - len(records)

    def _read_records(self, size: int, most: int, left: int | None, held_back: int = 0) -> Ints:
        """The rows of `size` bytes that have come: up to `most`, the number `left`, or the last `held_back` bytes."""
        buffer = np.empty((most if left is None else min(most, left)) * size + held_back, np.uint8)
        filled = self.source.fill(buffer.data, size + held_back) if left != 0 else 0
        whole = max(0, filled - held_back) // size
        self.source.unread(buffer.data[whole * size : filled])
        return buffer[: whole * size].reshape(whole, size)

    def _check_end(self, samples: int) -> None:
        layout = self.layout
        self._judge_samples()
        if samples == count(layout.axes):
            self._check_nothing_follows()
            return
        stray = len(self.source.peek(self._record_size))
        if not samples and not stray and count(layout.axes) is None:
            raise self.source.error("there are no traces")
        if stray or count(layout.axes) or samples % (count(layout.axes[:-1]) or 1):
            raise self.cut_short(samples * self._sample_size + samples // (layout.n1 or 1) * self.lead + stray)

    def cut_short(self, found: int) -> Exception:
        layout, size = self.layout, self._record_size
        whole, stray = divmod(found, size)
        cause = f"{'trace' if layout.n1 else 'sample'} {whole + 1} is cut short: {size} bytes expected, {stray} found"
        if stray == 1 and self.source.peek(2) == STRAY:
            cause += f" ({FAILED_BEFORE})"
        elif layout.n1 and layout.traces:
            cause += f" (in all, {layout.traces * size} expected and {found} found)"
        elif layout.section and not stray:
            cause += f" (a section has n2={layout.section} traces)"
        return self.source.error(cause)

    def _check_nothing_follows(self) -> None:
        rest = self.source.peek(2)
        if rest == STRAY:
            raise self.source.error(FAILED_BEFORE)
        if rest and self.layout.format not in ("rsf", "npy"):
            raise self.source.error(f"there is more data after the {self.layout.traces} traces described")
        if rest:
            self.note(SURPLUS, warn=True)
        while self.source.gzipped and self.source.read(BLOCK_SAMPLES):  # the checksum comes last
            pass


class Wrapper(Reader):
    """Another reader's traces under a new layout. Whatever else is asked of it, that reader answers."""

    def __init__(self, inner: Reader, layout: Layout) -> None:
        self.inner, self.layout = inner, layout

    def __getattr__(self, name: str) -> Any:
        return getattr(self.inner, name)


def trace_axes(given: Description, traces: int | None) -> Axes:
    """Axes 2 and up of a format that does not record them. `traces` is the count, if it is known.

    A last axis that would be 1 stays open, as it must for a pipe; `Reader.look_for_end` closes it for both.
    """
    if given.n2 is None and given.n3 is not None:
        raise ParameterError("n3= needs n2=")
    if given.n3:
        return (Axis(given.n2), Axis(given.n3))[: 1 + (given.n3 > 1)]
    last, stray = divmod(traces or 0, given.n2 or 1)
    return (*[Axis(given.n2)] * bool(given.n2), Axis(last if last > 1 and not stray else None))
