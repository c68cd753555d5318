"""A recording's gaps are zeros to a method, which takes them for mutes, and are gaps again in its result."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import numpy as np

from spef.base.arrays import Floats, first_bad
from spef.io.layout import Block, Layout


def blanked(blocks: Iterable[Block], layout: Layout, value: float = 0) -> Iterator[Block]:
    for block in blocks:
        if layout.has_gaps and first_bad(block.samples) and (missing := np.isnan(block.samples)).any():
            block = block._replace(samples=np.where(missing, np.float32(value), block.samples), missing=missing)
        yield block


def restored(block: Block) -> Block:
    """So are those of each second output. Samples and traces that were added next to a gap are missing too."""
    if block.missing is None:
        return block
    added = block.samples.shape[-1] - block.missing.shape[-1]
    missing = np.pad(block.missing, ((0, 0), (0, added)), "edge") if added else block.missing

    def with_gaps(values: Floats) -> Floats:
        return np.where(missing, np.float32(np.nan), values) if values.shape == missing.shape else values

    beside = block.beside and {name: with_gaps(rows) for name, rows in block.beside.items()}
    return block._replace(samples=with_gaps(block.samples), beside=beside, missing=None)
