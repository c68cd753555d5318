"""Reading SEG-Y as a stream."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from spef.base.arrays import Ints
from spef.base.errors import ParameterError
from spef.io import codec
from spef.io.formats.segy import header as reel
from spef.io.formats.segy.lengths import TraceLengths
from spef.io.geometry import words
from spef.io.geometry.words import SIZE
from spef.io.layout import Axis, Block, Description, Layout
from spef.io.reader import Reader, trace_axes
from spef.io.source import Source

IEEE_EVIDENCE = 4096
"""Non-zero samples examined for IEEE floats under a header that says IBM."""
UNNORMALISED_SHARE, UNNORMALISED_LEAST = 50, 3
"""One IEEE float in 16 looks unnormalised. More than one in 50, and more than a stray three, is no IBM writer."""
UNASSIGNED, UNASSIGNED_ZEROS = slice(3300, 3500), 180
"""The binary header's unassigned bytes, and how many must be zero; vendors use a few."""
TIME_SCALARS = (10, 100, 1000, 10000)
"""The sizes that the standard allows. Anything else there is a vendor's word."""
ENDS_FILE = 4 | 8
"""The last-trace bits for the end of the file and of the survey."""


def _start(source: Source) -> bytes:
    start = source.peek(reel.SIZE)
    return source.peek(reel.LABEL + reel.SIZE) if len(start) == reel.SIZE else start


def recognise(source: Source) -> bool:
    start = _start(source)
    start = start[reel.label_size(start) :]
    order = reel.byte_order(start)
    if order is None:
        return False
    # The text may be blank or junk, but raw samples seldom leave just the unassigned bytes zero.
    return reel.is_text(start[:SIZE]) or (start[UNASSIGNED].count(0) > UNASSIGNED_ZEROS and any(start[3216:3222]))


def read(source: Source, given: Description) -> Reader:
    label = source.read(reel.label_size(_start(source)))
    stored = source.read(reel.SIZE)
    if len(stored) < reel.SIZE:
        raise source.error(f"the SEG-Y headers are cut short: {reel.SIZE} bytes expected, {len(stored)} found")
    if reel.ORDER_MARK.of(stored, ">") in (0x02010403, 0x03040102):
        raise source.error("SEG-Y with bytes swapped in pairs is not supported")
    header = reel.FileHeader(stored, codec.byte_order("endian", given.endian) or reel.byte_order(stored) or ">")
    encoding = _encoding(source, header, given.dtype)
    extended = reel.read_extended_text(source, header)
    if header.additional_headers > reel.MOST_ADDITIONAL_HEADERS:
        raise source.error(f"{header.additional_headers} additional trace headers are over the limit")
    if not -1 <= header.later(reel.TRAILER_RECORDS) <= reel.MOST_RECORDS:
        raise source.error(f"{header(reel.TRAILER_RECORDS)} trailer records are over the limit")
    header_size = SIZE * (1 + header.additional_headers)
    layout = Layout("segy", (), encoding, header.order, label + stored + (extended or b""), header_size)
    reader = _SegyReader(source, layout, header, given)
    if extended is None:
        reader.note(f"the count of extended text records, {header(reel.TEXT_RECORDS)}, is junk")
    return reader


def _encoding(source: Source, header: reel.FileHeader, dtype: str | None) -> str:
    code = header(reel.FORMAT)
    if dtype:
        encoding = codec.parse_dtype(dtype)[0]
        if encoding not in reel.ENCODINGS.values():
            raise ParameterError(f"dtype={dtype} is not a SEG-Y sample format")
        return encoding
    if code == reel.FIXED_POINT:
        raise source.error("sample format 4, fixed point with gain, is obsolete and not supported")
    if code not in reel.ENCODINGS:
        raise source.error(f"sample format {code} is not SEG-Y's; if you know the type, give dtype=")
    return reel.ENCODINGS[code]


