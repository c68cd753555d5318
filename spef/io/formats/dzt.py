"""GSSI's radar files.

There is a header of 1,024 bytes for each channel, which is an antenna, and then their scans in turn. The first two
words of a scan are its number and the operator's mark. Samples of 8 and 16 bits are unsigned, with zero half way up.
"""

from __future__ import annotations

import math
import os
import struct
from typing import NamedTuple

import numpy as np

from spef.base.arrays import Ints
from spef.base.errors import DataError
from spef.io import codec
from spef.io.choice import Choice, Outline
from spef.io.coordinates import attribute, own, texts
from spef.io.formats.libraries import RecordingFile
from spef.io.layout import Axis, Coordinate, Layout
from spef.io.reader import Reader
from spef.io.recording import Recording, Segment, by_rate

HEADER_BYTES = 1024
LEADING_WORDS = 2
TYPES = {8: "u1", 16: "<u2", 32: "<i4"}
MOST_CHANNELS = 8


class _Header(NamedTuple):
    data: int
    """Where the scans start: in units of a header if that is under 1,024, and otherwise after the channels' own."""
    words: int
    bits: int
    scans_a_second: float
    scans_a_metre: float
    position: float
    range: float
    """The time that a scan spans, in nanoseconds."""
    channels: int
    permittivity: float
    antenna: bytes

    @staticmethod
    def of(stored: bytes) -> _Header:
        return _Header(*struct.unpack_from("<2x3H2x2f4x2f22xHf40x14s", stored))

    @property
    def step(self) -> float:
        return float(f"{self.range:.7g}") * 1e-9 / self.words if 0 < self.range < math.inf else 0


class File(RecordingFile):
    def outline(self) -> Outline:
        headers = self._headers()
        return Outline(None, [(_name(k), 0) for k in range(len(headers))] if len(headers) > 1 else [])

    def load(self, choice: Choice) -> list[Recording]:
        headers = self._headers()
        first, count = headers[0], len(headers)
        start = HEADER_BYTES * (first.data if first.data < HEADER_BYTES else count)
        scans, stray = divmod(os.path.getsize(self.path) - start, count * first.words * first.bits // 8)
        if scans < 1:
            raise DataError("there are no scans after the headers")
        stored = np.memmap(self.path, TYPES[first.bits], "r", start, (scans, count, first.words))
        notes = (f"scan {scans + 1} is cut short, and is left out",) * bool(stray)
        wanted = [k for k in range(count) if count == 1 or not choice.of_channels or choice.has_name(_name(k))]
        recordings = []
        for group in by_rate(wanted, lambda k: (headers[k].step or 1, first.words)):
            layout = _layout(headers, group, stored[:, group, 1].T)
            rows = stored[:, group[0]] if len(group) == 1 else stored[:, group].swapaxes(0, 1).reshape(-1, first.words)
            step = layout.seconds or 1
            segment = Segment(None, LEADING_WORDS * step if layout.seconds else 0, step, rows[:, LEADING_WORDS:])
            recordings.append(Recording(layout, [segment], notes=notes))
        return recordings

    def grids(self, choice: Choice) -> list[Reader]:
        readers = super().grids(choice)
        for reader in readers:
            if reader.layout.encoding.startswith("u"):
                for piece in reader.pieces:  # type: ignore[attr-defined]
                    piece.samples[...] -= np.iinfo(reader.layout.encoding).max // 2 + 1
        return readers

    def _headers(self) -> list[_Header]:
        with open(self.path, "rb") as file:
            stored = file.read(MOST_CHANNELS * HEADER_BYTES)
        if len(stored) < HEADER_BYTES:
            raise DataError("the DZT header is cut short")
        first = _Header.of(stored)
        if first.bits not in TYPES or first.words <= LEADING_WORDS or not first.data or first.channels > MOST_CHANNELS:
            raise DataError("this is not the header of a GSSI radar file")
        others = [stored[k * HEADER_BYTES :].ljust(HEADER_BYTES, b"\0") for k in range(1, first.channels)]
        return [first, *(one if one.words == first.words else first for one in map(_Header.of, others))]


def _name(channel: int) -> str:
    return f"antenna{channel + 1}"


def _layout(headers: list[_Header], group: list[int], marks: Ints) -> Layout:
    """Several antennas are sections. `marks` has a row for each."""
    header, scans = headers[group[0]], marks.shape[1]
    time = Axis(header.words - LEADING_WORDS, header.step or None, None, "Time", "s")
    across = Axis(scans, label="Scan")
    if 0 < header.scans_a_metre < math.inf:
        across = Axis(scans, float(f"{1 / header.scans_a_metre:.7g}"), 0.0, "Distance", "m")
    described = {
        "antenna": " and ".join(filter(None, (headers[k].antenna.split(b"\0")[0].decode("latin-1") for k in group))),
        "scans_a_second": float(f"{header.scans_a_second:.7g}"),
        "position_ns": float(f"{header.position:.7g}"),
        "permittivity": float(f"{header.permittivity:.7g}"),
    }
    coordinates = {name: attribute(value) for name, value in described.items() if value and value == value}
    if marks.any():
        coordinates["mark"] = Coordinate((2,), np.array(marks[0], np.int64))
    axes: tuple[Axis, ...] = time, across
    if len(headers) > 1:
        axes, coordinates[own(3)] = (*axes, Axis(len(group), label="Antenna")), texts(list(map(_name, group)), 3)
    return Layout("dzt", axes, np.dtype(TYPES[header.bits]).name, codec.NATIVE, coordinates=coordinates)
