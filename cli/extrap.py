from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from spef.base.arrays import Floats, Ints
from spef.base.threads import ahead
from spef.io.blocks import Backlog, by_gather, finite
from spef.io.geometry.new_traces import beyond, renumbered, sections
from spef.io.layout import Axes, Axis, Block, Layout
from spef.methods.extrap import Extender
from spef_cli.files import INPUT, KEY, OUTPUT, UNUSED_JOBS, VERB, Files
from spef_cli.filters import EPS, MEMORY, A
from spef_cli.parameters import Parameter, given
from spef_cli.program import program

EDGE_HEADERS = 5


@program(
    "extrap",
    Parameter("right", int, "traces to add after each gather", "10, if nothing else is asked"),
    Parameter("left", int, "traces to add before it", "0"),
    Parameter("bottom", str, "samples to add to each trace, or a time such as 200ms", "0"),
    Parameter("damp", float, "at each new trace, lag (i, j) shrinks by (1 - damp)^(|i| + |j|)", "0.005"),
    Parameter("method", str, "local: filters by local least squares; rows: streamed, as Sarkar's", "local"),
    A._replace(help="box of the filter, in samples and traces", default="15,3; rows: 11,3"),
    MEMORY._replace(help="for rows: traces that each time's filter remembers", default="2 for each coefficient"),
    EPS,
    KEY._replace(default="iline in a 3-D survey"),
    *INPUT,
    *OUTPUT,
    UNUSED_JOBS,
    VERB,
)
def main(input: str | None, key: str | None, jobs: int | None, **options: Any) -> None:
    """extend data past their edges

    Example:
      spef-extrap left=20 right=20 bottom=200ms < stack.sgy > wider.sgy
    """
    with Files(options) as files:
        reader = files.read(input)
        layout = reader.layout
        extend = Extender(**given(options), d1=layout.seconds)
        added = extend.left + extend.right
        gathers = by_gather(sections(ahead(finite(reader.blocks())), layout, key))
        writer = files.write(reader, _wider(layout, extend))
        writer.ensemble = lambda traces: traces + added
        results = (block for gather in gathers for block in _extended(extend, gather, layout))
        for block in files.progress(renumbered(results, layout) if added else results, writer.axes):
            writer.write(block)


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
                first.extend(block.headers[: EDGE_HEADERS - len(first)].copy())
                last[:] = [*last, *block.headers[-EDGE_HEADERS:].copy()][-EDGE_HEADERS:]
            yield backlog.keep(block).samples

    for side, traces in extend(samples()):
        if not side:
            yield backlog.take(len(traces))._replace(samples=traces)
        else:
            edge = np.array(last if side > 0 else first[::-1])
            yield Block(traces, beyond(edge, len(traces), layout)[::side].copy() if first else None)
