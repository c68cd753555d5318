"""Grouping, joining and holding back a stream of blocks."""

from __future__ import annotations

import itertools
from collections import deque
from collections.abc import Iterable, Iterator

import numpy as np

from spef.base.arrays import Floats, require_finite
from spef.io.layout import Block


def finite(blocks: Iterable[Block]) -> Iterator[Block]:
    for block in blocks:
        require_finite(block.samples, block.trace)
        yield block


def by_gather(blocks: Iterable[Block]) -> Iterator[Iterator[Block]]:
    return (group for _, group in itertools.groupby(blocks, lambda block: block.gather))


def joined(blocks: Iterable[Block]) -> Block:
    parts = list(blocks)
    if len(parts) == 1:
        return parts[0]

    def together(arrays: list[Floats | None]) -> Floats | None:
        present = [array for array in arrays if array is not None]
        return np.concatenate(present) if present else None

    return parts[0]._replace(
        samples=np.concatenate([part.samples for part in parts]),
        headers=together([part.headers for part in parts]),
        columns=together([part.columns for part in parts]),
        beside={
            name: np.concatenate([part.beside[name] for part in parts if part.beside]) for name in parts[0].beside or ()
        },
    )


class Backlog:
    """Blocks that a method has been given and has yet to return, perhaps cut up differently."""

    def __init__(self) -> None:
        self._blocks: deque[Block] = deque()

    def keep(self, block: Block) -> Block:
        self._blocks.append(block)
        return block

    def take(self, count: int) -> Block:
        parts = []
        while count:
            block = self._blocks.popleft()
            if len(block.samples) > count:
                self._blocks.appendleft(block.cut(count))
            parts.append(block.cut(0, count))
            count -= len(parts[-1].samples)
        return joined(parts)
