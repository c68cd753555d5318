"""Writing traces that carry headers: what SEG-Y and SU have in common."""

from __future__ import annotations

import warnings
from typing import Any

import numpy as np

from spef.base.arrays import Ints, first_bad
from spef.base.errors import DataError, ParameterError, SpefWarning
from spef.io import codec
from spef.io.geometry import words
from spef.io.geometry.words import SIZE
from spef.io.layout import LONGEST_TRACE, Block, Layout
from spef.io.writer import Writer
from spef.kernels import ibm

LARGEST_SHORT = 65535
STEP_TOLERANCE = 1e-5
"""RSF headers give a step to six digits, so one this close to a whole number is that number."""
DELAY_TOLERANCE = 1e-3
"""Milliseconds. A first time that moves less by rounding is not worth a warning."""


class TraceWriter(Writer):
    format: str

    def prepare(self) -> None:
        self.before = self.like.layout if self.like and self.like.layout.header_size else None
        self.same_format = bool(self.before and self.before.format == self.format)
        inherited = self.before.order if self.before and (self.same_format or self.format == "su") else ">"
        self.order = codec.byte_order("oendian", self.wanted.oendian) or inherited
        self.n1 = self.axes[0].n or 0
        if not 0 < self.n1 <= LONGEST_TRACE:
            raise ParameterError(f"{self.format} output needs traces of at most {LONGEST_TRACE} samples; give n1=")
        self.seconds = Layout("", self.axes, "", "").seconds or 0
        exact = self.seconds * 1e6
        self.microseconds = (
            round(exact) if exact <= LARGEST_SHORT and abs(round(exact) - exact) <= STEP_TOLERANCE * exact else 0
        )
        self._pieces: list[Any] = []
        if self.before and self.before.header_size > SIZE and not self.same_format:
            warnings.warn(
                "SU has no room for the additional trace headers; they are left out", SpefWarning, stacklevel=2
            )

    def write(self, block: Block) -> None:
        if block.samples.ndim == 1:
            self._pieces.append(block.samples)
            if sum(map(len, self._pieces)) < self.n1:
                return
            block, self._pieces = Block(np.concatenate(self._pieces)[None]), []
        super().write(block)

    def encode(self, block: Block) -> Any:
        headers = self._headers(block)
        size = headers.shape[1]
        records = np.empty((len(headers), size + 4 * self.n1), np.uint8)
        records[:, :size] = headers
        if not (self.same_format and self.before and self.before.n1 == self.n1):
            self.describe_samples(records)
        if self.wanted.odtype != "ibm":
            records[:, size:].view(self.order + "f4")[...] = block.samples
        elif place := first_bad(block.samples, self.samples // self.n1):
            raise DataError(f"{place} is not finite, which IBM floats cannot hold; spef-interp fills such samples")
        else:
            ibm.encode(np.ascontiguousarray(block.samples, np.float32), records[:, size:].view(self.order + "u4"))
        return records

    def describe_samples(self, headers: Ints) -> None:
        words.NS.put(headers, self.order, self.n1 if self.n1 <= LARGEST_SHORT else 0)
        words.DT.put(headers, self.order, self.microseconds)

    def _headers(self, block: Block) -> Ints:
        if block.headers is None or self.before is None:
            return self._new_headers(len(block.samples), block.words or {})
        headers = block.headers if self.same_format else block.headers[:, :SIZE]
        return headers if self.order == self.before.order else words.swapped(headers, self.before.format == "su")

    def _new_headers(self, count: int, named: dict[str, Ints]) -> Ints:
        headers = np.zeros((count, SIZE), np.uint8)
        index = self.samples // self.n1 + np.arange(count)
        section, trace = np.divmod(index, self.axes[1].n or 1) if len(self.axes) > 2 else (0 * index, index)
        values = {words.TRACL: index, words.TRACR: index, words.CDP: index, words.FLDR: section, words.TRACF: trace}
        if self.format == "segy":
            values |= {words.ILINE: section, words.XLINE: trace}
        for word, value in values.items():
            word.put(headers, self.order, value + 1)
        for name, value in named.items():
            words.find(name).put(headers, self.order, value)
        words.TRID.put(headers, self.order, words.LIVE)
        time = self.axes[0]
        if self.seconds and time.d and (self.microseconds or self.format == "segy"):
            delay = (time.o or 0) * self.seconds / time.d * 1e3
            words.DELRT.put(headers, self.order, delay)
            if abs(delay - round(delay)) > DELAY_TOLERANCE and not self.samples:
                warnings.warn(f"the first time, {delay:g} ms, is rounded to fit the header", SpefWarning, stacklevel=2)
        return headers
