"""The interface of every format's reader, and the framing that they share."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from typing import Self

import numpy as np

from spef.base.arrays import Ints
from spef.base.errors import ParameterError, SpefWarning
from spef.io import codec
from spef.io.layout import LONGEST_TRACE, Axes, Axis, Block, Description, Layout, count
from spef.io.source import Source

BLOCK_SAMPLES = 1 << 20
"""Enough to hide Python's cost for each block, and little enough to keep memory small."""
LONGEST_UNCUT_TRACE = 1 << 20
"""A longer trace would not fit a block, so it comes in pieces where the job allows."""
TRACE_MULTIPLE = 32
"""Blocks hold a multiple of this many traces where they can, which fills the kernels' lanes."""


class Reader:
    """Samples with nothing between them. Formats with trace headers override `_blocks`."""

    def __init__(self, source: Source, layout: Layout) -> None:
        self.source, self.layout, self.name = source, layout, source.name
        self.files = [source.identity]
        self.notes: list[str] = []
        self.trailer = b""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.source.close()

    def note(self, oddity: str, *, warn: bool = False) -> None:
        if oddity not in self.notes:
            self.notes.append(oddity)
            if warn:
                warnings.warn(f"{self.name}: {oddity}", SpefWarning, stacklevel=2)

    @property
    def comes_in_pieces(self) -> bool:
        """Whether the traces are lone, endless or very long, and have no headers."""
        layout = self.layout
        return not layout.header_size and (layout.traces == 1 or not 0 < (layout.n1 or 0) <= LONGEST_UNCUT_TRACE)

    def blocks(self, *, pieces: bool = False) -> Iterator[Block]:
        """With `pieces`, such traces come as 1-D pieces, as they arrive."""
        layout = self.layout
        if pieces and self.comes_in_pieces:
            return self._pieces()
        if layout.n1 is None:
            raise ParameterError("this job needs traces of a known length; give n1=")
        if layout.n1 > LONGEST_TRACE:
            raise self.source.error(f"{layout.n1} samples in a trace is over this job's limit of {LONGEST_TRACE}")
        return self._counted(layout.n1)

    def check_size(self) -> None:
        """Refuse a file that is shorter than its description, before any work is done."""
        found, samples = self.source.remaining, count(self.layout.axes)
        if found is not None and samples is not None and self.layout.encoding != "ascii":
            if found < samples * self._sample_size:
                raise self._cut_short(found)
            if found > samples * self._sample_size:
                self._surplus()

    @property
    def _sample_size(self) -> int:
        return codec.size_of(self.layout.encoding)

    def _counted(self, n1: int) -> Iterator[Block]:
        most = max(1, BLOCK_SAMPLES // n1)
        trace = 0
        for block in self._blocks(n1, most - most % TRACE_MULTIPLE or most):
            yield block._replace(trace=trace)
            trace += len(block.samples)
        self._check_end(trace * n1)

    def _blocks(self, n1: int, most: int) -> Iterator[Block]:
        return map(Block, self._rows(n1, most, self.layout.traces))

    def _pieces(self) -> Iterator[Block]:
        n1, samples, trace = self.layout.n1, 0, 0
        while trace != (self.layout.traces if n1 else 1) and samples == trace * (n1 or 0):
            for rows in self._rows(1, BLOCK_SAMPLES, n1):
                yield Block(rows.reshape(-1), trace=trace, gather=trace)
                samples += len(rows)
            trace += 1
        self._check_end(samples)

    def _rows(self, length: int, most: int, total: int | None) -> Iterator[Ints]:
        for stored in self._records(length * self._sample_size, most, total):
            yield codec.decode(stored, self.layout.encoding, self.layout.order)

    def _records(self, size: int, most: int, total: int | None, held_back: int = 0) -> Iterator[Ints]:
        """Rows of `size` bytes, up to `total` or to the last `held_back` bytes. What is left stays unread."""
        while total != 0:
            buffer = np.empty(min(most, total or most) * size + held_back, np.uint8)
            filled = self.source.fill(buffer.data, size + held_back)
            whole = max(0, filled - held_back) // size
            self.source.unread(buffer.data[whole * size : filled])
            if not whole:
                return
            yield buffer[: whole * size].reshape(whole, size)
            total = total and total - whole

    def _check_end(self, samples: int) -> None:
        layout = self.layout
        if samples == count(layout.axes):
            if (layout.header_size or layout.format == "raw") and self.source.peek(1):
                self._surplus()
            while self.source.gzipped and self.source.read(BLOCK_SAMPLES):  # the checksum comes last
                pass
            return
        stray = len(self.source.peek(layout.header_size + (layout.n1 or 1) * self._sample_size))
        if not samples and not stray and count(layout.axes) is None:
            raise self.source.error("there are no traces")
        if stray or count(layout.axes) or samples % (count(layout.axes[:-1]) or 1):
            raise self._cut_short(
                samples * self._sample_size + samples // (layout.n1 or 1) * layout.header_size + stray
            )

    def _cut_short(self, found: int) -> Exception:
        layout = self.layout
        size = layout.header_size + (layout.n1 or 1) * self._sample_size
        whole, stray = divmod(found, size)
        cause = f"{'trace' if layout.n1 else 'sample'} {whole + 1} is cut short: {size} bytes expected, {stray} found"
        if layout.n1 and layout.traces:
            cause += f" (in all, {layout.traces * size} expected and {found} found)"
        elif layout.section and not stray:
            cause += f" (a section has n2={layout.section} traces)"
        return self.source.error(cause)

    def _surplus(self) -> None:
        if self.layout.format in ("rsf", "npy"):
            self.note("there is more data than the header describes; the rest is not read", warn=True)
        else:
            raise self.source.error(f"there is more data after the {self.layout.traces} traces described")


def trace_axes(given: Description, traces: int | None) -> Axes:
    """Axes 2 and up of a format that does not record them. `traces` is the count, if it is known."""
    if given.n2 is None:
        if given.n3 is not None:
            raise ParameterError("n3= needs n2=")
        return (Axis(traces),)
    sections = given.n3 or (traces // given.n2 if traces and traces % given.n2 == 0 else None)
    return (Axis(given.n2),) if sections == 1 else (Axis(given.n2), Axis(sections))
