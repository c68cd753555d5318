"""Warns where the gathers that a method gets are probably not what was meant."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Iterator

import numpy as np

from spef.base.arrays import Ints, live_traces
from spef.base.errors import SpefWarning
from spef.base.needs import Needs
from spef.io.geometry.arrangement import Arrangement, arrangement_of
from spef.io.headers import kinds
from spef.io.layout import Block, Layout

FEWEST_TRACES = 5
"""A narrower gather leaves a filter hardly any neighbours."""


def watched(blocks: Iterable[Block], layout: Layout, needs: Needs, divided: bool, look: int) -> Iterator[Block]:
    """The same blocks, without delay. `divided` says that the input is cut into gathers already."""
    seen: list[Ints] = []
    count, told = 0, needs.gathers != "fixed"
    for block in blocks:
        assert block.headers is not None
        if not told:
            others = np.flatnonzero(~kinds.is_live(kinds.kinds_of(block.headers, layout.order)))
            if told := len(others := others[live_traces(block.samples[others])]) > 0:
                warn(f"trace {block.trace + others[0] + 1} is auxiliary or flagged dead, yet it is filtered as data")
        if count < look and needs.rank > 1:
            seen.append(block.headers[: look - count])
            count += len(block.headers)
            if count >= look:
                _judge(np.concatenate(seen), layout, divided or needs.rank == 3)
        yield block
    if 0 < count < look:
        _judge(np.concatenate(seen), layout, divided or needs.rank == 3)


def _judge(headers: Ints, layout: Layout, divided: bool) -> None:
    found = kinds.kinds_of(headers, layout.order)
    if np.count_nonzero(np.diff(found[kinds.is_live(found)])) > len(found) / 2:
        warn("the traces are interleaved components, yet they are filtered as one")
    elif not divided:
        arrangement = arrangement_of(headers, layout)
        if not arrangement.is_tentative and arrangement.key:
            warn(f"the traces form gathers by {arrangement.name}, yet they are filtered as one")


def judge_size(found: Arrangement) -> None:
    """Such as a sub-bottom profiler's pings, or the levels of a borehole tool."""
    if found.usual_size and found.usual_size < FEWEST_TRACES and not (found.is_survey or found.sweep):
        message = (
            f"the gathers by {found.name} hold about {found.usual_size} traces, and each is taken alone; "
            f"give key={found.name} if that is meant, else key=none or another sort order"
        )
        warnings.warn(message, SpefWarning, stacklevel=3)


def warn(doubt: str) -> None:
    warnings.warn(f"{doubt}; key=auto mends that, and key=none hides this warning", SpefWarning, stacklevel=3)
