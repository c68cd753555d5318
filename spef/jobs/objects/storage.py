"""spef.read, spef.gathers and spef.write."""

from __future__ import annotations

import itertools
import operator
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from spef.base.errors import DataError, ParameterError
from spef.base.needs import Needs
from spef.base.parameters import Place
from spef.base.units import Seconds
from spef.io import clock
from spef.io.blocks import Backlog, by_gather, joined
from spef.io.formats.coordinate_keys import to_text
from spef.io.geometry.planner import Plan
from spef.io.headers import words
from spef.io.layout import Axis, Block, Layout
from spef.io.outputs import IN_PARTS, output_format
from spef.io.reader import Reader
from spef.io.traces import Traces, from_reader, with_headers
from spef.jobs.files import Files
from spef.jobs.objects.containers import as_readers, is_container, listed
from spef.programs import declared


def read(
    input: Place | Sequence[Place], *, format: str | None = None, n1: int | None = None, n2: int | str | None = None,
    n3: int | None = None, d1: Seconds | None = None, dtype: str | None = None, endian: str | None = None,
    skip: int | None = None, lead: int | None = None, channels: str | None = None, start: str | None = None,
    end: str | None = None, component: str | int | None = None,
) -> Traces:  # fmt: skip
    """All of a file, in any format.

    Parameters
    ----------
    input
        A path, an open binary file, or None for stdin. A list of them is one recording, joined in time.
    format
        "segy", "su", "rsf", "npy", "raw", "das", "tdms", "mseed", "sac", "seg2", "dzt", or "obspy" for its others. By
        default the bytes tell.
    n1, n2, n3
        Samples in a trace, traces in a section, and sections. `n1` implies "raw", unless `format` is given.
        With `n2` as "auto", gathers of one size become a third axis.
    d1
        The time step, where the file gives none or a wrong one; or a step in depth, such as "5m".
    dtype, endian
        The samples' type, and "little" or "big": for raw input, or for SEG-Y and SU whose header is wrong.
    skip, lead
        Bytes before the first trace of raw input, and before each.
    channels
        Names with * and ?, or trace numbers from 1 such as "100:400"; separated by commas. By default, all.
    start, end
        The first time to read, and the time at which to stop, itself not read: UTC, or seconds with a unit.
    component
        A header word, such as "tracf", whose values every method is to process apart.

    Returns
    -------
    `Traces`, with every header.

    Examples
    --------
    >>> spef.write("line.sgy", spef.Traces(np.ones((24, 100)), d1=0.002))
    >>> spef.read("line.sgy")
    <spef.Traces 24 x 100, d1=0.002, segy>
    """
    with Files(declared("convert").given(locals(), "input")) as files:
        return from_reader(files.read(listed(input)))


def gathers(
    input: Place | Sequence[Place], *, key: str | int | None = None, format: str | None = None, n1: int | None = None,
    n2: int | str | None = None, n3: int | None = None, d1: Seconds | None = None, dtype: str | None = None,
    endian: str | None = None, skip: int | None = None, lead: int | None = None, channels: str | None = None,
    start: str | None = None, end: str | None = None, component: str | int | None = None,
) -> Iterator[Traces]:  # fmt: skip
    """A file's gathers one at a time, so that the file need not fit in memory.

    Parameters
    ----------
    input
        A path, an open binary file, or None for stdin. A list of them is one recording, joined in time.
    key
        The header words whose change starts a gather, or "none". By default the headers tell, as in spef-info.
    format, n1, n2, n3, d1, dtype, endian, skip, lead, channels, start, end, component
        As for `read`.

    Returns
    -------
    An iterator of `Traces`. Together they hold every trace of the file, in its order.

    Examples
    --------
    >>> spef.write("shots.su", spef.Traces(np.ones((5, 100)), d1=0.004, headers={"fldr": [1, 1, 1, 2, 2]}))
    >>> [len(shot) for shot in spef.gathers("shots.su", key="fldr")]
    [3, 2]
    """
    with Files(declared("info").given(locals(), "input", "key")) as files:
        for reader in files.each(listed(input)):
            yield from _gathers_of(reader, key) if len(reader.layout.axes) > 1 else [from_reader(reader)]


def _gathers_of(reader: Reader, key: str | int | None) -> Iterator[Traces]:
    backlog = Backlog()
    plan = Plan(map(backlog.keep, reader.blocks()), reader.layout, Needs(), key, quiet=True)
    done, pending = 0, None
    for gather in by_gather(plan.keyed()):
        blocks = list(gather)
        first, last = (int(blocks[end].numbers[end]) for end in (0, -1))
        if pending is not None:
            between = joined(backlog.peek(first - done)).cut(pending - done)
            count = pending - done + _own_auxiliaries(between, blocks[0], plan)
            yield from_reader(reader, backlog.take(count))
            done += count
        pending = last + 1
    yield from_reader(reader, backlog.take(len(backlog)))


