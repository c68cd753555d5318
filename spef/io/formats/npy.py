"""NumPy's .npy files."""

from __future__ import annotations

import io
import math
import warnings
from collections.abc import Iterator

import numpy as np

from spef.base.arrays import Floats
from spef.io import codec
from spef.io.formats.raw import RawWriter
from spef.io.layout import Axis, Description, Layout
from spef.io.reader import BLOCK_SAMPLES, Reader
from spef.io.source import Source

MAGIC = b"\x93NUMPY"
LARGEST_NPY_HEADER = 10_000
"""numpy's own limit, beyond which parsing is unsafe."""


def read(source: Source, given: Description) -> Reader:
    start = source.read(8)
    if start[:6] != MAGIC or start[6:] not in (b"\1\0", b"\2\0", b"\3\0"):
        raise source.error("this is not a .npy file of version 1 to 3")
    length = source.read(2 if start[6] == 1 else 4)
    text = source.read(min(int.from_bytes(length, "little"), LARGEST_NPY_HEADER))
    parse = np.lib.format.read_array_header_1_0 if start[6] == 1 else np.lib.format.read_array_header_2_0
    try:
        with warnings.catch_warnings(action="ignore"):
            shape, fortran, dtype = parse(io.BytesIO(length + text))
    except Exception:  # numpy lets several of its parser's errors through
        raise source.error("the .npy header is damaged or cut short") from None
    if dtype.kind not in "fiub" or min(shape, default=0) < 1:
        raise source.error(f"an array of {dtype.name} with shape {shape} holds no real samples")
    order = dtype.byteorder if dtype.byteorder in "<>" else codec.NATIVE
    layout = Layout("npy", tuple(Axis(n) for n in reversed(shape)), dtype.name, order)
    reader = (_FortranReader if fortran and len(shape) > 1 else Reader)(source, layout)
    reader.has_fixed_records = not isinstance(reader, _FortranReader)
    reader.check_size()
    return reader


class _FortranReader(Reader):
    """Its traces are scattered over the whole file, so all of it is read first."""

    _unread: Floats | None = None

    def _rows(self, length: int, most: int, total: int | None) -> Iterator[Floats]:
        if self._unread is None:
            shape = [axis.n or 0 for axis in self.layout.axes]
            parts = list(super()._rows(1, BLOCK_SAMPLES, math.prod(shape)))
            if (found := sum(map(len, parts))) < math.prod(shape):
                raise self.cut_short(found * self._sample_size)
            self._unread = np.concatenate(parts).reshape(shape).T.ravel()
        rows = self._unread[: (total or 0) * length].reshape(-1, length)
        self._unread = self._unread[rows.size :]
        yield from (rows[first : first + most] for first in range(0, len(rows), most))


class NpyWriter(RawWriter):
    keeps_sections = True

    def header_needs_size(self) -> bool:
        return True

    def header(self) -> bytes:
        shape = tuple(axis.n for axis in reversed(self.axes))
        text = io.BytesIO()
        np.lib.format.write_array_header_1_0(text, {"descr": self.order + "f4", "fortran_order": False, "shape": shape})
        return text.getvalue()
