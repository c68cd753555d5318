"""Writing formats that record a date: what miniSEED and HDF5 have in common."""

from __future__ import annotations

from spef.io import clock
from spef.io.formats import timing
from spef.io.layout import Block
from spef.io.writer import Writer


class DatedWriter(Writer):
    def prepare(self) -> None:
        self.require_float32()

    def write(self, block: Block) -> None:
        """From SEG-Y and SU, the date is the first trace's."""
        if not self.samples and block.samples.size and block.headers is not None and self.like:
            date = timing.date_of(block.headers[0].tobytes(), self.like.layout.order)
            if date is not None:
                self.keys.setdefault(clock.START, clock.text(date))
        super().write(block)
