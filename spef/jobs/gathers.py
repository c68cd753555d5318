"""Takes a plan's gathers through a method, which sees their samples alone."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator

import numpy as np

from spef.base.arrays import Floats
from spef.base.needs import Needs
from spef.base.threads import ahead
from spef.io.blocks import Backlog
from spef.io.geometry.planner import Plan, is_long
from spef.io.layout import Block
from spef.io.reader import Reader
from spef.jobs.files import Files
from spef.numerics.windows import Gathers, Slab

Method = Callable[[Gathers], Iterator[Floats]]


def blocks_for(reader: Reader, needs: Needs) -> Iterator[Block]:
    return reader.blocks(pieces=is_long(reader.layout, needs))


def plan_finite(
    reader: Reader,
    needs: Needs,
    key: str | None,
    cube: bool | None = None,
    blocks: Iterable[Block] | None = None,
    in_order: str | None = None,
) -> Plan:
    """For a method that takes no NaN. `blocks` are the reader's, if something has been put beside them."""
    blocks = ahead(blocks_for(reader, needs) if blocks is None else blocks)
    return Plan(blocks, reader.layout, needs, key, cube, finite=True, in_order=in_order, for_method=True)


def deliver_signal(
    files: Files, reader: Reader, plan: Plan, signals: Iterable[tuple[Block, Floats]], noise: str | None
) -> None:
    """Write each block's signal, and to the file `noise` the rest."""
    writer, removed = files.write(reader), files.write_beside(noise, reader) if noise else None
    results = (
        block._replace(samples=signal, beside={"noise": block.samples - signal} if noise else None)
        for block, signal in signals
    )
    files.deliver(plan.in_file_order(results), writer, noise=removed)


def through(
    method: Method, gathers: Iterable[Iterable[Block]], samples: Callable[[Block], Floats] = lambda block: block.samples
) -> Iterator[tuple[Block, Floats]]:
    """Each run of traces that the method returns, beside the block that it came from.

    `samples` gives what the method is to see of a block, such as its samples and a model as layers.
    """
    backlog = Backlog()

    def slabs(gather: Iterable[Block]) -> Iterator[Slab]:
        for block in gather:
            slab = Slab(samples(backlog.keep(block)), block.columns)
            for _ in range(block.skipped_lines):  # so that the lines on either side are not taken for neighbours
                yield Slab(slab.samples[:0], np.zeros(0, np.int64))
            yield slab

    return ((backlog.take(len(result)), result) for result in method(map(slabs, gathers)) if len(result))
