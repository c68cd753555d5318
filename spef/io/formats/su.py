"""Seismic Unix streams: a 240-byte header and float32 samples for each trace, in either byte order."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from spef.base.arrays import Floats, Ints
from spef.base.errors import DataError, ParameterError
from spef.io import codec, losses
from spef.io.coordinates import own
from spef.io.formats import timing
from spef.io.formats.timing import LARGEST_SHORT
from spef.io.formats.trace_writer import ROUGH_STEP_TOLERANCE, TraceWriter
from spef.io.headers import words
from spef.io.headers.words import DT, HEADER_BYTES, NS, TRID
from spef.io.layout import Axis, Block, Description, Layout
from spef.io.plausibility import Examiner
from spef.io.reader import Reader, trace_axes
from spef.io.source import Source

UNSUPPORTED = dict.fromkeys(range(110, 116), "complex") | {201: "packed", 202: "packed"}
MOST_USED_WORDS = 50
"""Of a header's 60 long words, no more than this are non-zero unless a vendor has filled them all."""
LEAST_DISTINCT_WORDS = 20
"""A header that a vendor has filled, and that does not count traces, has more distinct words than this."""
LARGEST_TRACL = 1 << 24
"""A first trace's number is small; swapped, or made of samples, it is not."""
ROUND_STEP = 125
"""In microseconds. Nearly all time steps are multiples of it."""
ODD_STEP_COST = 6
"""In bits. A time step that is not round counts against a byte order as a word 2^6 times too large does."""
EXPONENTS_PER_BIT = 8
"""Samples weigh less than header words, since true data may be very large or very small."""
LEAST_SECOND_STEP = 1e-6
"""A smaller d1 beside a dt may be a large coordinate that SEG-Y left there."""
CLEAR_LEAD = 1
"""The least difference in score, in bits, that settles the byte order."""


def recognise(source: Source) -> bool:
    return bool(_fitting_orders(source)) and _is_header(source.peek(HEADER_BYTES))


def is_certain(source: Source) -> bool:
    """Whether a second header repeats the first's sampling and counts on from it, whatever else the bytes resemble."""
    header = source.peek(HEADER_BYTES)
    for order in _fitting_orders(source):
        following = source.peek_at(HEADER_BYTES + 4 * NS.of(header, order), HEADER_BYTES)
        if len(following) == HEADER_BYTES and _counts_on(header, following, order):
            return True
    return False


def _counts_on(header: bytes, following: bytes, order: str) -> bool:
    return bool(words.TRACL.of(following, order) == words.TRACL.of(header, order) + 1)


def recognise_damaged(source: Source) -> bool:
    """Whether the input starts like SU, though no second header confirms it."""
    header = source.peek(HEADER_BYTES)
    if len(header) < HEADER_BYTES or header.count(0) <= HEADER_BYTES // 2 or not _is_header(header):
        return False
    orders = [o for o in "<>" if NS.of(header, o) and 0 < words.TRACL.of(header, o) < LARGEST_TRACL]
    return any(_ends_or_goes_on(source, header, order) for order in orders)


