"""Writing SEG-Y: the input's headers byte for byte, but for the fields that must change."""

from __future__ import annotations

import numpy as np

from spef import __version__
from spef.base.arrays import Ints
from spef.base.errors import ParameterError
from spef.io.formats.segy import header as reel
from spef.io.formats.trace_writer import LARGEST_SHORT, TraceWriter
from spef.io.geometry import words
from spef.io.layout import count


class SegyWriter(TraceWriter):
    format = "segy"

    def prepare(self) -> None:
        if self.wanted.odtype != "ibm":
            self.require_float32()
        super().prepare()
        if self.same_format and self.before and self.order != self.before.order:
            raise ParameterError("oendian=: SEG-Y keeps its byte order, since vendors' header words cannot be swapped")

    def finish(self) -> None:
        super().finish()
        if self.same_format and self.like:
            self.sink.write(self.like.trailer)

    def describe_samples(self, headers: Ints) -> None:
        super().describe_samples(headers)
        if self.same_format and self.before and self.before.header_size > words.SIZE:
            old = words.EXTENDED_NS.get(headers, self.order)
            words.EXTENDED_NS.put(
                headers, self.order, np.where(reel.has_extension_1(headers) & (old > 0), self.n1, old)
            )

    def header(self) -> bytes:
        before = self.before if self.same_format else None
        stored = before.prefix if before else self._new_header()
        label = reel.label_size(stored)
        prefix = np.frombuffer(stored, np.uint8).copy()
        old = reel.FileHeader(stored[label : label + reel.SIZE], self.order)

        def put(word: words.Word, value: float) -> None:
            word.put(prefix[label:], self.order, value)

        put(reel.FORMAT, 1 if self.wanted.odtype == "ibm" else 5)
        if old.samples != self.n1:
            put(reel.NS, self.n1 if self.n1 <= LARGEST_SHORT else 0)
            if self.n1 > LARGEST_SHORT or old.later(reel.EXTENDED_NS):
                put(reel.EXTENDED_NS, self.n1)
        if not before:
            put(reel.DT, self.microseconds or min(round(self.seconds * 1e6), LARGEST_SHORT))
            if old.is_revision_2:
                put(reel.EXTENDED_DT, self.seconds * 1e6)
        elif before.axes[1:] != self.axes[1:] and old.later(reel.TRACES):
            put(reel.TRACES, count(self.axes[1:]) or 0)
        for word in (reel.ENSEMBLE, reel.EXTENDED_ENSEMBLE)[: 1 + old.is_revision_2]:
            if old(word) > 1:  # a hint, so one that no longer fits becomes 0, for unknown
                traces = self.ensemble(old(word))
                put(word, traces if traces <= np.iinfo(word.type).max else 0)
        return prefix.tobytes()

    def _new_header(self) -> bytes:
        """Revision 1, unless the length or the time step needs the wider fields of revision 2."""
        revision = 2 if self.n1 > LARGEST_SHORT or (self.seconds and not self.microseconds) else 1
        cards = [f"Written by spef {__version__}", *[""] * 37, ["SEG Y REV1", "SEG-Y_REV2.0"][revision - 1]]
        text = "".join(f"C{i:2} {card:76}" for i, card in enumerate([*cards, "END TEXTUAL HEADER"], 1))
        header = np.frombuffer(text.encode("cp037").ljust(reel.SIZE, b"\0"), np.uint8).copy()
        reel.MAJOR.put(header, self.order, revision)
        reel.FIXED_LENGTH.put(header, self.order, 1)
        reel.FORMAT.put(header, self.order, 5)
        if revision == 2:
            reel.ORDER_MARK.put(header, self.order, 0x01020304)
        return header.tobytes()
