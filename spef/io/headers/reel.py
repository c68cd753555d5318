"""The headers at the start of a SEG-Y file, revisions 0 to 2.1."""

from __future__ import annotations

import re
from typing import NamedTuple

import numpy as np

from spef.base.arrays import Ints, Mask
from spef.io.headers import words
from spef.io.headers.words import Word
from spef.io.layout import Layout
from spef.io.source import Source

LABEL_BYTES = 128
"""Of a tape label, which may come before all else."""
TEXT_BYTES = 3200
"""Of the text header, and of each extended text record or trailer record."""
REEL_BYTES = 3600
"""Of the text and binary headers together."""
MOST_RECORDS = 10_000
"""Of text. It is far beyond any real file, so that a junk count cannot take all memory."""
MOST_ADDITIONAL_HEADERS = 1000
"""For each trace. It is far beyond any real file, so that a junk count cannot take all memory."""
PRINTABLE = 0.9
"""The share of printable characters in text. Real text headers hold a few stray bytes."""

ENSEMBLE = Word(3213, "i2", "traces per ensemble")
HDT = Word(3217, "u2")
"""The time step, by SU's name for the binary header's copy."""
HNS = Word(3221, "u2")
"""The sample count, by SU's name for the binary header's copy."""
FORMAT = Word(3225, "u2")
SORTING = Word(3229, "i2")
UNITS = Word(3255, "i2")
EXTENDED_ENSEMBLE = Word(3261, "i4", "traces per ensemble")
EXTENDED_HNS = Word(3269, "i4")
EXTENDED_HDT = Word(3273, "f8")
ORDER_MARK = Word(3297, "u4")
MAJOR = Word(3501, "u1")
MINOR = Word(3502, "u1")
FIXED_LENGTH = Word(3503, "i2")
TEXT_RECORDS = Word(3505, "i2", "count of extended text records")
ADDITIONAL = Word(3507, "u2", "revision 2 count of additional headers")
ADDITIONAL_2_0 = Word(3507, "u4")
TRACES = Word(3513, "u8")
FIRST_TRACE = Word(3521, "u8", "revision 2 offset of the first trace")
TRAILER_RECORDS = Word(3529, "i4", "revision 2 count of trailer records")
DEPTH_CARDS = {
    unit: f"Axis 1 is depth: the delay is in {name} and the interval in 1/1000"
    for unit, name in {"m": "metres", "ft": "feet", "": "its units"}.items()
}
"""No field says that samples are in depth, so spef says it in the text header."""
WIDE_STEPS = 1e-12, 1e15
"""Microseconds outside of which the 64-bit step is junk."""

ENCODINGS = {
    1: "ibm", 2: "int32", 3: "int16", 5: "float32", 6: "float64", 7: "int24", 8: "int8", 9: "int64",
    10: "uint32", 11: "uint16", 12: "uint64", 15: "uint24", 16: "uint8",
}  # fmt: skip
FIXED_POINT = 4
_END_TEXT = re.compile(r"\(\(SEG:ENDTEXT\)\)")


class FileHeader(NamedTuple):
    """The text and binary headers, without a tape label."""

    stored: bytes
    order: str

    def __call__(self, word: Word) -> int:
        return int(word.of(self.stored, self.order))

    @property
    def is_revision_2(self) -> bool:
        """Older files may hold junk in the later fields. Some writers swap the two revision bytes."""
        revision = self(MAJOR), self(MINOR)
        return revision in ((2, 0), (2, 1), (0, 2)) or (self.order == "<" and revision == (1, 2))

    @property
    def has_time_scalar(self) -> bool:
        """From revision 1, which a little-endian file spells with its bytes swapped."""
        return self(MAJOR) in (1, 2) or (self(MAJOR), self(MINOR)) in ((0, 1), (0, 2))

    def later(self, word: Word) -> int:
        return self(word) if self.is_revision_2 else 0

    @property
    def samples(self) -> int:
        return (self(EXTENDED_HNS) if self.is_revision_2 or not self(HNS) else 0) or self(HNS)

    def step(self, in_trace: int) -> float:
        """Microseconds. Revision 2's wide word rules, unless both 16-bit words agree on another that it would fit."""
        wide, short = EXTENDED_HDT.of(self.stored, self.order) if self.is_revision_2 else 0, self(HDT)
        outvoted = short and short == in_trace and 1 <= wide < 1 << 15 and abs(wide - short) > 1
        return float(wide if WIDE_STEPS[0] < wide < WIDE_STEPS[1] and not outvoted else short or in_trace)

    @property
    def depth_unit(self) -> str | None:
        """None if the axis is time."""
        texts = _readings(self.stored[:TEXT_BYTES])
        return next((unit for unit, card in DEPTH_CARDS.items() if any(card in text for text in texts)), None)

    def fits(self, trace_header: bytes) -> bool:
        """Whether this could be one of the file's trace headers: it repeats the length or the time step."""
        pairs = [(words.NS, self(HNS)), (words.DT, self(HDT))] if len(trace_header) == words.HEADER_BYTES else []
        return any(value and word.of(trace_header, self.order) == value for word, value in pairs)

    @property
    def additional_headers(self) -> int:
        return self.later(ADDITIONAL) or (self.later(ADDITIONAL_2_0) if self(MAJOR) + self(MINOR) == 2 else 0)


