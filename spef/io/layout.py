"""What every format is read into and written from."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from spef.base.arrays import Floats, Ints, Mask
from spef.base.units import SECONDS, Depth

if TYPE_CHECKING:
    from spef.io.headers.words import Word

LONGEST_TRACE = 1 << 24
"""Samples in a trace that is held whole. A junk count cannot then take all memory."""
LARGEST_HEADER = 1 << 23
"""Bytes of text read in search of a header's end; years of RSF history are far less."""
RECORDINGS = ("das", "tdms", "mseed", "sac", "seg2", "obspy", "dzt")
"""The formats that are read into a `Recording`. The others are read as a stream."""
PREFIXES = {"milli": "m", "micro": "u", "nano": "n"}
LENGTHS = {
    **dict.fromkeys(("m", "meter", "metre"), ("m", 1.0)), **dict.fromkeys(("km", "kilometer", "kilometre"), ("m", 1e3)),
    **dict.fromkeys(("ft", "foot", "feet"), ("ft", 1.0)), "kft": ("ft", 1e3),
}  # fmt: skip


class Axis(NamedTuple):
    n: int | None
    """None on the last axis: to the end of the stream."""
    d: float | None = None
    o: float | None = None
    label: str | None = None
    unit: str | None = None

    @property
    def unit_in_seconds(self) -> float | None:
        """None unless the axis is time, which one without a unit is taken to be."""
        unit = re.sub(r"sec.*", "s", (self.unit or "s").lower())
        return SECONDS.get(
            re.sub(r"^(milli|micro|nano|\xb5|\u03bc)", lambda prefix: PREFIXES.get(prefix[0], "u"), unit)
        )

    @property
    def length_unit(self) -> tuple[str, float] | None:
        """If the axis is a length: "m" or "ft", and how many of those its unit is."""
        return LENGTHS.get((self.unit or "").lower().removesuffix("s") if len(self.unit or "") > 2 else self.unit or "")


Axes = tuple[Axis, ...]


class Coordinate(NamedTuple):
    """Values that go with the places on some axes: see `spef.io.coordinates`."""

    axes: tuple[int, ...]
    """The axis that each dimension of the values runs along, counting from 1."""
    values: Any
    """An array. Text has the type `object`."""
    unit: str = ""


Coordinates = Mapping[str, Coordinate]


class Layout(NamedTuple):
    format: str
    axes: Axes
    encoding: str
    """A numpy type's name, or "ibm", "int24", "uint24" or "ascii"."""
    order: str
    prefix: bytes = b""
    """The file's own headers, as read."""
    header_size: int = 0
    """Bytes of header before each trace."""
    keys: Mapping[str, str] = {}
    """What the header says beyond the axes and the samples' place, such as an RSF header's other keys."""
    stated_seconds: float | None = None
    """The time step that SEG-Y's or SU's first headers state, however doubtful. Stored residuals depend on it."""
    coordinates: Mapping[str, Coordinate] = {}
    has_gaps: bool = False
    """Whether NaN marks a sample that was not recorded, as it does in a recording. Otherwise it is bad data."""
    component: Word | None = None
    """The header word whose values are processed apart, if the user has named one."""

    @property
    def n1(self) -> int | None:
        return self.axes[0].n

    @property
    def traces(self) -> int | None:
        return count(self.axes[1:])

    @property
    def section(self) -> int | None:
        """Traces in a section, if there may be several."""
        return self.axes[1].n if len(self.axes) > 2 else None

    @property
    def seconds(self) -> float | None:
        """The time step, if axis 1 is known to be sampled in time."""
        step, scale = self.axes[0].d, self.axes[0].unit_in_seconds
        return step * scale if step and scale else None


def count(axes: Axes) -> int | None:
    sizes = [axis.n for axis in axes if axis.n is not None]
    return math.prod(sizes) if len(sizes) == len(axes) else None


def completed(axes: Axes, samples: int) -> Axes:
    """The axes with the last one's length worked out, if it was open."""
    if axes[-1].n is not None:
        return axes
    last = samples // (count(axes[:-1]) or 1)
    return axes[:-1] if last == 1 and len(axes) > 2 else (*axes[:-1], axes[-1]._replace(n=last))


