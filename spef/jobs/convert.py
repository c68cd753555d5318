"""From one format to another."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterable, Iterator

import numpy as np

from spef.base.arrays import first_bad
from spef.base.threads import ahead
from spef.io.blocks import Companion
from spef.io.layout import Axes, Block, Description, Destination
from spef.io.opening import Place, open_reader, open_writer, plain_place
from spef.io.reader import Reader

Watcher = Callable[[Iterable[Block], Axes], Iterable[Block]]


def convert(
    input: Place,
    output: Place,
    *,
    oformat: str | None = None,
    odtype: str | None = None,
    oendian: str | None = None,
    headers: Place = None,
    out: str | None = None,
    datapath: str | None = None,
    format: str | None = None,
    n1: int | None = None,
    n2: int | None = None,
    n3: int | None = None,
    d1: float | None = None,
    dtype: str | None = None,
    endian: str | None = None,
) -> None:
    """Write the file `input` (None: stdin) to `output` (None: stdout). The keywords are spef-convert's."""
    with open_reader(input, Description(format, n1, n2, n3, d1, dtype, endian)) as reader:
        copy(reader, Destination(plain_place(output), oformat, odtype, oendian, out, datapath), headers)


def copy(reader: Reader, wanted: Destination, headers: Place, watch: Watcher = lambda blocks, _: blocks) -> None:
    with contextlib.ExitStack() as files:
        like = reader if headers is None else files.enter_context(open_reader(headers))
        blocks = _in_range(reader) if headers is None else _under_headers(reader, like)
        like.files = like.files + reader.files
        writer = files.enter_context(open_writer(wanted, like))
        for block in watch(ahead(blocks), writer.axes):
            writer.write(block)


def _in_range(reader: Reader) -> Iterator[Block]:
    for block in reader.blocks(pieces=True):
        if reader.layout.encoding == "ibm" and np.isinf(block.samples).any():
            raise reader.source.error(f"{first_bad(block.samples, block.trace)} is an IBM float too large for float32")
        yield block


def _under_headers(reader: Reader, template: Reader) -> Iterator[Block]:
    samples = Companion("the input ", reader, template.layout, f"headers={template.name}")
    for block in template.blocks():
        yield block._replace(samples=samples.take(block.samples))
    samples.finish()
