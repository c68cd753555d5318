"""Stored samples to float32."""

from __future__ import annotations

import contextlib
import sys
from collections.abc import Iterator

import numpy as np

from spef.base.arrays import Floats, Ints
from spef.base.errors import DataError, ParameterError
from spef.kernels import ibm

NATIVE = "<" if sys.byteorder == "little" else ">"
ENDIAN = {"<": "little", ">": "big"}
_ODD_SIZES = {"ibm": 4, "int24": 3, "uint24": 3}
TRANSPOSED_AT_ONCE = 256
"""Times. Turning a whole array at once would miss the CPU's cache at every sample."""
WIDER_THAN_FLOAT32 = ("int32", "uint32", "int64", "uint64", "float64")
LARGEST_EXACT = 1 << 24
"""float32 holds every whole number up to this."""
DROWNED = 1e-4
"""A trace that swings by less than this share of its level keeps only about three digits of its signal."""
ROUNDED = "some samples have more digits than float32 holds, and are rounded; subtract any large offset first"


def byte_order(name: str, word: str | None) -> str | None:
    orders = {None: None, "little": "<", "big": ">", "native": NATIVE}
    if word not in orders:
        raise ParameterError(f"{name}={word}: choose from little, big, native")
    return orders[word]


def parse_dtype(text: str) -> tuple[str, str | None]:
    """The encoding that dtype= names, and its byte order if it spells one out."""
    order, name = (text[0], text[1:]) if text.startswith(("<", ">")) else (None, text)
    name = {"float": "float32", "int": "int32", "ieee": "float32"}.get(name, name)  # C's sizes, as in RSF
    if name in _ODD_SIZES:
        return name, order
    try:
        dtype = np.dtype(name)
    except (TypeError, ValueError, SyntaxError):
        dtype = np.dtype(object)
    if dtype.kind not in "fiub":
        raise ParameterError(f"dtype={text}: not a real number type such as float32, int16 or ibm")
    return dtype.name, order


def size_of(encoding: str) -> int:
    return _ODD_SIZES.get(encoding) or np.dtype(encoding).itemsize


def decode(stored: Ints, encoding: str, order: str) -> Floats:
    """Rows of bytes to rows of samples."""
    if encoding == "ibm":
        return ibm.decode(stored.view(order + "u4"))
    if encoding.endswith("24"):
        triples = stored.reshape(len(stored), -1, 3)[..., :: 1 if order == ">" else -1]
        top = triples[..., 0].view(np.uint8 if encoding == "uint24" else np.int8).astype(np.int32)
        return (top * 65536 + triples[..., 1].astype(np.int32) * 256 + triples[..., 2]).astype(np.float32)
    return narrow(stored.view(order + np.dtype(encoding).str[1:]))


def narrow(values: Floats) -> Floats:
    with within_float32():
        return np.require(values, np.float32, ["C", "A"])


def narrow_rows(rows: Floats) -> Floats:
    """As `narrow`, and as quick for rows that were stored with time slowest."""
    if rows.flags.c_contiguous:
        return narrow(rows)
    samples = np.empty(rows.shape, np.float32)
    with within_float32():
        for first in range(0, rows.shape[1], TRANSPOSED_AT_ONCE):
            samples[:, first : first + TRANSPOSED_AT_ONCE] = rows[:, first : first + TRANSPOSED_AT_ONCE]
    return samples


def is_rounded(stored: Floats, samples: Floats, *, counts: bool = False) -> bool:
    """Whether narrowing these rows cost a signal its digits; or with `counts`, changed any whole number."""
    if stored.dtype.name not in WIDER_THAN_FLOAT32:
        return False
    low, high = np.fmin.reduce(samples, axis=1), np.fmax.reduce(samples, axis=1)
    peak = np.maximum(high, -low)
    with np.errstate(over="ignore", invalid="ignore"):
        doubtful = peak >= LARGEST_EXACT if counts and stored.dtype.kind in "iu" else high - low < DROWNED * peak
        errors = stored[doubtful] - samples[doubtful].astype(float)
    varies = np.fmax.reduce(errors, axis=1) > np.fmin.reduce(errors, axis=1)
    return bool(varies.any())


@contextlib.contextmanager
def within_float32() -> Iterator[None]:
    try:
        with np.errstate(over="raise", invalid="ignore"):
            yield
    except FloatingPointError:
        raise DataError("a sample is too large for float32; check dtype= and endian=, or scale the data") from None