PLACE = np.dtype([("station", "f8"), ("number", "i8"), ("top", "i4"), ("padding", "i4")])
"""Where a trace goes in the output, which is sorted by the first field and then the second.

station  at first its number; a station's components come to share one, and an added trace has a fraction
number   in the input, from 0
top      samples that were put before it, to align it with its gather
padding  samples that were put before and after it
"""
NO_STARTS = np.zeros(0, int)


class Block(NamedTuple):
    """Consecutive traces. They keep this form all the way from a reader, through the planner, to a writer."""

    samples: Floats
    """Whole traces as rows; or, 1-D, a piece of a very long trace."""
    headers: Ints | None = None
    """A row of bytes for each trace."""
    trace: int = 0
    """How many whole traces came before."""
    gather: int = 0
    words: dict[str, Ints] | None = None
    """For traces without headers: values to put in the new ones, by name."""
    columns: Ints | None = None
    """In a cube, where a block is one line: each trace's place along it."""
    beside: dict[str, Floats] | None = None
    """Other arrays with a row for each trace, which go wherever the traces go: a second input, or a second output."""
    places: Floats | None = None
    """A `PLACE` for each trace, once the planner has screened them."""
    added: Mask | None = None
    """Which traces were not in the input."""
    skipped_lines: int = 0
    """In a cube: lines that are absent just before this one."""
    missing: Mask | None = None
    """The samples of a recording's gaps, while they are zeros for a method."""
    first_sample: int = 0
    """In a stretch of a long recording: how many samples of each trace came before."""
    core: slice = slice(None)
    """And which of its own are not shared with another stretch, for counting."""

    starts: Ints = NO_STARTS
    """Until the planner has cut it into gathers: the rows at which one starts."""

    @property
    def header_rows(self) -> Ints:
        """`headers`, for code that runs only where there are some."""
        assert self.headers is not None
        return self.headers

    @property
    def numbers(self) -> Ints:
        """Of its traces, from 0 in the input, whatever has been taken out since."""
        return self.trace + np.arange(len(self.samples)) if self.places is None else self.places["number"]

    @property
    def stations(self) -> Floats:
        assert self.places is not None
        return self.places["station"]

    @property
    def padding(self) -> int:
        """Samples by which aligning the traces has lengthened them."""
        return 0 if self.places is None else int(self.places["padding"][0])

    def cut(self, start: int, stop: int | None = None) -> Block:
        return self.rows(slice(start, stop), self.trace + start)

    def rows(self, chosen: slice | Ints, trace: int | None = None) -> Block:
        arrays: dict[str, Any] = {name: rows[chosen] for name in PER_TRACE if (rows := getattr(self, name)) is not None}
        beside = self.beside and {name: rows[chosen] for name, rows in self.beside.items()}
        trace = self.trace if trace is None else trace
        return self._replace(**arrays, trace=trace, words=None, beside=beside, starts=NO_STARTS)


PER_TRACE = ("samples", "headers", "columns", "places", "added", "missing")
"""The fields of a block that have a row for each trace."""


class Description(NamedTuple):
    """What the user says about an input."""

    format: str | None = None
    n1: int | None = None
    n2: Any = None
    """A number, or "auto"."""
    n3: int | None = None
    d1: float | Depth | None = None
    dtype: str | None = None
    endian: str | None = None
    skip: int | None = None
    lead: int | None = None
    channels: str | None = None
    start: str | None = None
    end: str | None = None
    component: str | None = None

    @property
    def chooses(self) -> bool:
        return any(word is not None for word in (self.channels, self.start, self.end))

    @property
    def of_format(self) -> Description:
        """Only how the bytes are laid out."""
        return self._replace(channels=None, start=None, end=None, component=None)


class Destination(NamedTuple):
    """What the user asks of an output."""

    path: Any = None
    """A path, an open binary file, or None for stdout."""
    oformat: str | None = None
    odtype: str | None = None
    oendian: str | None = None
    out: str | None = None
    datapath: str | None = None
