"""Writing SEG-Y: the input's headers byte for byte, but for the fields that must change."""

from __future__ import annotations

from typing import Any

import numpy as np

from spef import __version__
from spef.base.arrays import Ints
from spef.base.errors import ParameterError
from spef.io.formats import timing
from spef.io.formats.timing import LARGEST_SHORT, LARGEST_SIGNED_SHORT
from spef.io.formats.trace_writer import TraceWriter
from spef.io.headers import reel, words
from spef.io.layout import Block

REVISION_2_FIELDS = slice(3260, 3300), slice(3506, 3532)
"""Unassigned before, so an older file may hold junk there."""
MEASUREMENT_SYSTEMS = {"": 0, "m": 1, "ft": 2}


class SegyWriter(TraceWriter):
    format = "segy"
    odtypes = (*TraceWriter.odtypes, "ibm")
    time_scalars = timing.SEGY_SCALARS

    def prepare(self) -> None:
        super().prepare()
        if self.same_format and self.before and self.order != self.before.order:
            raise ParameterError("oendian=: SEG-Y keeps its byte order, since vendors' header words cannot be swapped")
        if self.sampling.kind == "other":
            self.warn(f"SEG-Y has no axis in {self.axes[0].unit}; its step and origin are left out")
            self.sampling = self.sampling._replace(step=0, start=0)
        elif (self.axes[0].d or 0) < 0:
            self.warn("SEG-Y cannot hold a negative step; it is left out")
        self._prefix = self.before.prefix if self.before and self.same_format else self._new_header()
        self._old = reel.of_prefix(self._prefix, self.order)
        self.new_length |= self._old.samples != self.n1 and self.n1 > LARGEST_SHORT  # the count had overflowed
        # Before revision 2 the 16-bit words are signed, and there are no wider ones.
        long = self.new_length and self.n1 > LARGEST_SIGNED_SHORT
        fine = self.new_step and (not self.step_is_short or self.short_step > LARGEST_SIGNED_SHORT)
        self._counts_anew = False
        self._is_extended = bool(self.before and self.before.header_size > words.HEADER_BYTES)
        self._waiting: Block | None = None
        self._upgrades = (long or fine) and not self._old.is_revision_2

    def write(self, block: Block) -> None:
        if self._is_extended and self.same_format and self.changes_trace_count and block.headers is not None:
            block = self._with_true_flags(block)
        super().write(block)

    def _with_true_flags(self, block: Block) -> Block:
        """Added traces copy a neighbour's last-trace flags, which only the last of them should keep.

        The last trace waits for the next block, which may start with more copies.
        """
        added = np.zeros(len(block.samples), bool) if block.added is None else block.added
        samples, headers = block.samples, block.header_rows.copy()
        if self._waiting:
            samples = np.concatenate([self._waiting.samples, samples])
            headers, added = np.concatenate([self._waiting.header_rows, headers]), np.append(False, added)
        named = reel.has_extension_1(headers)
        flags = words.LAST_TRACE.get(headers, self.order)
        for row in np.flatnonzero(named & added & (flags != 0)).tolist():
            flags[row] = flags[row - 1] if row else 0
            flags[max(row - 1, 0)] = 0
        words.LAST_TRACE.put(headers, self.order, flags)
        self._waiting = Block(samples[-1:].copy(), headers[-1:])
        return Block(samples[:-1], headers[:-1])

    def finish(self) -> None:
        if self._waiting:
            super().write(self._waiting)
        super().finish()
        if self.same_format and self.like:
            self.sink.write(self.like.trailer)

    def encode(self, block: Block) -> Any:
        records = super().encode(block)
        if self._upgrades and not self._old.has_time_scalar:  # a vendor's word there would start to scale the times
            old = words.TIME_SCALAR.get(records, self.order)
            words.TIME_SCALAR.put(records, self.order, np.where(timing.is_time_scalar(old), 0, old))
        return records

    def put_length(self, headers: Ints) -> None:
        super().put_length(headers)
        self._put_wide(words.EXTENDED_NS, headers, self.n1)

    def put_step(self, headers: Ints) -> None:
        super().put_step(headers)
        self._put_wide(words.EXTENDED_DT, headers, self.sampling.step)

    def _put_wide(self, word: words.Word, headers: Ints, value: float) -> None:
        """Revision 2's copy of a word, where it is in use."""
        if headers.shape[1] > words.HEADER_BYTES:
            used = reel.has_extension_1(headers) & (word.get(headers, self.order) > 0)
            word.put(headers, self.order, value, where=used)

    def header_needs_size(self) -> bool:
        # Remembered, since the axes are completed before the header is written.
        self._counts_anew |= bool(self._old.later(reel.TRACES)) and not self.samples and self.changes_trace_count
        return self._counts_anew

    def header(self) -> bytes:
        prefix = np.frombuffer(self._prefix, np.uint8).copy()
        fields, old = prefix[reel.label_size(self._prefix) :], self._old
        wide = old.is_revision_2 or self._upgrades

        def put(word: words.Word, value: float) -> None:
            word.put(fields, self.order, value)

        put(reel.FORMAT, 1 if self.wanted.odtype == "ibm" else 5)
        if self._upgrades:
            self._upgrade(fields)
        if old.samples != self.n1:
            put(reel.HNS, self.n1 if self.n1 <= LARGEST_SHORT else 0)
            if (wide and self.n1 > LARGEST_SIGNED_SHORT) or old.later(reel.EXTENDED_HNS):
                put(reel.EXTENDED_HNS, self.n1)
        if self.new_step:
            if not (old(reel.HDT) and self.holds_picoseconds(old(reel.HDT))):
                put(reel.HDT, self.short_step)
            self._say_if_depth(fields)
            if wide:
                put(reel.EXTENDED_HDT, float(f"{self.sampling.step:.15g}"))
        if self.header_needs_size():
            put(reel.TRACES, self.traces or 0)
        for word in (reel.ENSEMBLE, reel.EXTENDED_ENSEMBLE)[: 1 + old.is_revision_2]:
            if old(word) > 1:  # a hint, so one that no longer fits becomes 0, for unknown
                traces = self.ensemble(old(word))
                put(word, traces if traces <= np.iinfo(word.type).max else 0)
        return prefix.tobytes()

    def _say_if_depth(self, fields: Ints) -> None:
        unit = (self.axes[0].length_unit or ("", 1))[0] if self.sampling.kind == "depth" else None
        if unit == self._old.depth_unit:
            return
        if (text := reel.with_depth_card(fields[: reel.TEXT_BYTES].tobytes(), unit)) is None:
            self.warn("the text header has no blank line to say that the axis is depth; give d1= again to read it so")
        else:
            fields[: reel.TEXT_BYTES] = np.frombuffer(text, np.uint8)
        if unit and not self._old(reel.UNITS):
            reel.UNITS.put(fields, self.order, MEASUREMENT_SYSTEMS[unit])

    def _upgrade(self, fields: Ints) -> None:
        for junk in REVISION_2_FIELDS:
            fields[junk] = 0
        text_records = self._old(reel.TEXT_RECORDS) if len(fields) > reel.REEL_BYTES else 0
        values = {reel.MAJOR: 2, reel.MINOR: 0, reel.FIXED_LENGTH: 1, reel.TEXT_RECORDS: text_records}
        for word, value in (values | {reel.ORDER_MARK: 0x01020304}).items():
            word.put(fields, self.order, value)
        for encoding in ("cp037", "ascii"):
            text = fields[: reel.TEXT_BYTES].tobytes()
            marked = text.replace("C39 SEG Y REV1  ".encode(encoding), "C39 SEG-Y_REV2.0".encode(encoding))
            fields[: reel.TEXT_BYTES] = np.frombuffer(marked, np.uint8)

    def _new_header(self) -> bytes:
        """Revision 1."""
        unit = (self.axes[0].length_unit or ("", 1))[0]
        axis = reel.DEPTH_CARDS[unit] if self.sampling.kind == "depth" else ""
        cards = [f"Written by spef {__version__}", axis, *[""] * 36, "SEG Y REV1", "END TEXTUAL HEADER"]
        text = "".join(f"C{i:2} {card:76}" for i, card in enumerate(cards, 1))
        header = np.frombuffer(text.encode("cp037").ljust(reel.REEL_BYTES, b"\0"), np.uint8).copy()
        system = MEASUREMENT_SYSTEMS[self.new.length_unit or unit]
        values = {reel.MAJOR: 1, reel.FIXED_LENGTH: 1, reel.FORMAT: 5, reel.UNITS: system}
        for word, value in values.items():
            word.put(header, self.order, value)
        return header.tobytes()
