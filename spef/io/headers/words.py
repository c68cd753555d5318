"""Words of the 240-byte trace header that SEG-Y and SU share. Positions count from 1, as the standard does."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from spef.base.arrays import Ints, Mask
from spef.base.errors import DataError, ParameterError

HEADER_BYTES = 240


class Word(NamedTuple):
    position: int
    type: str
    name: str = ""

    def get(self, headers: Ints, order: str) -> Ints:
        values = self._view(headers, order)
        return values.astype(np.float64 if values.dtype.kind == "f" else np.int64)

    def put(self, headers: Ints, order: str, values: Any, where: Mask | None = None) -> None:
        view = self._view(headers, order)
        values = values if where is None else np.broadcast_to(values, where.shape)[where]
        if view.dtype.kind != "f":
            values, limits = np.rint(values), np.iinfo(view.dtype)
            if (outside := np.extract((values < limits.min) | (values > limits.max), values)).size:
                raise DataError(f"{self.name or 'the value'} {outside[0]:.0f} does not fit header byte {self.position}")
        view[... if where is None else where] = values

    def of(self, header: bytes, order: str) -> Any:
        """The value in one header."""
        return self._view(np.frombuffer(header, np.uint8), order).item()

    def _view(self, headers: Ints, order: str) -> Ints:
        dtype = np.dtype(order + self.type)
        return headers[..., self.position - 1 : self.position - 1 + dtype.itemsize].view(dtype)[..., 0]


TRACL = Word(1, "i4", "tracl")
TRACR = Word(5, "i4", "tracr")
FLDR = Word(9, "i4", "fldr")
TRACF = Word(13, "i4", "tracf")
EP = Word(17, "i4", "ep")
CDP = Word(21, "i4", "cdp")
CDPT = Word(25, "i4", "cdpt")
TRID = Word(29, "i2")
FOLD = Word(33, "i2")
OFFSET = Word(37, "i4", "offset")
GELEV = Word(41, "i4", "gelev")
SELEV = Word(45, "i4", "selev")
SDEPTH = Word(49, "i4", "sdepth")
SCALEL = Word(69, "i2")
SCALCO = Word(71, "i2")
SX = Word(73, "i4", "sx")
SY = Word(77, "i4", "sy")
GX = Word(81, "i4", "gx")
GY = Word(85, "i4", "gy")
COUNIT = Word(89, "i2")
DELRT = Word(109, "i2", "delay (ms)")
NS = Word(115, "u2", "sample count")
DT = Word(117, "u2", "time step (us)")
# In SEG-Y only.
CDPX = Word(181, "i4", "cdpx")
CDPY = Word(185, "i4", "cdpy")
ILINE = Word(189, "i4", "iline")
XLINE = Word(193, "i4", "xline")
TIME_SCALAR = Word(215, "i2")
# In SU only.
SU_D1 = Word(181, "f4")
SU_F1 = Word(185, "f4")
SU_D2 = Word(189, "f4")
SU_F2 = Word(193, "f4")
SU_NTR = Word(205, "i4", "ntr")
# In the first additional header of SEG-Y revision 2.
EXTENDED_NS = Word(HEADER_BYTES + 137, "u4")
EXTENDED_DT = Word(HEADER_BYTES + 145, "f8")
EXTENDED_COUNT = Word(HEADER_BYTES + 157, "u2")
LAST_TRACE = Word(HEADER_BYTES + 159, "u2")

SAMPLING = slice(NS.position - 1, DT.position + 1)
"""The bytes of the sample count and the time step."""
LIVE_TRID = 1
DEAD_TRIDS = (2, 3)


@functools.cache
def standard() -> dict[int, Word]:
    import segyio

    starts = sorted(int(field) for field in segyio.TraceField.enums())
    sizes = np.diff([*starts, HEADER_BYTES + 1])
    signed = {start: Word(start, "i2" if size == 2 else "i4") for start, size in zip(starts, sizes, strict=True)}
    return signed | {NS.position: NS, DT.position: DT}


def short_names() -> list[str]:
    """Seismic Unix's name for each word, in the header's order."""
    import segyio.su

    named = {position: name for name, position in vars(segyio.su.words).items() if isinstance(position, int)}
    return [named[position] for position in standard() if position in named]


def find(key: str | int) -> Word:
    """A word by its Seismic Unix name, segyio name or byte position."""
    import segyio.su

    if str(key).isdecimal():
        if not 1 <= int(key) <= HEADER_BYTES - 1:
            raise ParameterError(f"key={key}: a byte position is between 1 and {HEADER_BYTES - 1}")
        word = standard().get(int(key), Word(int(key), "i4" if int(key) <= HEADER_BYTES - 3 else "i2"))
        return word._replace(name=str(key))
    names = {
        name.lower(): position
        for name, position in (vars(segyio.su.words) | vars(segyio.TraceField)).items()
        if isinstance(position, int) and position in standard()
    } | {"inline": ILINE.position, "crossline": XLINE.position}
    if str(key).lower() not in names:
        import difflib

        close = difflib.get_close_matches(str(key).lower(), names, 1) or ["fldr, cdp, iline or a byte position"]
        raise ParameterError(f"key={key} is not a header word; try {close[0]}")
    return standard()[names[str(key).lower()]]._replace(name=str(key))


def find_all(key: str | int) -> tuple[Word, ...]:
    """The words of a list such as iline,xline."""
    return tuple(find(name.strip()) for name in str(key).split(","))


def values_of(chosen: Sequence[Word], headers: Ints, order: str) -> Ints:
    """A column for each word."""
    return np.stack([word.get(headers, order) for word in chosen], axis=-1)


def swapped(headers: Ints, su: bool) -> Ints:
    """The same values in the other byte order. After byte 180, SU has seven long words and then short ones."""
    sizes = {start: int(word.type[1]) for start, word in standard().items() if start <= 180 or not su}
    if su:
        sizes |= dict.fromkeys(range(181, 209, 4), 4) | dict.fromkeys(range(209, HEADER_BYTES, 2), 2)
    return headers.take([start - 1 + i for start, size in sizes.items() for i in reversed(range(size))], axis=1)
