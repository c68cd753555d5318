"""Warns where a method that must keep its first rules probably does not do what was meant."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Iterator

import numpy as np

from spef.base.arrays import Ints, live_traces
from spef.base.errors import SpefWarning
from spef.base.needs import Needs
from spef.io.geometry import kinds
from spef.io.geometry.arrangement import arrangement_of
from spef.io.layout import Block, Layout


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


def warn(doubt: str) -> None:
    warnings.warn(f"{doubt}; key=auto mends that, and key=none hides this warning", SpefWarning, stacklevel=3)
