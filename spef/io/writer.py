"""The interface of every format's writer."""

from __future__ import annotations

import contextlib
from collections.abc import Callable
from typing import IO, Any

import numpy as np

from spef.base.arrays import Ints
from spef.base.errors import DataError, ParameterError, warn_user
from spef.io import clock, losses
from spef.io.coordinates import resampled
from spef.io.layout import Axes, Block, Destination, Layout, completed, count
from spef.io.reader import BLOCK_SAMPLES, Reader
from spef.io.sink import Sink

HEADERS_JUDGED = 1 << 14
"""Of the first traces, to see whether they form gathers. The longest line of a survey has fewer."""


class Writer:
    """Writes samples with nothing between them, after a header that may need their number.

    `like` is the reader whose headers carry over, and `axes` the output's own.
    """

    order = "<"
    odtypes: tuple[str | None, ...] = (None, "float32", "float", "ieee")
    keeps_headers = False
    keeps_delays = False
    """Whether each trace's own start is recorded."""
    keeps_sections = False
    """Whether its shape is all that tells its gathers."""
    takes_parts = False
    """Whether one file can hold several recordings, each from its own `start_part`."""
    binary: str | None = None
    """The file that holds the samples, if that is not the output itself."""

    def __init__(
        self, sink: Sink, like: Reader | None, axes: Axes, wanted: Destination, cleanup: contextlib.ExitStack
    ) -> None:
        self.sink, self.wanted, self._cleanup = sink, wanted, cleanup
        self._body: Sink | IO[bytes] | None = None
        self.ensemble: Callable[[int], int] = int
        """From a gather's traces in the input to those in the output."""
        self.adds_traces = False
        """To be set before the first write by a job that may add some, where the axes cannot show it."""
        self._warned: set[str] = set()
        if wanted.odtype not in self.odtypes:
            others = "in SEG-Y as ibm, or in miniSEED as int32"
            raise ParameterError(f"odtype={wanted.odtype}: samples are written as float32, {others}")
        self.start_part(like, axes)

    def start_part(self, like: Reader | None, axes: Axes) -> None:
        self.like, self.axes, self.samples = like, axes, 0
        self.keys: dict[str, str] = dict(like.layout.keys) if like else {}
        """Plain keys, for the formats that can hold them. They may be changed until the first write."""
        self.coordinates = resampled(like.layout.coordinates, like.layout.axes, axes) if like else {}
        if like and like.date is not None and like.layout.seconds and not self.keeps_headers:
            self.keys.setdefault(clock.START, clock.text(like.date))
        may_lose_gathers = self.keeps_sections and like and like.layout.header_size and len(axes) == 2
        self.first_headers: list[Ints] | None = [] if may_lose_gathers else None
        """Kept only if the gathers that they may show are lost."""
        self.prepare()

    @property
    def described(self) -> Layout:
        """The output as it would be if the format held everything."""
        layout = self.like.layout if self.like else Layout("", (), "float32", self.order)
        return layout._replace(axes=self.axes, keys=self.keys, coordinates=self.coordinates)

    @property
    def traces(self) -> int | None:
        return count(self.axes[1:])

    @property
    def changes_trace_count(self) -> bool:
        grows = self.adds_traces or self.ensemble(2) != 2
        return grows or bool(self.like and self.like.layout.traces != self.traces)

    def warn(self, message: str, topic: str | None = None) -> None:
        """Once for each topic."""
        if (topic or message) not in self._warned:
            self._warned.add(topic or message)
            warn_user(message)

    def prepare(self) -> None:
        """Check the request and settle the byte order, before any work is done."""

    def holds(self) -> set[str]:
        """What the format records of a recording, by the names in `losses`."""
        return set()

    def write(self, block: Block) -> None:
        if block.samples.size:
            self.put(block)
            self.samples += block.samples.size
        if self.first_headers is not None and block.headers is not None:
            self.first_headers += list(block.headers[: HEADERS_JUDGED - len(self.first_headers)].copy())

    def put(self, block: Block) -> None:
        encoded = self.encode(block)
        self._body = self._body or self.open_body()
        self._body.write(encoded)

    def end_part(self) -> None:
        """For a writer that `takes_parts`."""
        raise NotImplementedError

    def check_whole(self) -> None:
        self.axes = completed(self.axes, self.samples)
        if self.samples != count(self.axes):
            raise DataError(f"{self.sink.name}: {count(self.axes)} samples were promised and {self.samples} came")
        if self.like:
            self._name_losses(self.like)

    def _name_losses(self, like: Reader) -> None:
        name, held = self.sink.name, self.holds()
        if (like.delays_differ or (like.dates_differ and losses.START in held)) and not self.keeps_delays:
            self.warn(f"the traces of {like.name} start at different times, which {name} cannot record")
        if like.layout.header_size:
            lost = ["the trace headers"] * self.takes_parts
        else:
            lost = losses.lost(self.described, held)
        if lost:
            self.warn(f"{name} cannot record {losses.listed(lost)}")

    def finish(self) -> None:
        self.check_whole()
        if self._body is not self.sink:
            self.sink.write(self.header())
        if self._body and not isinstance(self._body, Sink):
            self._body.seek(0)
            while piece := self._body.read(BLOCK_SAMPLES):
                self.sink.write(piece)

    def open_body(self) -> Sink | IO[bytes]:
        if self.header_needs_size() and count(self.axes) is None:
            return self.new_spool()
        self.sink.write(self.header())
        return self.sink

    def new_spool(self) -> IO[bytes]:
        import tempfile

        return self._cleanup.enter_context(tempfile.TemporaryFile())

    def header_needs_size(self) -> bool:
        return False

    def header(self) -> bytes:
        return b""

    def encode(self, block: Block) -> Any:
        return np.ascontiguousarray(block.samples, self.order + "f4")
