"""Samples without any header."""

from __future__ import annotations

from spef.base.errors import ParameterError
from spef.io import codec
from spef.io.layout import Axis, Description, Layout
from spef.io.reader import Reader, trace_axes
from spef.io.source import Source
from spef.io.writer import Writer


def read(source: Source, given: Description) -> Reader:
    encoding, spelt = codec.parse_dtype(given.dtype or "float32")
    order = codec.byte_order("endian", given.endian) or spelt or "<"
    if spelt not in (None, order):
        raise ParameterError(f"dtype={given.dtype} and endian={given.endian} disagree")
    if given.n1 is None and (given.n2 or given.n3):
        raise ParameterError("raw input with n2= needs n1= too")
    record = (given.n1 or 1) * codec.size_of(encoding)
    records, stray = divmod(source.remaining or 0, record)
    known = records if records and not stray else None
    axes = (Axis(given.n1), *trace_axes(given, known)) if given.n1 else (Axis(known),)
    reader = Reader(source, Layout("raw", axes, encoding, order))
    if source.remaining and stray:
        raise reader._cut_short(source.remaining)
    reader.check_size()
    return reader


class RawWriter(Writer):
    def prepare(self) -> None:
        self.require_float32()
        self.order = codec.byte_order("oendian", self.wanted.oendian) or "<"
