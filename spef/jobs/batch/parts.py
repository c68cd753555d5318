"""A run of a file's traces as a file of its own, and the results of such parts joined again."""

from __future__ import annotations

import itertools
import os
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from spef.base.errors import DataError
from spef.io.formats import rsf
from spef.io.layout import Layout
from spef.io.reader import Reader
from spef.io.sink import Sink
from spef.io.source import Source

COPY_SIZE = 1 << 20
"""Bytes at a time, which is what a widened pipe holds."""


class Part(NamedTuple):
    path: str
    header: bytes
    start: int
    stop: int
    trace: int

    def pieces(self) -> Iterator[bytes]:
        yield self.header
        with open(self.path, "rb") as file:
            file.seek(self.start)
            while left := self.stop - file.tell():
                if not (piece := file.read(min(left, COPY_SIZE))):
                    raise DataError(f"{self.path} has become shorter")
                yield piece


class Split:
    def __init__(self, reader: Reader, cuts: Sequence[int], record: int) -> None:
        """`cuts` counts the traces before each part, and then all of them. A trace takes `record` bytes."""
        assert reader.source.path
        path, origin, layout = os.path.abspath(reader.source.path), reader.source.position, reader.layout
        self._layout, self._first_size = layout, cuts[1]
        self.parts = [
            Part(path, _header(layout, stop - start), origin + start * record, origin + stop * record, start)
            for start, stop in itertools.pairwise(cuts)
        ]

    def join(self, results: Sequence[str], target: str) -> None:
        """The first result's header, as the whole file's would have been, and then every result's traces."""
        with Sink(target) as sink:
            for number, path in enumerate(results):
                source = Source(path, unzip=False)
                header = self._read_header(source)
                if not number:
                    sink.write(header)
                while piece := source.read(COPY_SIZE):
                    sink.write(piece)
                source.close()

    def _read_header(self, source: Source) -> bytes:
        if self._layout.format != "rsf":
            return source.read(len(self._layout.prefix))
        header = source.read((rsf.header_length(source) or 0) + len(rsf.SEPARATOR))
        before, _, after = header.rpartition(_rsf_sizes(self._layout, self._first_size))
        return before + after


def _header(layout: Layout, traces: int) -> bytes:
    if layout.format != "rsf":
        return layout.prefix
    return layout.prefix.rstrip(b"\n") + _rsf_sizes(layout, traces) + b"\n" + rsf.SEPARATOR


def _rsf_sizes(layout: Layout, traces: int) -> bytes:
    """The line that makes the whole file's RSF header describe a part."""
    sizes = [layout.section, traces // layout.section] if layout.section else [traces]
    sizes += [1] * (rsf.MOST_AXES - 1 - len(sizes))
    return ("\n\t" + " ".join(f"n{k}={n}" for k, n in enumerate(sizes, 2)) + ' in="stdin"').encode()
