"""How many samples a SEG-Y trace has, when the headers disagree.

The binary header and each trace header claim a length, and in real files either may be wrong. The bytes decide:
a length is right if the traces end after it, or if what follows it looks like the next trace header.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from spef.base.arrays import Ints, Mask
from spef.io import codec
from spef.io.formats.segy import header as reel
from spef.io.geometry import words
from spef.io.geometry.words import SIZE
from spef.io.layout import LONGEST_TRACE, Layout
from spef.io.source import Source

CERTAIN = math.inf
"""The evidence for a length after which the traces end. It beats any likeness of two headers."""
MOST_WRONG_CLAIMS = 4
"""Disproved lengths that are remembered. Junk may differ in every trace, and memory must stay bounded."""


class TraceLengths:
    """Weighs the claims about the trace that `source` is about to give."""

    def __init__(self, source: Source, layout: Layout, trailer_records: int, note: Callable[[str], None]) -> None:
        self._source, self._layout, self._note = source, layout, note
        self._has_trailer = bool(trailer_records)
        self._trailer_size = max(trailer_records, 0) * reel.RECORD
        self._n1 = 0
        self._harmless: set[int] = set()
        """Claims that need no second look: none (0), the true length, and those already disproved."""

    def record_size(self, samples: int) -> int:
        return self._layout.header_size + samples * codec.size_of(self._layout.encoding)

    def settle(self, in_binary: int) -> int:
        """The length of all traces: that of the binary header, or of the first trace's."""
        in_trace = self._next_claim()
        possible = [n for n in dict.fromkeys((in_binary, in_trace)) if 0 < n <= LONGEST_TRACE]
        if not (in_binary or in_trace):
            raise self._source.error("no header gives the number of samples")
        if not possible:
            raise self._source.error(
                f"{in_binary or in_trace} samples in a trace is outside the limit of {LONGEST_TRACE}"
            )
        if len(possible) == 1 or self._pauses_after(in_binary):
            self._n1 = possible[0]
        else:
            self._n1 = max(possible, key=self._evidence)
        if self._n1 != in_binary:
            self._note(f"the binary header says {in_binary} samples; the traces have {self._n1}")
        if self._n1 != in_trace:
            self._note(f"trace headers say {in_trace} samples; the traces have {self._n1}")
        self._harmless = {0, self._n1, in_trace}
        return self._n1

    def doubtful(self, headers: Ints) -> Mask:
        """Which of these headers claim a length that has yet to be looked into."""
        return ~np.isin(self._claims(headers), list(self._harmless))

    def look_into_next(self, number: int) -> None:
        """Trace `number` claims another length. Stop if it is right; if not, the claim is harmless from now on."""
        claim, for_usual = self._next_claim(), self._evidence(self._n1)
        if not for_usual or (claim <= LONGEST_TRACE and self._evidence(claim) > for_usual):
            raise self._changed(number, claim)
        if len(self._harmless) >= MOST_WRONG_CLAIMS:
            self._harmless = {0, self._n1}
        self._harmless.add(claim)
        self._note("some trace headers give a wrong sample count")

    def look_into_remainder(self, number: int) -> None:
        """Less than a trace is left. Stop if it is a whole shorter trace, which is no truncation."""
        header_size = self._layout.header_size
        if not self._has_trailer and len(self._source.peek(header_size)) == header_size:
            claim = self._next_claim()
            if claim not in self._harmless and self._evidence(claim) == CERTAIN:
                raise self._changed(number, claim)

    def _changed(self, number: int, claim: int) -> Exception:
        return self._source.error(
            f"trace {number} has {claim} samples and those before it {self._n1}; pad them to one length"
        )

    def _claims(self, headers: Ints) -> Ints:
        order = self._layout.order
        claims = words.NS.get(headers, order)
        if self._layout.header_size > SIZE:
            wide = words.EXTENDED_NS.get(headers, order)
            claims = np.where(reel.has_extension_1(headers) & (wide > 0), wide, claims)
        return claims

    def _next_claim(self) -> int:
        header = np.frombuffer(self._source.peek(self._layout.header_size), np.uint8)
        return int(self._claims(header[None])[0])

    def _pauses_after(self, samples: int) -> bool:
        """A live producer sends whole traces, so a pause confirms a length without a wait for the next header."""
        end = self.record_size(samples)
        return len(self._source.peek(end + 1, patient=False)) == end

    def _evidence(self, samples: int) -> float:
        """How strongly the bytes say that the next trace has this length; 0 if they do not."""
        end = self.record_size(samples)
        ahead = self._source.peek(end + self._trailer_size + SIZE)
        if len(ahead) == end + self._trailer_size or (self._has_trailer and reel.starts_stanza(ahead[end:])):
            return CERTAIN
        return _shared_bytes(ahead, ahead[end:])


def _shared_bytes(header: bytes, other: bytes) -> int:
    """Non-zero bytes that two would-be trace headers have in common. Neighbours share many, samples few."""
    if len(other) < SIZE:
        return 0
    mine, theirs = np.frombuffer(header, np.uint8, SIZE), np.frombuffer(other, np.uint8, SIZE)
    return int(((mine == theirs) & (mine != 0)).sum())