def _ends_or_goes_on(source: Source, header: bytes, order: str) -> bool:
    """Whether it is packed, or floats cut short, or has a second header that changes only its length or its step."""
    following = source.peek_at(HEADER_BYTES + 4 * NS.of(header, order), HEADER_BYTES)
    if len(following) == HEADER_BYTES and NS.of(following, order) == NS.of(header, order):
        return _counts_on(header, following, order)
    if not DT.of(header, order):
        return False
    packed = TRID.of(header, order) in UNSUPPORTED
    if len(following) == HEADER_BYTES:
        return packed or DT.of(following, order) == DT.of(header, order)
    examiner, rest = Examiner("float32", order), source.peek_at(HEADER_BYTES, 4 * NS.of(header, order))
    examiner.add(np.frombuffer(rest, np.uint8, len(rest) // 4 * 4).reshape(-1, 4))
    return packed or not examiner.verdict()


def _is_header(header: bytes) -> bool:
    """Constant raw samples and masks repeat like headers do, but have no zero words, or only one other value."""
    stored = np.frombuffer(header, np.uint32)
    used = stored[stored != 0].tolist()
    if len(used) > 2 and len(set(used)) == 1:
        return False
    numbered = len(set(used)) > 3 and any(0 < words.TRACL.of(header, order) < LARGEST_TRACL for order in "<>")
    varied = numbered or len(set(used)) > LEAST_DISTINCT_WORDS
    return len(used) <= MOST_USED_WORDS or bool(DT.of(header, "<") and varied)


def _fitting_orders(source: Source) -> list[str]:
    """Byte orders in which the first trace is followed by a header like its own, or by nothing.

    The shorter reading settles it if it fits, so a live producer is not waited on for long.
    """
    header = source.peek(HEADER_BYTES)
    if len(header) < HEADER_BYTES:
        return []
    ends = {order: HEADER_BYTES + 4 * NS.of(header, order) for order in "<>"}
    for end in sorted(set(ends.values()) - {HEADER_BYTES}):
        orders = [order for order in ends if ends[order] == end]
        if len(source.peek(end)) < end:
            break
        following = source.peek(end + HEADER_BYTES, patient=False)[end:]
        is_likelier = _oddness(header, orders[0]) <= min(_oddness(header, order) for order in ends)
        if not following and (source.exhausted or is_likelier):
            return orders
        following = source.peek(end + HEADER_BYTES)[end:]
        if not following or following[words.SAMPLING] == header[words.SAMPLING]:
            return orders
    return []


def _oddness(header: bytes, order: str) -> float:
    """Header words hold small numbers, and their time step a round one; swapped bytes spoil both."""
    sizes = [word.of(header, order) for word in (words.TRACL, words.TRACR, words.FLDR, words.CDP, words.OFFSET, TRID)]
    return sum(math.log2(1 + abs(size)) for size in sizes) + (ODD_STEP_COST if DT.of(header, order) % ROUND_STEP else 0)


def _roughness(source: Source, order: str) -> float:
    """Swapped samples have exponents all over the range."""
    trace = source.peek(HEADER_BYTES + 4 * NS.of(source.peek(HEADER_BYTES), order))
    stored = np.frombuffer(trace[HEADER_BYTES : len(trace) // 4 * 4], order + "u4")
    exponents = (stored[stored != 0] >> 23 & 255).astype(float)
    return float(np.abs(exponents - 127).mean()) / EXPONENTS_PER_BIT if exponents.size else 0


def read(source: Source, given: Description) -> Reader:
    header = source.peek(HEADER_BYTES)
    if len(header) < HEADER_BYTES:
        raise source.error(f"trace 1 is cut short: a header of {HEADER_BYTES} bytes expected, {len(header)} found")
    if not NS.of(header, "<") and not given.n1:
        raise source.error("the first SU header gives no sample count; give format=su and n1=")
    encoding, sample_order = codec.parse_dtype(given.dtype or "float32")
    if codec.size_of(encoding) != 4:
        raise ParameterError(f"dtype={given.dtype}: SU's samples take four bytes")
    order = codec.byte_order("endian", given.endian)
    if order is None:
        fitting = [] if given.n1 else _fitting_orders(source)
        scores = {o: _oddness(header, o) + (_roughness(source, o) if fitting else 0) for o in fitting or "<>"}
        if len(scores) > 1 and abs(scores["<"] - scores[">"]) < CLEAR_LEAD:
            raise source.error("the SU byte order is unclear; give endian=little or endian=big")
        order = min(scores, key=scores.__getitem__)
    n1 = given.n1 or NS.of(header, order)
    traces, stray = divmod(source.remaining or 0, HEADER_BYTES + 4 * n1)
    spacing = _seven_digits(timing.su_float(words.SU_D1, np.frombuffer(header, np.uint8)[None], order))
    stated = DT.of(header, order) / 1e6 or max(spacing, 0) or None
    layout = Layout("su", (), encoding, order, header_size=HEADER_BYTES, stated_seconds=stated)
    first = timing.first_recorded(source, HEADER_BYTES + 4 * n1, order)
    across, *others = trace_axes(given, traces if traces and not stray else None)
    if spacing := _seven_digits(timing.su_float(words.SU_D2, first, order)):
        across = across._replace(d=spacing, o=_seven_digits(timing.su_float(words.SU_F2, first, order)))
    reader = _SuReader(source, layout._replace(axes=(_first_axis(n1, first, layout), across, *others)))
    reader.sample_order, reader.date = sample_order or order, timing.dates(first, order)[0]
    step, other = DT.get(first, order)[0], timing.su_float(words.SU_D1, first, order)[0]
    if other > LEAST_SECOND_STEP and not timing.has_su_axis(first, order)[0]:
        conflict = f"the headers give steps of dt={step} us and d1={other:g}; the first is used unless d1= is given"
        reader.note(conflict, warn=not given.d1)
    if not given.dtype:
        reader.examine_samples()
    return reader


def _seven_digits(value: Floats) -> float:
    """As it was before it became float32."""
    return float(f"{value[0]:.7g}")


def _first_axis(n1: int, first: Ints, layout: Layout) -> Axis:
    step, start = float(DT.get(first, layout.order)[0]) / 1e6, _seven_digits(timing.delays(first, layout))
    if not timing.has_su_axis(first, layout.order)[0]:
        return Axis(n1, step or None, start, "Time", "s")
    axis = Axis(n1, _seven_digits(words.SU_D1.get(first, layout.order)), start)
    if TRID.get(first, layout.order)[0] == timing.SU_DEPTH:
        return axis._replace(label="Depth")
    return axis._replace(label="Time", unit="s") if step else axis


def _first_unsupported(headers: Ints, order: str) -> tuple[int, str] | None:
    kinds = TRID.get(headers, order)
    rows = np.flatnonzero((kinds[:, None] == list(UNSUPPORTED)).any(axis=1))
    return (int(rows[0]), f"{UNSUPPORTED[kinds[rows[0]]]} samples (trid={kinds[rows[0]]})") if len(rows) else None


class _SuReader(timing.TimedReader):
    def _blocks(self, n1: int, most: int) -> Iterator[Block]:
        done, total = 0, self.layout.traces
        while len(records := self._read_records(HEADER_BYTES + 4 * n1, most, total and total - done)):
            headers = records[:, :HEADER_BYTES].copy()
            self._check(headers, n1, done)
            self.watch_times(headers, done)
            self._watch_own_steps(headers, done)
            yield Block(self.decode(records[:, HEADER_BYTES:]), headers, done)
            done += len(records)
        if len(rest := self.source.peek(HEADER_BYTES)) == HEADER_BYTES:
            self._check(np.frombuffer(rest, np.uint8)[None], n1, done)
        self._check_end(done * n1)

    def _watch_own_steps(self, headers: Ints, done: int) -> None:
        """Those in d1, where dt holds none."""
        order, first = self.layout.order, self.layout.axes[0].d
        if self.steps_differ or self.step_given or not first:
            return
        steps = timing.su_float(words.SU_D1, headers, order)
        stated = (steps > 0) & (DT.get(headers, order) == 0) & timing.is_recorded(headers, order)
        if len(other := np.flatnonzero(stated & ~np.isclose(steps, first, ROUGH_STEP_TOLERANCE, 0))):
            self.steps_differ = True
            change = f"from {first:g} to {steps[other[0]]:g} at trace {done + other[0] + 1}"
            self.note(f"the step d1 changes {change}; all traces are taken to have one step", warn=True)

    def _check(self, headers: Ints, n1: int, done: int) -> None:
        lengths = NS.get(headers, self.layout.order)
        wrong = np.flatnonzero(lengths != n1 % (LARGEST_SHORT + 1))
        if unsupported := _first_unsupported(headers[: wrong[0] + 1 if len(wrong) else None], self.layout.order):
            row, kind = unsupported
            raise self.source.error(f"trace {done + row + 1} holds {kind}, which spef does not read")
        if len(wrong) and not done + wrong[0]:
            raise self.source.error(f"n1={n1}, but the first header says {lengths[0]}, which is no overflow of that")
        if len(wrong):
            cause = f"has {lengths[wrong[0]]} samples and those before it {n1}; pad them to one length"
            raise self.source.error(f"trace {done + wrong[0] + 1} {cause}")


class SuWriter(TraceWriter):
    format = "su"

    def prepare(self) -> None:
        super().prepare()
        NS.put(np.zeros(HEADER_BYTES, np.uint8), self.order, self.n1)
        if (self.axes[0].d or 0) < 0:
            self.warn("SU cannot hold a negative step; it is left out")
        if self.sampling.kind != "time":
            self.short_step, self.step_is_short = 0, not self.sampling.step
        self._to_su = 1e-3 if self.sampling.kind == "time" else 1 / self.sampling.scale
        """From `Sampling`'s units to those of d1 and f1: seconds, or the axis's own."""
        self._d1 = self.sampling.step / 1e3 * self._to_su

    def encode(self, block: Block) -> Any:
        records = super().encode(block)
        if self.sampling.kind == "depth" and self.new_step:
            kinds = TRID.get(records, self.order)
            TRID.put(records, self.order, timing.SU_DEPTH, where=(kinds == 0) | (kinds == words.LIVE_TRID))
        if not self.same_format and (unsupported := _first_unsupported(records, self.order)):
            raise DataError(f"in SU, trace {self.samples // self.n1 + unsupported[0] + 1} would mean {unsupported[1]}")
        return records

    def new_headers(self, headers: Ints, named: dict[str, Ints]) -> None:
        super().new_headers(headers, named)
        if self._has_spacing and not named:
            words.SU_D2.put(headers, self.order, self.axes[1].d or 1)
            words.SU_F2.put(headers, self.order, self.axes[1].o or 0)

    @property
    def _has_spacing(self) -> bool:
        return len(self.axes) > 1 and bool(self.axes[1].d or self.axes[1].o) and own(2) not in self.coordinates

    def holds(self) -> set[str]:
        return super().holds() | ({losses.SPACING} if self._has_spacing and len(self.axes) == 2 else set())

    def put_step(self, headers: Ints) -> None:
        stale = timing.has_su_axis(headers, self.order) & self.same_format
        super().put_step(headers)
        words.SU_D1.put(headers, self.order, self._d1, where=stale | (not self.step_is_short))

    def put_times(self, headers: Ints, times: Floats) -> None:
        """f1 holds what the delay cannot, unless SEG-Y's coordinates are in its place."""
        rounded = self.store_times(headers, times * (self.sampling.kind == "time"))
        exact = (rounded & timing.has_room_for_su_axis(headers) & bool(self.sampling.step)) | (not self.step_is_short)
        words.SU_D1.put(headers, self.order, self._d1, where=exact)
        words.SU_F1.put(headers, self.order, times[:, timing.DELAY_COLUMN] * self._to_su, where=exact)
        self.warn_of_rounding(times, rounded & ~exact)