def _own_auxiliaries(between: Block, following: Block, plan: Plan) -> int:
    """How many of the traces between two gathers end the first: those before one with the second's key."""
    key, order = plan.arrangement.key, plan.layout.order
    if not key or plan.arrangement.sweep or between.headers is None or following.headers is None:
        return 0
    belongs = (words.values_of(key, between.headers, order) == words.values_of(key, following.headers[0], order)).all(1)
    return int(belongs.argmax()) if belongs.any() else len(belongs)


def write(
    output: Place, traces: Any, *, oformat: str | None = None, odtype: str | None = None, oendian: str | None = None,
    out: str | None = None, datapath: str | None = None,
) -> None:  # fmt: skip
    """Write a file, which appears whole or not at all.

    Parameters
    ----------
    output
        A path, an open binary file, or None for stdout. A name that ends in .gz is compressed.
    traces
        `Traces`, an array or another library's container; or an iterable of gathers, which need not fit in memory.
    oformat
        "segy", "su", "rsf", "npy", "raw", "mseed" or "das". By default the suffix tells, or else the traces' own file.
    odtype, oendian
        "float32", "ibm" for SEG-Y, or "int32" for miniSEED; and "little" or "big".
    out, datapath
        The name of an RSF file's binary, or "stdout" to keep it with the header; and a prefix for that name.

    Examples
    --------
    >>> spef.write("shots.rsf", (np.full((24, 100), shot) for shot in range(3)), out="stdout")
    >>> spef.read("shots.rsf").shape
    (3, 24, 100)
    """
    options = declared("convert").given(locals(), "traces")
    several = isinstance(traces, Iterable) and not (is_container(traces) or isinstance(traces, np.ndarray))
    parts: Iterator[Reader] = (
        reader for one in (traces if several else [traces]) for reader in as_readers(one, to_write=True)
    )
    ahead = list(itertools.islice(parts, 2))
    if not ahead:
        raise ParameterError("there are no traces to write")
    with Files(options) as files:
        first, parts = ahead[0], itertools.chain(ahead, parts)
        is_recording = bool(first.layout.coordinates) or clock.START in first.layout.keys
        format = output_format(files.destination, "")
        if several and format in ("segy", "su") and "tracf" in first.layout.coordinates:  # shots, as from SEG-2
            parts = (with_headers(part, format) for part in parts)
            parts = itertools.chain([first := next(parts)], parts)
        if several and not (is_recording and format in IN_PARTS):
            _write_stacked(files, first, parts)
            return
        for reader in files.in_turn(ahead, parts):
            files.deliver(reader.blocks(pieces=True), files.write(reader))


def _write_stacked(files: Files, first: Reader, parts: Iterable[Reader]) -> None:
    """One after another if they have headers, and otherwise along a new axis."""
    layout = first.layout
    axes = (layout.axes[0], layout.axes[1]._replace(n=None)) if layout.header_size else (*layout.axes, Axis(None))
    frame = operator.attrgetter("format", "order", "header_size", "n1")
    writer = files.write(first, axes)
    for number, part in enumerate(parts, 1):
        own = part.layout
        if frame(own) != frame(layout) or not (layout.header_size or _shape(own) == _shape(layout)):
            sizes = [f"{_shape(one)} of {one.format}" for one in (own, layout)]
            raise DataError(f"gather {number} is {sizes[0]} and the first {sizes[1]}; one file cannot hold both")
        if own.seconds != layout.seconds or not (layout.header_size or _is_placed_alike(own, layout)):
            writer.warn(f"gather {number} has other times, places or names than the first, whose are written", "unlike")
        first.delays_differ |= part.delays_differ or own.axes[0].o != layout.axes[0].o
        first.dates_differ |= part.dates_differ or part.date != first.date
        for block in part.blocks(pieces=True):
            writer.write(block)
        first.trailer = part.trailer


def _shape(layout: Layout) -> str:
    return " x ".join(str(axis.n) for axis in reversed(layout.axes))


def _is_placed_alike(one: Layout, other: Layout) -> bool:
    same_start = clock.zero_of(one.keys) == clock.zero_of(other.keys)
    return same_start and one.axes == other.axes and to_text(one.coordinates) == to_text(other.coordinates)
