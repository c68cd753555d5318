"""Seismic Unix streams: a 240-byte header and float32 samples for each trace, in either byte order."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from spef.base.arrays import Ints
from spef.io import codec
from spef.io.formats.trace_writer import TraceWriter
from spef.io.geometry import words
from spef.io.geometry.words import DT, NS, SIZE, TRID
from spef.io.layout import Axis, Block, Description, Layout
from spef.io.reader import Reader, trace_axes
from spef.io.source import Source

UNSUPPORTED = {110: "complex", 111: "complex", 201: "packed", 202: "packed"}
MOST_USED_WORDS, LEAST_DISTINCT_WORDS = 50, 20
"""Of a header's 60 words some are zero; or, if a vendor filled them all, many differ."""
LARGEST_TRACL = 1 << 24
"""A first trace's number is small; swapped, or made of samples, it is not."""
ROUND_STEP, ODD_STEP_COST = 125, 6
"""Time steps are multiples of 125 us. One that is not counts as much as a word that is 2^6 times too large."""
EXPONENTS_PER_BIT = 8
"""Samples weigh less than header words, since true data may be very large or very small."""
CLEAR_LEAD = 1
"""The least difference in score, in bits, that settles the byte order."""


def recognise(source: Source) -> bool:
    return bool(_fitting_orders(source)) and _is_header(source.peek(SIZE))


def recognise_damaged(source: Source) -> bool:
    """Whether the input starts like SU, though no second header confirms it."""
    header = source.peek(SIZE)
    if len(header) < SIZE or header.count(0) <= SIZE // 2 or not _is_header(header):
        return False
    return any(NS.of(header, o) and DT.of(header, o) and 0 < words.TRACL.of(header, o) < LARGEST_TRACL for o in "<>")


def _is_header(header: bytes) -> bool:
    """Constant raw samples and masks repeat like headers do, but have no zero words, or only one other value."""
    stored = np.frombuffer(header, np.uint32)
    used = stored[stored != 0].tolist()
    if len(used) > 2 and len(set(used)) == 1:
        return False
    return len(used) <= MOST_USED_WORDS or bool(DT.of(header, "<") and len(set(used)) > LEAST_DISTINCT_WORDS)


def _fitting_orders(source: Source) -> list[str]:
    """Byte orders in which the first trace is followed by a header like its own, or by nothing.

    The shorter reading settles it if it fits, so a live producer is not waited on for long.
    """
    header = source.peek(SIZE)
    if len(header) < SIZE:
        return []
    ends = {order: SIZE + 4 * NS.of(header, order) for order in "<>"}
    for end in sorted(set(ends.values()) - {SIZE}):
        orders = [order for order in ends if ends[order] == end]
        if len(source.peek(end)) < end:
            break
        following = source.peek(end + SIZE, patient=False)[end:]
        if not following and (
            source.exhausted or _oddness(header, orders[0]) <= min(_oddness(header, o) for o in ends)
        ):
            return orders
        following = source.peek(end + SIZE)[end:]
        if not following or following[114:118] == header[114:118]:
            return orders
    return []


def _oddness(header: bytes, order: str) -> float:
    """Header words hold small numbers, and their time step a round one; swapped bytes spoil both."""
    sizes = [word.of(header, order) for word in (words.TRACL, words.TRACR, words.FLDR, words.CDP, words.OFFSET, TRID)]
    return sum(math.log2(1 + abs(size)) for size in sizes) + (ODD_STEP_COST if DT.of(header, order) % ROUND_STEP else 0)


def _roughness(source: Source, order: str) -> float:
    """Swapped samples have exponents all over the range."""
    trace = source.peek(SIZE + 4 * NS.of(source.peek(SIZE), order))
    stored = np.frombuffer(trace[SIZE : len(trace) // 4 * 4], order + "u4")
    exponents = (stored[stored != 0] >> 23 & 255).astype(float)
    return float(np.abs(exponents - 127).mean()) / EXPONENTS_PER_BIT if exponents.size else 0


def read(source: Source, given: Description) -> Reader:
    header = source.peek(SIZE)
    if len(header) < SIZE:
        raise source.error(f"trace 1 is cut short: a header of {SIZE} bytes expected, {len(header)} found")
    if not NS.of(header, "<"):
        raise source.error("the first SU header gives no sample count")
    order = codec.byte_order("endian", given.endian)
    if order is None:
        fitting = _fitting_orders(source)
        scores = {o: _oddness(header, o) + (_roughness(source, o) if fitting else 0) for o in fitting or "<>"}
        if len(scores) > 1 and abs(scores["<"] - scores[">"]) < CLEAR_LEAD:
            raise source.error("the SU byte order is unclear; give endian=little or endian=big")
        order = min(scores, key=scores.__getitem__)
    n1, step = NS.of(header, order), DT.of(header, order) / 1e6
    spacing, origin = words.SU_D1.of(header, order), words.SU_F1.of(header, order)
    if step or not 1e-20 < spacing < 1e20:
        time = Axis(n1, step or None, words.DELRT.of(header, order) / 1e3, "Time", "s")
    else:
        time = Axis(n1, float(f"{spacing:.7g}"), float(f"{origin:.7g}") if abs(origin) < 1e20 else 0)
    traces, stray = divmod(source.remaining or 0, SIZE + 4 * n1)
    axes = (time, *trace_axes(given, traces if traces and not stray else None))
    return _SuReader(source, Layout("su", axes, "float32", order, header_size=SIZE))


class _SuReader(Reader):
    def _blocks(self, n1: int, most: int) -> Iterator[Block]:
        done = 0
        for records in self._records(SIZE + 4 * n1, most, self.layout.traces):
            self._check(records, done)
            yield Block(codec.decode(records[:, SIZE:], "float32", self.layout.order), records[:, :SIZE].copy())
            done += len(records)
        if len(rest := self.source.peek(SIZE)) == SIZE:
            self._check(np.frombuffer(rest, np.uint8)[None], done)

    def _check(self, headers: Ints, done: int) -> None:
        lengths, kinds = NS.get(headers, self.layout.order), TRID.get(headers, self.layout.order)
        for row in np.flatnonzero((lengths != self.layout.n1) | (kinds >= min(UNSUPPORTED))):
            if kinds[row] in UNSUPPORTED:
                cause = f"holds {UNSUPPORTED[kinds[row]]} samples (trid={kinds[row]}), which spef does not read"
            elif lengths[row] != self.layout.n1:
                cause = f"has {lengths[row]} samples and those before it {self.layout.n1}; pad them to one length"
            else:
                continue
            raise self.source.error(f"trace {done + row + 1} {cause}")


class SuWriter(TraceWriter):
    format = "su"

    def prepare(self) -> None:
        self.require_float32()
        super().prepare()
        NS.put(np.zeros(SIZE, np.uint8), self.order, self.n1)

    def describe_samples(self, headers: Ints) -> None:
        super().describe_samples(headers)
        time = self.axes[0]
        if time.d and not self.microseconds:
            words.SU_D1.put(headers, self.order, time.d)
            words.SU_F1.put(headers, self.order, time.o or 0)
