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
from spef.io.blocks import Backlog, by_gather, joined
from spef.io.geometry.planner import Plan
from spef.io.headers import words
from spef.io.layout import Axis, Block
from spef.io.traces import Traces, from_reader, held, layout_of
from spef.jobs.files import Files
from spef.jobs.objects.containers import as_traces, is_container, listed
from spef.programs import declared


def read(
    input: Place | Sequence[Place], *, format: str | None = None, n1: int | None = None, n2: int | None = None,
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
        "segy", "su", "rsf", "npy", "raw", "das", "mseed", "sac", "seg2", or "obspy" for its others. By default the
        bytes tell.
    n1, n2, n3
        Samples in a trace, traces in a section, and sections. `n1` implies "raw", unless `format` is given.
    d1
        The time step, where the file gives none or a wrong one.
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
    input: Place, *, key: str | int | None = None, format: str | None = None, n1: int | None = None,
    n2: int | None = None, n3: int | None = None, d1: Seconds | None = None, dtype: str | None = None,
    endian: str | None = None, skip: int | None = None, lead: int | None = None, channels: str | None = None,
    start: str | None = None, end: str | None = None, component: str | int | None = None,
) -> Iterator[Traces]:  # fmt: skip
    """A file's gathers one at a time, so that the file need not fit in memory.

    Parameters
    ----------
    input
        A path, an open binary file, or None for stdin.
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
        reader, backlog = files.read_one(input), Backlog()
        if len(reader.layout.axes) < 2:
            yield from_reader(reader)
            return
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
        "float32", or "ibm" for SEG-Y; and "little" or "big".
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
    parts = map(as_traces, traces if several else [traces])
    first = next(parts, None)
    if first is None:
        raise ParameterError("there are no traces to write")
    layout = layout_of(first)
    axes = layout.axes
    if several:
        axes = (axes[0], axes[1]._replace(n=None)) if layout.header_size else (*axes, Axis(None))
    frame = operator.attrgetter("format", "order", "header_size", "n1")
    with Files(options) as files:
        writer = files.write(held(first, to_write=True), axes)
        writer.keys = dict(layout.keys)
        for number, part in enumerate(itertools.chain([first], parts), 1):
            same_frame = frame(layout_of(part)) == frame(layout)
            if not same_frame or not (layout.header_size or part.shape == first.shape):
                raise DataError(f"gather {number} is {part} and the first {first}; one file cannot hold both")
            for block in (reader := held(part)).blocks(pieces=True):
                writer.write(block)
            if writer.like:
                writer.like.trailer = reader.trailer
