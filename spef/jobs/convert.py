"""From one format to another."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from spef.base.arrays import first_bad
from spef.base.needs import Needs
from spef.base.parameters import Place
from spef.base.threads import ahead
from spef.io.companion import Companion
from spef.io.formats.raw import RawWriter
from spef.io.layout import Block, Description, Layout
from spef.io.opening import open_reader
from spef.io.reader import Reader
from spef.jobs.files import Files, Inputs, Say


def needs(layout: Layout, **options: Any) -> Needs:
    return Needs(rank=1, gathers="fixed")


def run(inputs: Inputs, say: Say, headers: Place = None, jobs: int | None = None, **options: Any) -> None:
    with Files(options) as files, contextlib.ExitStack() as templates:
        for reader in files.each(inputs, live=True) if headers is None else [files.read(inputs, live=True)]:
            step = Description(d1=files.description.d1)
            like = reader if headers is None else templates.enter_context(open_reader(headers, step))
            blocks = _in_range(reader) if headers is None else _under_headers(reader, like)
            like.files = like.files + reader.files
            writer = files.write(like)
            if reader.layout.component and files.description.n2 != "auto":
                writer.warn("component= has no effect on a conversion; channels= chooses traces")
            if like.step_given and isinstance(writer, RawWriter):
                writer.warn("d1= is lost, since .npy and raw files record no time step")
            files.deliver(ahead(blocks), writer)


def _in_range(reader: Reader) -> Iterator[Block]:
    for block in reader.blocks(pieces=True):
        if reader.layout.encoding == "ibm" and np.isinf(block.samples).any():
            raise reader.source.error(f"{first_bad(block.samples, block.trace)} is an IBM float too large for float32")
        yield block


def _under_headers(reader: Reader, template: Reader) -> Iterator[Block]:
    samples = Companion("the input ", reader, template.layout, f"headers={template.name}")
    for block in template.blocks():
        yield block._replace(samples=samples.take(block))
    samples.finish()
