"""Reading SEG-Y as a stream."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from spef.base.arrays import Ints
from spef.base.errors import ParameterError
from spef.io import codec
from spef.io.formats import segy_header as reel
from spef.io.geometry import words
from spef.io.geometry.words import SIZE
from spef.io.layout import LONGEST_TRACE, Axis, Block, Description, Layout
from spef.io.reader import Reader, trace_axes
from spef.io.source import Source

PERFECT = SIZE + 1
IEEE_EVIDENCE = 4096
"""Non-zero samples examined for IEEE floats under a header that says IBM."""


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
    return reel.is_text(start[:240]) or (start[3300:3500].count(0) > 180 and any(start[3216:3222]))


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


def _likeness(header: bytes, other: bytes) -> int:
    """Non-zero bytes that two would-be trace headers share."""
    if len(other) < SIZE:
        return 0
    mine, theirs = np.frombuffer(header, np.uint8, SIZE), np.frombuffer(other, np.uint8, SIZE)
    return int(((mine == theirs) & (mine != 0)).sum())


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
        claimed = int(self._claimed_lengths(np.frombuffer(first, np.uint8)[None])[0])
        n1 = self._first_length(header.samples, claimed)
        self._harmless = {0, n1, claimed}

        step = (header.microseconds or words.DT.of(first, layout.order)) / 1e6
        if not step:
            self.note("the headers give no time step")
        scalar = words.TIME_SCALAR.of(first, layout.order) if header(reel.MAJOR) in (1, 2) else 0
        scalar = scalar if abs(scalar) in (10, 100, 1000, 10000) else 1
        delay = words.DELRT.of(first, layout.order) * (scalar if scalar > 0 else -1 / scalar) / 1e3
        traces, stray = divmod((source.remaining or 0) - self._held_back, self._record_size(n1))
        counted = traces if traces > 0 and not stray and self._trailer_records >= 0 else None
        axes = trace_axes(given, header.later(reel.TRACES) or counted)
        self.layout = layout._replace(axes=(Axis(n1, step or None, delay, "Time", "s"), *axes))
        if source.remaining is not None and source.remaining < (self.layout.traces or 0) * self._record_size(n1):
            raise self._cut_short(source.remaining)

    def _record_size(self, samples: int) -> int:
        return self.layout.header_size + samples * self._sample_size

    def _claimed_lengths(self, headers: Ints) -> Ints:
        lengths = words.NS.get(headers, self.layout.order)
        if self.layout.header_size > SIZE:
            extended = words.EXTENDED_NS.get(headers, self.layout.order)
            lengths = np.where(is_extension_1(headers) & (extended > 0), extended, lengths)
        return lengths

    def _first_length(self, binary: int, claimed: int) -> int:
        lengths = [n for n in dict.fromkeys((binary, claimed)) if 0 < n <= LONGEST_TRACE]
        if not lengths:
            over = f"{binary or claimed} samples in a trace is outside the limit of {LONGEST_TRACE}"
            raise self.source.error(over if binary or claimed else "no header gives the number of samples")
        # A live producer that pauses right after the binary header's length confirms it.
        end = self._record_size(binary)
        if len(lengths) > 1 and len(self.source.peek(end + 1, patient=False)) == end:
            lengths = [binary]
        n1 = max(lengths, key=self._fit) if len(lengths) > 1 else lengths[0]
        if n1 != binary:
            self.note(f"the binary header says {binary} samples; the traces have {n1}")
        if n1 != claimed:
            self.note(f"trace headers say {claimed} samples; the traces have {n1}")
        return n1

    def _fit(self, samples: int) -> int:
        """How well the trace about to be read ends after so many samples."""
        end = self._record_size(samples)
        ahead = self.source.peek(end + self._held_back + SIZE)
        if len(ahead) == end + self._held_back or (self._trailer_records and reel.starts_stanza(ahead[end:])):
            return PERFECT
        return _likeness(ahead, ahead[end:])

    def _blocks(self, n1: int, most: int) -> Iterator[Block]:
        size, start, done = self._record_size(n1), self.layout.header_size, 0
        open_ended = self._trailer_records < 0 and self.layout.traces is None
        while done != self.layout.traces and not (open_ended and reel.starts_stanza(self.source.peek(8))):
            left = self.layout.traces and self.layout.traces - done
            records = next(self._records(size, most, left, self._held_back), None)
            if records is None:
                self._check_last(n1, done)
                break
            count, last = self._sound_traces(records, done, open_ended)
            self.source.unread(records[count:].tobytes())
            if not count:
                self._accept_length(n1, done)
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
        doubtful = ~np.isin(self._claimed_lengths(records), list(self._harmless))
        final = np.zeros(len(records), bool)
        if open_ended:
            doubtful |= [reel.starts_stanza(row[:8].tobytes()) for row in records]
        if additional:
            named, counts = is_extension_1(records), words.EXTENDED_COUNT.get(records, order)
            final = named & open_ended & (words.LAST_TRACE.get(records, order) & 12 > 0)
            varies = named & (counts != 0) & (counts != additional)
            if varies[0]:
                raise self.source.error(f"trace {done + 1} has {counts[0]} additional headers, not {additional}")
            doubtful |= varies
        count = int(doubtful.argmax()) if doubtful.any() else len(records)
        return (int(final.argmax()) + 1, True) if final[:count].any() else (count, False)

    def _accept_length(self, n1: int, done: int) -> None:
        """The next header claims another length. What follows the trace shows whether that is true."""
        header = np.frombuffer(self.source.peek(self.layout.header_size), np.uint8)
        claimed = int(self._claimed_lengths(header[None])[0])
        fixed = self._fit(n1)
        if not fixed or (claimed <= LONGEST_TRACE and self._fit(claimed) > fixed):
            cause = f"has {claimed} samples and those before it {n1}; pad them to one length"
            raise self.source.error(f"trace {done + 1} {cause}")
        self._harmless = {0, n1, claimed} | (self._harmless if len(self._harmless) < 4 else set())
        self.note("some trace headers give a wrong sample count")

    def _check_last(self, n1: int, done: int) -> None:
        header = self.source.peek(self.layout.header_size)
        if len(header) == self.layout.header_size and not self._trailer_records:
            claimed = int(self._claimed_lengths(np.frombuffer(header, np.uint8)[None])[0])
            if claimed not in self._harmless and self._fit(claimed) == PERFECT:
                self._accept_length(n1, done)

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
            if self._unnormalised > max(3, self._ibm_seen // 50):
                self._ibm_seen = IEEE_EVIDENCE
                self.note("the header says IBM floats but they look like IEEE; if so, give dtype=float32", warn=True)


def is_extension_1(headers: Ints) -> Ints:
    names = np.ascontiguousarray(headers[:, 2 * SIZE - 8 : 2 * SIZE]).view("S8")[:, 0]
    return np.isin(names, [b"SEG00001", "SEG00001".encode("cp037")])
