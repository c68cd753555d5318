"""Reading SEG-Y as a stream."""

from __future__ import annotations

from collections.abc import Generator, Iterator

import numpy as np

from spef.base.arrays import Floats, Ints
from spef.base.errors import DataError, ParameterError
from spef.io import codec
from spef.io.formats import timing
from spef.io.formats.segy.lengths import TraceLengths
from spef.io.headers import reel, words
from spef.io.headers.words import HEADER_BYTES, Word
from spef.io.layout import Axis, Block, Description, Layout
from spef.io.reader import Reader, trace_axes
from spef.io.source import Source

UNASSIGNED = slice(3300, 3500)
"""The binary header's unassigned bytes."""
UNASSIGNED_ZEROS = 180
"""More than so many of the binary header's 200 unassigned bytes are zero; vendors use a few."""
ENDS_FILE = 4 | 8
"""The last-trace bits for the end of the file and of the survey."""
WEIGHT = Word(169, "i2")
"""Integer samples count in units of 2 to the minus this word."""
LARGEST_WEIGHT = 63
"""A larger trace weighting factor is junk, and could leave float32's range."""


def _start(source: Source) -> bytes:
    start = source.peek(reel.REEL_BYTES)
    return source.peek(reel.LABEL_BYTES + reel.REEL_BYTES) if len(start) == reel.REEL_BYTES else start


def recognise(source: Source) -> bool:
    start = _start(source)
    start = start[reel.label_size(start) :]
    order = reel.byte_order(start)
    if order is None:
        return False
    # The text may be blank or junk, but raw samples seldom leave just the unassigned bytes zero.
    unassigned = start[UNASSIGNED].count(0) > UNASSIGNED_ZEROS
    if reel.is_text(start[:HEADER_BYTES]):
        return unassigned or reel.is_text(start[: reel.TEXT_BYTES].replace(b"\0", b""))
    return unassigned and any(start[3216:3222])


def read(source: Source, given: Description) -> Reader:
    label = source.read(reel.label_size(_start(source)))
    stored = source.read(reel.REEL_BYTES)
    if len(stored) < reel.REEL_BYTES:
        raise headers_cut_short(source, len(stored))
    if reel.ORDER_MARK.of(stored, ">") in (0x02010403, 0x03040102):
        raise source.error("SEG-Y with bytes swapped in pairs is not supported")
    header = reel.FileHeader(stored, codec.byte_order("endian", given.endian) or reel.byte_order(stored) or ">")
    encoding, sample_order = _encoding(source, header, given.dtype)
    junk: list[Word] = []
    extended = reel.read_extended_text(source, header, junk)
    if len(first := source.peek(HEADER_BYTES)) < HEADER_BYTES:
        found = f"trace 1 is cut short: a header of {HEADER_BYTES} bytes expected, {len(first)} found"
        raise source.error(found if first else "there are no traces after the SEG-Y headers")
    layout = Layout("segy", (), encoding, header.order, label + stored + extended, HEADER_BYTES)
    reader = _SegyReader(source, layout, header)
    for word in junk:
        reader.note_junk(word)
    reader.describe(given)
    reader.sample_order = sample_order or header.order
    if not given.dtype:
        reader.examine_samples()
    return reader


def headers_cut_short(source: Source, found: int) -> DataError:
    return source.error(f"the SEG-Y headers are cut short: {reel.REEL_BYTES} bytes expected, {found} found")


def _encoding(source: Source, header: reel.FileHeader, dtype: str | None) -> tuple[str, str | None]:
    code = header(reel.FORMAT)
    if dtype:
        encoding, order = codec.parse_dtype(dtype)
        if encoding not in reel.ENCODINGS.values():
            raise ParameterError(f"dtype={dtype} is not a SEG-Y sample format")
        return encoding, order
    if code == reel.FIXED_POINT:
        raise source.error("sample format 4, fixed point with gain, is obsolete and not supported")
    if code not in reel.ENCODINGS and reel.byte_order(header.stored):
        raise source.error(f"in this byte order the sample format is {code}, which is not SEG-Y's; leave endian= out")
    if code not in reel.ENCODINGS:
        raise source.error(f"sample format {code} is not SEG-Y's; if you know the type, give dtype=")
    return reel.ENCODINGS[code], None