def of_prefix(prefix: bytes, order: str) -> FileHeader:
    """From all that comes before the first trace."""
    label = label_size(prefix[: LABEL_BYTES + REEL_BYTES])
    return FileHeader(prefix[label : label + REEL_BYTES], order)


def recounted(layout: Layout) -> Layout:
    """After its number of traces has changed, which a SEG-Y header may count. 0 stands for unknown."""
    if layout.format != "segy" or not of_prefix(layout.prefix, layout.order).later(TRACES):
        return layout
    prefix = np.frombuffer(layout.prefix, np.uint8).copy()
    TRACES.put(prefix[label_size(layout.prefix) :], layout.order, layout.traces or 0)
    return layout._replace(prefix=prefix.tobytes())


def label_size(start: bytes) -> int:
    """A tape label holds a sequence number, then a revision such as SY1.0, then RECORD."""
    fits_without, fits_with = byte_order(start), byte_order(start[LABEL_BYTES:])
    if any(re.match(r".{4}(SY\d\.\d|.{5}RECORD)", text, re.DOTALL) for text in _readings(start[:15])):
        return LABEL_BYTES if fits_with or not fits_without else 0
    return LABEL_BYTES if fits_with and not fits_without and is_text(start[: REEL_BYTES - TEXT_BYTES]) else 0


def byte_order(start: bytes) -> str | None:
    """The order in which the sample format is a valid code."""
    if len(start) < REEL_BYTES:
        return None
    return next((order for order in "><" if FORMAT.of(start, order) in (*ENCODINGS, FIXED_POINT)), None)


def _readings(stored: bytes) -> tuple[str, str]:
    return stored.decode("latin-1"), stored.decode("cp037")


def is_text(stored: bytes) -> bool:
    return any(len(re.findall(r"[ -~\n\r\t]", text)) > PRINTABLE * len(stored) for text in _readings(stored))


def with_depth_card(text: bytes, unit: str | None) -> bytes | None:
    """The text header with a line that says so, in place of a blank one; with None, with no such line.

    None if there is no blank line.
    """
    encoding = "cp037" if text.count(b"\x40") >= text.count(b" ") else "latin-1"
    plain = text.decode(encoding)
    for card in DEPTH_CARDS.values():
        plain = plain.replace(card, " " * len(card))
    if unit is not None:
        blank = next((start for start in range(4, TEXT_BYTES, 80) if not plain[start : start + 76].strip(" \0")), None)
        if blank is None:
            return None
        plain = plain[:blank] + DEPTH_CARDS[unit] + plain[blank + len(DEPTH_CARDS[unit]) :]
    return plain.encode(encoding)


def starts_stanza(stored: bytes) -> bool:
    return any(re.match(r"\(\([ -~]{6}", text) for text in _readings(stored[:8]))


def is_text_record(start: bytes) -> bool:
    """Whether these 3200 bytes are an extended text record, which may be blank, rather than traces."""
    filled = start.rstrip(b"\0")
    starts_as_text = starts_stanza(start) or is_text(start[: words.HEADER_BYTES])
    return not filled or starts_as_text or (len(filled) > 3 and is_text(filled))


def has_extension_1(headers: Ints) -> Mask:
    """Which traces' first additional header is the standard's own, by the name in its last 8 bytes."""
    names = np.ascontiguousarray(headers[:, 2 * words.HEADER_BYTES - 8 : 2 * words.HEADER_BYTES]).view("S8")[:, 0]
    return np.isin(names, [b"SEG00001", "SEG00001".encode("cp037")])


def read_extended_text(source: Source, header: FileHeader, junk: list[Word]) -> bytes:
    """Whatever lies between the binary header and the first trace. Words that prove false are added to `junk`."""
    claimed, offset = header(TEXT_RECORDS), header.later(FIRST_TRACE) - REEL_BYTES
    if claimed and (claimed < -1 or not is_text_record(source.peek(TEXT_BYTES))):
        junk.append(TEXT_RECORDS)
        claimed = 0
    size = claimed * TEXT_BYTES
    if offset >= 0 and offset != size:
        reachable = offset <= MOST_RECORDS * TEXT_BYTES
        fits_count = 0 <= claimed <= MOST_RECORDS and header.fits(source.peek_at(size, words.HEADER_BYTES))
        fits_offset = reachable and header.fits(source.peek_at(offset, words.HEADER_BYTES))
        if reachable and not fits_count and (fits_offset or claimed >= 0):
            size = offset
        else:
            junk.append(FIRST_TRACE)
    if size < 0:
        return _read_to_end_stanza(source)
    if size > MOST_RECORDS * TEXT_BYTES:
        raise source.error(f"{size} bytes of extended text are over the limit of {MOST_RECORDS} records")
    stored = source.read(size)
    if len(stored) < size:
        raise source.error(f"the extended text is cut short: {size} bytes expected, {len(stored)} found")
    return stored


def _read_to_end_stanza(source: Source) -> bytes:
    records: list[bytes] = []
    while len(records) < MOST_RECORDS and len(record := source.read(TEXT_BYTES)) == TEXT_BYTES:
        records.append(record)
        if any(_END_TEXT.match(text.replace(" ", "").upper()) for text in _readings(record[:80])):
            return b"".join(records)
    raise source.error(f"no ((SEG: EndText)) closes the extended text in its {len(records)} records")
