"""Takes a plan's gathers through a method, which sees their samples alone."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator

from spef.base.arrays import Floats
from spef.base.needs import Needs
from spef.base.threads import ahead
from spef.io.blocks import Backlog, finite
from spef.io.geometry.planner import Plan
from spef.io.layout import Block
from spef.io.reader import Reader
from spef.numerics.windows import Gathers, Slab

Method = Callable[[Gathers], Iterator[Floats]]


def plan_finite(
    reader: Reader, needs: Needs, key: str | None, cube: bool | None = None, blocks: Iterable[Block] | None = None
) -> Plan:
    """For a method that takes no NaN. `blocks` are the reader's, if something has been put beside them."""
    reader.blank_missing()
    return Plan(ahead(finite(reader.blocks() if blocks is None else blocks)), reader.layout, needs, key, cube)


def through(
    method: Method, gathers: Iterable[Iterable[Block]], samples: Callable[[Block], Floats] = lambda block: block.samples
) -> Iterator[tuple[Block, Floats]]:
    """Each run of traces that the method returns, beside the block that it came from.

    `samples` gives what the method is to see of a block, such as its samples and a model as layers.
    """
    backlog = Backlog()
    slabs = ((Slab(samples(backlog.keep(block)), block.columns) for block in gather) for gather in gathers)
    return ((backlog.take(len(result)), result) for result in method(slabs))