class _SegyReader(timing.TimedReader):
    def __init__(self, source: Source, layout: Layout, header: reel.FileHeader) -> None:
        super().__init__(source, layout)
        self._header = header
        self._trailer_records = header.later(reel.TRAILER_RECORDS)
        if not -1 <= self._trailer_records <= reel.MOST_RECORDS:
            self._forget_trailer()
        self._lengths = TraceLengths(source, layout, header, self._trailer_records, self.note)

    def describe(self, given: Description) -> None:
        """Settle the layout from the first trace."""
        n1, self.lead = self._lengths.settle(given.n1)
        if self.lead == HEADER_BYTES and self._header.additional_headers:
            self.note_junk(reel.ADDITIONAL)
        # The header's own count of traces is too often stale to be promised to the next program.
        traces, stray = divmod(self.source.remaining or 0, self._lengths.record_size(n1))
        counted = traces if traces and not stray and not self._trailer_records else None
        stated = self._header.step(0) or words.DT.of(self.source.peek(HEADER_BYTES), self.layout.order)
        axes = (self._first_axis(n1, given), *trace_axes(given, counted))
        self.layout = self.layout._replace(axes=axes, header_size=self.lead, stated_seconds=stated / 1e6 or None)
        self.has_fixed_records = not self._trailer_records
        self.check_size()

    def note_junk(self, word: Word) -> None:
        self.note(f"the {word.name}, {self._header(word)}, is junk")

    def _first_axis(self, n1: int, given: Description) -> Axis:
        first = timing.first_recorded(self.source, self._lengths.record_size(n1), self.layout.order)
        in_trace = int(words.DT.get(first, self.layout.order)[0])
        step, self.date = self._header.step(in_trace), timing.dates(first, self.layout.order)[0]
        stated = (s for s in (in_trace, self._header(reel.HDT)) if s and not timing.is_in_picoseconds(s, step))
        if not step:
            self.note("the headers give no time step")
        elif other := next((s for s in stated if timing.steps_conflict(s, step)), None):
            conflict = f"the headers give time steps of {step:g} and {other} us; the first is used unless d1= is given"
            self.note(conflict, warn=not given.d1)
        delay = float(timing.delays(first, self.layout)[0])
        if (unit := self._header.depth_unit) is not None:
            return Axis(n1, step / 1e3 or None, float(f"{delay * 1e3:.12g}"), "Depth", unit or None)
        return Axis(n1, step / 1e6 or None, delay, "Time", "s")

    def _blocks(self, n1: int, most: int) -> Iterator[Block]:
        stated = 0 if self.is_excerpt else self._header.later(reel.TRACES)
        # Only a trailer of unknown length needs the header's count, to tell where it starts.
        limit = self.layout.traces or (stated if stated and self._trailer_records < 0 else None)
        done = yield from self._traces(n1, most, 0, limit)
        if self._trailer_records and done != self.layout.traces and self._lengths.is_trace_next():
            if self._trailer_records > 0:
                self._forget_trailer()
            done = yield from self._traces(n1, most, done, self.layout.traces)
        if self._trailer_records and done >= (self.layout.traces or 0):
            self._read_trailer(done)
        if stated and stated != done and not self.source.peek(1):
            cause = "it is wrong, or the file was cut short" if stated > done else "it is junk"
            self.note(f"revision 2's count of traces is {stated}, and there are {done}; {cause}", warn=stated > done)
        self._check_end(done * n1)

    def _traces(self, n1: int, most: int, done: int, limit: int | None) -> Generator[Block, None, int]:
        size, held_back = self._lengths.record_size(n1), max(self._trailer_records, 0) * reel.TEXT_BYTES
        open_ended = self._trailer_records < 0
        while done != limit and not (open_ended and reel.starts_stanza(self.source.peek(8))):
            records = self._read_records(size, most, limit and limit - done, held_back)
            if not len(records):
                self._lengths.look_into_remainder(done + 1)
                break
            count, last = self._sound_traces(records, done, open_ended)
            self.source.unread(records[count:].tobytes())
            if not count:
                self._lengths.look_into_next(done + 1)
                continue
            headers = records[:count, : self.lead].copy()
            self.watch_times(headers, done)
            yield Block(self._weighted(self.decode(records[:count, self.lead :]), headers), headers, done)
            done += count
            if last:
                break
        return done

    def _sound_traces(self, records: Ints, done: int, open_ended: bool) -> tuple[int, bool]:
        """How many records come before the first doubtful one, and whether they end the file's traces."""
        order, additional = self.layout.order, self.lead // HEADER_BYTES - 1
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

    def _weighted(self, samples: Floats, headers: Ints) -> Floats:
        """Apply the weights of integer samples and clear them, since no reader applies them to floats."""
        if "int" not in self.layout.encoding or not (weights := WEIGHT.get(headers, self.layout.order)).any():
            return samples
        junk = abs(weights) > LARGEST_WEIGHT
        if junk.any():
            self.note("some trace weighting factors are too large to be true, and are not applied", warn=True)
        if weights[~junk].any():
            self.note("the samples are scaled by their trace weighting factors")
        WEIGHT.put(headers, self.layout.order, np.where(junk, weights, 0))
        return samples * np.exp2(np.where(junk, 0, -weights)).astype(np.float32)[:, None]

    def _forget_trailer(self) -> None:
        self.note_junk(reel.TRAILER_RECORDS)
        self._trailer_records = 0

    def _read_trailer(self, done: int) -> None:
        rest = self.source.peek(reel.MOST_RECORDS * reel.TEXT_BYTES + 1)
        stated = max(self._trailer_records, 0) * reel.TEXT_BYTES
        if len(rest) % reel.TEXT_BYTES or (stated and len(rest) != stated):
            wanted = f"a revision 2 trailer of {stated or f'a multiple of {reel.TEXT_BYTES}'} bytes expected"
            raise self.source.error(f"after trace {done}, {wanted}, {len(rest)} found")
        self.trailer = self.source.read(len(rest))