class _SegyReader(Reader):
    def __init__(self, source: Source, layout: Layout, header: reel.FileHeader, given: Description) -> None:
        super().__init__(source, layout)
        self._trailer_records = header.later(reel.TRAILER_RECORDS)
        self._held_back = max(self._trailer_records, 0) * reel.RECORD
        self._ibm_seen = 0 if layout.encoding == "ibm" and not given.dtype else IEEE_EVIDENCE
        self._unnormalised = 0
        first = source.peek(layout.header_size)
        if len(first) < layout.header_size:
            found = f"trace 1 is cut short: a header of {layout.header_size} bytes expected, {len(first)} found"
            raise source.error(found if first else "there are no traces after the SEG-Y headers")
        self._lengths = TraceLengths(source, layout, self._trailer_records, self.note)
        n1 = self._lengths.settle(header.samples)
        size = self._lengths.record_size(n1)

        step = (header.microseconds or words.DT.of(first, layout.order)) / 1e6
        if not step:
            self.note("the headers give no time step")
        scalar = words.TIME_SCALAR.of(first, layout.order) if header(reel.MAJOR) in (1, 2) else 0
        scalar = scalar if abs(scalar) in TIME_SCALARS else 1
        delay = words.DELRT.of(first, layout.order) * (scalar if scalar > 0 else -1 / scalar) / 1e3
        traces, stray = divmod((source.remaining or 0) - self._held_back, size)
        counted = traces if traces > 0 and not stray and self._trailer_records >= 0 else None
        axes = trace_axes(given, header.later(reel.TRACES) or counted)
        self.layout = layout._replace(axes=(Axis(n1, step or None, delay, "Time", "s"), *axes))
        if source.remaining is not None and source.remaining < (self.layout.traces or 0) * size:
            raise self._cut_short(source.remaining)

    def _blocks(self, n1: int, most: int) -> Iterator[Block]:
        size, start, done = self._lengths.record_size(n1), self.layout.header_size, 0
        open_ended = self._trailer_records < 0 and self.layout.traces is None
        while done != self.layout.traces and not (open_ended and reel.starts_stanza(self.source.peek(8))):
            left = self.layout.traces and self.layout.traces - done
            records = next(self._records(size, most, left, self._held_back), None)
            if records is None:
                self._lengths.look_into_remainder(done + 1)
                break
            count, last = self._sound_traces(records, done, open_ended)
            self.source.unread(records[count:].tobytes())
            if not count:
                self._lengths.look_into_next(done + 1)
                continue
            self._look_for_ieee(records[:count, start:])
            samples = codec.decode(records[:count, start:], self.layout.encoding, self.layout.order)
            yield Block(samples, records[:count, :start].copy())
            done += count
            if last:
                break
        if self._trailer_records and done >= (self.layout.traces or 0):
            self._read_trailer(done)

    def _sound_traces(self, records: Ints, done: int, open_ended: bool) -> tuple[int, bool]:
        """How many records come before the first doubtful one, and whether they end the file's traces."""
        order, additional = self.layout.order, self.layout.header_size // SIZE - 1
        doubtful = self._lengths.doubtful(records)
        final = np.zeros(len(records), bool)
        if open_ended:
            doubtful |= [reel.starts_stanza(row[:8].tobytes()) for row in records]
        if additional:
            named, counts = reel.has_extension_1(records), words.EXTENDED_COUNT.get(records, order)
            final = named & open_ended & (words.LAST_TRACE.get(records, order) & ENDS_FILE > 0)
            varies = named & (counts != 0) & (counts != additional)
            if varies[0]:
                raise self.source.error(f"trace {done + 1} has {counts[0]} additional headers, not {additional}")
            doubtful |= varies
        count = int(doubtful.argmax()) if doubtful.any() else len(records)
        return (int(final.argmax()) + 1, True) if final[:count].any() else (count, False)

    def _read_trailer(self, done: int) -> None:
        rest = self.source.peek(reel.MOST_RECORDS * reel.RECORD + 1)
        if len(rest) % reel.RECORD or (self._held_back and len(rest) != self._held_back):
            wanted = self._held_back or f"a multiple of {reel.RECORD}"
            raise self.source.error(f"after trace {done}, a trailer of {wanted} bytes expected, {len(rest)} found")
        self.trailer = self.source.read(len(rest))

    def _look_for_ieee(self, stored: Ints) -> None:
        """IBM writers normalise, so that a fraction's first digit is not 0. Read as IBM, IEEE floats often have one."""
        if self._ibm_seen < IEEE_EVIDENCE:
            fractions = stored.view(self.layout.order + "u4")
            fractions = fractions[fractions & 0x7FFFFFFF != 0]
            fractions = fractions[fractions & 0x7FFFFFFF != 0x40000000] if len(fractions) > 1 else fractions
            self._ibm_seen += fractions.size
            self._unnormalised += int((fractions & 0xF00000 == 0).sum())
            if self._unnormalised > max(UNNORMALISED_LEAST, self._ibm_seen // UNNORMALISED_SHARE):
                self._ibm_seen = IEEE_EVIDENCE
                self.note("the header says IBM floats but they look like IEEE; if so, give dtype=float32", warn=True)
