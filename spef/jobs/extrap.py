"""spef-extrap."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from spef.base.arrays import Floats, Ints
from spef.base.needs import Needs
from spef.io.blocks import Backlog
from spef.io.geometry.new_traces import TRACES_FOR_PACE, beyond, renumbered
from spef.io.layout import Axes, Axis, Block, Layout
from spef.io.opening import Place
from spef.jobs.files import Files
from spef.jobs.gathers import plan_finite
from spef.methods.extrap import Extender


def needs(layout: Layout, jobs: int | None = None, **options: Any) -> Needs:
    whole = "its trace numbers" if layout.header_size else None
    return Extender(**options, d1=layout.seconds).needs._replace(whole=whole)


def run(input: Place, key: str | None = None, jobs: int | None = None, **options: Any) -> None:
    with Files(options) as files:
        reader = files.read(input)
        layout = reader.layout
        extend = Extender(**options, d1=layout.seconds)
        added = extend.left + extend.right
        plan = plan_finite(reader, extend.needs, key)
        writer = files.write(reader, _wider(layout, extend))
        writer.ensemble = lambda traces: traces + added
        results = plan.in_file_order(block for gather in plan for block in _extended(extend, gather, layout))
        files.deliver(renumbered(results, layout) if added else results, writer)


def _wider(layout: Layout, extend: Extender) -> Axes:
    time, across, *others = (*layout.axes, Axis(1))[: max(len(layout.axes), 2)]
    time, added = time._replace(n=(time.n or 0) + extend.bottom), extend.left + extend.right
    if not added:
        return time, *layout.axes[1:]
    if layout.header_size:
        return time, Axis(None)
    origin = (across.o or 0) - extend.left * (across.d or 1) if extend.left else across.o
    return time, across._replace(n=across.n and across.n + added, o=origin), *others


def _extended(extend: Extender, gather: Iterable[Block], layout: Layout) -> Iterator[Block]:
    backlog = Backlog()
    first: list[Ints] = []
    last: list[Ints] = []

    def samples() -> Iterator[Floats]:
        for block in gather:
            if block.headers is not None:
                first.extend(block.headers[: TRACES_FOR_PACE - len(first)].copy())
                last[:] = [*last, *block.headers[-TRACES_FOR_PACE:].copy()][-TRACES_FOR_PACE:]
            yield backlog.keep(block).samples

    for side, traces in extend(samples()):
        if not side:
            yield backlog.take(len(traces))._replace(samples=traces)
        else:
            edge = np.array(last if side > 0 else first[::-1])
            yield Block(traces, beyond(edge, len(traces), layout)[::side].copy() if first else None)
