"""spef-extrap."""

from __future__ import annotations

import functools
import operator
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from spef.base.needs import Needs
from spef.base.threads import map_gathers
from spef.io.blocks import Backlog, Cursor, joined
from spef.io.formats.timing import delays
from spef.io.geometry.new_traces import TRACES_FOR_PACE, beyond, renumbered
from spef.io.geometry.offsets import has_offsets, offsets_of
from spef.io.layout import Axes, Axis, Block, Layout
from spef.jobs.files import Files, Inputs, Say
from spef.jobs.gathers import plan_finite
from spef.methods.extrap.edge import AdjacentTraces
from spef.methods.extrap.extender import Extender


def needs(layout: Layout, **options: Any) -> Needs:
    whole = "its trace numbers" if layout.header_size else None
    return Extender(**options, d1=layout.seconds).needs._replace(whole=whole)


def run(inputs: Inputs, say: Say, key: str | None = None, **options: Any) -> None:
    with Files(options) as files:
        for reader in files.each(inputs):
            layout = reader.layout
            extend = Extender(**options, d1=layout.seconds)
            added = extend.left + extend.right
            across = "right=" if extend.right else "left=" if extend.left else None
            plan = plan_finite(reader, extend.needs._replace(across=across), key)
            writer = files.write(reader, _wider(layout, extend))
            writer.ensemble = functools.partial(operator.add, added)
            work = functools.partial(_extended, extend, layout)
            results = plan.in_file_order(map_gathers(work, plan, extend.jobs, lambda block: block.samples.size))
            files.deliver(renumbered(results, layout, left=extend.left) if added else results, writer)


def _wider(layout: Layout, extend: Extender) -> Axes:
    time, across, *others = (*layout.axes, Axis(1))[: max(len(layout.axes), 2)]
    time, added = time._replace(n=(time.n or 0) + extend.bottom), extend.left + extend.right
    if not added:
        return time, *layout.axes[1:]
    if layout.header_size:
        return time, across._replace(n=None, o=(across.o or 0) - extend.left * across.d if across.d else across.o)
    origin = (across.o or 0) - extend.left * (across.d or 1) if extend.left else across.o
    return time, across._replace(n=across.n and across.n + added, o=origin), *others


def _extended(extend: Extender, layout: Layout, gather: Iterable[Block]) -> Iterator[Block]:
    backlog, cursor = Backlog(), Cursor(gather)
    first: list[Block] = []
    last: list[Block] = []

    def samples() -> Iterator[AdjacentTraces]:
        done = 0
        for block in cursor:
            if done < TRACES_FOR_PACE:
                first.append(block.rows(np.arange(len(block.samples))[:TRACES_FOR_PACE]))
            last.append(block.rows(np.arange(len(block.samples))[-TRACES_FOR_PACE:]))
            del last[:-TRACES_FOR_PACE]
            spare = None if block.places is None else block.padding - block.places["top"].astype(int)
            offsets = offsets_of(block, layout) if has_offsets(layout) else None
            yield AdjacentTraces(backlog.keep(block).samples, offsets, spare)
            done += len(block.samples)

    for side, traces in extend(samples(), _start(cursor.peek(1)[0], layout)):
        if side:
            yield beyond(joined(last if side > 0 else first), traces, side, layout)
        else:
            yield backlog.take(len(traces))._replace(samples=traces)


def _start(block: Block, layout: Layout) -> float:
    """How many samples after time zero the block's first sample lies."""
    time = layout.axes[0]
    if block.headers is None or block.places is None or not layout.seconds:
        return ((time.o or 0) / time.d if time.d else 0) + block.first_sample
    return float(delays(block.headers, layout)[0] / layout.seconds - block.places["top"][0])
